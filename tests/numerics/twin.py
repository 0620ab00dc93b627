"""The equations of a scenario on an abstract grid, with dense matrices and SciPy. It shares no code with epifront.

It takes the same dict as ``epifront.simulate``, with a table of flows and every starting value given.
"""

import itertools
import math
import re

import numpy as np
from scipy.integrate import quad, solve_ivp

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "where", "pi")}
SHAPES = {"exponential": "exp(-s)", "gaussian": "exp(-s^2 / 2)", "disc": "s <= 1", "power": "(1 + s)^(-exponent)"}


def value(expression, names):
    with np.errstate(all="ignore"):
        return 1.0 * eval(str(expression).replace("^", "**"), FUNCTIONS | names)


def ratio(part, whole):
    return np.divide(part, whole, out=np.zeros_like(part), where=whole != 0)


class Cells:
    def __init__(self, space):
        self.axes = [name for name in "xyzr" if name in space]
        self.counts, boundary = np.array(space["cells"]), space.get("boundary", "closed")
        self.boundaries = [boundary.get(a, "closed") if isinstance(boundary, dict) else boundary for a in self.axes]
        low, high = np.array([space[name] for name in self.axes], float).T
        self.spacing = (high - low) / self.counts
        index = np.array(list(np.ndindex(*self.counts[::-1])))[:, ::-1]
        centres = low + (index + 0.5) * self.spacing
        names = dict(zip(self.axes, centres.T, strict=True))
        self.inside = value(space.get("mask", 1), names) * np.ones(len(index)) != 0
        self.index, self.names = index[self.inside], {name: at[self.inside] for name, at in names.items()}
        self.size, self.disc = len(self.index), self.axes == ["r"]
        self.volume = self.spacing.prod() * (2 * np.pi * self.names["r"] if self.disc else np.ones(self.size))

    def beside(self, axis, step):
        """The next cell along an axis, or the cell itself at a wall."""
        number = {tuple(at): site for site, at in enumerate(self.index)}
        moved = self.index.copy()
        moved[:, axis] += step
        if self.boundaries[axis] == "periodic":
            moved[:, axis] %= self.counts[axis]
        return np.array([number.get(tuple(at), site) for site, at in enumerate(moved)])

    def area(self, axis, step):
        if self.disc:
            return 2 * np.pi * (self.names["r"] + step * self.spacing[0] / 2)
        return self.volume / self.spacing[axis]

    def absorbing(self, axis, step):
        edge = self.index[:, axis] == (self.counts[axis] - 1 if step > 0 else 0)
        return self.area(axis, step) * edge * (self.boundaries[axis] == "absorbing")


def kernel_function(contact):
    def kernel(*offsets):
        names = dict(zip(("dx", "dy", "dz"), offsets, strict=False)) | {"exponent": contact.get("exponent")}
        names["s"] = np.sqrt(sum(offset**2 for offset in offsets)) / contact.get("length", 1)
        return value(SHAPES.get(contact["shape"], contact["shape"]), names)

    return kernel


def integral(kernel, dimensions, weight=lambda distance: 1.0):
    """Over all space, in polar coordinates."""
    angle = (np.arange(64) + 0.5) * np.pi / 32
    height, share = np.polynomial.legendre.leggauss(24)
    ring = np.sqrt(1 - height**2)[:, None]
    directions, shares = {
        1: ([np.array([-1.0, 1.0])], 1.0),
        2: ([np.cos(angle), np.sin(angle)], np.pi / 32),
        3: ([ring * np.cos(angle), ring * np.sin(angle), height[:, None] + 0 * angle], share[:, None] * np.pi / 32),
    }[dimensions]

    def shell(log):
        distance = math.exp(log)
        return distance**dimensions * weight(distance) * (shares * kernel(*(distance * d for d in directions))).sum()

    return quad(shell, -25, 30, points=[-6, -3, -1, 0, 1, 3, 6], limit=300)[0]


def kernel_matrix(cells, contact):
    """Entry (i, j) is K(xᵢ − xⱼ) times a volume; the diagonal makes up what the samples miss of the integral."""
    kernel, dimensions = kernel_function(contact), 2 if cells.disc else len(cells.axes)
    whole = integral(kernel, dimensions)
    scale = 1 / whole if contact.get("normalize", True) else 1
    if cells.disc:
        rings, angle = (np.arange(4 * cells.counts[0]) + 0.5) * cells.spacing[0], (np.arange(400) + 0.5) * np.pi / 400
        around = (kernel(r - rings[:, None] * np.cos(angle), rings[:, None] * np.sin(angle)) for r in cells.names["r"])
        matrix = np.array([each.mean(axis=1) for each in around]) * 2 * np.pi * rings * cells.spacing[0]
        return scale * (matrix[:, cells.index[:, 0]] + np.diag(whole - matrix.sum(axis=1)))

    def near(distance):
        return np.exp(-((distance / (10 * cells.spacing.max())) ** 4))

    def lattice(radii):
        steps = np.meshgrid(*(np.arange(-radius, radius + 1) for radius in radii), indexing="ij")
        offsets = [step * h for step, h in zip(steps, cells.spacing, strict=True)]
        return steps, kernel(*offsets) * cells.spacing.prod(), np.sqrt(sum(offset**2 for offset in offsets))

    _, weights, distance = lattice((25 * cells.spacing.max() / cells.spacing).astype(int))
    missing = integral(kernel, dimensions, near) - (weights * near(distance)).sum()
    periodic = np.array(cells.boundaries) == "periodic"
    steps, weights, distance = lattice(np.where(periodic, 15 * cells.counts, cells.counts - 1))
    weights[distance == 0] = np.maximum(weights[distance == 0] + missing, 0)
    periods = np.where(periodic, cells.counts, 2 * cells.counts - 1)
    table = np.zeros(periods)
    np.add.at(table, tuple(step % period for step, period in zip(steps, periods, strict=True)), weights)
    return scale * table[tuple(np.moveaxis((cells.index[:, None] - cells.index) % periods, -1, 0))]


def koren(behind, here, ahead):
    """The value at the face between ``here`` and ``ahead``."""
    slope = ratio(ahead - here, here - behind)
    return here + np.clip(np.minimum(2 * slope, (1 + 2 * slope) / 3), 0, 2) * (here - behind) / 2


class Twin:
    def __init__(self, scenario):
        self.scenario, self.cells = scenario, Cells(scenario["space"])
        self.contact, self.movement = scenario.get("contact", {"kind": "local"}), scenario.get("movement", {})
        model, cells = scenario["model"], self.cells
        self.flows = {
            name: re.match(r"(\w*) *-> *(\w*) *:(.*)", text).groups() for name, text in model["flows"].items()
        }
        names = dict.fromkeys(name for flow in self.flows.values() for name in flow[:2] if name)
        counts = [model.get("stages", {}).get(name, 1) for name in names]
        self.rows = dict(zip(names, np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1]), strict=True))
        self.names = cells.names | scenario.get("parameters", {})
        self.start = np.zeros((sum(counts), cells.size))
        for name, given in scenario["initial"].items():
            self.start[self.rows[name][0]] = self.field(given)
        self.kept = self.start.sum(axis=0) if self.movement.get("keep_population") else np.ones(cells.size)
        self.sides = [(cells.beside(axis, 1), cells.beside(axis, -1)) for axis in range(len(cells.axes))]
        self.kernel = kernel_matrix(cells, self.contact) if "shape" in self.contact else None

    def field(self, expression, **names):
        return value(expression, self.names | names) * np.ones(self.cells.size)

    def set_cordons(self, t):
        """A cordon with a width must lie across a line, and its band must end at the centres of cells."""
        self.open = np.ones((self.cells.size, self.cells.size))
        self.passage = np.ones((len(self.sides), self.cells.size))
        for cordon in self.scenario.get("interventions", []):
            if cordon["start"] <= t < cordon["end"]:
                inside = self.field(cordon["where"])
                self.open *= 1 - cordon["cordon"] * (inside[:, None] != inside)
                for axis, (above, _) in enumerate(self.sides):
                    cut = inside != inside[above]
                    if cordon["cordon"] < 1 and "cordon_width" in cordon:
                        faces = round(cordon["cordon_width"] / self.cells.spacing[0])
                        cut = np.convolve(cut, np.ones(faces), "same") > 0
                    self.passage[axis] *= 1 - cordon["cordon"] * cut

    def gain(self, fluxes):
        """From the people who pass each cell's upper faces, and those it loses through walls."""
        *through, lost = fluxes
        gain = -lost
        for flux, (above, _) in zip(through, self.sides, strict=True):
            gain = gain - flux + np.bincount(above, flux, self.cells.size)
        return gain / self.cells.volume

    def diffusion(self, people, coefficients, kept):
        cells, level, through, lost = self.cells, ratio(people, kept), [], 0
        for axis, ((above, _), d) in enumerate(zip(self.sides, coefficients, strict=True)):
            face = (d + d[above]) / 2 * ratio(2 * kept * kept[above], kept + kept[above]) * self.passage[axis]
            through.append(face * cells.area(axis, 1) * (level - level[above]) / cells.spacing[axis])
            lost += d * people * (cells.absorbing(axis, 1) + cells.absorbing(axis, -1)) / (cells.spacing[axis] / 2)
        return np.array([*through, lost])

    def drift(self, people, velocity):
        cells, through, lost = self.cells, [], 0
        for axis, ((above, below), v) in enumerate(zip(self.sides, velocity, strict=True)):
            face = (v + v[above]) / 2
            up, down = koren(people[below], people, people[above]), koren(people[above], people, people[below])[above]
            through.append(face * np.where(face > 0, up, down) * cells.area(axis, 1) * self.passage[axis])
            lost += people * sum(np.maximum(step * v, 0) * cells.absorbing(axis, step) for step in (1, -1))
        return np.array([*through, lost])

    def whereabouts(self, name):
        stay = self.contact.get("stay_home", 0)
        stay = self.field(stay.get(name, 0) if isinstance(stay, dict) else stay)
        away = self.kernel * self.field(self.contact.get("attraction", 1))
        away = (1 - stay[:, None]) * ratio(away, away.sum(axis=1, keepdims=True)) * self.open
        return away + np.diag(1 - away.sum(axis=1))

    def meetings(self, people, exposed):
        """``contact`` and ``prevalence`` of I."""
        kind, ill, everyone = self.contact["kind"], people["I"], sum(people.values())
        if kind == "commuting":
            volume = self.cells.volume
            present = {name: self.shares[name].T @ (volume * each) / volume for name, each in people.items()}
            visits = self.shares[exposed] * self.field(self.contact.get("venue", 1))
            return visits @ present["I"], visits @ ratio(present["I"], sum(present.values()))
        if kind == "kernel":
            ill, everyone = (self.kernel * self.open) @ ill, self.kernel @ everyone
        if kind == "diffusive":
            one = np.ones(self.cells.size)
            ill, everyone = (
                each + self.contact["variance"] * self.gain(self.diffusion(each, [one] * len(self.sides), one))
                for each in (ill, everyone)
            )
        return ill, ratio(ill, everyone)

    def coefficient(self, key, name, names):
        given = self.movement.get(key, 0)
        given = given.get(name, 0) if isinstance(given, dict) else given
        return [self.field(each, **names) for each in (given if isinstance(given, list) else [given] * len(self.sides))]

    def change(self, t, flat):
        """Each row has its people, then a memory for each axis and one for the walls. The flows' counts come last."""
        state = flat[: -len(self.flows)].reshape(len(self.start), -1, self.cells.size)
        people = {name: state[rows, 0].sum(axis=0) for name, rows in self.rows.items()}
        names, change, passed = people | {"t": t, "N": sum(people.values())}, np.zeros_like(state), []
        for source, target, text in self.flows.values():
            met = self.meetings(people, source) if "(I)" in text else (0, 0)
            moved = self.field(text.replace("(I)", ""), contact=met[0], prevalence=met[1], **names)
            if source:
                rows = self.rows[source]
                leaving = len(rows) * moved * state[rows, 0]
                change[rows, 0] -= leaving
                change[rows[1:], 0] += leaving[:-1]
                moved = leaving[-1]
            if target:
                change[self.rows[target][0], 0] += moved
            passed.append(moved @ self.cells.volume)
        for name, rows in self.rows.items() if self.movement else ():
            d, v, tau = (self.coefficient(key, name, names) for key in ("diffusion", "velocity", "relaxation"))
            for row in rows:
                flux, memory = self.diffusion(state[row, 0], d, self.kept), state[row, 1:]
                relaxed, telegraph = tau[0].any(), self.movement.get("relaxation_form") == "telegraph"
                if relaxed and not telegraph:
                    change[row, 1:] = (flux - memory) / tau[0]
                    flux = np.r_[memory[:-1] * (self.passage > 0), memory[-1:]]
                change[row, 0] += self.gain(flux + self.drift(state[row, 0], v) if np.any(v) else flux)
                if relaxed and telegraph:
                    change[row, 0], change[row, 1] = memory[0], (change[row, 0] - memory[0]) / tau[0]
        return np.r_[change.ravel(), passed]

    def solve(self, tolerance=1e-10):
        """At the end: each compartment by cell, and the people through each flow."""
        state = np.zeros((len(self.start), len(self.sides) + 2, self.cells.size))
        state[:, 0] = self.start
        flat, end = np.r_[state.ravel(), np.zeros(len(self.flows))], self.scenario["time"]["end"]
        switches = {min(end, each[key]) for each in self.scenario.get("interventions", []) for key in ("start", "end")}
        for span in itertools.pairwise(sorted({0, end} | switches)):
            self.set_cordons(span[0])
            if self.contact["kind"] == "commuting":
                self.shares = {name: self.whereabouts(name) for name in self.rows}
            flat = solve_ivp(self.change, span, flat, rtol=tolerance, atol=tolerance / 100).y[:, -1]
        state = flat[: state.size].reshape(state.shape)
        people = {name: state[rows, 0].sum(axis=0) for name, rows in self.rows.items()}
        return people, dict(zip(self.flows, flat[state.size :], strict=True))
