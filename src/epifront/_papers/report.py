"""report.html of the papers: one file that opens offline."""

from __future__ import annotations

import base64
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path

from epifront._files import whole
from epifront._papers.catalogue import words
from epifront._papers.figures import SIZE, Drawing, svg
from epifront._papers.findings import Findings, Row
from epifront._papers.printed import FORMULA_PRECISION
from epifront._papers.terminal import digits
from epifront._version import __version__
from epifront._view.viewer import page_file

_PAGE = Path(__file__).parent / "page"


def write_report(found: Mapping[str, Mapping[str, Findings]], path: Path) -> None:
    """``found`` is by paper and experiment."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"computed": _computed, "gap": _gap, "by_setup": _by_setup, "address": _address}
    page = environment.from_string((_PAGE / "report.html").read_text(encoding="utf-8")).render(
        found=found,
        words={paper: words(paper) for paper in found},
        counts={
            paper: Counter(row.verdict for findings in own.values() for row in findings.rows)
            for paper, own in found.items()
        },
        formula_precision=f"{FORMULA_PRECISION:.1%}",
        size=[round(100 * inches) for inches in SIZE],
        version=__version__,
        style=page_file("report.css") + (_PAGE / "papers.css").read_text(encoding="utf-8"),
    )
    with whole(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _by_setup(rows: Iterable[Row]) -> list[tuple[str, list[Row]]]:
    return [(setup, list(group)) for setup, group in groupby(rows, lambda row: row.setup)]


def _computed(row: Row) -> str:
    """Four digits, or six to stand beside a printed number."""
    text = row.printed.text if row.printed else ""
    shown = f"{digits(100 * row.computed, 4)}%" if text.endswith("%") else digits(row.computed, 6 if row.gap else 4)
    return shown.replace("-", "−")


def _gap(gap: float) -> str:
    if not -0.5 < gap < 1:
        return f"×{gap + 1:.2g}".replace("-", "−")
    return f"{100 * gap:+.2g}%".replace("-", "−")


def _address(drawing: Drawing) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg(drawing)).decode()
