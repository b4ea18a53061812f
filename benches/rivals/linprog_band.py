"""A band's linear programmes, one at a time through SciPy."""

import numpy as np
from scipy.optimize import linprog


def pooled_rows(weights):
    k = len(weights)
    runs = [(first, last) for first in range(k) for last in range(first, k)]
    rows = np.array([[first <= i <= last for i in range(k)] for first, last in runs]) * weights
    return rows / rows.sum(axis=1, keepdims=True)


def extents(rows, low, high, cone, columns=None):
    """Of each mean, where ``low <= rows @ mean <= high`` and ``cone @ mean >= 0``; or None."""
    matrix = np.vstack([rows, -rows, -cone])
    limits = np.concatenate([high, -low, np.zeros(len(cone))])
    kept, found = np.isfinite(limits), []
    for sign in (1, -1):
        for unit in np.eye(rows.shape[1])[columns or slice(None)]:
            solved = linprog(sign * unit, matrix[kept], limits[kept], bounds=(None, None))
            if solved.status == 2 and np.isfinite(limits).all() and columns is None:
                return None
            found.append(sign * (solved.fun if solved.success else -np.inf))
    return np.reshape(found, (2, -1))


def band(data, cone, critical):
    rows = pooled_rows(data.n)
    widths = critical * np.sqrt(data.cov * (rows**2 @ (1 / data.n)))
    return extents(rows, rows @ data.means - widths, rows @ data.means + widths, cone)
