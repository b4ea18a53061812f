"""Null distributions of the likelihood ratio tests."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

import isocone as ic
from harness import Row
from rivals import chains_qp, numpy_tstar


def _both(ours, theirs) -> str:
    return f"{ours:.4f} and {theirs:.4f}"


def _stated_error(distribution, _) -> str:
    return f"two grids {distribution.weights_error.max():.0e}"


def _correlation(m):
    rows = np.random.default_rng(m).normal(size=(m, 2 * m))
    return np.corrcoef(rows)


def _table_1():
    designs = itertools.product((2, 5, 10), (2, 5, 10), (5, 10, 20, 30))
    return [ic.TStar(p, [n] * k).isf([0.01, 0.05]) for p, k, n in designs if k * (n - 1) >= p]


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    y = rng.multivariate_normal(np.zeros(4), 0.5 * np.eye(4) + 0.5, 50)
    data = ic.Groups.from_arrays(y, np.arange(50) // 10)

    def permute(threads, draws):
        return lambda: ic.tbar_test(data, threads=threads, n_resamples=draws).pvalue

    work = "permutation T-bar, 5 groups of 10, 4 responses"
    loop = partial(chains_qp.permutation_pvalue, y, 5, 9999)
    yield Row(f"{work}, one thread", permute(1, 9999), "NumPy and DAQP", loop, 10, agreement=_both)
    yield Row(
        f"{work}, 99,999 draws, two threads",
        permute(2, 99_999),
        "one thread",
        permute(1, 99_999),
        1.8,
    )

    # New weights on every call, so that no cache answers. The cost grows with their range.
    for k, seconds in [(13, 1e-3), (200, 1)]:
        fresh = partial(lambda k: ic.level_probabilities(rng.uniform(1, 5, k)), k)
        yield Row(
            f"level probabilities, {k} unequal groups", fresh, seconds=seconds, agreement=None
        )
    for m, seconds in [(10, 0.015), (16, 2)]:
        exact = partial(
            lambda cov: ic.ChiBarSquare.from_cone(np.eye(len(cov)), cov), _correlation(m)
        )
        yield Row(
            f"exact weights, {m} general constraints",
            exact,
            seconds=seconds,
            agreement=_stated_error,
        )

    cov = _correlation(14)
    point = ic.Groups.from_summary(np.full((1, 14), 0.5), [1], cov=cov, df=np.inf)
    yield Row(
        "100,000 simulated projections, 14 constraints",
        lambda: ic.chibar_test(point, ic.Linear([[1]]), method="monte-carlo"),
        "a loop over DAQP",
        partial(chains_qp.simulated_weights, cov, 100_000),
        10,
        agreement=lambda result, weights: _both(
            result.pvalue, ic.ChiBarSquare(weights).sf(result.statistic)
        ),
    )
    for name, tail in [
        ("raw data", numpy_tstar.from_raw_data),
        ("Wishart parts", numpy_tstar.from_parts),
    ]:
        yield Row(
            "200,000 draws of T*, 5 groups of 10, 5 responses",
            lambda: ic.TStar(5, [10] * 5).sf(0.7688),
            f"NumPy, from {name}",
            partial(tail, 5, [10] * 5, 0.7688, 200_000),
            15,
            agreement=_both,
        )
    yield Row("the 70 critical points of T* in the 2003 paper", _table_1, seconds=5, agreement=None)
