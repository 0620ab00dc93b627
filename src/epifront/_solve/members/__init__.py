"""Many runs of one scenario that differ in some numbers: what fits, sweeps and plans are made of."""

from epifront._solve.members.members import Members
from epifront._solve.members.watch import Outputs, Watch

__all__ = ["Members", "Outputs", "Watch"]
