"""The cone of a design: its mixing weights, and its form for the simulation kernels."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.distributions.chibar.mixing import Mixing, mixing_of
from isocone.distributions.chibar.structure import (
    Pieces,
    kernel_rows,
    require_simulable,
    unit_cone,
)
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.errors import InputError
from isocone.fits.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.fits.joint import project_rows, require_joint_size
from isocone.lazy import cached_property
from isocone.matrices import correlation
from isocone.orders import Layout, Order, Shape
from isocone.orders.base import distinct, rows_of
from isocone.orders.cone import Orders, Rows, simple_signs, ties_all_groups
from isocone.orders.constraints import components
from isocone.orders.shapes import SHAPES
from isocone.phrases import named_test, phrase
from isocone.simulation import Simulation

Statistic = Literal["explained", "residual", "ebar", "tbar", "perlman"]
"""What the kernel can compute of each draw."""

# Up to this many constraints, a dense tableau beats the solver for chains.
_TABLEAU_ROWS = 40


def require_cone(order: Order) -> None:
    if not order.is_cone:
        raise InputError(
            f"{order!r} is searched, so it is not a convex cone: this test cannot take it",
            remedy=phrase("use {}, which allows for the search", named_test("ebar"))
            if order == SHAPES["unimodal"]
            else "test 'sigmoid'",
            argument="order",
        )


@dataclass(frozen=True, eq=False)
class Cone:
    orders: Orders
    layout: Layout

    def __post_init__(self) -> None:
        for order in self.orders:
            # The union of the umbrellas has a null hypothesis, but refuses to give its rows.
            if order is not None and order != SHAPES["unimodal"]:
                require_cone(order)

    @cached_property
    def signs(self) -> list[float] | None:
        return simple_signs(self.orders)

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.orders, self.layout)

    @cached_property
    def ignores_shift(self) -> Array:
        p = len(self.orders)
        only_compares = self.signs or all(
            not each or each.is_partial_order or not each.is_cone for each in self.orders
        )
        return np.ones(p) if only_compares else self.rows.ignores_shift(p)

    @cached_property
    def tight_means_equal(self) -> bool:
        """Returns whether every constraint is tight just when each response has equal means."""
        return all(order and ties_all_groups(order, self.layout) for order in distinct(self.orders))

    @cached_property
    def null_projector(self) -> Array | None:
        """Returns the matrix that takes one response's means to their fit with every constraint
        tight, in the layout's weights. One row stands for all if they are alike.

        It is None unless the order is a named one that ignores a shift.
        """
        weights = self.layout.masses()
        if self.tight_means_equal:
            return (weights / weights.sum())[None]
        if not (type(self.orders[0]) is Shape and self.ignores_shift.all()):
            return None
        metric, units = IndependentGroups.of_sizes(weights), np.eye(len(weights))[:, :, None]
        return np.hstack([project_rows(unit, metric, self.tight_rows) for unit in units])

    @property
    def tight_rows(self) -> Rows:
        """Returns the constraints of the null hypothesis, in which all are equalities."""
        return replace(self.rows, equalities=len(self.rows.matrix))

    def mixing(self, metric: Covariance, simulation: Simulation | None) -> Mixing:
        """Returns the cone's mixing weights.

        Without a `simulation`, weights that cannot be had exactly are refused.
        """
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
            pieces.add_order(rows_of(first, self.layout), metric.line_weights(0))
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
        """Returns the cone as the kernels take it, for independent groups with these weights and
        one covariance of about `cov`.
        """
        k, p = self.layout.size, len(self.orders)
        if self.signs and (all(self.signs) if p == 1 else (k - 1) * p > _TABLEAU_ROWS):
            require_joint_size(k, p)
            return weights, self.signs
        rows = self.rows
        require_simulable(len(rows.matrix))
        return kernel_rows(
            weights, np.eye(p) if cov is None else cov, rows.matrix, rows.responses, rows.equalities
        )

    def simulated_distribution(
        self,
        metric: Covariance,
        statistic: Statistic,
        simulation: Simulation,
        df: float = 0.0,
        means: Array | None = None,
    ) -> SimulatedDistribution:
        """Returns the distribution of a statistic of normal data. The true means default to 0."""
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
        scale = 1 / max(df, 1)
        arguments = cone, population, statistic, df
        return SimulatedDistribution(
            _core.simulate_gaussian, arguments, simulation, scale, scheme="monte-carlo"
        )
