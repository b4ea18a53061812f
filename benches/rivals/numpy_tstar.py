"""The tail of T* in vectorised NumPy."""

import numpy as np

import isocone as ic
from support.tstar import direct_draws


def from_raw_data(p, n, c, draws):
    """The paper's own recipe."""
    rng = np.random.default_rng(0)
    return np.mean([direct_draws(p, n, 5000, rng) >= c for _ in range(draws // 5000)])


def from_parts(p, n, c, draws):
    """From chi-square and Wishart variables, with no raw data and no fit."""
    rng, k, df = np.random.default_rng(0), len(n), sum(n) - len(n)
    steps = rng.choice(k, draws, p=ic.level_probabilities(n))
    explained, residual = 2 * rng.gamma(steps / 2), 2 * rng.gamma((k - 1 - steps) / 2)
    first, lower = rng.chisquare(df, draws), np.tril(rng.standard_normal((draws, p - 1, p - 1)), -1)
    lower[:, range(p - 1), range(p - 1)] = np.sqrt(
        rng.chisquare(df - 1 - np.arange(p - 1), (draws, p - 1))
    )
    squares = (np.linalg.solve(lower, rng.standard_normal((draws, p - 1, k - 1))) ** 2).sum(axis=1)
    return np.mean(
        (explained + (explained + residual) * squares[:, 0]) / first + squares.sum(axis=1) >= c
    )
