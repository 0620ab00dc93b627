"""``[plan]``."""

from dataclasses import dataclass

from epifront._scenario.forms import Range, Section, Text


@dataclass(frozen=True, kw_only=True)
class Plan(Section):
    """What to ``choose`` so as to ``minimize`` a cost, ``subject_to`` limits."""

    choose: dict[str, Range]
    minimize: Text
    subject_to: list[Text] | None = None
