"""Workers that take items from the open backlogs as they come free. Each is looked after by a thread of its own."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from epifront._work.backlog import Backlog, unpacked
from epifront._work.jobs import Stopped, attempt
from epifront._work.serving import Reply

_TICK = 0.2  # seconds


class Lost(Exception):
    """The worker has gone."""


class Absent(Lost):
    """It had gone before it was given the items."""


class Worker(Protocol):
    def start(self) -> bool:
        """Whether it is ready, at first and after it was lost."""

    def work(self, backlog: Backlog, indices: list[int]) -> Reply: ...


class Crew:
    """This one has no workers, so the thread that asks for results does all the work."""

    limit = float("inf")
    """How many may work at once, with the thread that asks."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.backlogs: list[Backlog] = []
        self.present, self.closing = 0, threading.Event()
        self._busy = 0
        self._error: BaseException | None = None
        self._threads: list[threading.Thread] = []

    def works_here(self, backlog: Backlog) -> bool:
        """Whether the thread that asks takes items too."""
        return True

    @contextlib.contextmanager
    def taking(self, backlog: Backlog) -> Iterator[None]:
        with self.changed:
            self.backlogs.insert(0, backlog)
            self.changed.notify_all()
        try:
            yield
        finally:
            with self.changed:
                self.backlogs.remove(backlog)
                backlog.closed = True

    def result(self, backlog: Backlog, index: int, job: Callable[[], Any], report: Callable[[], None]) -> Any:
        """Waits or works until it is there. ``job`` gives this thread's own."""
        while True:
            with self.changed:
                if index in backlog.ready:
                    outcome = backlog.hand_over(index)
                    self.changed.notify_all()
                    break
                if (error := self._error or backlog.error) or self.closing.is_set():
                    raise error or RuntimeError("the workers have been closed")
                indices = backlog.take(self.present + 1, singly=True) if self.works_here(backlog) else []
                self._busy += len(indices)
                if not indices:
                    self.changed.wait(_TICK)
            if indices:
                try:
                    self._finish(backlog, indices, self.work_here(backlog, indices[0], job, report))
                finally:
                    self._rest()
            report()
        return unpacked(outcome)

    def work_here(self, backlog: Backlog, index: int, job: Callable[[], Any], report: Callable[[], None]) -> Reply:
        def listen(share: float) -> None:
            backlog.shares[index] = share
            try:
                report()
            except Exception as error:  # the caller's, and no failure of the item
                raise Stopped from error

        try:
            return Reply([attempt(job(), backlog.items[index], listen)], 0.0)
        except Stopped as stopped:
            raise stopped.__cause__ or stopped from None

    def close(self) -> None:
        with self.changed:
            self.closing.set()
            self.changed.notify_all()

    def join(self) -> None:
        for thread in self._threads:
            thread.join()

    def hire(self, worker: Worker) -> None:
        self._in_background(lambda: self._look_after(worker))

    def watch(self, review: Callable[[], None], every: float = _TICK) -> None:
        def again_and_again() -> None:
            while not self.closing.wait(every):
                review()

        self._in_background(again_and_again)

    def unmade(self, backlog: Backlog, error: BaseException) -> None:
        """A worker could not make the job. If that is the input's fault, it will show here too."""
        backlog.stays_here = True

    def fail(self, error: BaseException) -> None:
        with self.changed:
            self._error = self._error or error
            self.changed.notify_all()

    def _in_background(self, task: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                task()
            except BaseException as error:
                self.fail(error)

        thread = threading.Thread(target=guarded, name="epifront-work", daemon=True)
        thread.start()
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]

    def _look_after(self, worker: Worker) -> None:
        if not worker.start():
            return
        with self.changed:
            self.present += 1
        try:
            while (taken := self._next()) and (self._give(worker, *taken) or worker.start()):
                pass
        finally:
            with self.changed:
                self.present -= 1
                self.changed.notify_all()

    def _next(self) -> tuple[Backlog, list[int]] | None:
        with self.changed:
            while not self.closing.is_set():
                for backlog in self.backlogs if self._busy < self.limit else ():
                    if not backlog.stays_here and (indices := backlog.take(self.present + 1, singly=False)):
                        self._busy += 1
                        return backlog, indices
                self.changed.wait()
        return None

    def _give(self, worker: Worker, backlog: Backlog, indices: list[int]) -> bool:
        """Whether the worker is still there."""
        try:
            self._finish(backlog, indices, worker.work(backlog, indices))
        except Lost as lost:
            with self.changed:
                (backlog.give_back if isinstance(lost, Absent) else backlog.lose)(indices)
            return False
        finally:
            self._rest()
        return True

    def _finish(self, backlog: Backlog, indices: list[int], reply: Reply) -> None:
        for index, outcome in zip(indices, reply.outcomes, strict=False):
            backlog.keep(index, outcome)
        with self.changed:
            if reply.unmade:
                self.unmade(backlog, unpacked(reply.unmade).error)
                backlog.give_back(indices)
            else:
                backlog.finish(indices, reply.outcomes, reply.seconds)

    def _rest(self) -> None:
        with self.changed:
            self._busy -= 1
            self.changed.notify_all()
