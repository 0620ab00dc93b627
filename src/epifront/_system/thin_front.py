"""Whether a front is too thin for the grid: its speed on the grid against that of the equations.

Both are the least of growth(λ) / λ over fronts that fall off as exp(−λ x), from the linearised model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from epifront._graph.evaluation import evaluate
from epifront._graph.quantity import ZERO, Quantity
from epifront._space.contact import Commuting
from epifront._space.convolution.profile import Profile
from epifront._space.convolution.taps import taps
from epifront._space.grid import Grid
from epifront._system.linearisation import Linearisation
from epifront._system.meetings import Meetings
from epifront._system.scope import Scope

_TOO_FAR, _NEAR_ENOUGH = 0.05, 0.02
_RESOLVED = 200_000  # taps, with which a kernel counts as exact


def thin_front(
    scope: Scope, grid: Grid, linear: Linearisation, meetings: Meetings, diffusion: Mapping[str, Sequence[Quantity]]
) -> str | None:
    """A warning, if the speeds differ by more than 5% where the epidemic grows fastest."""
    growth = np.linalg.eigvals(linear.infection + linear.transition).real.max(axis=1)
    if not (growth > 1e-9).any():
        return None
    best, disease = int(growth.argmax()), scope.disease
    profile = meetings.convolution.profile if meetings.convolution else None
    if profile and not (profile.radial and math.isfinite(profile.reach)):
        return None

    def there(quantity: Quantity) -> float:
        return float(np.nan_to_num(np.broadcast_to(evaluate(quantity, linear.healthy), grid.sites)[linear.sites[best]]))

    stay = meetings.stay_home
    ends = disease.infectious[0], (disease.susceptible or disease.living)[0]
    stays = [there(stay if isinstance(stay, Quantity) else stay[name]) for name in ends]
    variance = there(meetings.variance)
    for index, axis in sorted(enumerate(grid.axes), key=lambda each: -each[1].spacing):
        spreads = np.array(
            [there(diffusion[n][index] if n in diffusion else ZERO) for n in disease.infected for _ in disease.rows[n]]
        )
        width = max(math.sqrt(spreads.max() / growth[best]), math.sqrt(variance), profile.reach / 30 if profile else 0)
        if axis.cells < 4 or width == 0:
            continue
        decay = np.geomspace(0.003, 30, 200) / width

        def speed(spacing: float, decay: np.ndarray = decay, spreads: np.ndarray = spreads) -> float:
            """With a spacing of 0, that of the equations."""
            bend = (2 * np.sinh(np.minimum(decay * spacing / 2, 100)) / spacing) ** 2 if spacing else decay**2
            met = _moment(profile, spacing, decay) if profile else 1 + variance * bend
            if isinstance(meetings.contact, Commuting):
                met = math.prod(each + (1 - each) * met for each in stays)
            matrices = linear.transition[best] + met[:, None, None] * linear.infection[best]
            if not np.isfinite(matrices + bend[:, None, None]).all():
                return math.nan
            return float(
                (np.linalg.eigvals(matrices + bend[:, None, None] * np.diag(spreads)).real.max(axis=1) / decay).min()
            )

        true, spacing = speed(0), axis.spacing
        if true > 0 and abs((ratio := speed(spacing) / true) - 1) > _TOO_FAR:
            while abs(speed(spacing) / true - 1) > _NEAR_ENOUGH and spacing > axis.spacing * 1e-6:
                spacing *= 0.7
            unit = " km" * (grid.kind == "map")
            return (
                f"The front is too thin for cells of {axis.spacing:.3g}{unit}: it moves about {ratio:.2f} times "
                f"as fast as in the equations. A cell size of {spacing:.2g}{unit} would do."
            )
    return None


def _moment(profile: Profile, spacing: float, decay: np.ndarray) -> np.ndarray:
    """The mean of cosh(λ dx) under the kernel."""
    radius = math.ceil(profile.reach / spacing) if spacing else _RESOLVED
    if (2 * radius + 1) ** profile.dimensions < _RESOLVED:
        weights = taps(profile, [spacing] * profile.dimensions, [radius] * profile.dimensions)
        weights, offsets = weights.reshape(-1, 2 * radius + 1).sum(axis=0), np.arange(-radius, radius + 1) * spacing
        means = np.cosh(np.clip(decay[:, None] * offsets, -100, 100))
    else:
        counts = (profile.distances <= profile.reach) & (profile.masses > 1e-16 * profile.integral)
        weights, phase = profile.masses[counts], np.clip(decay[:, None] * profile.distances[counts], 1e-12, 100)
        means = (np.cosh, np.i0, lambda x: np.sinh(x) / x)[profile.dimensions - 1](phase)
    return (means * weights).sum(axis=1) / weights.sum()
