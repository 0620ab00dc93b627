"""One piece of work of a kind at a time, which stops when a newer one is asked for or its time is up."""

from __future__ import annotations

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from epifront._faults import InputError

Answer = TypeVar("Answer")


class Superseded(BaseException):
    """Nobody waits for this work any more. Like an interrupt, it is no failure for a handler on the way to absorb."""


class _Overtime(BaseException):
    pass


class Turn:
    """Is the ``progress`` of its work, and ends that by raising."""

    def __init__(self, seconds: float) -> None:
        self.task, self.share, self.wanted = "Waiting", 0.0, True
        self._seconds, self._deadline = seconds, float("inf")

    def __call__(self, task: str, share: float) -> None:
        if not self.wanted:
            raise Superseded
        if time.monotonic() > self._deadline:
            raise _Overtime
        self.task, self.share = task, share

    def take(self, work: Callable[[Turn], Answer]) -> Answer:
        self("Preparing", 0.0)
        self._deadline = time.monotonic() + self._seconds
        try:
            return work(self)
        except _Overtime:
            raise InputError(
                f"this was stopped after {self._seconds:g} seconds, the most that the app gives it; "
                "make it smaller, or use the command line, which has no such limit"
            ) from None


class Turns:
    """A page supersedes only its own work, so that two windows do not stop each other."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], Turn] = {}
        self._lanes: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def take(self, page: str, kind: str, turn: Turn, work: Callable[[Turn], Answer]) -> Answer:
        if older := self._latest.get((page, kind)):
            older.wanted = False
        self._latest[page, kind] = turn
        try:
            async with self._lanes[kind]:
                return await asyncio.to_thread(turn.take, work)
        finally:
            turn.wanted = False
            if self._latest.get((page, kind)) is turn:
                del self._latest[page, kind]

    def current(self, page: str, kind: str) -> Turn | None:
        return self._latest.get((page, kind))
