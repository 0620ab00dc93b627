"""The page of a study, such as a fit or a plan: headline figures, then sections of text, tables and pictures."""

from __future__ import annotations

import base64
import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._files import whole
from .._version import __version__
from .viewer import page_file
from .writing import rendered

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Headline(NamedTuple):
    label: str
    value: str
    remark: str = ""


class Table(NamedTuple):
    """Of text. The first column names the rows, and the others are set as numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


class Picture(NamedTuple):
    figure: Figure
    caption: str


class Part(NamedTuple):
    title: str
    blocks: Sequence[str | Table | Picture]


def write_study(
    path: Path, title: str, lead: str, headlines: Sequence[Headline], warnings: Sequence[str], parts: Sequence[Part]
) -> None:
    kinds: dict[str, Callable[[Any], bool]] = {
        "is_table": lambda block: isinstance(block, Table),
        "is_picture": lambda block: isinstance(block, Picture),
    }
    page = rendered(
        "study.html", title=title, lead=lead, headlines=headlines, warnings=warnings, parts=parts, address=_address,
        style=page_file("report.css"), version=__version__, **kinds,
    )  # fmt: skip
    with whole(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _address(figure: Figure) -> str:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A CSV file in which no text is taken for a formula by a spreadsheet."""
    with whole(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, columns))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
    return f"'{cell}" if is_formula and not re.fullmatch(r"[+-]?\d+(\.\d+)?", cell) else cell
