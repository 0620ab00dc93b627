"""Reading a report."""

import re

from epifront._view.report import write_report

PLAYER = "[data-view=player]"


def first_number(text):
    return float(re.search(r"[−\d][\d,.]*(e[-+]?\d+)?", text).group().replace(",", "").replace("−", "-"))


def words(result, folder):
    """What the page says before any script runs."""
    write_report(result, folder / "report.html")
    body = (folder / "report.html").read_text(encoding="utf-8").split("<main>")[1].split("</main>")[0]
    return " ".join(re.sub(r"<[^>]*>", " ", body).split())
