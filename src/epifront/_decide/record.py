"""What a comparison or a sweep says about itself."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from epifront._files import checksum
from epifront._scenario.plain import leaves, plain
from epifront._scenario.schema import Scenario
from epifront._solve.result import FORMAT_VERSION, as_json
from epifront._version import __version__


def record(study: str, title: str, scenarios: Sequence[Scenario], warnings: Sequence[str]) -> dict[str, Any]:
    contents = [plain(scenario, Path()) for scenario in scenarios]
    files = {leaf for _, leaf in leaves(contents) if isinstance(leaf, Path) and leaf.is_file()}
    return {
        "study": study,
        "title": title,
        "epifront_version": __version__,
        "format_version": FORMAT_VERSION,
        "scenarios": as_json(contents),
        "checksums": as_json({str(path): checksum(path) for path in sorted(files)}),
        "warnings": as_json(list(dict.fromkeys(warnings))),
    }
