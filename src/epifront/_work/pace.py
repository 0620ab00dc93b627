"""How long items take in this process, without the compiling, which is done only once."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator

from epifront._native.machine_code import compiling


class Pace:
    """The first job and its first item also import libraries, which takes about ``warming`` seconds."""

    def __init__(self, warming: float) -> None:
        self.spent, self.to_make = 0.0, 0.0
        """Seconds: on the items of earlier rounds, and the longest on making a job."""
        self._warming, self._round = warming, 0.0
        self._taken: dict[bytes, tuple[int, float]] = {}
        self._under_way: tuple[bytes, float] | None = None

    @contextlib.contextmanager
    def making(self) -> Iterator[None]:
        began = self._now()
        yield
        self.to_make = max(self.to_make, self._now() - began - self._warming)

    @contextlib.contextmanager
    def item(self, job: bytes) -> Iterator[None]:
        began = self._now() + self._warming / 2 * (not self._taken)
        self._under_way = job, began
        try:
            yield
        finally:
            count, seconds = self._taken.get(job, (0, 0.0))
            taken, self._under_way = max(0.0, self._now() - began), None
            self._taken[job], self._round = (count + 1, seconds + taken), self._round + taken

    def end_round(self) -> None:
        self.spent, self._round = self.spent + self._round, 0.0

    def each(self, job: bytes) -> float:
        """The mean seconds of an item. The one that is under way counts once it raises the mean."""
        (count, seconds), under_way = self._taken.get(job, (0, 0.0)), self._under_way
        so_far = self._now() - under_way[1] if under_way and under_way[0] == job else 0.0
        return max(seconds / max(count, 1), (seconds + so_far) / (count + 1))

    def _now(self) -> float:
        return time.perf_counter() - compiling.seconds()
