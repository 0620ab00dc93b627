"""``[[observations]]`` and ``[fit]``. ``docs/fitting.md`` gives the meaning of each key."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Tag

from epifront._scenario.areas import Area
from epifront._scenario.forms import ONE_OR_TABLE, Flag, Labels, Moment, Number, Section, Text, by_form, expecting


@dataclass(frozen=True, kw_only=True)
class Delay(Section):
    mean: Number
    sd: Number = 0


@dataclass(frozen=True, kw_only=True)
class Observation(Section):
    """Counts in a ``file`` or data frame, and what in the model they are counts ``of``."""

    name: Text | None = None
    file: Any
    column: Text | None = None
    time: Text | None = None
    select: dict[str, Any] | None = None
    by: Annotated[Text | list[Text], expecting("a column, or place, zone or group; or a list of them")] | None = None
    every: Number | None = None
    year_zero: Number | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    cumulative: Flag | None = None
    start: Moment | None = None
    end: Moment | None = None
    of: Text
    where: Area | None = None
    groups: Labels | None = None
    reported: Number | None = None
    delay: Annotated[Annotated[Number, Tag("~one")] | Annotated[Delay, Tag("~table")], ONE_OR_TABLE] | None = None
    weekday: Flag | None = None
    noise: Literal["negative_binomial", "poisson", "normal"] | None = None
    spread: Number | None = None
    columns: dict[str, Text] | None = None
    times: dict[str, Text] | None = None


@dataclass(frozen=True, kw_only=True)
class Prior(Section):
    prior: Literal["uniform", "loguniform", "normal", "lognormal", "gamma", "beta"] | None = None
    low: Moment | None = None
    high: Moment | None = None
    mean: Moment | None = None
    median: Number | None = None
    sd: Number | None = None
    every: Number | None = None
    wander: Number | None = None


def _form(value: Any) -> str:
    """A dotted name in TOML, such as contact.length, makes a table of tables."""
    if not isinstance(value, dict):
        return "bounds"
    return "keys" if value and all(isinstance(each, dict | list) for each in value.values()) else "prior"


Unknown = Annotated[
    Annotated[tuple[Moment, Moment], expecting("[low, high], or a table with a prior"), Tag("~bounds")]
    | Annotated[Prior, Tag("~prior")]
    | Annotated[dict[str, Any], Tag("~keys")],
    by_form(_form),
]
