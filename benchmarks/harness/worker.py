"""Serves one solver: for each line that comes in, it solves once and says how long that took.

It runs in the peers' environments too, so it needs only NumPy.
"""

import importlib
import json
import os
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np


def peak_bytes():
    """On Linux, ``ru_maxrss`` starts from the parent's."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main(function, case_file, settings):
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # whatever a library prints stays out of the replies
    warnings.simplefilter("ignore")
    with np.load(case_file) as stored:
        case = {name: each if each.ndim else each.item() for name, each in stored.items()}
    module, _, name = function.partition(":")
    prepare = getattr(importlib.import_module(module), name or "prepare")
    began = time.perf_counter()
    solve = prepare(case, **json.loads(settings))
    print(json.dumps({"seconds": time.perf_counter() - began}), file=replies)
    for _ in sys.stdin:
        began, cpu = time.perf_counter(), time.process_time()
        answer = solve()
        reply = {"seconds": time.perf_counter() - began, "cpu": time.process_time() - cpu, "peak": peak_bytes()}
        print(json.dumps(reply | {"answer": answer}, default=lambda array: array.tolist()), file=replies)


if __name__ == "__main__":
    main(*sys.argv[1:])
