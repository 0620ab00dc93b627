"""A sweep on two single-threaded workers against one, and the memory of sweeps of many small members."""

import os
import subprocess
import sys
import time
import warnings

from harness.worker import peak_bytes

import epifront

SMALL = {
    "model": {"preset": "seir"},
    "parameters": {"r0": 2.5, "latent_period": 3, "infectious_period": 5},
    "space": {"population": 1e6},
    "initial": {"I": 10},
    "time": {"end": 365},
}
PLANE = SMALL | {
    "space": {"kind": "grid", "x": [0, 100], "y": [0, 100], "cells": [100, 100], "population": 100},
    "movement": {"diffusion": 1},
    "initial": {"I": "exp(-(x^2 + y^2) / 4)"},
}


def seconds(scenario, members, workers):
    os.environ["EPIFRONT_THREADS"], began = str(workers), time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=epifront.ResultWarning):
        result = epifront.sweep(scenario, {"r0": (1.5, 4)}, points=members)
    assert not result.attrs["failed"]
    return time.perf_counter() - began


def memory(members):
    """In a process of its own, so that the highest memory is this sweep's."""
    taken = seconds(SMALL, members, 1)
    print(f"{members:,} small members: {taken:.1f} s, and at most {peak_bytes() / 1e6:.0f} MB")


def main(length=60.0):
    """``length`` is about the seconds that one worker takes. The time of two includes starting them."""
    seconds(PLANE, 2, 1)
    members = max(4, int(length / seconds(PLANE, 4, 1) * 4))
    one, two = (seconds(PLANE, members, workers) for workers in (1, 2))
    print(f"{members} members of 10,000 cells: {one:.1f} s on one worker, {two:.1f} s on two, {one / two:.2f} times")
    seconds(SMALL, 2, 1)
    for count in (2_000, 10_000, 100_000):
        subprocess.run([sys.executable, __file__, "memory", str(count)], check=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["memory"]:
        memory(int(sys.argv[2]))
    else:
        main(*map(float, sys.argv[1:]))
