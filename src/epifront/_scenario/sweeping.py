"""``[sweep]``."""

from dataclasses import dataclass
from typing import Annotated, Any

from epifront._scenario.forms import Number, Section, Text, expecting


@dataclass(frozen=True, kw_only=True)
class Sweep(Section):
    """What to ``vary``: on a grid with so many ``points`` in each range, or in so many Sobol ``samples``."""

    vary: dict[str, Any] | None = None
    points: Number | None = None
    samples: Number | None = None
    outcomes: (
        Annotated[list[Text] | dict[str, Text], expecting('a list such as ["peak(I)"], or a table of them by name')]
        | None
    ) = None
