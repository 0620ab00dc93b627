"""The scenario format in dense NumPy, written from its description and sharing no code with the library.

A state has the axes compartment (one for each stage), group and site.
"""

import itertools
import re

import numpy as np
from scipy.integrate import quad, solve_ivp

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "where", "pi")}
FUNCTIONS |= {"min": np.minimum, "max": np.maximum}


def ratio(above, below):
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below != 0)


def off_diagonal(matrix):
    return matrix * (1 - np.eye(matrix.shape[-1]))


def at_home(matrix):
    """The diagonal takes the rest of each row."""
    away = off_diagonal(matrix)
    return away + np.eye(matrix.shape[-1]) * (1 - away.sum(axis=-1, keepdims=True))


def great_circles(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    across = np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(np.sin((lat[:, None] - lat) / 2) ** 2 + across))


def kernel(contact, distances, dimensions):
    shape = {
        "exponential": lambda s: np.exp(-s),
        "gaussian": lambda s: np.exp(-(s**2) / 2),
        "disc": lambda s: 1.0 * (s <= 1),
        "power": lambda s: (1 + s) ** -float(contact["exponent"]),
    }[contact["shape"]]
    integral = 1
    if contact.get("normalize", True) and contact["kind"] == "kernel":
        radial = sum(quad(lambda s: shape(s) * s ** (dimensions - 1), *part)[0] for part in [(0, 1), (1, np.inf)])
        integral = radial * (2, 2 * np.pi)[dimensions - 1] * contact["length"] ** dimensions
    return shape(distances / contact["length"]) / integral


class Names(dict):
    """What expressions see at one moment, with these measures in force."""

    def __init__(self, twin, t, measures=(), since=None):
        super().__init__(FUNCTIONS, t=t)
        self.twin, self.measures, self.since = twin, measures, t if since is None else since

    def __missing__(self, name):
        if name not in self.twin.parameters:
            return self.twin.columns[name]
        value = self.value(self.twin.parameters[name])
        for measure, held in self.measures:
            if name in measure.get("set", {}):
                value = np.where(held, self.value(measure["set"][name]), value)
            if name in measure.get("scale", {}):
                value = np.where(held, value * self.value(measure["scale"][name]), value)
        self[name] = value
        return value

    def value(self, given):
        if isinstance(given, str):
            return eval(re.sub(r"(contact|prevalence)\(([^()]*)\)", r"\1('\2')", given.replace("^", "**")), {}, self)
        if not isinstance(given, dict):
            return np.asarray(given, float)
        if "at" in given:
            return given["values"][np.searchsorted(given["at"], self.since, side="right") - 1]
        if set(given) <= set(self.twin.groups):
            return np.array([self.value(given.get(name, 0)) + np.zeros(self.twin.sites) for name in self.twin.groups])
        return np.array([float(given.get(name, 0)) for name in self.twin.places])

    def field(self, given):
        return self.value(given) + np.zeros((len(self.twin.groups), self.twin.sites))

    def of(self, given, compartment, absent=0):
        """A value that may be a table by compartment."""
        by_compartment = isinstance(given, dict) and set(given) <= set(self.twin.compartments)
        return given.get(compartment, absent) if by_compartment else given

    def matrix(self, given):
        """By group, origin and destination."""
        if isinstance(given, np.ndarray):
            return given + np.zeros((len(self.twin.groups), 1, 1))
        return np.array([[self.field(entry)[:, k] for entry in row] for k, row in enumerate(given)]).transpose(2, 0, 1)


class Twin:
    def __init__(self, scenario):
        self.scenario, model, groups = scenario, scenario["model"], scenario.get("groups", {})
        self.contact, self.movement = scenario.get("contact", {"kind": "local"}), scenario.get("movement", {})
        self.groups, self.settings = groups.get("names", [None]), groups.get("contacts")
        weights = dict.fromkeys(self.settings, 1) if isinstance(self.settings, dict) else {}
        self.parameters = weights | scenario.get("parameters", {})
        self.flows = {
            name: [part.strip() for part in re.split("->|:", text, maxsplit=2)] for name, text in model["flows"].items()
        }
        self.compartments = list(dict.fromkeys(name for flow in self.flows.values() for name in flow[:2] if name))
        self.living = [name for name in self.compartments if name not in model.get("dead", [])]
        row = itertools.count()
        self.rows = {c: [next(row) for _ in range(model.get("stages", {}).get(c, 1))] for c in self.compartments}
        self.lay_out(scenario["space"])
        self.start = np.zeros((next(row), len(self.groups), self.sites))

        names, self.shares = Names(self, 0), np.array(groups.get("shares", [1.0]))[:, None]
        if "column" in groups:
            self.shares = 1.0 * (np.array(self.groups)[:, None] == self.columns[groups["column"]])
        population = scenario["space"].get("population", 1)
        people = self.split(names, population)
        self.columns["population"] = people.sum(axis=0)
        self.shares = ratio(people, people.sum(axis=0))
        for name, given in scenario.get("initial", {}).items():
            self.start[self.rows[name][0]] = self.split(names, given)
        if self.compartments[0] not in scenario.get("initial", {}):
            self.start[0] = people - self.start.sum(axis=0)

    def split(self, names, given):
        by_group = isinstance(given, dict) and set(given) <= set(self.groups)
        return names.field(given) * (1 if by_group else self.shares)

    def lay_out(self, space):
        self.kind, self.places = space.get("kind", "mixed"), space.get("names", [])
        self.columns = {name: np.array(space[name], float) for name in ("x", "y", "lat", "lon") if name in space}
        self.sites = len(self.places) or 1
        if self.kind == "people":
            self.columns = {name: column.to_numpy() for name, column in space["table"].items()}
            self.sites = len(space["table"])
        axes = [self.columns[name] for name in "xy" if name in self.columns]
        self.distances, self.dimensions = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in axes)), len(axes)
        if "lat" in self.columns:
            self.distances, self.dimensions = great_circles(self.columns["lat"], self.columns["lon"]), 2
        if self.contact.get("shape", "gravity") != "gravity":
            self.kernel = kernel(self.contact, self.distances, self.dimensions)
            self.kernel = off_diagonal(self.kernel) if self.kind == "people" else self.kernel

    def area(self, measure):
        where = measure.get("where", 1)
        return np.isin(self.places, where) if isinstance(where, list) else Names(self, 0).field(where)[0] != 0

    def held(self, measure):
        return self.area(measure) & np.isin(self.groups, measure.get("groups", self.groups))[:, None]

    def open(self, names):
        """The share that the cordons let through, by group and pair of sites."""
        share = np.ones((len(self.groups), self.sites, self.sites))
        for measure, held in names.measures:
            if "cordon" in measure:
                share *= 1 - names.value(measure["cordon"]) * (held[:, :, None] != held[:, None, :])
        return share

    def travel(self, names, compartment):
        matrix = names.matrix(names.of(self.movement["travel"], compartment, np.zeros((self.sites, self.sites))))
        mobility = names.field(names.of(self.movement.get("mobility", 1), compartment))
        return off_diagonal(matrix) * mobility[:, :, None] * self.open(names)

    def time_spent(self, names, compartment):
        contact = self.contact
        if "shares" in contact:
            f = at_home(names.matrix(contact["shares"]))
        else:
            attraction = names.field(contact.get("attraction", "population"))[:, None]
            if contact["shape"] == "gravity":
                pull = off_diagonal(np.maximum(self.distances, contact.get("length", 1)) ** -contact.get("exponent", 2))
            else:
                pull = self.kernel
            f = ratio(pull * attraction, (pull * attraction).sum(axis=2, keepdims=True))
        stay = names.field(names.of(contact.get("stay_home", 0), compartment))
        return at_home((1 - stay[:, :, None]) * f * self.open(names))

    def meet(self, names, amounts, source, text, share):
        """contact(text), or with ``share`` prevalence(text), for those in ``source``."""
        kind, free = self.contact["kind"], self.settings is None
        weights = {}
        for c in self.living:
            unit = Names(self, names["t"], names.measures, names.since)
            unit.update({other: float(other == c) for other in self.compartments}, N=1.0)
            weights[c] = unit.value(text)

        def gathered(weights, cut):
            total = 0
            for c in self.living:
                X = weights.get(c, 1) * amounts[c]
                if kind == "kernel":
                    X = np.einsum("gxy,gy->gx", self.kernel * self.open(names), X) if cut else X @ self.kernel.T
                elif kind == "travellers":
                    X = X + np.einsum("gyx,gy->gx", self.travel(names, c), X)
                elif kind == "commuting":
                    X = np.einsum("gyz,gy->gz", spent[c], X)
                total = total + X
            return total.sum(axis=0, keepdims=True) if free else total

        spent = {c: self.time_spent(names, c) for c in self.living} if kind == "commuting" else {}
        met = gathered(weights, any("cordon" in measure for measure, _ in names.measures))
        met = ratio(met, gathered({}, False)) if share else met
        settings = self.settings if isinstance(self.settings, dict) else {None: self.settings}
        total = 0
        for setting, matrix in settings.items():
            mixed = met + np.zeros((len(self.groups), 1)) if free else np.array(matrix, float) @ met
            if kind == "commuting":
                mixed = np.einsum("gxz,gz->gx", spent[source], mixed * names.value(self.contact.get("venue", 1)))
            total = total + mixed * (names[setting] if setting else 1)
        return total

    def change(self, t, state, measures=(), since=None):
        """The state's derivative, the part of it that is new infections, and what passes through each flow."""
        names = Names(self, t, measures, since)
        amounts = {name: state[rows].sum(axis=0) for name, rows in self.rows.items()}
        names.update(amounts, N=sum(amounts[name] for name in self.living), all_groups=lambda X: X.sum(axis=0))
        names["total"] = lambda X: X.sum()
        change, infections, passed = np.zeros_like(state), np.zeros_like(state), []
        for source, target, rate in self.flows.values():
            names["contact"] = lambda text, source=source: self.meet(names, amounts, source, text, False)
            names["prevalence"] = lambda text, source=source: self.meet(names, amounts, source, text, True)
            flux, infects = names.field(rate), "contact" in rate or "prevalence" in rate
            if source:
                rows = self.rows[source]
                leaving = flux * state[rows] * (1 if infects else len(rows))
                change[rows] -= leaving
                change[rows[1:]] += 0 if infects else leaving[:-1]
                flux = leaving.sum(axis=0) if infects else leaving[-1]
            if target:
                change[self.rows[target][0]] += flux
                infections[self.rows[target][0]] += flux * infects
            passed.append(flux.sum())
        for name in self.living:
            X, rows = state[self.rows[name]], self.rows[name]
            if "travel" in self.movement:
                rates = self.travel(names, name)
                change[rows] += np.einsum("gyx,kgy->kgx", rates, X) - rates.sum(axis=2) * X
            if "ageing" in self.scenario.get("groups", {}):
                older = np.array(self.scenario["groups"]["ageing"])[: len(self.groups) - 1, None] * X[:, :-1]
                change[rows, :-1] -= older
                change[rows, 1:] += older
        return change, infections, passed

    def events(self, t, state):
        for outbreak in self.scenario.get("outbreaks", []):
            if outbreak.get("time", 0) == t:
                site = self.places.index(outbreak["at"]) if self.places else 0
                among = state[0, :, site] * np.isin(self.groups, outbreak.get("group", self.groups))
                moved = outbreak["count"] * among / among.sum()
                state[0, :, site] -= moved
                state[self.rows[outbreak.get("compartment", "I")][0], :, site] += moved
        for measure in self.scenario.get("interventions", []):
            if "move" in measure and measure.get("start", 0) == t:
                source, target, share = (part.strip() for part in re.split("->|:", measure["move"]))
                moved = state[self.rows[source]] * float(share) * self.held(measure)
                state[self.rows[source]] -= moved
                state[self.rows[target][0]] += moved.sum(axis=0)

    def solve(self):
        """Compartments by time, group and site, and the flows' final sums."""
        scenario, end = self.scenario, self.scenario["time"]["end"]
        times, measures = np.arange(0, end + 1e-9, scenario["time"].get("every", 1)), scenario.get("interventions", [])
        stops = {*times, *(each.get("time", 0) for each in scenario.get("outbreaks", []))}
        stops |= {each.get(key, 0) for each in measures for key in ("start", "end")}
        stops |= {t for each in self.parameters.values() if isinstance(each, dict) for t in each.get("at", [])}
        state, passed, kept = self.start.copy(), np.zeros(len(self.flows)), []

        def derivative(t, flat, *moment):
            change, _, passed = self.change(t, flat[: state.size].reshape(state.shape), *moment)
            return np.r_[change.ravel(), passed]

        for now, then in itertools.pairwise([*sorted(t for t in stops if t <= end), None]):
            self.events(now, state)
            kept += [state.copy()] * (now in times)
            if then is not None:
                active = [(m, self.held(m)) for m in measures if m.get("start", 0) <= now < m.get("end", np.inf)]
                flat = np.r_[state.ravel(), passed]
                solved = solve_ivp(derivative, (now, then), flat, "DOP853", rtol=1e-9, atol=1e-11, args=(active, now))
                state, passed = solved.y[: state.size, -1].reshape(state.shape), solved.y[state.size :, -1]
        fields = {name: np.array(kept)[:, rows].sum(axis=1) for name, rows in self.rows.items()}
        return fields, dict(zip(self.flows, passed, strict=True))

    def r0(self, infected=("E", "I")):
        """The spectral radius of F V⁻¹, where everybody is in the first compartment."""
        free, chosen = np.zeros_like(self.start), np.zeros(self.start.shape, bool)
        free[0] = self.start.sum(axis=0)
        chosen[[row for name in infected for row in self.rows.get(name, [])]] = True
        F, V = [], []
        for index in np.argwhere(chosen):
            state = free.copy()
            state[tuple(index)] = 1e-9
            change, infections, _ = self.change(0, state)
            F.append(infections[chosen] * (free[0][tuple(index[1:])] > 0 or "travel" in self.movement))
            V.append((infections - change)[chosen])
        return np.abs(np.linalg.eigvals(np.linalg.solve(np.array(V), np.array(F)))).max()
