"""Up to three statistics, by Plackett's identity; and the other closed forms of a small study."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import isocone as ic
from isocone import _core
from isocone.distributions.chibar.mixing import short_chain
from support.distributions import contrast_distribution

POINTS = [-3.0, -0.5, 0.0002, 0.01, 0.7, 2.2, 5.0, 14.0, 30.0]
TESTS = [
    ("max-t", "increasing"),
    ("max-t", "either"),
    ("dunnett", "decreasing"),
    ("dunnett", "either"),
    ("williams", "increasing"),
]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("test", "order"), TESTS)
def test_it_agrees_with_the_recurrence_and_the_one_factor_integral(test, order, seed):
    rng = np.random.default_rng(seed)
    n = np.exp(rng.uniform(0, 4, 3 + (seed > 1))).round()
    distribution = contrast_distribution(test, order, n, df=[1, 2, 7, 36, 37, 400][seed])
    points = [c for c in POINTS if c > 0 or order != "either"]
    expected, errors = distribution.sf_with_error(np.array(points))
    found, own_errors = np.array([distribution._few.tail(c) for c in points]).T
    assert (np.abs(found - expected) <= errors + own_errors).all()
    assert (own_errors <= 2e-9 * found).all()


@pytest.mark.parametrize("gap", [0.3, 1e-3, 1e-5, 1e-8])
def test_thresholds_that_nearly_coincide_keep_their_accuracy(gap):
    first, second, df, rho = 1.5, 1.5 + gap, 5, 0.6

    def second_alone(x):
        spread = math.sqrt((1 - rho**2) * (df + x**2) / (df + 1))
        return stats.t.pdf(x, df) * special.stdtr(df + 1, (first - rho * x) / spread)

    single = special.stdtr(df, -first)
    expected = single + integrate.quad(second_alone, second, np.inf, epsabs=1e-14, epsrel=1e-13)[0]
    found, error = _core.few_tail((rho,) * 3, [first, second], 1, df, single)
    assert abs(found - expected) <= error < 1e-10


@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_level_probabilities_of_a_short_chain_are_those_of_quadrature(k):
    for weights in np.exp(np.random.default_rng(k).uniform(0, 9, (10, k))).tolist():
        expected, error = _core.chain_levels(weights)
        assert short_chain(weights).weights == pytest.approx(expected, abs=error + 1e-15, rel=0)


@pytest.mark.parametrize("order", ["increasing", "decreasing"])
@pytest.mark.parametrize("scale", [1e-130, 1.0, 1e130])
def test_a_short_chain_has_the_sums_of_squares_of_its_fit(order, scale):
    rng = np.random.default_rng(3)
    for _ in range(10):
        samples = [rng.normal(0, 1, n) for n in rng.integers(1, 9, 5)]
        fitted = ic.fit_means(ic.Groups.from_samples(*samples), order).fitted
        rows = np.concatenate(samples)
        explained = np.repeat(fitted, [*map(len, samples)]) - rows.mean()
        data = ic.Groups.from_samples(*(scale * each for each in samples))
        result = ic.ebar_test(data, order, equal_var=True)
        assert result.statistic == pytest.approx(explained.var() / rows.var(), abs=1e-13)


@pytest.mark.parametrize("order", ["increasing", "decreasing"])
@pytest.mark.parametrize("digits", [0, 9])
def test_a_small_jonckheere_count_is_that_of_all_pairs(order, digits):
    rng = np.random.default_rng(digits)
    samples = [rng.normal(0, 1, n).round(digits) for n in (3, 1, 6, 4)]
    pairs = itertools.combinations(samples, 2)
    signs = np.concatenate([np.sign(np.subtract.outer(b, a)).ravel() for a, b in pairs])
    expected = (1 + (signs if order == "increasing" else -signs)).sum() / 2
    result = ic.jonckheere_test(ic.Groups.from_samples(*samples), order, equal_var=True)
    assert result.statistic == expected


def test_checked_arguments_are_not_taken_for_equal_ones_of_another_type():
    data = ic.Groups.from_samples([1, 2, 3], [3, 4, 5])
    ic.ebar_test(data, equal_var=True)
    with pytest.raises(ic.InputError, match="equal_var"):
        ic.ebar_test(data, equal_var=1.0)


@pytest.mark.parametrize("df", [2, 3, 5])
def test_the_grids_state_their_error_with_two_sides_and_few_df(df):
    data = ic.Groups.from_summary([0, 1, 2, 3], 4, sd=2, df=df)
    distribution = ic.contrast_test(data, "williams", order="either")._analysis.distribution
    for c in (2.14, 2.627, 6.51):
        (found,), (error,) = distribution.sf_with_error(np.array([c]))
        assert abs(found - distribution._few.tail(c)[0]) <= error < 1e-8


@pytest.mark.parametrize("df", [1, 7.5, 30, 900])
@pytest.mark.parametrize("n", [(3, 40, 2, 9, 5), (2, 2, 3000, 4, 4), (10**7, 5, 3, 2, 8)])
@pytest.mark.parametrize("means", [(0, 1, 0.5, 2, 3), (0, 0, 0, -1, 1), (2, 1, 0, 1, 3)])
def test_a_lower_step_of_williams_is_the_top_one_of_fewer_doses(means, n, df):
    def first(count):
        data = ic.Groups.from_summary(means[:count], n[:count], sd=1, df=df)
        return ic.williams_test(data, equal_var=True)

    whole = first(5)
    for step, part in enumerate(map(first, (2, 3, 4))):
        statistic = np.array([whole.statistics[step]])
        (expected,), (error,) = part._analysis.distribution.sf_with_error(statistic)
        assert abs(whole.pvalues[step] - expected) <= error + whole.pvalue_errors[step]
