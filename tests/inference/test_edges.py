"""Tests at the edges of their distributions and of their input."""

import math

import numpy as np
import pytest

import isocone as ic

G = ic.Groups
ORDERED_GRID = G.from_summary(np.arange(16.0), 1)


def test_sds_alone_cannot_be_weighed_by_a_correlated_cov():
    data = G.from_summary([[0, 0], [0.5, 0.5], [1, 1]], 10, sd=[1, 1])
    with pytest.raises(ic.InputError, match="no correlations"):
        ic.ebar_test(data, cov=[[1, 0.9], [0.9, 1]])


def test_weights_that_were_never_drawn_give_a_bound_and_not_zero():
    result = ic.ebar_test(ORDERED_GRID, ic.Grid((4, 4)), n_resamples=20_000)
    # The standard Young tableaux of the square, among all the orders of its cells.
    exact = 24024 / math.factorial(16)
    assert exact <= result.pvalue < 1e-3
    assert result.pvalue - exact <= result.pvalue_error


def test_the_far_tail_of_simulated_weights_is_not_too_small():
    exact = ic.ChiBarSquare(ic.level_probabilities(19))
    # Correlated estimates hide that this is a chain, and its 18 rows are too many to integrate.
    drawn = ic.ChiBarSquare.from_cone(np.diff(np.eye(19), axis=0), np.eye(19) + 1, n_resamples=5000)
    points = np.array([10, 40, 100, 300, 1000])
    assert drawn.seed is not None
    assert (drawn.sf(points) >= 0.5 * exact.sf(points)).all()
    assert (np.abs(drawn.sf(points) - exact.sf(points)) <= 4 * drawn.error(points)).all()


@pytest.mark.parametrize("k", [3, 4, 6])
def test_two_moments_keep_the_chance_of_a_perfect_order(k):
    result = ic.ebar_test(G.from_summary(np.arange(k), 1), method="moments")
    assert result.pvalue == pytest.approx(1 / math.factorial(k))
    assert result.critical_value(0.5 / math.factorial(k)) == 1


def test_the_maximin_contrast_weighs_estimates_by_their_variances():
    data = G.from_estimates([0, 0.8, 1, 1.1], [0.01, 0.5, 0.5, 0.5])
    assert ic.kudo_test(data, contrast="maximin").pvalue == pytest.approx(0.0157, abs=5e-5)


def test_the_variance_leaves_out_free_responses():
    data = G.from_summary([[0, 0], [1, 3], [2, -1]], 5, cov=np.diag([1, 9]))
    result = ic.ebar_test(data, ["increasing", "free"], cov=np.eye(2))
    assert result.variance == pytest.approx(12 / 15)
    assert "leaves out the free responses" in result.summary()


@pytest.mark.parametrize(("test", "df"), [(ic.ebar_test, 12), (ic.chibar_test, math.inf)])
@pytest.mark.parametrize("order", ["increasing", "concave", "tree"])
def test_a_reference_level_without_variance_is_only_a_coding(test, df, order):
    means, cov = np.array([3.0, 4.1, 3.9, 4.6]), np.diag([0.2, 0.3, 0.25, 0.4])
    to_first = np.eye(4) - np.eye(4)[0]
    coded = test(G.from_estimates(to_first @ means, to_first @ cov @ to_first.T, df=df), order)
    plain = test(G.from_estimates(means, cov, df=df), order)
    assert (coded.statistic, coded.pvalue) == pytest.approx((plain.statistic, plain.pvalue))
    assert coded.fit.fitted == pytest.approx(plain.fit.fitted - plain.fit.fitted[0])


def test_a_contrast_without_variance_is_still_refused():
    with pytest.raises(ic.InputError, match="no likelihood ratio"):
        ic.ebar_test(G.from_estimates([0, 1, 2], [0, 0, 1], df=9))


@pytest.mark.parametrize("repeats", [1, 2])
def test_permutation_needs_no_scatter_within_the_groups(repeats):
    values = [0, 1, 0, 5, 6, 5] if repeats == 1 else [0, 5, 6]
    data = G.from_samples(*([value] * repeats for value in values))
    result = ic.max_t_test(data, method="permutation", n_resamples=40_000)
    # The step is reached only when the lowest values come first: 3 of 6, or 2 of 6.
    step, exact = ((2, 3), 1 / 20) if repeats == 1 else ((0, 1), 1 / 15)
    assert result.changepoint == step
    assert result.pvalue == pytest.approx(exact, abs=4 * result.pvalue_error)
    assert "Nothing varies within the groups" in result.summary()
    with pytest.raises(ic.InputError):
        ic.max_t_test(G.from_samples([1], [1], [1]), method="permutation")
