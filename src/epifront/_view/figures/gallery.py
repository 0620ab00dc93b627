"""Many small panels on one sheet."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from matplotlib.layout_engine import ConstrainedLayoutEngine

from .sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def gallery(count: int, height: float = 3.1, columns: int | None = None) -> tuple[Sheet, list[Axes]]:
    """``height`` is that of a row, in inches."""
    columns = columns or (2 if count == 4 else min(count, 3))
    rows = math.ceil(count / columns)
    sheet = Sheet(figsize=(11 if columns > 1 else 7.2, rows * height), layout=ConstrainedLayoutEngine(w_pad=0.1))
    return sheet, [sheet.add_subplot(rows, columns, index + 1) for index in range(count)]
