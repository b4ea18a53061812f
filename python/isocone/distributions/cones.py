"""The cone of a design: its mixing weights, and its form for the simulation kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.mixing import Mixing, mixing_of, require_simulable
from isocone.distributions.simulated import SimulatedLaw
from isocone.distributions.structure import Pieces, row_space
from isocone.errors import InputError
from isocone.fits.metric import AnyMetric, Metric
from isocone.fits.rows import Orders, Rows, simple_signs
from isocone.orders import Layout
from isocone.orders.base import ALL_EQUAL
from isocone.simulation import Simulation

# Up to this many constraints, a dense tableau beats the solver for chains.
_TABLEAU_ROWS = 40


@dataclass(frozen=True, eq=False)
class Cone:
    orders: Orders
    layout: Layout

    def __post_init__(self) -> None:
        for order in self.orders:
            if order is not None and not order.is_cone:
                raise InputError(
                    f"{order!r} is searched, so it is no cone and can be fitted but not tested; "
                    "fix the peak with Umbrella(peak), or test 'sigmoid'"
                )

    @cached_property
    def signs(self) -> list[float] | None:
        return simple_signs(self.orders)

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.orders, self.layout)

    @cached_property
    def ignores_shift(self) -> Array:
        p = len(self.orders)
        return np.ones(p) if self.signs else self.rows.ignores_shift(p)

    @cached_property
    def tight_means_equal(self) -> bool:
        """Whether every constraint is tight just when each response has equal means."""
        if all(order and order.is_partial_order for order in self.orders):
            return all(
                order and order.describe_tight(self.layout) == ALL_EQUAL
                for order in set(self.orders)
            )
        own = np.array(self.rows.responses)
        ranks = [len(row_space(self.rows.matrix[own == r])) for r in range(len(self.orders))]
        return bool(self.ignores_shift.all()) and set(ranks) == {self.layout.size - 1}

    def mixing(self, metric: AnyMetric, simulation: Simulation | None) -> Mixing:
        """Without a `simulation`, weights that cannot be had exactly are refused."""
        pieces = Pieces()
        if isinstance(metric, Metric) and metric.is_diagonal:
            for r, order in enumerate(self.orders):
                if order and order.direction:
                    pieces.chains.append(metric.line_weights(r))
                elif order:
                    pieces.add_order(order.constraints(self.layout), metric.line_weights(r))
        else:
            require_simulable(len(self.rows.matrix))
            pieces.add_rows(self._whitened(metric), self.rows.equalities)
        return mixing_of(pieces, simulation)

    def _whitened(self, metric: AnyMetric) -> Array:
        return metric.whiten_rows(self.rows.matrix, self.rows.responses)

    def for_kernels(self, weights: Array) -> tuple[Any, ...]:
        """For independent groups with these weights and one covariance."""
        k, p = self.layout.size, len(self.orders)
        if self.signs and (all(self.signs) if p == 1 else (k - 1) * p > _TABLEAU_ROWS):
            return weights, self.signs
        require_simulable(len(self.rows.matrix))
        return weights, p, self.rows.matrix, self.rows.responses, self.rows.equalities

    def simulated_law(
        self,
        metric: AnyMetric,
        statistic: str,
        simulation: Simulation,
        df: float = 0.0,
        means: Array | None = None,
    ) -> SimulatedLaw:
        """The law of a statistic of normal data, whose true means are zero unless given."""
        means = np.zeros((self.layout.size, len(self.orders))) if means is None else means
        if isinstance(metric, Metric) and len(metric.cov) == 1:
            sd = metric.sd[0]
            centred = means - self.ignores_shift * means[0]
            cone, population = (
                self.for_kernels(metric.weights),
                (centred / sd, metric.cov[0] / sd / sd[:, None]),
            )
        else:
            require_simulable(len(self.rows.matrix))
            rows = self._whitened(metric)
            cone = np.ones(rows.shape[1]), 1, rows, [0] * len(rows), self.rows.equalities
            population = metric.whiten(means), np.ones(1)
        scale = 1 / max(df, 1) if statistic in ("ebar", "tbar", "perlman") else 1.0
        return SimulatedLaw(
            "simulate_gaussian", (cone, population, statistic, df), simulation, scale
        )
