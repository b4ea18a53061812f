"""Means and pooled covariances, accurate however far the data lie from zero."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import MAX_MAGNITUDE, Array, frozen, frozen_copy
from isocone.distributions.margins.ranking import sorted_runs
from isocone.errors import InputError

Sizes = NDArray[np.int64]
Moments = dict[str, Any]
"""Some of `n`, `observations`, `means`, `origin`, `centred`, `cov` and `df`, all read-only."""

MIN_SPREAD = 1e-140

_LONG_GROUP = 5_000
_BLOCK_ROWS = 2**13


def require_moderate(values: Array, name: str) -> None:
    """Refuses values whose squares would overflow or vanish."""
    largest = float(np.abs(values).max(initial=0.0))
    if largest > MAX_MAGNITUDE or 0 < largest < MIN_SPREAD:
        raise InputError(
            f"{name} reaches {largest:g} in size, outside the limits of {MIN_SPREAD:g} to "
            f"{MAX_MAGNITUDE:g}",
            remedy="change its unit",
            argument=name,
        )


def located(anchors: Array, offsets: Array | float = 0.0) -> Moments:
    """Returns the means ``anchors + offsets``, (k, p), also as offsets from one origin."""
    means = anchors + offsets
    origin = np.sort(means, axis=0)[len(means) // 2]
    return {
        "means": frozen_copy(means[:, 0] if means.shape[1] == 1 else means),
        "origin": frozen_copy(origin),
        "centred": frozen_copy((anchors - origin) + offsets),
    }


def public_cov(matrix: Array) -> float | Array:
    return float(matrix[0, 0]) if len(matrix) == 1 else frozen((matrix + matrix.T) / 2)


def pooled(scatter: Array, df: float) -> Moments:
    return {"cov": public_cov(scatter / df) if df else None, "df": df}


def selected(moments: Moments, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Moments:
    """Returns the means and sizes of some groups and responses. The spread is left as it is."""
    means = moments["means"].reshape(moments["centred"].shape)[np.ix_(rows, columns)]
    return moments | {
        "n": None if moments["n"] is None else frozen(moments["n"][rows]),
        "means": frozen_copy(means[:, 0] if len(columns) == 1 else means),
        "origin": frozen(moments["origin"][columns]),
        "centred": frozen_copy(moments["centred"][np.ix_(rows, columns)]),
    }


def added(parts: Sequence[Any], rows: Sequence[NDArray[np.intp]], count: int) -> Array:
    """Adds up a number for each group of each shard; `rows` are the groups' places in the whole."""
    return np.bincount(np.concatenate(rows), np.concatenate(parts), count).astype(float)


def group_sums(values: NDArray[Any], sizes: Sizes) -> Any:
    """Returns the sum of each group's rows. They are sorted by group."""
    return np.add.reduceat(values, np.cumsum(sizes) - sizes)


def rows_of_groups(sizes: Sizes, groups: NDArray[np.intp]) -> NDArray[np.intp]:
    """Returns the positions of these groups' rows, among rows that are sorted by group."""
    parts = np.split(np.arange(sizes.sum()), np.cumsum(sizes)[:-1])
    return np.concatenate([parts[i] for i in groups])


def is_binary(values: Array) -> bool:
    """Tells whether rows of responses are one column of 0 and 1."""
    is_likely = values.shape[1] == 1 and values.item(0) in (0, 1)
    return is_likely and bool(((values == 0) | (values == 1)).all())


def two_values(values: Array) -> tuple[float, float] | None:
    """Returns the lesser and the greater, if three or more values are of just two sizes."""
    if len(values) < 3 or len({*values[:6].tolist()}) > 2:
        return None
    low, high = float(values.min()), float(values.max())
    return (low, high) if low < high and ((values == low) | (values == high)).all() else None


def about_means(observations: Array, n: Sizes) -> tuple[Array, Array, Array]:
    """Returns the means of rows sorted by group, as anchors and offsets, and the residuals."""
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


def residuals_of(observations: Array, n: Sizes) -> Array:
    """Returns each row less its group's mean. The rows are sorted by group."""
    if observations.shape[1] == 1 and len(observations) <= _LONG_GROUP:
        return _core.group_residuals(observations, n)[:, None]
    return about_means(observations, n)[2]


def _moments_in_blocks(observations: Array, n: Sizes) -> tuple[Array, Array, Array]:
    """Returns the anchors, offsets and scatter of long groups, in blocks that suit the cache."""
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


def summarise(observations: Array, n: Sizes) -> Moments:
    """Returns the moments of observations whose rows are sorted by group."""
    if observations.shape[1] == 1 and len(observations) <= _LONG_GROUP:
        return _core.summarise_rows(observations, n.tolist())
    if len(observations) > _LONG_GROUP * len(n):
        anchors, offsets, scatter = _moments_in_blocks(observations, n)
    else:
        anchors, offsets, residuals = about_means(observations, n)
        scatter = residuals.T @ residuals
    return {
        "n": frozen_copy(n),
        "observations": frozen_copy(observations),
        **located(anchors, offsets),
        **pooled(scatter, len(observations) - len(n)),
    }


def mid_ranks(values: Array) -> Array:
    rising, runs = sorted_runs(values)
    ties, ranks = runs.astype(np.int64), np.empty(len(values))
    ranks[rising] = (np.cumsum(ties) - (ties - 1) / 2).repeat(ties)
    return ranks
