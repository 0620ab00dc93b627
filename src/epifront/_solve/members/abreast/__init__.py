"""Eight members of a small system side by side, one in each lane of a vector, each with its own steps."""

from epifront._solve.members.abreast.engine import FAILED, FINE
from epifront._solve.members.abreast.suitable import abreast

__all__ = ["FAILED", "FINE", "abreast"]
