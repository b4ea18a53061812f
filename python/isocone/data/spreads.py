"""Each group's own variances and covariances, beside the pooled ones.

A *spread* is (k, p, p), or (k, p) if it holds variances alone. It is zero for a group of one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data import moments
from isocone.data.moments import Fields

MAX_KEPT_COVARIANCES = 10**7


def diagonal(spread: Array) -> Array:
    return spread if spread.ndim == 2 else np.diagonal(spread, axis1=1, axis2=2)


def _of_observations(observations: Array, n: NDArray[np.int64], whole: bool) -> Array:
    residuals = moments.residuals_of(observations, n)
    starts, df = n.cumsum() - n, np.maximum(n - 1, 1)
    if not whole:
        return np.add.reduceat(residuals**2, starts) / df[:, None]
    return np.array([each.T @ each for each in np.split(residuals, starts[1:])]) / df[:, None, None]


def spread_of(data: Fields, correlations: bool = True) -> Array | None:
    """With covariances if they are wanted, known and not too many. None if nothing is known."""
    k, p = data["centred"].shape
    n, whole = data["n"], correlations and p > 1 and k * p * p <= MAX_KEPT_COVARIANCES
    if data["observations"] is not None:
        return _of_observations(data["observations"], n, whole)
    if data["kind"] == "counts":
        return (data["means"] * (1 - data["means"]) * n / np.maximum(n - 1, 1))[:, None]
    if data["kind"] in ("estimates", "events", "lifetimes"):
        return None
    spread = data["_spread"] if data["group_cov"] is None else data["group_cov"]
    if spread is None and data["cov"] is not None and math.isinf(data["df"]):
        spread = np.broadcast_to(data["cov"], (k, p, p))
    elif spread is None and n.max() == 1:
        spread = np.zeros((k, p, p) if whole else (k, p))
    elif spread is None and data["cov"] is not None and data["df"] == n.sum() - k == n.max() - 1:
        # Only one group has a scatter, so the pooled one is its own.
        spread = (n > 1)[:, None, None] * np.atleast_2d(data["cov"])
    if spread is None or (whole and data["has_correlations"]):
        return spread
    return diagonal(spread)


def _where_known(spread: Array, data: Fields) -> Array:
    values = spread.copy()
    if data["kind"] == "counts" or math.isfinite(data["df"]):
        values[data["n"] == 1] = np.nan
    return values


def standard_deviations(data: Fields) -> Array | None:
    spread = spread_of(data, correlations=False)
    return (
        None if spread is None else np.sqrt(_where_known(spread, data)).reshape(data["means"].shape)
    )


def covariances(data: Fields) -> Array | None:
    spread = spread_of(data)
    if spread is None or (spread.ndim == 2 and spread.shape[1] > 1):
        return None
    return _where_known(spread if spread.ndim == 3 else spread[:, :, None], data)


def selected(spread: Array, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Array:
    if spread.ndim == 3 and len(columns) > 1:
        return spread[np.ix_(rows, columns, columns)]
    return diagonal(spread)[np.ix_(rows, columns)]
