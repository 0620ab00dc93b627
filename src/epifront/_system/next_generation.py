"""The next-generation operator: the infections that each new infection goes on to cause, by row and site.

Linearised, the infected u follow u' = F u − V u. F holds the infections, as the same operators that a run uses.
V holds all other flows and all movement, as a sparse matrix. The reproduction number is the spectral radius of F V⁻¹.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from epifront._graph.derivative import derivatives, tangents
from epifront._graph.evaluation import evaluate_all
from epifront._graph.quantity import ZERO, Quantity, ordered, variable
from epifront._model.flows import Disease
from epifront._space.links import Sparse
from epifront._space.mixing import Mixing
from epifront._space.space import Space
from epifront._system.equations import Equations

_DENSE = 80  # unknowns, up to which the whole matrix is made
_SMALL = 5_000  # unknowns, up to which the iteration goes on to round-off


class NextGeneration:
    """``at`` has the variables at which the equations are linearised. Vectors are (infected row, site)."""

    def __init__(self, disease: Disease, space: Space, equations: Equations, at: Mapping[Quantity, Any]) -> None:
        self._space, self._equations, self._at = space, equations, at
        self.rows = disease.rows_of(disease.infected)
        states = [equations.states[row] for row in self.rows]
        self._few = [variable() for _ in self.rows]
        infecting = [equations.infecting[row] for row in self.rows]
        self._infections = tangents(infecting, dict(zip(states, self._few, strict=True)), at)
        self._entries = [index for index, each in enumerate(self._infections) if each is not ZERO]
        others = [equations.by_flows[row] - each for row, each in zip(self.rows, infecting, strict=True)]
        columns = [self._values(derivatives(others, state)) for state in states]
        self.transitions = np.transpose(columns, (2, 1, 0))
        """−V without movement, as (site, to, from)."""
        self.people = np.abs(sum(at[equations.states[row]] for row in disease.living_rows) * np.ones(space.sites))

    def infections(self, infected: np.ndarray) -> np.ndarray:
        """F u."""
        return self._values(self._infections, dict(zip(self._few, infected, strict=True)))

    @functools.cached_property
    def movement(self) -> Sparse | None:
        """The rest of −V, over rows and sites together."""
        from scipy.sparse import block_diag, csr_array, diags_array, identity, kron

        sites, volume, blocks = self._space.sites, self._space.volume.value * np.ones(self._space.sites), []
        for row in self.rows:
            blocks.append(csr_array((sites, sites)))
            for hop in (hop for hops in self._equations.rows[row].hops for hop in hops()):
                rate, routes = self._values([hop.rate])[0], hop.routes()
                routes = diags_array(1 / np.where((sums := routes.sum(axis=1)) > 0, sums, 1)) @ routes
                routes = kron(identity(sites // routes.shape[0]), routes)
                blocks[-1] += diags_array(1 / volume) @ routes.T @ diags_array(rate * volume) - diags_array(rate)
        matrix = block_diag(blocks, format="csr")
        return matrix if matrix.count_nonzero() else None

    @functools.cached_property
    def stays_local(self) -> bool:
        """Whether each location has its epidemic to itself."""
        operators = (each.action for each in ordered(self._infections) if each.operation == "operator")
        if not all(isinstance(each, Mixing) for each in operators):
            return False
        return self.movement is None or not (np.subtract(*self.movement.nonzero()) % self._space.locations).any()

    def number(self) -> float:
        """Infinite if the infected never leave, and NaN if there is no number."""
        if not self._entries:
            return 0.0
        try:
            if self.stays_local:
                return float(self.local_numbers().max())
            if (even := self._even()) is not None:
                return even
            return self._radius()
        except (np.linalg.LinAlgError, RuntimeError):
            return math.inf

    def local_numbers(self) -> np.ndarray:
        """By location, if the same share were infected at all of them."""
        layers, locations = self._space.layers, self._space.locations
        scale = np.where(self.people > 0, self.people, 0.0) if not self.stays_local else np.ones(len(self.people))
        columns = []
        for column in range(len(self._entries) * layers):
            born = np.zeros((len(self._entries) * layers, locations))
            born[column] = scale.reshape(layers, -1)[column % layers]
            caused = self._generation(
                born.reshape(len(self._entries), -1), self._stay if self.stays_local else self._stay_put
            )
            columns.append((caused / np.where(scale > 0, scale, np.inf)).reshape(-1, locations))
        matrices = np.transpose(columns, (2, 1, 0))
        return (
            np.abs(matrices[:, 0, 0] if len(columns) == 1 else np.linalg.eigvals(matrices))
            .reshape(locations, -1)
            .max(axis=1)
        )

    def _values(self, targets: Sequence[Quantity], more: Mapping[Quantity, Any] | None = None) -> np.ndarray:
        values = evaluate_all(targets, {**self._at, **(more or {})})
        return np.nan_to_num([np.broadcast_to(each, self._space.sites) for each in values], posinf=0, neginf=0)

    @functools.cached_property
    def _leaving(self) -> np.ndarray:
        """V without movement. Where nobody is, it need not have an inverse, and any will do."""
        return np.where(self.people[:, None, None] > 0, -self.transitions, np.eye(len(self.rows)))

    @functools.cached_property
    def _inverses(self) -> np.ndarray:
        return np.linalg.inv(self._leaving)

    def _stay_put(self, born: np.ndarray) -> np.ndarray:
        return np.einsum("sij,js->is", self._inverses, born)

    @functools.cached_property
    def _stay(self) -> Callable[[np.ndarray], np.ndarray]:
        """V⁻¹: the days that new infections spend in each row at each site."""
        if self.movement is None:
            return self._stay_put
        from scipy.sparse import block_array, diags_array
        from scipy.sparse.linalg import splu

        count, leaving = range(len(self.rows)), -self.transitions
        leaving = np.where((np.linalg.det(leaving) == 0)[:, None, None], self._leaving, leaving)
        local = block_array([[diags_array(leaving[:, i, j]) for j in count] for i in count])
        solve = splu((local - self.movement).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
        return lambda born: solve(born.ravel()).reshape(born.shape)

    def _generation(self, born: np.ndarray, stay: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """From new infections to the next ones, both in the rows that infections enter."""
        return self.infections(stay(self._in_rows(born)))[self._entries]

    def _in_rows(self, born: np.ndarray) -> np.ndarray:
        spread = np.zeros((len(self.rows), self._space.sites))
        spread[self._entries] = born
        return spread

    def _even(self) -> float | None:
        """The number, if infections that are in proportion to people stay so."""
        if len(self._entries) > 1 or not self.people.any():
            return None
        born = self.people[None]
        with contextlib.suppress(np.linalg.LinAlgError):
            stays = self._stay_put(self._in_rows(born))
            caused, moved = self.infections(stays)[self._entries], self.movement
            if moved is not None and (np.abs(moved @ stays.ravel()) > 1e-11 * (abs(moved) @ abs(stays.ravel()))).any():
                return None
            if np.allclose(caused, (number := caused.sum() / born.sum()) * born, rtol=1e-10, atol=0):
                return float(abs(number))
        return None

    def _radius(self) -> float:
        """In units of the root of the people, in which the operator is nearly symmetric."""
        floor = 1e-12 * self.people.max() or 1.0
        scale = np.tile(np.sqrt(np.maximum(self.people, floor) / self._space.volume.value), len(self._entries))

        def generation(vector: np.ndarray) -> np.ndarray:
            return self._generation((vector * scale).reshape(len(self._entries), -1), self._stay).ravel() / scale

        return abs(leading(generation, np.tile(np.maximum(self.people, floor), len(self._entries)) / scale))


def leading(apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> float:
    """The real part of the rightmost eigenvalue of a linear map, by Arnoldi's iteration when it is large."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    size = len(start)
    if size <= _DENSE:
        return float(np.linalg.eigvals(np.array([apply(unit) for unit in np.eye(size)])).real.max())
    if not apply(start).any():
        return 0.0
    for tolerance in (1e-10, 1e-5, 1e-3)[size > _SMALL :]:
        with contextlib.suppress(ArpackError):
            operator = LinearOperator((size, size), apply, dtype=float)
            return float(eigs(operator, 1, which="LR", v0=start, ncv=24, tol=tolerance, maxiter=100)[0][0].real)
    return math.nan
