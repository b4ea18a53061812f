import numpy as np
import pytest

import isocone as ic
from support.twins import chain_rows, project, random_cov


def test_variance_is_the_mean_square_about_the_fit():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(4), [3, 6, 4, 5])
    y = rng.normal(size=(18, 2))
    for values in (y, y[:, 0]):
        fit = ic.fit_means(ic.Groups.from_arrays(values, group))
        residuals = values - fit.fitted[group]
        np.testing.assert_allclose(fit.variance, residuals.T @ residuals / 18)
    assert fit.objective == pytest.approx(
        np.sum((ic.Groups.from_arrays(values, group).means - fit.fitted)[group] ** 2)
    )


def test_known_variances_of_each_group_weigh_it():
    data = ic.Groups.from_summary([3, 0], [1, 1], sd=[1, 2], df=np.inf)
    np.testing.assert_allclose(ic.fit_means(data).fitted, [2.4, 2.4])


def test_correlated_estimates():
    rng = np.random.default_rng(1)
    y, cov = rng.normal(size=7), random_cov(rng, 7)
    fit = ic.fit_means(ic.Groups.from_estimates(y, cov))
    expected, _, residual = project(y, chain_rows(7, [1]), cov)
    np.testing.assert_allclose(fit.fitted, expected, atol=1e-12)
    assert fit.objective == pytest.approx(residual)
    assert fit.kkt_residual < 1e-10


def test_a_searched_shape_on_correlated_estimates_takes_the_best_peak():
    rng = np.random.default_rng(2)
    data = ic.Groups.from_estimates(rng.normal(size=6), random_cov(rng, 6))
    least = min(ic.fit_means(data, ic.Umbrella(peak)).objective for peak in range(6))
    assert ic.fit_means(data, "unimodal").objective == pytest.approx(least)


def test_an_estimate_without_variance_stays():
    fit = ic.fit_means(ic.Groups.from_estimates([1, 0, 3], np.diag([0, 1, 1])))
    np.testing.assert_allclose(fit.fitted, [1, 1, 3])
    with pytest.raises(ic.InputError, match="no variance break the order"):
        ic.fit_means(ic.Groups.from_estimates([1, 0, 3], np.diag([0, 0, 1])))


def test_fitted_proportions_stay_between_zero_and_one():
    fit = ic.fit_means(ic.Groups.from_counts([0, 0, 0, 10], [10] * 4), "concave")
    np.testing.assert_allclose(fit.fitted, np.arange(4) * 3 / 14, atol=1e-12)
    assert fit.kkt_residual < 1e-10


def test_two_opposed_curves_leave_the_straight_line():
    x, y = np.arange(150.0), np.random.default_rng(3).normal(size=150)
    fit = ic.fit_means(ic.Groups.from_summary(y, 1), "convex & concave")
    np.testing.assert_allclose(fit.fitted, np.polyval(np.polyfit(x, y, 1), x), atol=1e-10)
