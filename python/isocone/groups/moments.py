"""Means and pooled covariances, accurate however far the data lie from zero."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.errors import InputError
from isocone.report.words import listing

Fields = dict[str, Any]
"""The keyword arguments of a `Groups`."""

MAX_MAGNITUDE = 1e140
MIN_SPREAD = 1e-140
COLLINEAR = 1e-12
"""The smallest eigenvalue of a correlation matrix that counts as positive."""


def require_moderate(values: Array, name: str) -> None:
    """Sums of squares must neither overflow nor vanish."""
    largest = float(np.abs(values).max(initial=0.0))
    if largest > MAX_MAGNITUDE or 0 < largest < MIN_SPREAD:
        raise InputError(
            f"{name} reaches {largest:g} in size, outside the limits of {MIN_SPREAD:g} to "
            f"{MAX_MAGNITUDE:g}; change its unit"
        )


def located(anchors: Array, offsets: Array | float = 0.0) -> Fields:
    """The means ``anchors + offsets``, of shape (k, p), also as offsets from a common origin."""
    means = anchors + offsets
    origin = np.sort(means, axis=0)[len(means) // 2]
    return {
        "means": means[:, 0] if means.shape[1] == 1 else means,
        "origin": origin,
        "centred": (anchors - origin) + offsets,
    }


def public_cov(matrix: Array) -> float | Array:
    return float(matrix[0, 0]) if len(matrix) == 1 else (matrix + matrix.T) / 2


def pooled(scatter: Array, df: float) -> Fields:
    return {"cov": public_cov(scatter / df) if df else None, "df": df}


def summarise(observations: Array, n: NDArray[np.int64]) -> Fields:
    """The moments of observations whose rows are sorted by group."""
    starts = np.cumsum(n) - n
    anchors = observations[starts]
    residuals = observations - np.repeat(anchors, n, axis=0)
    offsets = np.zeros_like(anchors)
    # The second pass removes what rounding left of the first.
    for _ in range(2):
        step = np.add.reduceat(residuals, starts) / n[:, None]
        residuals -= np.repeat(step, n, axis=0)
        offsets += step
    return {
        "n": n,
        "observations": observations,
        **located(anchors, offsets),
        **pooled(residuals.T @ residuals, len(observations) - len(n)),
    }


def mid_ranks(values: Array) -> Array:
    _, codes, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties - 1) / 2)[codes]


def correlation(matrix: Array) -> Array:
    """The matrix scaled to a unit diagonal, but for the rows whose variance is zero."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    with np.errstate(over="ignore"):
        return np.clip(matrix / scale[:, None] / scale, -1e6, 1e6)


def _involved(direction: Array, names: Sequence[Any]) -> str:
    weights = np.abs(direction)
    return listing([names[j] for j in np.flatnonzero(weights > 1e-4 * weights.max()).tolist()])


def require_semidefinite(matrix: Array, name: str, names: Sequence[Any]) -> None:
    scaled = correlation(matrix)
    for i, j in np.argwhere(np.abs(scaled - scaled.T) > 1e-8):
        raise InputError(
            f"{name} is not symmetric: [{i}, {j}] is {matrix[i, j]:g}, "
            f"but [{j}, {i}] is {matrix[j, i]:g}"
        )
    values, vectors = np.linalg.eigh(scaled)
    if values[0] < -1e-9:
        raise InputError(
            f"{name} is not positive definite: it gives a negative variance to "
            f"{_involved(vectors[:, 0], names)} or a combination of them; check its entries"
        )


def require_definite(matrix: Array, names: Sequence[str], floor: Array | float = 0.0) -> None:
    """Refuse responses whose variance is at most `floor`, or that are collinear."""
    flat = np.flatnonzero(np.diag(matrix) <= floor).tolist()
    if flat:
        raise InputError(
            f"there is no variance within the groups in {listing([names[j] for j in flat])}, so "
            "there is no error to judge the means by; check the data, or leave that response out"
        )
    if len(matrix) > 1:
        values, vectors = np.linalg.eigh(correlation(matrix))
        if values[0] < COLLINEAR:
            raise InputError(
                f"the responses {_involved(vectors[:, 0], names)} are collinear, so their "
                "covariance is not positive definite; leave one of them out"
            )
