"""The state of a run, and the room in which the next one is made."""

from __future__ import annotations

from epifront._native import memory
from epifront._solve.snapshot import Snapshot


class States:
    """Two arrays with a padded row for each row of the equations. They change roles with each accepted step."""

    def __init__(self, rows: int, sites: int) -> None:
        self.shape = rows, memory.padded(sites)
        self.now, self.new = memory.zeros(*self.shape), memory.zeros(*self.shape)
        self.turn = 0
        """Tells the two ways round apart."""

    def swap(self) -> None:
        self.now, self.new, self.turn = self.new, self.now, 1 - self.turn

    def snapshot(self) -> Snapshot:
        return {"now": self.now, "turn": self.turn}

    def restore(self, saved: Snapshot) -> None:
        if self.turn != saved["turn"]:
            self.swap()
        self.now[:] = saved["now"]
