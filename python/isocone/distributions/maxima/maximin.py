"""Single contrasts for an order: the maximin one, and the orthogonal polynomial."""

from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.corners import find_corners
from isocone.errors import InputError
from isocone.orders import Order, OrderLike, Shape, as_order
from isocone.underflow import allowing_underflow


def _unit(coefficients: Array) -> Array:
    scaled = coefficients / np.abs(coefficients).max()
    return np.asarray(scaled / np.linalg.norm(scaled))


def maximin_coefficients(order: Order, dispersion: Dispersion) -> Array:
    weights = dispersion.precisions
    if order.direction and weights is not None:
        weights = weights / weights.max()
        heights = np.sqrt(np.cumsum(weights)[:-1] * np.cumsum(weights[::-1])[-2::-1])
        return _unit(-order.direction * np.diff(heights, prepend=0.0, append=0.0))
    from isocone.fits.projection import project_whitened

    corners = find_corners(order, dispersion)
    directions = corners.scores / np.linalg.norm(corners.scores, axis=1, keepdims=True)
    # The shortest vector whose product with each is at least one makes the least greatest angle.
    point = project_whitened(np.zeros(len(corners.white)), directions, np.ones(len(directions)))[0]
    return _unit(point @ corners.white)


def polynomial_coefficients(order: Order, dispersion: Dispersion) -> Array:
    if not isinstance(order, Shape):
        raise InputError(
            f"the polynomial contrast needs a named shape, not {order!r:.80}; use 'maximin'"
        )
    x, weights = dispersion.layout.places(), dispersion.precisions
    x = x / 2 - x[0] / 2
    x /= x[-1]
    if order.direction and weights is not None:
        weights = weights / weights.max()
        return _unit(order.direction * weights * (x - np.average(x, weights=weights)))
    corners = find_corners(order, dispersion)
    bends = corners.basis @ (order.sign * x**order.degree)
    return _unit(bends @ corners.scores @ corners.white)


@allowing_underflow
def maximin_contrast(order: OrderLike, n: Any, *, x: Any = None) -> Array:
    """The contrast whose least correlation with any means that obey the order is greatest.

    Parameters
    ----------
    order : str or Order
        Any restriction that is a cone.
    n : array_like or int
        The group sizes, or the number of equal groups.
    x : array_like, optional
        The rising places of the groups; 0, 1, 2... by default.

    Returns
    -------
    ndarray
        Coefficients of the group means, of unit length.

    Notes
    -----
    The criterion is Abelson and Tukey's (1963). Correlations are weighted by `n`, and measured
    after removing what the order leaves free: the level, and for a curved shape the line or the
    parabola. The least correlation is always at a corner of the cone.

    References
    ----------
    Abelson & Tukey (1963).

    Examples
    --------
    >>> import isocone as ic
    >>> ic.maximin_contrast("concave", 6).round(4)
    array([-0.5773,  0.2829,  0.2944,  0.2944,  0.2829, -0.5773])
    """
    return maximin_coefficients(as_order(order), Dispersion.from_sizes(n, x))
