"""Many small fits in one call, and one small fit, against SciPy's chain fits of the same data."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import isotonic_regression

import isocone as ic
from harness import Row


def _certified(fit, _):
    return f"KKT residual {fit.kkt_residual:.0e}"


def _many(name, y, order, speedup) -> Row:
    return Row(
        f"2,000 {name} fits of 20 points",
        lambda: ic.isotonic_regression(y, order=order, axis=1, threads=1),
        "a loop of SciPy's chain fits",
        lambda: [isotonic_regression(row) for row in y],
        speedup,
        agreement=_certified,
    )


def _one(work, y, order, speedup, **options) -> Row:
    flat = y.ravel()
    return Row(
        work,
        lambda: ic.isotonic_regression(y, order=order, **options),
        "SciPy's chain fit",
        lambda: isotonic_regression(flat),
        speedup,
        agreement=_certified,
    )


def _hill(rng, *shape):
    return rng.normal(size=shape) - 2 * np.linspace(-1, 1, shape[-1]) ** 2


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    y = _hill(rng, 2000, 20)
    yield _many("unimodal", y, "unimodal", 6)
    yield _many("tree", y, ic.Tree(), 6)
    yield _many("umbrella", y, ic.Umbrella(10), 6)
    yield _many("convex", -y, "convex", 1)
    yield _one("one unimodal fit of 100 points", _hill(rng, 100), "unimodal", 0.5)
    table = rng.normal(size=(4, 4)) + np.add.outer(np.arange(4), np.arange(4)) / 3
    yield _one("one 4 x 4 grid", table, ic.Grid((4, 4)), 0.5)
    yield _one("one convex fit of 100 points", -_hill(rng, 100), "convex", 0.2)
    yield _one("unimodal, 1e6 points", _hill(rng, 10**6), "unimodal", 0.5, threads=1)
