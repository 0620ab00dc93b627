"""Epidemics with each kind of contact, against the twin."""

import pytest
from numerics.agreement import assert_agrees
from numerics.scenarios import (
    BOX,
    DISC,
    KERNEL,
    LAKE,
    LINE,
    METHODS,
    PLANE,
    cordon,
    epidemic,
    workday,
)

SPACES = {"ring": LINE | {"boundary": "periodic"}, "lake": LAKE, "box": BOX}


def test_local_contact_with_stages_births_and_seasons():
    flows = {
        "infection": "S -> I: (1 + 0.5 * sin(3 * t)) * prevalence(I)",
        "death": "I -> : 0.1 * N",
        "birth": "-> S: 0.05 * N",
    }
    assert_agrees(epidemic(LINE, model={"flows": flows, "stages": {"I": 2}}, parameters={}), METHODS)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.slow(but=1)
def test_kernel(space):
    assert_agrees(epidemic(SPACES[space], contact=KERNEL), METHODS)


@pytest.mark.parametrize("share", [1, 0.6])
@pytest.mark.parametrize("contact", [KERNEL, workday("x")], ids=["kernel", "commuting"])
@pytest.mark.slow(but=1)
def test_two_cordons_that_cross(contact, share):
    cordons = [cordon("(x - 1.5)^2 + y^2 < 2", share), cordon("y > 0.3", 0.5, start=1, end=3)]
    assert_agrees(epidemic(LAKE, contact=contact, interventions=cordons), ["adi"])


@pytest.mark.parametrize("space", SPACES)
def test_commuting(space):
    assert_agrees(epidemic(SPACES[space], contact=workday("x")), ["explicit"])


def test_commuting_with_a_kernel_that_is_not_symmetric():
    """f(x, z) ∝ K(x − z), while those present at z are summed over f(y, z)."""
    assert_agrees(epidemic(PLANE, contact=workday("x") | {"shape": "exp(-s^2 + dx - 0.5 * dy)"}))


def test_commuting_on_a_disc():
    assert_agrees(epidemic(DISC, contact=workday("r")), ["adi"])


@pytest.mark.parametrize("share", [0.6, 1])
def test_diffusive_contact(share):
    contact = {"kind": "diffusive", "variance": 0.05}
    measure = cordon("x < 2", share, cordon_width=0.6)
    assert_agrees(epidemic(LINE, contact=contact, interventions=[measure]), ["implicit"])
