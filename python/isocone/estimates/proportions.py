"""The variances of proportions under a null hypothesis."""

import numpy as np

from isocone.checks import Array
from isocone.groups import Groups

_MAX_ROUNDS = 500


def null_variances(data: Groups, basis: Array) -> Array:
    """Binomial variances at the likeliest rates in the span of the columns of `basis`.

    A fitted rate is kept half an event of the whole study away from 0 and 1.
    """
    data._require_cov()
    trials = data.n.astype(np.float64)
    margin = 0.5 / trials.sum()
    rates = np.full(len(trials), trials @ data.means / trials.sum())
    for round_ in range(_MAX_ROUNDS):
        roots = np.sqrt(trials / (rates * (1 - rates)))
        coefficients = np.linalg.lstsq(roots[:, None] * basis, roots * data.means, rcond=None)[0]
        step = np.clip(basis @ coefficients, margin, 1 - margin) - rates
        if np.abs(step).max() < 1e-13:
            break
        # Full steps can swing between two fits for ever.
        rates += step / (1 + round_ // 20)
    return rates * (1 - rates) / trials
