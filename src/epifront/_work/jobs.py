"""A job, and what comes of an item."""

from __future__ import annotations

import dataclasses


@dataclasses.dataclass(frozen=True)
class Failure:
    """Stands for the result of an item that raised ``error``."""

    message: str
    error: BaseException
