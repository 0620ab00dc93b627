"""The items of one ``map``: which are waiting, which are out, and the results that are ahead of their turn."""

from __future__ import annotations

import pickle
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from epifront._work.jobs import Failure, Recipe
from epifront._work.serving import Packed

_CHUNK, _MOST_IN_CHUNK, _CHUNK_BYTES = 0.25, 1000, 8e6  # the first in seconds
_WINDOW, _WINDOW_BYTES = 16, 128e6  # the first in chunks for each worker
_LIVES = 3  # workers that may be lost with an item


class Backlog:
    """It has no lock of its own: its crew's guards it. ``keep`` takes each outcome as it comes, in any thread."""

    def __init__(
        self, recipe: Recipe, items: Sequence, waiting: Iterable[int], keep: Callable[[int, Any], None]
    ) -> None:
        self.recipe, self.items, self.keep, self.waiting = recipe, items, keep, deque(waiting)
        self.ready: dict[int, Any] = {}
        self.shares: dict[int, float] = {}
        """Of the items that are under way and have checked in."""
        self.finished = len(items) - len(self.waiting)
        self.stays_here, self.closed = False, False
        self.error: BaseException | None = None
        self._suspects: deque[int] = deque()
        self._lost: Counter[int] = Counter()
        self._on_trial: int | None = None
        self._ahead, self._timed, self._seconds, self._bytes = 0, 0, 0.0, 0

    @property
    def share(self) -> float:
        return (self.finished + sum(self.shares.copy().values())) / len(self.items)

    def take(self, workers: int, *, singly: bool) -> list[int]:
        """The next few items; none while too many results wait for their turn.

        Those that were with a lost worker go one at a time, so that one which kills workers takes no other with it.
        """
        if self._suspects and self._on_trial is None:
            self._on_trial = self._suspects.popleft()
            return [self._on_trial]
        size, window = 1, 2 * workers
        if self._timed:
            each = self._bytes / self._timed
            most = min(_CHUNK * self._timed / (self._seconds + 1e-9), _MOST_IN_CHUNK, _CHUNK_BYTES / each)
            size = max(1, int(min(most, 4 * self._timed, len(self.waiting) / (2 * workers))))
            window = max(window, int(min(_WINDOW * workers * max(1, most), _WINDOW_BYTES / each)))
        size = min(1 if singly else size, window - self._ahead, len(self.waiting))
        self._ahead += max(0, size)
        return [self.waiting.popleft() for _ in range(size)]

    def finish(self, indices: list[int], outcomes: list[Any], seconds: float) -> None:
        self._back(indices)
        self.ready.update(zip(indices, outcomes, strict=True))
        self.finished += len(indices)
        if isinstance(outcomes[0], Packed):
            self._timed, self._seconds = self._timed + len(indices), self._seconds + seconds
            self._bytes += sum(len(each.data) for each in outcomes)

    def give_back(self, indices: list[int]) -> None:
        self._back(indices)
        self._suspects.extend(indices)

    def lose(self, indices: list[int]) -> None:
        """Their worker has gone."""
        self._lost.update(indices)
        if self._lost[indices[0]] < _LIVES:
            self.give_back(indices)
        else:
            error = RuntimeError(f"its worker died {_LIVES} times, perhaps for lack of memory")
            self.finish(indices, [Failure(str(error), error)], 0.0)

    def hand_over(self, index: int) -> Any:
        self._ahead -= 1
        return self.ready.pop(index)

    def _back(self, indices: list[int]) -> None:
        self._on_trial = None if self._on_trial in indices else self._on_trial
        self.shares.pop(indices[0], None)


def unpacked(outcome: Any) -> Any:
    return pickle.loads(outcome.data) if isinstance(outcome, Packed) else outcome
