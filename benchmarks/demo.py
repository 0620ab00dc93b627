"""The demo from the shell to its files, and ``epifront --help``: wall time, peak memory and the report's size."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROUNDS = 3


def measure(*arguments, cache):
    began = time.perf_counter()
    command = [sys.executable, "-m", "epifront", *arguments]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | {"EPIFRONT_CACHE": cache})
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(arguments)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as folder:
        demo = "run", "italy", "-o", folder
        for name, arguments, rounds in (
            ("demo, first time", demo, 1),
            ("demo", demo, ROUNDS),
            ("--help", ["--help"], 5),
        ):
            seconds, megabytes = min(measure(*arguments, cache=cache) for _ in range(rounds))
            print(f"{name:18}{seconds:6.2f} s{megabytes:6.0f} MB")
        for path in sorted(Path(folder).iterdir()):
            print(f"{path.name:18}{path.stat().st_size / 1e6:6.1f} MB")


if __name__ == "__main__":
    main()
