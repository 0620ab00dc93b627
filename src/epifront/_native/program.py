"""A fixed sequence of kernel calls, run without Python in between and on all cores.

Threads claim batches of parts as they come free and wait only for batches that were claimed. So a helper that the
system has put aside costs nothing, where a fixed team would wait for it at every phase, and several programs can
run at once from different threads.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from epifront._faults import InputError
from epifront._native.kernel import Call, compiled, fingerprint
from epifront._native.pointers import call, count, counted

Phase = tuple[Call, ...]
"""Calls that run back to back on each part, while it is in cache. Each may read what the earlier ones wrote to
the same part, and anything from earlier phases."""

_SPACING = 16  # counters per phase: two cache lines
_WORTH_SHARING = 64  # parts in a program, below which waking a thread costs more than it saves
_WORKER = """\
# {depends}
import numba
from epifront._native import program
from epifront._native.kernel import OPTIONS, inlined
body = inlined(program.work)

@numba.njit("void(int64[:, ::1], int64[:, ::1], int64[::1], int64)", cache=True, nogil=True, **OPTIONS)
def entry(phases, calls, counters, threads):
    body(phases, calls, counters, threads)
"""


def work(phases: np.ndarray, calls: np.ndarray, counters: np.ndarray, threads: int) -> None:
    for phase in range(len(phases)):
        first, last, parts = phases[phase, 0], phases[phase, 1], phases[phase, 2]
        size = -(-parts // (8 * threads))
        batches = -(-parts // max(size, 1))
        claimed, finished = phase * _SPACING, phase * _SPACING + _SPACING // 2
        batch = count(counters, claimed)
        while batch < batches:
            for part in range(batch * size, min(batch * size + size, parts)):
                for index in range(first, last):
                    call(calls[index, 0], part, calls[index, 1])
            count(counters, finished)
            batch = count(counters, claimed)
        while counted(counters, finished) < batches:
            pass


class Program:
    def __init__(self, phases: Iterable[Phase]) -> None:
        self._phases = [phase for phase in phases if phase]
        ends = np.cumsum([0, *map(len, self._phases)])
        rows = [(ends[i], ends[i + 1], phase[0].parts) for i, phase in enumerate(self._phases)]
        calls = [(each.address, each.words.ctypes.data) for phase in self._phases for each in phase]
        self._tables = np.array(rows, dtype=np.int64).reshape(-1, 3), np.array(calls, dtype=np.int64).reshape(-1, 2)
        shared = sum(phase[0].parts for phase in self._phases if phase[0].parts > 1)
        self._threads = threads() if shared >= _WORTH_SHARING else 1

    def run(self) -> None:
        arguments = (*self._tables, np.zeros(len(self._phases) * _SPACING, dtype=np.int64), self._threads)
        worker = _worker()
        for _ in range(self._threads - 1):
            _helpers(os.getpid(), self._threads - 1).submit(worker, *arguments)
        worker(*arguments)


def threads() -> int:
    """``EPIFRONT_THREADS``, or else the cores that this process may use."""
    if setting := os.environ.get("EPIFRONT_THREADS"):
        if not (setting.isdecimal() and 1 <= int(setting) <= 1024):
            raise InputError(f'EPIFRONT_THREADS is "{setting}"; give a whole number from 1 to 1024')
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _worker() -> Any:
    return compiled(_WORKER.format(depends=fingerprint()))


@functools.cache
def _helpers(process: int, size: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(size, thread_name_prefix="epifront")
