"""Permutation screens in vectorised NumPy, with one set of reassignments for all columns.

Group sums come from one matrix product, in tiles that stay in the cache. The total sum of squares
is found once, and no root is taken.
"""

import numpy as np

DRAWS_PER_TILE, COLUMNS_PER_TILE = 32, 500


def _squares_of_t(sums: np.ndarray, n: np.ndarray, test: str) -> np.ndarray:
    """Signed, and up to a factor. `sums` has the running sums, without the last."""
    before = np.cumsum(n)[:-1]
    after = n.sum() - before
    within = 1 - sums[0] * sums[0] / n[0] - sums[-1] * sums[-1] / n[-1]
    for i in range(1, len(sums)):
        step = sums[i] - sums[i - 1]
        step *= step
        step *= 1 / n[i]
        within -= step
    factors = -np.sqrt(1 / before + 1 / after) if test == "max-t" else -1 / after
    largest = sums[0] * factors[0]
    for running, factor in zip(sums[1:], factors[1:], strict=True):
        np.maximum(largest, running * factor, out=largest)
    if test == "williams":
        largest -= sums[0] * (1 / n[0])
    largest *= np.abs(largest)
    largest /= within
    return largest


def _shares(sums: np.ndarray, n: np.ndarray) -> np.ndarray:
    """E-bar-square, by the max-min formula of the isotonic fit."""
    k, ends = len(n), [0.0, *sums, 0.0]
    fitted, explained = [None] * k, 0.0
    for start in range(k):
        least = None
        for end in range(k - 1, start - 1, -1):
            mean = ends[end + 1] - ends[start]
            mean *= 1 / n[start : end + 1].sum()
            least = mean if least is None else np.minimum(least, mean, out=mean)
            fitted[end] = least if start == 0 else np.maximum(fitted[end], least)
        explained += n[start] * np.square(fitted[start])
    return explained


def permutation_pvalues(matrix: np.ndarray, group: np.ndarray, test: str, draws: int) -> np.ndarray:
    n = np.bincount(group).astype(float)
    values = matrix - matrix.mean(axis=0)
    values /= np.linalg.norm(values, axis=0)
    groups = np.random.default_rng(0).permuted(np.tile(group, (draws, 1)), axis=1)

    def members(labels: np.ndarray) -> np.ndarray:
        return (labels <= np.arange(len(n) - 1)[:, None, None]).reshape(-1, len(group)) * 1.0

    def statistics(indicators: np.ndarray, columns: np.ndarray) -> np.ndarray:
        sums = (indicators @ columns).reshape(len(n) - 1, -1, columns.shape[1])
        return _shares(sums, n) if test == "ebar" else _squares_of_t(sums, n, test)

    tiles = [members(groups[i : i + DRAWS_PER_TILE]) for i in range(0, draws, DRAWS_PER_TILE)]
    thresholds = statistics(members(group[None]), values)[0] - 1e-10
    hits = np.zeros(matrix.shape[1])
    for first in range(0, len(hits), COLUMNS_PER_TILE):
        part = slice(first, first + COLUMNS_PER_TILE)
        columns = np.ascontiguousarray(values[:, part])
        for indicators in tiles:
            hits[part] += (statistics(indicators, columns) >= thresholds[part]).sum(axis=0)
    return (hits + 1) / (draws + 1)
