"""``[contact]``: what ``contact`` and ``prevalence`` mean in the rates."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from epifront._faults import Fault, InputError, nearest
from epifront._graph.evaluation import evaluate
from epifront._graph.quantity import ONE, ZERO, Pace, Quantity, added, ordered, variable
from epifront._model.expression import COMPARISONS, Expression, Name, Operation, calls, names, parse
from epifront._scenario import schema
from epifront._space.contact import Commuting, Contact, Crowd, Curvature, DiffusiveContact, KernelContact, Weights
from epifront._space.convolution.convolution import Convolution
from epifront._space.convolution.profile import Profile
from epifront._space.cordon import Cordon, passage
from epifront._space.diffusion import Diffusion
from epifront._space.grid import Grid, MapGrid
from epifront._system.limits import Limits
from epifront._system.points import on_grid
from epifront._system.scope import MEASURED, Reading, Scope
from epifront._system.sites import refuse_others
from epifront._system.values import value

SHAPES = {"exponential": "exp(-s)", "gaussian": "exp(-s^2 / 2)", "disc": "s <= 1", "power": "(1 + s)^(-exponent)"}
_KERNEL = ("kind", "shape", "length", "exponent")
_KEYS = {
    "local": ("kind",),
    "kernel": (*_KERNEL, "normalize"),
    "commuting": (*_KERNEL, "normalize", "attraction", "stay_home", "venue"),
    "diffusive": ("kind", "variance"),
}


class Meetings:
    """``infecting`` is 1 at the sites whose infected can infect."""

    def __init__(self, scope: Scope, limits: Limits, infecting: Quantity, tolerance: float) -> None:
        self._scope, self._limits, self._infecting = scope, limits, infecting
        self._tolerance = tolerance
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
                self.convolution = self._kernel(grid, given)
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

    def _kernel(self, grid: Grid, given: schema.Contact) -> Convolution:
        scope, text = self._scope, (given.shape or "").strip()
        if not text or (text.isidentifier() and text.lower() not in (*SHAPES, "s", *scope.parameters)):
            problem = (
                f'"{text}" is not a shape; {nearest(text, SHAPES)}' if text else f"is missing; give {', '.join(SHAPES)}"
            )
            raise InputError(problem + " or an expression in s" * (not problem.endswith("?")))
        tree = parse(SHAPES.get(text.lower(), text))
        own = {"s": variable(), **{f"d{axis.name}": variable() for axis in grid.axes if not grid.is_disc}}
        if grid.is_disc and {"dx", "dy"} & set(names(tree)):
            raise InputError(f'is "{text}", but on a disc a kernel must be the same in all directions; use s alone')
        wanted = {
            "length": "s" in names(tree),
            "exponent": "exponent" in names(tree) and "exponent" not in scope.parameters,
        }
        settings = {name: self._kernel_setting(name, getattr(given, name), wanted[name], tree) for name in wanted}
        if any(setting is None for setting in settings.values()):
            raise InputError()
        length, exponent = (setting or ONE for setting in settings.values())
        shape = scope.quantity(tree, Reading(own=own | ({"exponent": exponent} if given.exponent is not None else {})))
        beneath = ordered([shape], stop=lambda each: each.pace <= Pace.HELD)
        constants = [each for each in beneath if each.pace <= Pace.HELD]
        if any(each.by_site for each in constants) or any(
            each.operation in ("variable", "operator") and each not in own.values() for each in beneath
        ):
            raise InputError(
                f'"{text}" varies by site or with time; a kernel is the same everywhere and changes in steps'
            )
        offsets = list(own.values())[1:]

        def profile() -> Profile:
            scale = float(evaluate(length))
            if not 0 < scale < np.inf:
                raise InputError(Fault(f"is {scale:g}; give a number above 0", ("contact", "length")))

            def function(*apart: np.ndarray) -> np.ndarray:
                s = np.sqrt(sum(each**2 for each in apart)) / scale
                return evaluate(shape, {own["s"]: s, **dict(zip(offsets, apart, strict=False))})

            return Profile(
                function,
                2 if grid.is_disc else len(grid.axes),
                [scale, *(axis.spacing for axis in grid.axes)],
                radial=not set(offsets) & set(beneath),
                sharp=bool(calls(tree, *COMPARISONS, "floor", "min", "max")),
            )

        held = [each for each in (length, *constants) if each.pace == Pace.HELD]
        return Convolution(
            grid,
            profile,
            held,
            normalize=given.kind == "kernel" and given.normalize is not False,
            tolerance=self._tolerance,
        )

    def _kernel_setting(self, name: str, given: Any, wanted: bool, tree: Expression) -> Quantity | None:
        with self._scope.faults.at("contact", name):
            if given is None and wanted:
                raise InputError("is missing; give a number above 0")
            if given is not None and name == "exponent" and name not in names(tree):
                raise InputError(f'is {given}, but only the shape "power" has one; leave it out')
            if given not in (None, 1) and name == "length" and not wanted:
                self._scope.warnings.append(
                    "The kernel's length has no effect: its shape has no s, and dx is not scaled."
                )
            return ONE if given is None else self._scope.constant(given, MEASURED, pace=Pace.HELD)
        return None


def _degree(tree: Expression, people: tuple[str, ...]) -> int | None:
    """0 without compartments, 1 for a weighted sum of them, and None for anything else."""
    if not isinstance(tree, Operation):
        return int(isinstance(tree, Name) and tree.text in people)
    degrees = [_degree(operand, people) for operand in tree.operands]
    linear = {"+": [[1, 1]], "-": [[1, 1]], "neg": [[1]], "*": [[1, 0], [0, 1]], "/": [[1, 0]], "where": [[0, 1, 1]]}
    return 0 if set(degrees) == {0} else 1 if degrees in linear.get(tree.name, []) else None
