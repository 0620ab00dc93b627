"""Well-known models, as tables of flows like any other."""

from __future__ import annotations

from dataclasses import dataclass

from epifront._model.expression import names
from epifront._model.flows import parse_flow


@dataclass(frozen=True)
class Preset:
    flows: dict[str, str]
    dead: tuple[str, ...] = ()

    @property
    def parameters(self) -> list[str]:
        used = (name for text in self.flows.values() for name in names(parse_flow("", text).rate))
        return [name for name in dict.fromkeys(used) if name.islower()]


_SI = {"infection": "S -> I: beta * prevalence(I)"}
_SEI = {"infection": "S -> E: beta * prevalence(I)", "onset": "E -> I: sigma"}
_RECOVERY, _WANING = {"recovery": "I -> R: gamma"}, {"waning": "R -> S: omega"}

PRESETS = {
    "sir": Preset(_SI | _RECOVERY),
    "sis": Preset(_SI | {"recovery": "I -> S: gamma"}),
    "sirs": Preset(_SI | _RECOVERY | _WANING),
    "seir": Preset(_SEI | _RECOVERY),
    "seirs": Preset(_SEI | _RECOVERY | _WANING),
    "seird": Preset(
        _SEI | {"recovery": "I -> R: gamma * (1 - fatality)", "death": "I -> D: gamma * fatality"}, dead=("D",)
    ),
}

PERIODS = {"sigma": "latent_period", "gamma": "infectious_period", "omega": "immune_period"}
"""A preset takes the mean stay, in days, in place of each of these rates."""

ALTERNATIVES = {"beta": "r0", **PERIODS}


def find_preset(name: str | None) -> Preset | None:
    """In any letter case."""
    return PRESETS.get((name or "").lower())
