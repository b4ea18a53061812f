"""Profile-likelihood bounds on a dose from a four-parameter Hill curve, for many studies at once.

A lower bound misses when every curve that has reached the effect at the true dose is rejected, and
an upper bound when every curve that has not passed it is. The curves are searched on a grid.
"""

import numpy as np
from scipy import stats

POWERS = np.geomspace(1, 18, 16)


def _rises(x, middles):
    """From 0 towards 1: a row for each middle and power."""
    return (1 / (1 + (middles[:, None, None] / np.maximum(x, 1e-9)) ** POWERS[:, None])).reshape(
        -1, len(x)
    )


def covers_means(x, n, means, variances, dose, effect, level):
    """Whether each study's lower and upper bound cover `dose`, for a difference of `effect`."""
    rises = _rises(np.append(x, dose), np.geomspace(x[1] / 4, 100 * x[-1], 400))
    rises = rises[rises[:, -2] > 1e-30]
    at_dose, rises = rises[:, -1], rises[:, :-1] - (rises[:, :-1] @ n / n.sum())[:, None]
    centred = means - (means @ n / n.sum())[:, None]
    squares, products = rises**2 @ n, (centred * n) @ rises.T
    total = centred**2 @ n + variances * (n.sum() - len(n))

    def least(heights):
        return total + (heights * (heights * squares - 2 * products)).min(axis=1)

    free, edge, df = (products / squares).clip(0), effect / at_dose, n.sum() - 4
    allowed = least(free) * (1 + stats.t.ppf(level, df) ** 2 / df)
    return least(np.maximum(free, edge)) <= allowed, least(np.minimum(free, edge)) <= allowed


def covers_rates(x, n, events, dose, effect, level):
    """The same for an extra risk."""
    rises = _rises(np.append(x, dose), np.geomspace(x[1] / 2, 10 * x[-1], 70))
    edge = effect / rises[:, -1:]
    heights = np.hstack([np.tile(np.linspace(0, 1, 21), (len(edge), 1)), edge.clip(max=1)])
    extra = (heights[:, :, None] * rises[:, None]).reshape(-1, len(x) + 1)
    sides = extra[:, -1] >= effect * (1 - 1e-9), extra[:, -1] <= effect * (1 + 1e-9)
    outcomes, best = np.hstack([events, n - events]), np.full((2, len(events)), -np.inf)
    for background in np.linspace(0.03, 0.5, 24) ** 2:
        rates = (background + (1 - background) * extra[:, :-1]).clip(max=1 - 1e-9)
        logs = np.log(np.hstack([rates, 1 - rates]))
        for found, kept in zip(best, sides, strict=True):
            likelihoods = outcomes.astype(np.float32) @ logs[kept].T.astype(np.float32)
            np.maximum(found, likelihoods.max(axis=1), out=found)
    return tuple(2 * (best.max(axis=0) - best) <= stats.norm.ppf(level) ** 2)
