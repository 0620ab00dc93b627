"""``[plan]``."""

from dataclasses import dataclass
from typing import Annotated, Any

from epifront._scenario.forms import Moment, Number, Section, Text, expecting

Choice = Annotated[
    tuple[Moment, ...] | dict[str, Any],
    expecting('[low, high], { values = [1, 2, 3] } or { among = "places", at_most = 2 }'),
]


@dataclass(frozen=True, kw_only=True)
class Plan(Section):
    """What to ``choose`` so as to ``minimize`` a cost, ``subject_to`` limits. ``docs/planning.md`` has each key."""

    choose: dict[str, Choice]
    minimize: Text
    subject_to: Annotated[list[Text] | Text, expecting('a list of limits, such as ["peak(I) < 500"]')] | None = None
    one_of: Annotated[list[Text], expecting('a list of interventions, such as ["lockdown", "ring"]')] | None = None
    trade_off: Annotated[list[Text], expecting('[burden, cases], such as ["cut", "peak(I)"]')] | None = None
    probability: Number | None = None
    runs: Number | None = None
    budget: Number | None = None
