"""Epidemics with drift and with a finite speed of spread, against the twin."""

import numpy as np
import pytest
from numerics.agreement import assert_agrees
from numerics.scenarios import (
    DISC,
    LAKE,
    LINE,
    METHODS,
    PLANE,
    cordon,
    drifting,
    epidemic,
    run,
    spreading,
)


def test_drift_in_place_and_time_within_a_cordon():
    assert_agrees(drifting(LAKE | {"cells": [10, 7], "boundary": "periodic"}, 0.6) | {"time": {"end": 0.7}}, METHODS)


def test_drift_out_of_a_disc_through_a_partial_cordon():
    measures = [cordon("r < 2", 0.7, cordon_width=0.6)]
    movement = {"velocity": {"I": "0.2 * r"}}
    assert_agrees(
        epidemic(DISC | {"boundary": "absorbing"}, movement=movement, interventions=measures) | {"time": {"end": 0.7}},
        ["adi"],
    )


@pytest.mark.parametrize("share", [0.7, 1])
@pytest.mark.parametrize(("form", "method"), [("flux", "explicit"), ("telegraph", "implicit")])
@pytest.mark.slow(but=1)
def test_relaxation_within_a_cordon(form, method, share):
    movement = {"diffusion": {"I": "0.2 + 0.05 * x"}, "relaxation": {"I": 0.5}, "relaxation_form": form}
    measures = [cordon("x < 2", share, cordon_width=0.6)]
    assert_agrees(
        epidemic(LINE | {"boundary": "absorbing"}, movement=movement, interventions=measures) | {"time": {"end": 1}},
        [method],
    )


@pytest.mark.parametrize("velocity", [[1, 0], [0.7, -0.4]])
def test_drift_alone_makes_no_new_extremes(velocity):
    space = PLANE | {"cells": [60, 40], "boundary": "periodic"}
    scenario = spreading(space, "1 + (abs(x - 3) < 1) * (abs(y) < 0.7)", 6, velocity=velocity)
    result = run(scenario | {"time": {"end": 6, "every": 0.13}})
    assert 1 - 1e-12 <= result["U"].min() <= result["U"].max() <= 2 + 1e-12
    np.testing.assert_allclose(result["total"], result["total"][0, 0], rtol=1e-13)
