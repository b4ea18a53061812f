"""The check of equal variances, where it is aimed at the contrast that decides."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import isocone as ic
from isocone import _core
from isocone.inference.assumptions.tails import ratio_tail

G = ic.Groups
N = [5, 20, 20, 20]
dunnett = partial(ic.contrast_test, contrasts="dunnett")


def check(test, *arguments, **options):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", ic.AssumptionWarning)
        found = test(*arguments, **options).checks.get("equal variances")
    assert (found is not None and not found.passed) == any(
        found and found.message in str(each.message) for each in raised
    )
    return found


@pytest.mark.parametrize(
    ("contrast", "n"),
    [([-1, 1, 0, 0], [3, 20, 20, 20]), ([-3, -1, 1, 3], [30, 5, 8, 4]), ([-1, 0, 1], [1, 9, 4])],
)
def test_the_inflation_has_the_distribution_of_its_definition(contrast, n):
    contrast, n = np.array(contrast, float), np.array(n, float)
    dfs, parts = n - 1, contrast**2 / n
    own = np.random.default_rng(0).chisquare(dfs.clip(1), (100_000, len(n))) / dfs.clip(1)
    pooled = own @ dfs / dfs.sum()
    ratios = np.where(dfs > 0, own / pooled[:, None], 1) @ parts / parts.sum()
    ratio, *distribution = _core.variance_inflation(contrast, n, dfs, np.sqrt(own[0]))
    assert ratio == pytest.approx(ratios[0])
    assert distribution[0] == pytest.approx(ratios.var(), rel=0.03)
    assert distribution[1] <= ratios.min() < ratios.max() <= distribution[2]
    for level in (0.025, 0.2):
        assert ratio_tail(np.quantile(ratios, 1 - level), *distribution) == pytest.approx(
            level, rel=0.1
        )


def test_of_two_groups_it_is_the_one_sided_f_test():
    found = check(dunnett, G.from_summary([0, 1.2], [4, 20], sd=[1.8, 1]))
    assert not found.passed
    assert found.pvalue == pytest.approx(stats.f.sf(1.8**2, 3, 19))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_chain_contrast_points_at_the_fit(sign):
    means, n = np.array([0.3, 1, -1, 2, 0.1, -0.5]), np.array([3.0, 9, 4, 2, 7, 5])
    fit = optimize.isotonic_regression(means, weights=n, increasing=sign > 0).x
    expected = n * (fit - np.average(means, weights=n))
    assert _core.chain_contrast(means, n, sign) == pytest.approx(expected)


@pytest.mark.parametrize("test", [dunnett, ic.max_t_test, ic.williams_test, ic.ebar_test])
def test_a_doubtful_difference_counts_only_where_it_inflates_the_statistic(test):
    assert not check(test, G.from_summary([0, 1, 1, 1], N, sd=[2.2, 1, 1, 1])).passed
    assert check(test, G.from_summary([0, 1, 1, 1], N, sd=[0.3, 1, 1, 1])).passed
    falling = G.from_summary([0, -1, -1, -1], N, sd=[2.2, 1, 1, 1])
    assert not check(test, falling, order="either").passed


@pytest.mark.parametrize("test", [dunnett, ic.max_t_test, ic.williams_test, ic.ebar_test])
def test_slight_evidence_counts_only_against_a_rejection_that_it_undermines(test):
    def passes(rise):
        data = G.from_summary([0, rise, rise, rise], [3, 20, 20, 20], sd=[1.45, 1, 1, 1])
        return check(test, data).passed

    assert [passes(rise) for rise in (0.5, 1.5, 4)] == [True, False, True]


def test_each_test_is_judged_by_its_own_contrast():
    def passes(test, means, noisy, **options):
        sds = np.where(np.arange(5) == noisy, 1.9, 1)
        data = G.from_summary(means, np.where(sds > 1, 4, 20), sd=sds)
        return check(test, data, **options).passed

    # The middle of a steep line has no part in the line, but decides its bend or its weakest step.
    assert passes(ic.ebar_test, [0, 10, 19, 30, 40], 2)
    assert not passes(ic.ebar_test, [0, 1, 9.9, 8.8, 20], 2, null="order")
    assert not passes(ic.min_t_test, [0, 19, 20, 30, 40], 2)
    assert passes(ic.min_t_test, [0, 1, 20, 30, 40], 2)
    bent = np.array([0, 0, 0, 0, 1.8])
    for slope in (0, -50):
        assert not passes(ic.ebar_test, bent + slope * np.arange(5), 4, order="convex")


def test_a_given_variance_that_the_data_exceed_fails():
    data = G.from_summary([0, 0, 1], 10, sd=[2, 2, 2])
    found = check(ic.chibar_test, data, cov=1)
    assert found.pvalue == pytest.approx(stats.chi2.sf(27 * 4, 27))
    assert "4 times the one that was given" in found.message
    assert check(ic.chibar_test, data, cov=4).passed
    assert check(ic.ebar_test, data, cov=1).passed


@pytest.mark.parametrize(
    "test",
    [ic.jonckheere_test, ic.shirley_test, ic.dunn_test, partial(ic.steel_test, n_resamples=999)],
)
def test_ranks_warn_of_a_rejection_that_spread_may_explain_on_any_scale(test):
    control = stats.norm.ppf(np.linspace(0.02, 0.98, 24))
    wide, narrow = np.array([-2.5, 0.7, 2.6, 3, 4, 5, 6]), np.linspace(0.5, 1.5, 7)
    for scale in (np.positive, np.exp):
        found = check(test, G.from_samples(scale(control), scale(wide)))
        assert "equal_var=False on the observations" in found.message
        assert check(test, G.from_samples(scale(control), scale(narrow))) is None
