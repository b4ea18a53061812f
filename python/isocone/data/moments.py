"""Means and pooled covariances, accurate however far the data lie from zero."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import MAX_MAGNITUDE, Array
from isocone.errors import InputError

Fields = dict[str, Any]
"""The keyword arguments of a `Groups`."""


MIN_SPREAD = 1e-140

_LONG_GROUP = 5_000
_BLOCK_ROWS = 2**13


def require_moderate(values: Array, name: str) -> None:
    """Sums of squares must neither overflow nor vanish."""
    largest = float(np.abs(values).max(initial=0.0))
    if largest > MAX_MAGNITUDE or 0 < largest < MIN_SPREAD:
        raise InputError(
            f"{name} reaches {largest:g} in size, outside the limits of {MIN_SPREAD:g} to "
            f"{MAX_MAGNITUDE:g}",
            remedy="change its unit",
            argument=name,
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


def count_moments(successes: NDArray[np.int64], trials: NDArray[np.int64]) -> Fields:
    events, total = int(successes.sum()), int(trials.sum())
    return {
        "kind": "counts",
        "successes": successes,
        "n": trials,
        "df": math.inf,
        "cov": events * (total - events) / total**2,
        **located((successes / trials)[:, None]),
    }


def about_means(observations: Array, n: NDArray[np.int64]) -> tuple[Array, Array, Array]:
    """The groups' means as anchors and offsets, and the residuals. Rows are sorted by group."""
    starts = np.cumsum(n) - n
    anchors = observations[starts]
    residuals = observations - np.repeat(anchors, n, axis=0)
    offsets = np.zeros_like(anchors)
    # The second pass removes what rounding left of the first.
    for _ in range(2):
        step = np.add.reduceat(residuals, starts) / n[:, None]
        residuals -= np.repeat(step, n, axis=0)
        offsets += step
    return anchors, offsets, residuals


def residuals_of(observations: Array, n: NDArray[np.int64]) -> Array:
    """Of rows that are sorted by group."""
    if observations.shape[1] == 1 and len(observations) <= _LONG_GROUP:
        return _core.group_residuals(observations, n)[:, None]
    return about_means(observations, n)[2]


def _moments_in_blocks(observations: Array, n: NDArray[np.int64]) -> tuple[Array, Array, Array]:
    """The anchors, offsets and scatter of long groups, in blocks that stay in the cache."""
    ends, p = np.cumsum(n), observations.shape[1]
    anchors, offsets, scatter = observations[ends - n], np.zeros((len(n), p)), np.zeros((p, p))
    for i, rows in enumerate(np.split(observations, ends[:-1])):
        blocks = np.split(rows, range(_BLOCK_ROWS, len(rows), _BLOCK_ROWS))
        step = sum((block - anchors[i]).sum(axis=0) for block in blocks) / len(rows)
        rest = np.zeros(p)
        for block in blocks:
            residuals = block - anchors[i]
            residuals -= step
            rest += residuals.sum(axis=0)
            scatter += residuals.T @ residuals
        offsets[i] = step + rest / len(rows)
        scatter -= np.outer(rest, rest) / len(rows)
    return anchors, offsets, scatter


def summarise(observations: Array, n: NDArray[np.int64]) -> Fields:
    """The moments of observations whose rows are sorted by group."""
    if observations.shape[1] == 1 and len(observations) <= _LONG_GROUP:
        return _core.summarise_rows(observations, n.tolist())
    if len(observations) > _LONG_GROUP * len(n):
        anchors, offsets, scatter = _moments_in_blocks(observations, n)
    else:
        anchors, offsets, residuals = about_means(observations, n)
        scatter = residuals.T @ residuals
    return {
        "n": n,
        "observations": observations,
        **located(anchors, offsets),
        **pooled(scatter, len(observations) - len(n)),
    }


def mid_ranks(values: Array) -> Array:
    _, codes, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties - 1) / 2)[codes]
