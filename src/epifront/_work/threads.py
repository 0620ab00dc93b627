"""Threads as workers, for jobs that spend their time in kernels. They start at once, and serve one ``map``."""

from __future__ import annotations

from epifront._work.backlog import Backlog
from epifront._work.crew import Crew, Lost
from epifront._work.jobs import Recipe, Stopped, attempt
from epifront._work.serving import Reply


class Threads(Crew):
    """``count`` includes the thread that asks."""

    def __init__(self, recipe: Recipe, count: int) -> None:
        super().__init__()
        for _ in range(count - 1):
            self.hire(_Thread(self, recipe))

    def close(self) -> None:
        super().close()
        self.join()


class _Thread:
    def __init__(self, crew: Crew, recipe: Recipe) -> None:
        self._crew, self._recipe = crew, recipe

    def start(self) -> bool:
        if self._crew.closing.is_set():
            return False
        self._job = self._recipe.make()
        return True

    def work(self, backlog: Backlog, indices: list[int]) -> Reply:
        def listen(share: float) -> None:
            backlog.shares[indices[0]] = share
            if self._crew.closing.is_set():
                raise Stopped

        try:
            return Reply([attempt(self._job, backlog.items[index], listen) for index in indices], 0.0)
        except Stopped:
            raise Lost from None
