"""One response of a table of means, under weights that need not be the layout's."""

from dataclasses import replace

import numpy as np

from isocone.checks import Array
from isocone.orders import Layout, Linear, Order, Shape

Solved = tuple[Array, str, int]


def fit_line(order: Order, y: Array, weights: Array, layout: Layout) -> Solved:
    """Fits one response with these weights, and returns the fit, the method and its steps.

    Where the order itself involves weights, those are the layout's.
    """
    defined_by_weights = not (order.is_partial_order or isinstance(order, Shape)) and order.is_cone
    masses = layout.masses()
    if defined_by_weights and not np.allclose(
        weights / weights.max(), masses / masses.max(), 1e-14, 0
    ):
        constraints = order.constraints(layout)
        order = Linear(constraints.dense(), equalities=constraints.equalities)
    solution = order.solve(np.ascontiguousarray(y), replace(layout, weights=weights))
    return solution.fitted, solution.method, solution.n_iter
