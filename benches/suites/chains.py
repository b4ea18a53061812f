"""Fits under the simple order."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import isotonic_regression

import isocone as ic
from harness import Row
from rivals import chains_qp, stack_loop

PATTERNS = {
    "sorted": lambda t: t,
    "reversed": lambda t: -t,
    "sawtooth": lambda t: t - 2 * (t % 2),
    "long teeth": lambda t: t % 100,
}


def _chain(work, y, speedup, weights=None, threads=1) -> Row:
    return Row(
        work,
        lambda: ic.isotonic_regression(y, weights=weights, threads=threads).fitted,
        "SciPy",
        lambda: isotonic_regression(y, weights=weights).x,
        speedup,
    )


def _against_stack_loop(work, y) -> Row:
    return Row(
        work,
        lambda: ic.isotonic_regression(y, axis=y.ndim - 1, threads=1).fitted,
        "a stack loop in Rust",
        partial(stack_loop.fitter(), y),
        1.2,
    )


def _multivariate(means, cov):
    return ic.multivariate_isotonic_regression(means, cov).fitted


def rows() -> Iterator[Row]:
    rng, n = np.random.default_rng(0), 10**6
    noisy = np.linspace(0, 3, n) + rng.normal(size=n)
    events = (rng.uniform(size=n) < np.linspace(0, 1, n)).astype(float)
    walk, weights = np.cumsum(rng.normal(size=n)), rng.uniform(0.5, 2, n)
    for name, y, speedup in [
        ("noisy points", noisy, 10),
        ("zeros and ones", events, 8),
        ("steps of a random walk", walk, 4),
    ]:
        yield _chain(f"chain, 1e6 {name}, one thread", y, speedup)
        yield _chain(f"chain, 1e6 {name}, weighted", y, 5, weights)
    yield _chain("chain, 1e6 points in short levels", np.arange(n) + 30 * rng.normal(size=n), 1)
    yield _chain("chain, 1e6 noisy points, two threads", noisy, 6, threads=2)
    yield _against_stack_loop("stack loop, 200,000 chains of 5", rng.normal(size=(200_000, 5)))
    for name in ("sawtooth", "reversed"):
        y = PATTERNS[name](np.arange(n, dtype=float))
        yield _against_stack_loop(f"stack loop, 1e6 points, {name}", y)
    for size in (10, 100, 1000, 10**5, 10**7):
        for name, pattern in PATTERNS.items():
            yield _chain(
                f"chain, {size:,} points, {name}", pattern(np.arange(size, dtype=float)), 1
            )

    cov = 0.4 * np.eye(5) + 0.6
    for k, name, speedup in [(10, "DAQP", 1), (1000, "PIQP", 5), (10_000, "PIQP", 5)]:
        means = rng.multivariate_normal(np.zeros(5), cov, k) + np.linspace(0, 3, k)[:, None]
        rival = (chains_qp.by_daqp if name == "DAQP" else chains_qp.by_piqp)(means, cov)
        yield Row(
            f"multivariate fit, {k:,} groups, 5 responses",
            partial(_multivariate, means, cov),
            name,
            rival,
            speedup,
        )
    means, small = rng.normal(size=(5, 3)), cov[:3, :3].copy()
    yield Row(
        "one small fit, 5 groups, 3 responses",
        partial(_multivariate, means, small),
        "DAQP",
        chains_qp.by_daqp(means, small),
        1,
    )
