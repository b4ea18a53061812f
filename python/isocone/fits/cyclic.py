"""Fits of one response at a time, and the cyclic algorithm that is made of them.

The algorithm is that of Sasabuchi, Inutsuka & Kulatunga (1992), as they give it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isocone._core import SliceSolver
from isocone.checks import Array
from isocone.errors import ConvergenceError, InputError
from isocone.fits.covariance import IndependentGroups
from isocone.orders import Layout, Linear, Order, Shape, Tree, Umbrella
from isocone.orders.cone import Orders
from isocone.orders.slices import MAX_REMEMBERED_POINTS, remembered_solver
from isocone.orders.solvers.task import UNBOUNDED
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored

Solved = tuple[Array, str, int]

MAX_CYCLES = 100_000
MAX_TRACE_ENTRIES = 50_000_000


def fit_line(order: Order, y: Array, weights: Array, layout: Layout) -> Solved:
    """Fits one response with these weights, and returns the fit, the method and its steps.

    Where the order itself involves weights, those are the layout's.
    """
    y = np.ascontiguousarray(y)
    if solver := _solver_of_design(order, layout):
        fitted, method, n_iter, declined = solver.fit(y, weights, UNBOUNDED, 1)
        if not declined:
            return fitted, method, n_iter
    defined_by_weights = not (order.is_partial_order or isinstance(order, Shape)) and order.is_cone
    masses = layout.masses()
    if defined_by_weights and not np.allclose(
        weights / weights.max(), masses / masses.max(), 1e-14, 0
    ):
        constraints = order.constraints(layout)
        order = Linear(constraints.dense(), equalities=constraints.equalities)
    solution = order.solve(y, replace(layout, weights=weights))
    return solution.fitted, solution.method, solution.n_iter


def _solver_of_design(order: Order, layout: Layout) -> SliceSolver | None:
    """Returns the solver that is kept for a small design, whose set-up costs more than a fit."""
    if type(order) not in (Shape, Tree, Umbrella) or not 0 < layout.size <= MAX_REMEMBERED_POINTS:
        return None
    try:
        return remembered_solver(order, (layout.size,), layout.places().tobytes())
    except InputError:
        # The general route raises it again, and knows the groups' labels.
        return None


@stored("cyclic trace")
@dataclass(frozen=True, eq=False, repr=False)
class CyclicTrace(Sequence[Array]):
    """The fit after each cycle, as a sequence.

    Attributes
    ----------
    iterates : ndarray, (cycles, k, p)
    b : float
        The paper's constant. Below 1 it bounds the rate of convergence.
    bounds : ndarray, (cycles,)
        Theorem 4.3's bound on the largest error after each cycle; infinite unless ``b < 1``.
    """

    iterates: Array
    b: float
    bounds: Array

    def __len__(self) -> int:
        return len(self.iterates)

    def __getitem__(self, index: Any) -> Any:
        return self.iterates[index]

    def __repr__(self) -> str:
        return f"CyclicTrace({len(self)} cycles, b={self.b:.4g})"


class Cycle:
    """Refits one response at a time, with the others held."""

    def __init__(
        self, means: Array, metric: IndependentGroups, orders: Orders, layout: Layout
    ) -> None:
        self.means, self.orders, self.layout = means, orders, layout
        self.sd = metric.sd[0]
        whitener = metric.whitener * self.sd
        precision = whitener.swapaxes(1, 2) @ whitener
        diagonal = np.diagonal(precision, axis1=1, axis2=2)
        self.slopes = precision / diagonal[:, :, None] * self.sd[:, None] / self.sd
        self.weights = np.ascontiguousarray(
            (metric.weights[:, None] / metric.weights.max() * diagonal).T
        )

    @property
    def b(self) -> float:
        """Returns the paper's constant b. Below 1, it bounds the rate of convergence."""
        p = self.slopes.shape[1]
        return float(np.linalg.norm(self.slopes - np.eye(p), axis=2).max() * math.sqrt(p - 1))

    def refit(self, fitted: Array, r: int) -> Array:
        """Returns the best fit of response `r` while the others stay at `fitted`."""
        target = fitted[:, r] + np.sum(self.slopes[:, r] * (self.means - fitted), axis=1)
        order = self.orders[r]
        return target if order is None else fit_line(order, target, self.weights[r], self.layout)[0]

    def scale(self) -> Array:
        """Returns, for each response, a typical size of the differences between its means."""
        counted = self.means[self.weights[0] > 0] / self.sd
        size = max(np.ptp(counted, axis=0).max(), 1e-4 * np.abs(counted).max())
        return (size or 1.0) * self.sd

    def residual(self, fitted: Array) -> float:
        """Returns how far a refit would move any response, which is zero only at the optimum."""
        weighed = self.weights[0] > 0
        moves = [
            np.abs(self.refit(fitted, r) - fitted[:, r])[weighed].max()
            for r in range(len(self.orders))
        ]
        return float(np.max(moves / self.scale()))

    def iterates(self, start: Array | None = None) -> Iterator[Array]:
        """Yields the fit after each cycle, without end."""
        fitted = self.means.copy()
        if start is not None:
            fitted[:, :-1] = start[:, :-1]
        fitted[:, -1] = self.refit(fitted, -1)
        while True:
            yield fitted.copy()
            for r in range(len(self.orders)):
                fitted[:, r] = self.refit(fitted, r)

    def run(
        self, tol: float | None, trace: bool, start: Array | None = None
    ) -> tuple[Array, Array, CyclicTrace | None]:
        """Returns the fit, the error bound after each cycle, and the trace if it is wanted."""
        enough = 1e-12 * self.scale() if tol is None else np.maximum(tol, 1e-13 * self.scale())
        iterates = self.iterates(start)
        kept, first_step = [next(iterates)], 0.0
        most = (
            min(MAX_CYCLES, max(2, MAX_TRACE_ENTRIES // self.means.size)) if trace else MAX_CYCLES
        )
        for cycles, fitted in zip(range(2, most + 1), iterates, strict=False):
            step = np.abs(fitted - kept[-1]).max(axis=0)
            first_step = step.max() if cycles == 2 else first_step
            kept[len(kept) if trace else 0 :] = [fitted]
            if (step <= enough).all():
                b = self.b
                bounds = (
                    b ** np.arange(cycles) * first_step / (1 - b)
                    if b < 1
                    else np.full(cycles, math.inf)
                )
                return fitted, bounds, CyclicTrace(np.array(kept), b, bounds) if trace else None
        problem = (
            f"the cyclic algorithm still moved by {step.max():.2g} after its limit of {most:,} "
            "cycles"
        )
        raise ConvergenceError(
            phrase("{}; use {}, which is exact", problem, argument("method", "auto"))
        )
