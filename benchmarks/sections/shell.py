"""A command of epifront, from the shell to its files."""

import os
import resource
import subprocess
import sys
import time


def command(*arguments, cache):
    """Its seconds, and its highest memory in MB. That starts from its parent's, so this small file is the parent."""
    line = [sys.executable, __file__, *map(str, arguments)]
    done = subprocess.run(line, stdout=subprocess.PIPE, env=os.environ | {"EPIFRONT_CACHE": str(cache)}, check=False)
    if done.returncode:
        sys.exit(f"epifront {' '.join(line[2:])} failed")
    return tuple(map(float, done.stdout.split()))


if __name__ == "__main__":
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "epifront", *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
    highest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(time.perf_counter() - began, highest / (1e6 if sys.platform == "darwin" else 1e3))
