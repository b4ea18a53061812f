"""Kulatunga's review, and the algorithm of Sasabuchi, Inutsuka & Kulatunga (1992)."""

import numpy as np
import pytest

import isocone as ic
from support.twins import assert_share, chain_rows, equicorrelated, project

MARKS = [[47.711, 44.750, 49.263], [45.431, 43.650, 45.530], [55.770, 49.09, 55.03]]
MARK_COVARIANCES = [
    [[183.678, 116.951, 79.750], [116.951, 249.093, 73.872], [79.750, 73.872, 93.414]],
    [[207.228, 117.880, -21.613], [117.880, 227.975, -13.454], [-21.613, -13.454, 224.221]],
    [[304.630, 116.330, 78.456], [116.330, 278.237, -16.237], [78.456, -16.237, 152.829]],
]


@pytest.mark.parametrize("method", ["auto", "cyclic"])
def test_example_2(method):
    """The review prints an iterate; this is the limit."""
    fit = ic.multivariate_isotonic_regression(MARKS, MARK_COVARIANCES, method=method)
    exact = [[46.06376, 46.06376, 55.77], [43.44751, 43.99720, 49.09], [47.90207, 47.90207, 55.03]]
    np.testing.assert_allclose(fit.fitted.T, exact, atol=5e-6)


@pytest.mark.parametrize(("p", "rho"), [(2, -0.9), (3, 0.6), (5, -0.1), (4, 0.9)])
def test_corollary_4_1_and_theorem_4_3(p, rho):
    means, cov = np.random.default_rng(p).normal(size=(9, p)), equicorrelated(p, rho)
    fit = ic.multivariate_isotonic_regression(means, cov, method="cyclic", trace=True, tol=1e-5)
    assert fit.b == pytest.approx(abs(rho) * (p - 1) / abs(rho * (p - 1) + 1 - rho))
    errors = np.abs(
        fit.trace.iterates - ic.multivariate_isotonic_regression(means, cov).fitted
    ).max(axis=(1, 2))
    assert (errors <= fit.trace.bounds).all()
    assert fit.error_bound == fit.trace.bounds[-1] < np.inf
    assert len(fit.trace) == fit.n_iter
    np.testing.assert_array_equal(fit.trace[0][:, :-1], means[:, :-1])


def test_the_cycle_converges_where_the_condition_fails():
    means, cov = np.random.default_rng(0).normal(size=(8, 5)), equicorrelated(5, -0.2)
    fit = ic.multivariate_isotonic_regression(means, cov, method="cyclic")
    assert fit.b > 1
    assert fit.error_bound == np.inf
    np.testing.assert_allclose(
        fit.fitted, ic.multivariate_isotonic_regression(means, cov).fitted, atol=1e-9
    )


def test_theorem_3():
    data = ic.Groups.from_summary([[0, 1], [1, 0.5], [2, 3]], [2] * 3, sd=[1, 2], df=np.inf)
    distribution = ic.ChiBarSquare(ic.level_probabilities(3, p=2))
    result = ic.chibar_test(data)
    assert result.pvalue == pytest.approx(distribution.sf(4 + 1.6875))
    assert distribution.cdf(0) == pytest.approx(3.0**-2)


@pytest.mark.filterwarnings("ignore::isocone.AccuracyWarning")
@pytest.mark.parametrize("rho", [0.7, -0.7])
def test_tests_1_and_2_are_liberal_for_positive_correlation_and_test_3_is_not(rho):
    cov, draws = equicorrelated(2, rho), 6000
    samples = np.random.default_rng(1).multivariate_normal([0, 0], cov, (draws, 4))
    data = ic.Groups.from_summary(samples[0], [1] * 4, cov=cov, df=np.inf)
    sizes = {}
    for method in ("ignore-correlation", "independence-null", "monte-carlo"):
        result = ic.chibar_test(data, method=method)
        metric = np.eye(8) if method == "ignore-correlation" else np.kron(np.eye(4), cov)
        statistics = np.array([project(y, chain_rows(4, [1, 1]), metric)[1] for y in samples])
        assert result.statistic == pytest.approx(statistics[0])
        sizes[method] = np.mean(statistics >= result.critical_value(0.05))
    assert_share(sizes.pop("monte-carlo"), 0.05, draws)
    assert all(np.sign(rho) * (size - 0.05) > 0.006 for size in sizes.values()), sizes
