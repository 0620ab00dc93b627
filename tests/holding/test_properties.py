"""What holds for any model in any space. Each structure must be compiled, so few are drawn, with many numbers each."""

import os
import random

import numpy as np
import pytest
from scenario.samples import GRID, MIXED, run

KINDS = ("places", "grid", "mixed")
SLOW = os.environ.get("EPIFRONT_SLOW")
STRUCTURES = range(18 if SLOW else 2)
DRAWS = range(6)


class World:
    """A model and a space from one seed, and their numbers from another."""

    def __init__(self, structure, draw):
        shape, self.numbers = random.Random(structure), np.random.default_rng([structure, draw])
        self.kind = KINDS[structure % len(KINDS)]
        self.living = ["S", "I", "J", "R"][: shape.randint(2, 4)]
        pairs = [(a, b) for a in self.living for b in self.living if a != b]
        ends = [*zip(self.living[1:], [*self.living[2:], "D"], strict=True), *shape.sample(pairs, 2)]
        forms = ["{k}", "{k} * (1 + sin(t))", "{k} * {{I}} / (1 + N)", "{k} * prevalence({{S}})"]
        self.flows = [("S", "I", "k0 * prevalence({I})")]
        self.flows += [(a, b, shape.choice(forms).format(k=f"k{n}")) for n, (a, b) in enumerate(ends, 1)]
        self.contact = shape.choice(["commuting", "kernel"])
        self.movers = shape.sample(self.living, shape.randint(1, 2))
        self.boundary, self.grouped = shape.choice(["closed", "periodic"]), self.kind != "grid"
        uniform, sites = self.numbers.uniform, {"places": 4, "grid": 12, "mixed": 1}[self.kind]
        self.rates = {f"k{n}": 10 ** uniform(-2, 0.3) for n in range(len(self.flows))}
        self.start = {name: np.round(10 ** uniform(0, 3, sites)) * 10 for name in self.living}
        self.start["I"][1:] *= self.numbers.integers(0, 2, sites - 1)
        self.travel, self.x, self.length = uniform(0, 0.2, (4, 4)), uniform(0, 9, 4), uniform(0.5, 3)
        self.shares, self.meetings = np.array([0.5, 0.3, 0.2]), uniform(0.1, 1, (3, 3))

    def scenario(self, *, shuffled=False, renamed=False, measures=()):
        """Also sets ``name``, which gives what each thing is called in it."""
        self.name = name = (lambda text: f"ü_{text[::-1].swapcase()}") if renamed else str
        flows = list(enumerate(self.flows))[:: -1 if shuffled else 1]
        places, groups = (self.numbers.permutation(n) if shuffled else np.arange(n) for n in (4, 3))
        sites = places if self.kind == "places" else slice(None)
        start = {name(each): values[sites].squeeze().tolist() for each, values in self.start.items()}
        names = {each: name(each) for each in self.living}
        texts = {name(f"f{n}"): f"{name(a)} -> {name(b)}: {rate.format(**names)}" for n, (a, b, rate) in flows}
        scenario = {
            "model": {"flows": texts, "dead": [name("D")]},
            "parameters": self.rates,
            "initial": start,
            "interventions": list(measures),
            "time": {"end": 12, "every": 3},
        }
        if self.kind != "mixed":
            scenario["contact"] = {"kind": self.contact, "shape": "exponential", "length": self.length}
        if self.kind == "places":
            listed = {"names": [name(f"p{n}") for n in places], "x": self.x[places].tolist(), "y": [0] * 4}
            scenario["space"] = {"kind": "places", **listed, "population": sum(self.start.values())[places].tolist()}
            scenario["movement"] = {"travel": {name(each): self.travel[places][:, places] for each in self.movers}}
        if self.kind == "grid":
            scenario["space"] = {"kind": "grid", "x": [0, 12], "cells": 12, "boundary": self.boundary}
            scenario["movement"] = {"diffusion": {name(each): self.length for each in self.movers}}
        if self.grouped:
            listed = {"names": [name(f"g{n}") for n in groups], "shares": self.shares[groups].tolist()}
            scenario["groups"] = listed | {"contacts": self.meetings[groups][:, groups]}
        return scenario

    def states(self, **how):
        """By compartment, time, and then group and site, in the first order whatever the scenario's."""
        result = run(self.scenario(**how))
        labels = {"place": ("p", 4), "group": ("g", 3)}
        chosen = {axis: [self.name(f"{letter}{n}") for n in range(count)] for axis, (letter, count) in labels.items()}
        result = result.sel({axis: names for axis, names in chosen.items() if axis in result.dims})
        return np.array([result[self.name(each)].values for each in (*self.living, "D")])

    def agree(self, one, other):
        np.testing.assert_allclose(one, other, atol=(GRID if self.kind == "grid" else MIXED) * one.max(), rtol=0)


@pytest.fixture(params=STRUCTURES)
def worlds(request):
    return [World(request.param, draw) for draw in DRAWS]


def test_people_are_conserved_and_none_is_negative(worlds):
    for world in worlds:
        states = world.states()
        people = np.moveaxis(states, 1, 0).reshape(states.shape[1], -1).sum(axis=1)
        assert people == pytest.approx(sum(map(np.sum, world.start.values())), rel=1e-11)
        assert states.min() >= 0
        assert np.abs(states[:, -1] - states[:, 0]).max() > 0.1


@pytest.mark.slow
def test_by_chance_too_and_they_are_whole():
    for world in (World(0, draw) for draw in DRAWS):
        result = run(world.scenario() | {"solver": {"stochastic": True, "runs": 4}})
        states = result[[*world.living, "D"]].to_dataarray()
        assert (states.sum(["variable", "group", "place"]) == sum(map(np.sum, world.start.values()))).all()
        assert ((states >= 0) & (states % 1 == 0)).all()


@pytest.mark.slow(but=1)
def test_renaming_changes_nothing(worlds):
    for world in worlds:
        np.testing.assert_allclose(world.states(renamed=True), world.states(), rtol=1e-12)


@pytest.mark.slow(but=1)
def test_reordering_changes_nothing(worlds):
    for world in worlds:
        world.agree(world.states(), world.states(shuffled=True))


@pytest.mark.slow(but=1)
def test_measures_that_do_nothing_change_nothing(worlds):
    """None of these shows before the run that it does nothing, so none is just left out."""
    for world in worlds:
        start, factor = world.numbers.uniform(0, 9), world.numbers.uniform(0.1, 5)
        measures = [{"start": start, "end": start + 2, "scale": {"k0": each}} for each in (factor, 1 / factor)]
        measures += [{"when": "total(I) > 1e9", "set": {"k1": 0}}, {"start": start, "move": "S -> I: 0 * I"}]
        measures += [{"where": "x < 4.5", "start": 12, "cordon": 1}] * (world.kind == "grid")
        world.agree(world.states(), world.states(measures=measures))
