"""Epidemics with diffusion, against the twin."""

import numpy as np
import pytest
from numerics.agreement import assert_agrees
from numerics.scenarios import (
    DISC,
    LAKE,
    LINE,
    METHODS,
    PLANE,
    boxed,
    cordon,
    epidemic,
    run,
    spreading,
    wandering,
)

PLANES = {
    "lake": LAKE,
    "islands": PLANE | {"mask": "sin(7 * x * y + 3 * x) > -0.3", "boundary": "periodic"},
    "two cells round": PLANE | {"cells": [15, 2], "boundary": "periodic"},
    "three cells round": PLANE | {"cells": [3, 11], "boundary": "periodic"},
}


@pytest.mark.parametrize("space", PLANES)
@pytest.mark.slow(but=2)
def test_diffusion_by_axis_place_time_and_state_within_a_cordon(space):
    assert_agrees(wandering(PLANES[space]) | {"time": {"end": 0.7}}, METHODS)


def test_a_box_with_each_boundary():
    assert_agrees(boxed(), METHODS)


@pytest.mark.parametrize("share", [0.7, 1])
@pytest.mark.slow(but=1)
def test_a_disc_with_an_absorbing_rim_and_a_wide_cordon(share):
    measures = [cordon("r < 2", share, cordon_width=1)]
    scenario = epidemic(DISC | {"boundary": "absorbing"}, movement={"diffusion": 0.2}, interventions=measures)
    assert_agrees(scenario, ["implicit"])


def test_a_partial_cordon_lets_as_many_through_on_any_grid():
    def escaped(cells):
        scenario = spreading(LINE | {"cells": [cells]}, "exp(-x^2)", 4, diffusion=0.5)
        result = run(
            scenario | {"interventions": [cordon("x < 2", 0.9, start=0, end=5, cordon_width=0.13)]}, method="adi"
        )
        return result["U"][-1].where(result.x > 2.4).mean()

    np.testing.assert_allclose([escaped(30), escaped(60), escaped(120)], escaped(480), rtol=0.01)
