"""Level probabilities."""

from typing import Any

import numpy as np

from isocone.checks import Array, as_floats, integer, positive_floats
from isocone.distributions.chibar.mixing import MAX_EQUAL_CHAIN, convolved, mixing_of
from isocone.distributions.chibar.structure import Pieces
from isocone.errors import InputError
from isocone.matrices import MAX_RESPONSES
from isocone.orders import Layout, Order, as_orders
from isocone.orders.base import rows_of
from isocone.underflow import allowing_underflow


@allowing_underflow
def level_probabilities(weights: Any, order: Any = "increasing", *, p: int = 1) -> Array:
    """The chances that a fit to pure noise has 1, 2, ..., k distinct values.

    Parameters
    ----------
    weights : int or array_like
        The groups' weights, or their number if they are equal. With shape (k, p), each response
        has weights of its own.
    order : partial order, or a list of p
    p : int
        The number of independent responses.

    Returns
    -------
    ndarray
        P(l, k) for l = 1..k; or, for the total over p responses, Q(l, k, p) for l = p..kp.

    Notes
    -----
    The noise is independent and normal, with variances proportional to the inverse weights. For a
    chain of equal weights, :math:`P(l, k) = |s(k, l)| / k!`, with Stirling's numbers of the first
    kind.

    The absolute error is below 1e-10 for chains and trees, and below 1e-9 for other partial orders,
    which may have up to 16 linked constraints, linearly independent. If it is not, there is an
    `AccuracyWarning`. `ChiBarSquare.from_cone` serves every other cone.

    References
    ----------
    Robertson, Wright & Dykstra (1988); Kulatunga (1984), for several responses.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.level_probabilities(3) * 6
    array([2., 3., 1.])
    >>> ic.level_probabilities([20, 5, 5, 5], ic.Tree()).round(4)
    array([0.085 , 0.3269, 0.415 , 0.1731])
    """
    p = integer(p, "p", 1, MAX_RESPONSES)
    if as_floats(weights, "weights").ndim == 0:
        table = np.ones(
            (integer(weights, "weights, as a number of groups,", 1, MAX_EQUAL_CHAIN), 1)
        )
    else:
        table = positive_floats(weights, "weights", (1, 2))
        if not table.size:
            raise InputError("weights is empty; give one weight for each group")
        table = table.reshape(len(table), -1)
    k, given = table.shape
    if given > 1 and p not in (1, given):
        raise InputError(f"weights has {given} columns, but p is {p}")
    p = max(p, given)
    if k * p > MAX_EQUAL_CHAIN:
        raise InputError(f"there are {k * p:,} means; the limit is {MAX_EQUAL_CHAIN:,}")
    cases = [(each, r % given) for r, each in enumerate(as_orders(order, p))]
    distributions = {case: _one_response(table[:, case[1]], case[0]) for case in set(cases)}
    return convolved([distributions[case] for case in cases])


def _one_response(weights: Array, order: Order | None) -> Array:
    k, pieces = len(weights), Pieces()
    if order is None:
        return (np.arange(k) == k - 1).astype(np.float64)
    if order.direction:
        pieces.chains.append(weights)
    else:
        constraints = rows_of(order, Layout(k, weights=weights))
        if constraints.edges() is None:
            raise InputError(
                f"{order!r} is no partial order, so it has no levels; use ChiBarSquare.from_cone"
            )
        pieces.add_order(constraints, weights / weights.max())
    mixing = mixing_of(pieces, None)
    fewest = k - mixing.rank
    return np.concatenate([np.zeros(fewest - 1), mixing.weights, np.zeros(mixing.equalities)])
