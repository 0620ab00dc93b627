"""How far one long piece of work has come, saved in a journal now and then."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable, Iterable
from typing import Any

from epifront._work.content import digest
from epifront._work.journal import Journal, key_of, pickled

EVERY = 5.0
"""The fewest seconds between two."""

SHARE = 0.02
"""Of the time, that saving the state may take."""


class Checkpoint:
    """Each saves a state, which replaces the last, and the pieces of output that have been made since the last."""

    def __init__(self, journal: Journal, inputs: Any) -> None:
        self._journal, self._key, self._pieces = journal, key_of(digest(inputs)), 0
        self._next: float | None = None
        journal.begin(self._key)

    def load(self, take_piece: Callable[[Any], None]) -> Any:
        """The last state, once its pieces have been handed over; or None, and then no piece has."""
        if (data := self._journal.read(self._key)) is None:
            return None
        pieces, state = pickle.loads(data)
        if any(self._journal.read(self._piece(index)) is None for index in range(pieces)):
            return None
        for index in range(pieces):
            take_piece(pickle.loads(self._journal.read(self._piece(index)) or b""))
        self._pieces = pieces
        self._journal.say("Going on from the checkpoint in %s.")
        return state

    def is_due(self) -> bool:
        """The clock starts at the first asking, when the kernels have been compiled."""
        self._next = self._next or time.monotonic() + EVERY
        return time.monotonic() >= self._next

    def save(self, pieces: Iterable[Any], state: Callable[[], Any]) -> None:
        for piece in pieces:
            self._journal.write(self._piece(self._pieces), pickled(piece))
            self._pieces += 1
        began = time.monotonic()
        self._journal.write(self._key, pickled((self._pieces, state())), replace=True)
        self._next = time.monotonic() + max(EVERY, (time.monotonic() - began) / SHARE)

    def _piece(self, index: int) -> bytes:
        return key_of(self._key, b"piece %d" % index)
