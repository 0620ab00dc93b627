"""``[contact]``: what ``contact`` and ``prevalence`` mean in the rates."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from epifront._faults import InputError
from epifront._graph.quantity import ONE, ZERO, Pace, Quantity, added
from epifront._model.expression import Expression, Name, Operation, names
from epifront._scenario import schema
from epifront._space.contact import Commuting, Contact, Crowd, Curvature, DiffusiveContact, KernelContact, Weights
from epifront._space.convolution.convolution import Convolution
from epifront._space.cordon import Cordon, passage
from epifront._space.diffusion import Diffusion
from epifront._space.grid import Grid, MapGrid
from epifront._system.kernels import read_kernel
from epifront._system.limits import Limits
from epifront._system.points import on_grid
from epifront._system.scope import MEASURED, Reading, Scope
from epifront._system.sites import refuse_others
from epifront._system.values import value

_KERNEL = ("kind", "shape", "length", "exponent")
_KEYS = {
    "local": ("kind",),
    "kernel": (*_KERNEL, "normalize"),
    "commuting": (*_KERNEL, "normalize", "attraction", "stay_home", "venue"),
    "diffusive": ("kind", "variance"),
}


class Meetings:
    """``infecting`` is 1 at the sites whose infected can infect."""

    def __init__(self, scope: Scope, limits: Limits, infecting: Quantity) -> None:
        self._scope, self._limits, self._infecting = scope, limits, infecting
        self._crowd = functools.cache(self._make_crowd)
        self._everyone = self._make_crowd(Name("N"), ONE)
        self.contact = Contact()
        self.convolution: Convolution | None = None
        self.stay_home: Weights = ZERO
        self.variance = ZERO

    @property
    def curvatures(self) -> list[Curvature]:
        """Those of diffusive contact, without that of everyone, which flows hardly change."""
        found = self.contact.curvatures if isinstance(self.contact, DiffusiveContact) else {}
        return [each for crowd, each in found.items() if crowd is not self._everyone]

    def meet(self, exposed: str | None, call: Operation) -> Quantity:
        for name in set(names(call)) & set(self._scope.disease.dead):
            raise InputError(
                f"{name} is listed as dead, and the dead meet nobody; take it out of dead or of {call.name}"
            )
        crowd = self._crowd(call.operands[0], self._infecting)
        if call.name == "contact":
            return self.contact.contact(crowd, exposed)
        if isinstance(self.contact, DiffusiveContact):
            what = "contact(N), which prevalence divides by and which a sharp edge or an absorbing wall lowers,"
            met = self.contact.contact(self._everyone, exposed)
            self._limits.keep(("contact", "variance"), what, met, above=0, only=self._scope.known["N"])
        return self.contact.prevalence(crowd, self._everyone, exposed)

    def _make_crowd(self, tree: Expression, infecting: Quantity) -> Crowd:
        scope, disease = self._scope, self._scope.disease
        people = {name: scope.known[name] * (infecting if name in disease.infected else ONE) for name in disease.living}
        whole = scope.quantity(tree, Reading(own=people))

        def crowd(weights: Weights) -> Quantity:
            if isinstance(weights, Quantity):
                return weights * whole
            if _degree(tree, (*people, "N")) != 1:
                raise InputError(
                    "with stay_home by compartment, people meet a weighted sum of compartments, as I + 0.5 * Q"
                )
            weighted = {name: weights[name] * people[name] for name in people}
            return scope.quantity(tree, Reading(own={**weighted, "N": added(weighted.values())}))

        return crowd

    def read(self, given: schema.Contact, cordons: Sequence[Cordon]) -> None:
        scope, faults = self._scope, self._scope.faults
        refuse_others(faults, ("contact",), given, _KEYS[given.kind], f"{given.kind} contact", ", or give another kind")
        if given.kind == "local":
            return
        with faults.at("contact", "kind"):
            grid = on_grid(scope, f"{given.kind} contact")
            if not scope.disease.infections and not faults.found:
                raise InputError(f'is "{given.kind}", but no rate uses contact(…) or prevalence(…); use one of them')
            if given.kind == "diffusive":
                self.variance = self._setting("variance", given.variance, None)
                laplacian = Diffusion(grid, [ONE] * len(grid.axes), passage(grid, cordons))
                self.contact = DiffusiveContact(laplacian, self.variance)
                return
            with faults.at("contact", "shape"):
                self.convolution = read_kernel(scope, grid, given)
            if given.kind == "commuting":
                self._commuting(grid, given, cordons)
            elif self.convolution:
                self.contact = KernelContact(self.convolution, cordons)

    def _setting(self, name: str, given: Any, default: Quantity | None, *inner: str, most: float = np.inf) -> Quantity:
        key = "contact", name, *inner
        with self._scope.faults.at(*key):
            if given is not None:
                return self._limits.keep(key, name, value(self._scope, given, MEASURED), least=0, most=most)
            if default is None:
                raise InputError("is missing; give a number")
        return default or ONE

    def _commuting(self, grid: Grid, given: schema.Contact, cordons: Sequence[Cordon]) -> None:
        scope = self._scope
        attraction = self._setting(
            "attraction", given.attraction, scope.known["population"] if isinstance(grid, MapGrid) else ONE
        )
        venue = self._setting("venue", given.venue, ONE)
        if isinstance(table := given.stay_home, dict):
            for name in table:
                with scope.faults.at("contact", "stay_home", name):
                    scope.compartment(name)
            self.stay_home = {
                name: self._setting("stay_home", table.get(name), ZERO, name, most=1)
                for name in scope.disease.compartments
            }
        else:
            self.stay_home = self._setting("stay_home", table, ZERO, most=1)
        if self.convolution:
            self.contact = commuting = Commuting(self.convolution, cordons, attraction, self.stay_home, venue)
            stranded = commuting.stranded * scope.known["population"]
            if stranded.pace == Pace.FIXED and (people := grid.people(stranded.value)):
                scope.warnings.append(f"{people:,.6g} people have no attraction within reach, and stay at home.")


def _degree(tree: Expression, people: tuple[str, ...]) -> int | None:
    """0 without compartments, 1 for a weighted sum of them, and None for anything else."""
    if not isinstance(tree, Operation):
        return int(isinstance(tree, Name) and tree.text in people)
    degrees = [_degree(operand, people) for operand in tree.operands]
    linear = {"+": [[1, 1]], "-": [[1, 1]], "neg": [[1]], "*": [[1, 0], [0, 1]], "/": [[1, 0]], "where": [[0, 1, 1]]}
    return 0 if set(degrees) == {0} else 1 if degrees in linear.get(tree.name, []) else None
