"""``[[observations]]`` and ``[fit]``."""

from dataclasses import dataclass
from typing import Any

from epifront._scenario.forms import Range, Section, Text

Unknown = Range


@dataclass(frozen=True, kw_only=True)
class Observation(Section):
    file: Any
    of: Text
