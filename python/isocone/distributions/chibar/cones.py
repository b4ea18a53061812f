"""The cone of a design: its mixing weights, and its form for the simulation kernels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.chibar.mixing import Mixing, mixing_of
from isocone.distributions.chibar.structure import (
    Pieces,
    kernel_rows,
    require_simulable,
    row_space,
    unit_cone,
)
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.estimates.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.fits.joint import require_joint_size
from isocone.groups.moments import correlation
from isocone.lazy import cached_property
from isocone.orders import Layout
from isocone.orders.base import ALL_EQUAL
from isocone.orders.cone import Orders, Rows, simple_signs
from isocone.orders.constraints import components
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

    def mixing(self, metric: Covariance, simulation: Simulation | None) -> Mixing:
        """Without a `simulation`, weights that cannot be had exactly are refused."""
        pieces = Pieces()
        if isinstance(metric, CorrelatedGroups):
            self._add_rows(pieces, metric, self.orders)
            return mixing_of(pieces, simulation)
        bound = np.flatnonzero([order is not None for order in self.orders])
        count, block = components(
            np.argwhere(metric.select(bound.tolist()).cov.any(axis=0)), len(bound), "weak"
        )
        for responses in (bound[block == index].tolist() for index in range(count)):
            self._add_block(pieces, metric.select(responses), [self.orders[r] for r in responses])
        return mixing_of(pieces, simulation)

    def _add_block(self, pieces: Pieces, metric: IndependentGroups, orders: Orders) -> None:
        """Responses that are uncorrelated with all the others."""
        signs, first = simple_signs(orders), orders[0]
        if len(orders) == 1 and signs:
            pieces.chains.append(metric.line_weights(0))
        elif len(orders) == 1 and first:
            pieces.add_order(first.constraints(self.layout), metric.line_weights(0))
        elif signs and len(metric.cov) == 1 and (self.layout.size - 1) * len(signs) > _TABLEAU_ROWS:
            require_joint_size(self.layout.size, len(signs))
            pieces.linked_chains.append((metric.weights, signs, correlation(metric.cov[0])))
        else:
            self._add_rows(pieces, metric, orders)

    def _add_rows(self, pieces: Pieces, metric: Covariance, orders: Orders) -> None:
        rows = Rows.of(orders, self.layout)
        require_simulable(len(rows.matrix))
        pieces.add_rows(metric.whiten_rows(rows.matrix, rows.responses), rows.equalities)

    def for_kernels(self, weights: Array, cov: Array | None = None) -> tuple[Any, ...]:
        """For independent groups with these weights, and one covariance of about `cov`."""
        k, p = self.layout.size, len(self.orders)
        if self.signs and (all(self.signs) if p == 1 else (k - 1) * p > _TABLEAU_ROWS):
            require_joint_size(k, p)
            return weights, self.signs
        rows = self.rows
        require_simulable(len(rows.matrix))
        return kernel_rows(
            weights, np.eye(p) if cov is None else cov, rows.matrix, rows.responses, rows.equalities
        )

    def simulated_law(
        self,
        metric: Covariance,
        statistic: str,
        simulation: Simulation,
        df: float = 0.0,
        means: Array | None = None,
    ) -> SimulatedLaw:
        """The law of a statistic of normal data, whose true means are zero unless given."""
        means = np.zeros((self.layout.size, len(self.orders))) if means is None else means
        if isinstance(metric, IndependentGroups) and len(metric.cov) == 1:
            sd = metric.sd[0]
            centred = means - self.ignores_shift * means[0]
            cone, population = (
                self.for_kernels(metric.weights, metric.cov[0]),
                (centred / sd, correlation(metric.cov[0])),
            )
        else:
            require_simulable(len(self.rows.matrix))
            rows = metric.whiten_rows(self.rows.matrix, self.rows.responses)
            cone = unit_cone(rows, self.rows.equalities)
            population = metric.whiten(means), np.ones(1)
        scale = 1 / max(df, 1) if statistic in ("ebar", "tbar", "perlman") else 1.0
        return SimulatedLaw(
            "simulate_gaussian", (cone, population, statistic, df), simulation, scale
        )
