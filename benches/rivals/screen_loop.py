"""Bartholomew's test for each column in turn, from SciPy's isotonic regression and beta tails."""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import betainc


def ebar_pvalues(matrix, group, levels):
    """`levels` holds the level probabilities, which every column shares."""
    sizes = np.bincount(group).astype(float)
    between = np.arange(1, len(sizes)) / 2
    within = (len(group) - 1) / 2 - between
    pvalues = np.empty(matrix.shape[1])
    for j, column in enumerate(matrix.T):
        centred = column - column.mean()
        fitted = isotonic_regression(np.bincount(group, centred) / sizes, weights=sizes).x
        share = sizes @ fitted**2 / (centred @ centred)
        pvalues[j] = levels[1:] @ betainc(within, between, 1 - share) if share > 1e-20 else 1.0
    return pvalues
