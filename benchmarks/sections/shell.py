"""A command of epifront, from the shell to its files."""

import os
import subprocess
import sys
import time


def command(*arguments, cache):
    """Its seconds, and its highest memory in MB."""
    began = time.perf_counter()
    line = [sys.executable, "-m", "epifront", *map(str, arguments)]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, env=os.environ | {"EPIFRONT_CACHE": str(cache)})
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"epifront {' '.join(line[3:])} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
