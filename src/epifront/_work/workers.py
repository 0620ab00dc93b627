"""The one path by which many items are worked through."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

from epifront._work.jobs import Failure

Progress = Callable[[str, float], None]
"""Takes what is being done, and the share of it that is done."""

Cluster = Any
"""The address of a Dask scheduler, a ``distributed.Client``, or None for this machine."""


class Workers:
    def __init__(self, cluster: Cluster = None, journal: Path | None = None, progress: Progress | None = None) -> None:
        self._progress = progress or (lambda task, share: None)
        self._kept: tuple[bytes, Any] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._kept = None

    def map(self, job: type, arguments: tuple, items: Sequence, label: str = "Running") -> Iterator[Any]:
        """``job(*arguments)(item)`` for each item in order, or a ``Failure``."""
        key = pickle.dumps((job, arguments))
        if self._kept is None or self._kept[0] != key:
            self._kept = key, job(*arguments)
        work = self._kept[1]
        for index, item in enumerate(items):
            try:
                result = work(item)
            except Exception as error:
                result = Failure(str(error), error)
            self._progress(label, (index + 1) / len(items))
            yield result
