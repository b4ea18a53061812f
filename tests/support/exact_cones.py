"""A slow twin of every cone solver: constraint rows from their definitions, and pivoting in
200-digit arithmetic, which no spread of the weights can disturb."""

import itertools
from decimal import Decimal, localcontext

import numpy as np

DIGITS = 200
_decimals = np.frompyfunc(lambda v: v if isinstance(v, Decimal) else Decimal(float(v)), 1, 1)


def exact_projection(y, rows, weights=None, equalities=0, bounds=(None, None), dtype=float):
    """Murty's method on the dual. A zero weight is 1e-40, and a ridge allows dependent rows."""
    size = len(y)
    with localcontext(prec=DIGITS):
        rows = _decimals(np.reshape(rows, (-1, size)))
        sides = [0] * len(rows)
        for sign, bound in zip((1, -1), bounds, strict=True):
            if bound is not None:
                rows = np.vstack([rows, _decimals(sign * np.eye(size))])
                sides += [sign * Decimal(bound)] * size
        if not len(rows):
            return _decimals(y).astype(dtype)
        y = _decimals(y)
        weights = _decimals(np.ones(size) if weights is None else np.maximum(weights, 1e-40))
        gram = (rows / weights) @ rows.T + _decimals(1e-70 * np.eye(len(rows)))
        tableau = np.column_stack([gram, rows @ y - sides])
        tight = np.zeros(len(rows), dtype=bool)
        for step in itertools.count():
            due = np.flatnonzero(tableau[equalities:, -1] < Decimal("-1e-100")) + equalities
            if step >= equalities and not len(due):
                break
            if step < equalities:
                pivot = step
            else:
                pivot = due[np.argmin(tableau[due, -1])] if step < 3 * len(rows) else due[0]
            _exchange(tableau, pivot)
            tight[pivot] ^= True
        return (y + np.where(tight, tableau[:, -1], 0) @ rows / weights).astype(dtype)


def best_projection(y, cones, weights, bounds=(None, None)):
    """On the nearest of several cones, with the distances compared in full."""
    fits = [exact_projection(y, rows, weights, bounds=bounds, dtype=object) for rows in cones]
    with localcontext(prec=DIGITS):
        y, weights = _decimals(y), _decimals(weights)
        return min(fits, key=lambda fitted: weights @ (y - fitted) ** 2).astype(float)


def _exchange(tableau, pivot):
    divisor, column = tableau[pivot, pivot], tableau[:, pivot].copy()
    row = -tableau[pivot] / divisor
    row[pivot] = 1 / divisor
    tableau[:, pivot] = 0
    tableau += np.outer(column, row)
    tableau[pivot] = row


def edge_rows(edges, size):
    identity = np.eye(size)
    return np.array([identity[high] - identity[low] for low, high in edges]).reshape(-1, size)


def divided_differences(x, degree):
    with localcontext(prec=DIGITS):
        x, rows = _decimals(x), _decimals(np.eye(len(x)))
        for level in range(1, degree + 1):
            rows = (rows[1:] - rows[:-1]) / (x[level:] - x[:-level])[:, None]
        return rows


def signed(signs, rows):
    with localcontext(prec=DIGITS):
        return np.reshape(signs, (-1, 1)).astype(object) * rows


def starshaped_rows(weights):
    with localcontext(prec=DIGITS):
        weights, rows = _decimals(weights), _decimals(np.eye(len(weights)))
        for i in range(1, len(weights)):
            rows[i, :i] = -weights[:i] / weights[:i].sum()
        return rows


def random_data(rng, size, weighting):
    """Values that are smooth, noisy or heavily tied, and weights of the named kind."""
    t = np.linspace(-1, 1, size)
    y = [
        rng.normal(size=size),
        rng.integers(-2, 3, size).astype(float),
        np.polyval(rng.normal(size=4), t) + 0.05 * rng.normal(size=size),
    ][rng.integers(3)]
    weights = {
        "equal": np.ones(size),
        "uneven": rng.uniform(0.2, 5, size),
        "spread": 10.0 ** rng.uniform(-6, 6, size),
        "extremes": 10.0 ** rng.choice([-6, 6], size),
        "zeros": rng.integers(0, 3, size) + (np.arange(size) == 0.0),
    }[weighting]
    return y, weights.astype(float)


WEIGHTINGS = ["equal", "uneven", "spread", "extremes", "zeros"]
