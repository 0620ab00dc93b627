"""``[sweep]``."""

from dataclasses import dataclass

from epifront._scenario.forms import Range, Section


@dataclass(frozen=True, kw_only=True)
class Sweep(Section):
    vary: dict[str, Range]
