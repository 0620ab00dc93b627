"""Chooses the stepper and the length of each step, and says why if there is none that will do."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np

from epifront._faults import Fault, InputError
from epifront._graph.evaluation import evaluate_all
from epifront._solve.adi import Adi
from epifront._solve.blend import Gauge, Verdict
from epifront._solve.dormand_prince import DormandPrince
from epifront._solve.explicit import Explicit
from epifront._solve.implicit import Implicit
from epifront._solve.snapshot import Snapshot, restore, snapshot
from epifront._solve.stage import Attempt, Stepper
from epifront._solve.states import States
from epifront._system.equations import Speeds
from epifront._system.system import System

_STEPPERS: dict[str, type[Stepper]] = {"implicit": Implicit, "adi": Adi}
_PATIENCE = 4, 128  # the fewest and the most explicit steps between two tries of implicit ones
_GENERATIONS = 30.0  # in the longest run that is held to the tolerance itself
_REVIEW, _HOPELESS = 20_000, 3_000_000  # attempts between looks at the pace, and those still to come that end a run


class Trial(NamedTuple):
    length: float
    attempt: Attempt
    verdict: Verdict


class March:
    def __init__(self, system: System, states: States) -> None:
        self._system, self._method, self._states = system, system.method, states
        self._stays_positive = not system.disease.signed and system.method.step is None
        self.gauge = Gauge(system, states.now, clip=self._stays_positive)
        self._unbounded = 1e100 * max(1.0, self.gauge.sizes.max())
        blind = system.rates_jump and system.method.name == "adi"  # its error estimate sees only the middle of a step
        self._longest = (system.timeline.end - system.timeline.start) / 5000 if blind else math.inf
        moving = system.movement.diffusion or system.movement.velocity or system.equations.curvatures
        is_smooth = not (system.method.step or system.rates_jump or (moving and not system.walk))
        self._explicit: type[Stepper] = DormandPrince if is_smooth else Explicit
        self._kind = _STEPPERS.get(system.method.name, self._explicit)
        self._steppers: dict[type[Stepper], Stepper] = {}
        self._settings = evaluate_all(system.kernel_settings)
        self._span = system.timeline.end - system.timeline.start
        self._wanted, self._cap = min(0.1, self._span / 100), math.inf
        self._since_change, self._changed_at = 0, system.timeline.start
        self._patience, self._explicit_step = _PATIENCE[0], math.inf
        self._attempts, self._reviewed = 0, system.timeline.start
        self._fastest, self._has_fleeting = 0.0, False
        self.steps: Counter[str] = Counter()

    @property
    def stepper(self) -> Stepper:
        if self._kind not in self._steppers:
            self._steppers[self._kind] = self._kind(self._system, self._states, self.gauge)
        return self._steppers[self._kind]

    @property
    def interpolates(self) -> bool:
        """Whether a step may pass over outputs."""
        return self._kind is DormandPrince or (self._kind is Explicit and Explicit.interpolates(self._system))

    def refresh(self) -> None:
        """After a switch or a jump."""
        self.gauge.look(self._states.now)
        if (settings := evaluate_all(self._system.kernel_settings)) != self._settings:
            self._settings, self._steppers = settings, {}
        for stepper in self._steppers.values():
            stepper.forget()
            for routine in stepper.routines:
                routine.refresh()

    def snapshot(self) -> Snapshot:
        """Between two steps."""
        steppers = {kind: snapshot(stepper) for kind, stepper in self._steppers.items()}
        return {"own": snapshot(self, without=("_steppers",)), "gauge": snapshot(self.gauge), "steppers": steppers}

    def restore(self, saved: Snapshot) -> None:
        restore(self, saved["own"])
        restore(self.gauge, saved["gauge"])
        for kind, state in saved["steppers"].items():
            self._steppers[kind] = kind(self._system, self._states, self.gauge)
            restore(self._steppers[kind], state)

    def trial(self, t: float, longest: float) -> Trial:
        """A sound step from ``t``, which changes nothing until it is accepted."""
        if self._method.step:
            return self._fixed(t, longest if longest < self._method.step * (1 + 1e-6) else self._method.step)
        while True:
            self._review(t)
            stepper, step = self.stepper, min(self._wanted, self._cap, self._longest)
            step = longest if longest <= step else min(step, longest / 2)
            with np.errstate(all="ignore"):
                attempt, verdict = stepper.attempt(t, step), self.gauge.verdict()
            self._cap = max(stepper.longest(attempt.speeds), 1e-250)
            error = verdict.error / (self._method.tolerance * stepper.margin * self._leeway(attempt.speeds))
            astray = attempt.broken or not error < math.inf or (verdict.negative and self._stays_positive)
            growth = 0.25 if astray else min(4.0, max(0.2, 0.9 * (error + 1e-30) ** (-1 / stepper.error_order)))
            stable = max(stepper.stable(attempt.speeds), 1.02 * self._cap)
            shortest = step < (
                self._system.timeline.instant if self._system.rates_jump else 1e-13 * abs(t)
            )  # to a jump or a kink from nothing
            if not astray and (error <= 1 or shortest) and step <= min(1.15 * self._cap, stable):
                self._wanted = step * growth if growth < 1 else max(step * growth, min(self._wanted, 100 * step))
                self._wanted = max(self._wanted, step * shortest)
                return Trial(step, attempt, verdict)
            self._wanted = step * min(growth, 1.0)
            if attempt.broken:
                self._refuse_breach(t, step, sure=step < 1e-10 * self._span)
            if step < 1e-200:
                self._refuse_blow_up(t)
            if self._kind is Implicit:
                self._choose(t, Trial(step, attempt, verdict))

    def _leeway(self, speeds: Speeds) -> float:
        """A diffusing front carries its errors along, so they must be smaller the more generations a run lasts."""
        if not speeds.diffusion or self._has_fleeting:
            return 1.0
        self._fastest = max(self._fastest, min(speeds.local, 1.0))
        return min(max((_GENERATIONS / (self._span * self._fastest + 1e-9)) ** 2, 0.1), 1.0)

    def accept(self, t: float, trial: Trial) -> None:
        """``t`` is the step's end."""
        self._states.swap()
        self.gauge.accept()
        self.steps[self._kind.name] += 1
        if self.gauge.sizes.max() > self._unbounded:
            self._refuse_blow_up(t)
        if self._method.step is None:
            self._choose(t, trial)
            if self._kind is Implicit and self.steps[Implicit.name] % 16 == 1:
                self._find_fleeting(t, trial.length)

    def _find_fleeting(self, t: float, step: float) -> None:
        system = self._system
        exits = [row.exits for row in system.equations.rows[: system.disease.row_count]]
        variables = system.variables(np.float64(t), self._states.now[:, : system.space.sites])
        self.gauge.fleeting[:] = [np.min(rate) * step > 20 for rate in evaluate_all(exits, variables)]
        self._has_fleeting |= bool(self.gauge.fleeting.any())

    def _choose(self, t: float, trial: Trial) -> None:
        """With ``auto``, go implicit while that allows steps so much longer that they pay for their cost."""
        if self._method.name != "auto":
            return
        speeds, times = trial.attempt.speeds, self._system.times
        explicit = self._explicit.longest(speeds)
        cost = (
            3.0 if speeds.diffusion or self._system.equations.curvatures else 1.5
        )  # of an implicit step, in explicit ones
        cost = 1.0 if self._system.meetings.convolution else cost  # a kernel is summed less often in it
        self._since_change += 1
        if self._kind is Implicit:
            if self._since_change < 8 or min(self._wanted, self._cap) > cost * min(explicit, self._explicit_step * 4):
                return
            paid = t - self._changed_at > self._since_change * cost * explicit
            self._patience = _PATIENCE[0] if paid else min(2 * self._patience, _PATIENCE[1])
            self._kind, self.gauge.fleeting[:] = self._explicit, False
            self.stepper.forget()
        else:
            self._explicit_step = step = min(self._wanted, explicit)
            accurate = (
                2
                * (self._method.tolerance * Implicit.margin) ** (1 / 3)
                * trial.length
                / (trial.verdict.change + 1e-30)
            )
            hope = min(accurate, Implicit.longest(speeds), times[1] - times[0])
            stiff = step > 0.1 * explicit and hope > 1.5 * cost * step and times[-1] - t > 300 * step
            stiff |= (
                not self.steps[Implicit.name]
                and step == explicit
                and times[1] - t > 300 * step
                and speeds.diffusion > 0
            )
            if self._since_change < self._patience or not stiff:
                return
            self._kind, self._wanted = Implicit, 1.5 * cost * step
        self._since_change, self._changed_at, self._cap = 0, t, self._kind.longest(speeds)

    def _fixed(self, t: float, step: float) -> Trial:
        stepper, timeline = self.stepper, self._system.timeline
        with np.errstate(all="ignore"):
            attempt, verdict = stepper.attempt(t, step), self.gauge.verdict()
        if attempt.broken:
            self._refuse_breach(t, 0, sure=False)
        if step > (safe := stepper.stable(attempt.speeds)):
            problem = f"{self._method.step:g} is unstable at {timeline.describe(t)}"
            safe *= 0.9  # room for the rates to grow
            fix = f"the largest safe step is {safe:.3g}; give that, or leave the step out"
            raise InputError(Fault(f"{problem}; {fix}", ("solver", "step")))
        if attempt.broken or not verdict.error < math.inf:
            self._refuse_breach(t, step, sure=False, ahead=(0.5, 1))
            problem = f"{self._method.step:g} takes a rate or a state out of bounds at {timeline.describe(t)}"
            raise InputError(Fault(f"{problem}; give a smaller step, or leave it out", ("solver", "step")))
        return Trial(step, attempt, verdict)

    def _refuse_breach(self, t: float, step: float, *, sure: bool, ahead: tuple[float, ...] = ()) -> None:
        """A limit that is broken at the state itself, or just ahead of it, is the model's fault and not the step's."""
        system, state = self._system, self._states.now[:, : self._system.space.sites]
        faults = system.limits.faults(system.variables(np.float64(t), state))
        if not faults and (sure or ahead):
            changes = evaluate_all(
                [row.change() for row in system.equations.rows], system.variables(np.float64(t), state)
            )
            for share in ahead or (1, 10, 1000):
                moved = np.array([row + share * step * change for row, change in zip(state, changes, strict=True)])
                faults = faults or system.limits.faults(system.variables(np.float64(t + share * step), moved))
        in_force = ", ".join(switch.measure.name for switch in system.switches if np.any(switch.measure.on.value))
        if faults:
            suffix = f" (in force then: {in_force})" * bool(in_force)
            raise InputError(*(replace(fault, message=fault.message + suffix) for fault in faults))

    def _refuse_blow_up(self, t: float) -> NoReturn:
        system = self._system
        people = np.abs(self._states.now[: system.disease.row_count, : system.space.sites])
        row, site = np.unravel_index(people.argmax(), people.shape)
        name = next(name for name, rows in system.disease.rows.items() if row in rows)
        found = f"{name} is {people[row, site]:.3g}{system.space.describe(int(site))}"
        problem = f"the solution grows without bound, or cannot go on, at {system.timeline.describe(t)} ({found})"
        raise InputError(Fault(f"{problem}; check the rates, or end the run earlier", ("model",)))

    def _review(self, t: float) -> None:
        self._attempts += 1
        if self._attempts % _REVIEW == 0:
            if (t - self._reviewed) * _HOPELESS < (self._system.timeline.end - t) * _REVIEW:
                fix = "check for a rate that jumps back and forth with the state, or for a very fast drift"
                fix = fix if self._method.name == "auto" else 'set method = "auto"'
                problem = (
                    f"at {self._system.timeline.describe(t)} steps are only {(t - self._reviewed) / _REVIEW:.2g} long"
                )
                raise InputError(Fault(f"{problem}, so the run would never end; {fix}", ("solver",)))
            self._reviewed = t
