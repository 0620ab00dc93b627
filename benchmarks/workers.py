"""Two single-threaded workers against one, and the memory and the journal's cost of 10,000 items."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import epifront
from epifront._work import Workers


class Peak:
    def __init__(self, space):
        self.scenario = {"model": {"preset": "sir"}, "space": space, "initial": {"I": 1}, "time": {"end": 100}}

    def __call__(self, r0):
        result = epifront.simulate(self.scenario | {"parameters": {"r0": r0, "infectious_period": 5}})
        return result["total"].values


class Filler:
    def __init__(self, size, pause):
        self.size, self.pause = size, pause

    def __call__(self, item):
        if self.pause:
            time.sleep(self.pause)
        return np.full(self.size, item)


def seconds(job, arguments, count, threads, journal=None, each=lambda: None):
    os.environ["EPIFRONT_THREADS"], began = str(threads), time.perf_counter()
    with Workers(journal=journal) as workers:
        for _ in workers.map(job, arguments, [1.5 + number / count for number in range(count)]):
            each()
    return time.perf_counter() - began


def main(length=40.0):
    small = ({"population": 1e5},)
    seconds(Peak, small, 3, 1)
    count = int(length / seconds(Peak, small, 20, 1) * 20)
    one, two = (seconds(Peak, small, count, threads) for threads in (1, 2))
    print(f"{count} runs: {one:.1f} s on one worker, {two:.1f} s on two: {one / two:.2f} times as fast")
    with tempfile.TemporaryDirectory() as folder:
        process, sizes = psutil.Process(), []
        seconds(Filler, (11_000, 1e-3), 10_000, 2, Path(folder, "a"), lambda: sizes.append(process.memory_info().rss))
        print(f"10,000 results, 880 MB in all: memory grows by {(max(sizes) - sizes[100]) / 1e6:.1f} MB")
        kept, bare = (seconds(Filler, (10, 0), 10_000, 1, journal) for journal in (Path(folder, "b"), None))
        print(f"The journal takes {(kept - bare) * 100:.0f} µs for each")


if __name__ == "__main__":
    import workers  # so that other processes can import the job

    workers.main(*map(float, sys.argv[1:]))
