"""T* in vectorised NumPy, from its chi-square and Wishart parts, with no raw data and no fit."""

import numpy as np


def tail(p, n, levels, c, draws):
    rng, k, df = np.random.default_rng(0), len(n), sum(n) - len(n)
    steps = rng.choice(k, draws, p=levels)
    explained, residual = 2 * rng.gamma(steps / 2), 2 * rng.gamma((k - 1 - steps) / 2)
    first, lower = rng.chisquare(df, draws), np.tril(rng.standard_normal((draws, p - 1, p - 1)), -1)
    lower[:, range(p - 1), range(p - 1)] = np.sqrt(
        rng.chisquare(df - 1 - np.arange(p - 1), (draws, p - 1))
    )
    squares = (np.linalg.solve(lower, rng.standard_normal((draws, p - 1, k - 1))) ** 2).sum(axis=1)
    return np.mean(
        (explained + (explained + residual) * squares[:, 0]) / first + squares.sum(axis=1) >= c
    )
