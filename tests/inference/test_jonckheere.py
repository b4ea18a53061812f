import itertools
import json
import math
import pickle
from collections import Counter
from dataclasses import astuple
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.distributions.margins.near_normal import Margin, NearNormal
from isocone.distributions.margins.pair_count import RankMargins, TwoValueDistribution
from isocone.distributions.margins.ranking import ranking_of
from isocone.simulation import Simulation


def pair_count(samples):
    pairs = itertools.combinations(samples, 2)
    return sum((a < b) + (a == b) / 2 for low, high in pairs for a in low for b in high)


def dealings(values, sizes):
    if not sizes:
        yield []
        return
    for chosen in itertools.combinations(range(len(values)), sizes[0]):
        rest = [value for i, value in enumerate(values) if i not in chosen]
        for later in dealings(rest, sizes[1:]):
            yield [[values[i] for i in chosen], *later]


def enumerated_counts(samples):
    values = [value for sample in samples for value in sample]
    return np.array([pair_count(way) for way in dealings(values, [len(s) for s in samples])])


def run(samples, *args, **options):
    return ic.jonckheere_test(ic.Groups.from_samples(*samples), *args, **options)


def test_perfect_order():
    result = run([(1, 2), (3, 4), (5, 6)], method="exact")
    assert (result.statistic, result.pvalue) == (12, pytest.approx(1 / 90, rel=1e-14))
    assert result.seed is None


def test_ties_count_a_half():
    result = run([(0, 0), (0, 1), (1, 1)])
    assert (result.statistic, result.mean, result.method) == (10, 6, "exact")
    assert (result.variance, result.pvalue) == pytest.approx((4.8, 0.1), rel=1e-14)


@pytest.mark.parametrize("seed", range(30))
def test_against_every_reassignment(seed):
    rng = np.random.default_rng(seed)
    sizes = [(1, 1), (3, 6), (2, 3, 3), (4, 1, 3), (2, 1, 2, 2), (1,) * 6][seed % 6]
    samples = [rng.integers(0, (2, 3, 5, 9, 999)[seed % 5], size).tolist() for size in sizes]
    counts, result = enumerated_counts(samples), run(samples, equal_var=True)
    assert result.statistic == pair_count(samples)
    assert result.pvalue == pytest.approx(np.mean(counts >= result.statistic), rel=1e-13)
    assert (result.mean, result.variance) == pytest.approx((counts.mean(), counts.var()))
    for alpha in (0.01, 0.1, 0.5):
        critical = result.critical_value(alpha)
        for count in Counter(counts):
            assert (count > critical) == (np.mean(counts >= count) <= alpha)


def test_the_extreme_tail_keeps_its_relative_accuracy():
    result = run(np.arange(160).reshape(4, 40))
    expected = Fraction(math.factorial(40) ** 4, math.factorial(160))
    assert result.method == "exact"
    assert abs(result.pvalue - expected) <= result.pvalue_error < 1e-12 * expected

    tied = run([[0] * 30, [1] * 30, [2] * 30], method="exact")
    expected = Fraction(math.factorial(30) ** 3, math.factorial(90))
    assert abs(tied.pvalue - expected) <= tied.pvalue_error < 1e-12 * expected


def test_two_groups_are_mann_whitney():
    rng = np.random.default_rng(1)
    low, high = rng.normal(size=25), rng.normal(1, size=31)
    expected = stats.mannwhitneyu(high, low, alternative="greater", method="exact")
    result = run([low, high])
    assert (result.statistic, result.pvalue) == pytest.approx(tuple(expected), rel=1e-9)


def test_the_normal_approximation_is_kendalls():
    rng = np.random.default_rng(2)
    group = rng.integers(0, 5, 200_000)
    y = np.round(rng.normal(group * 0.002), 1)
    result = ic.jonckheere_test(ic.Groups.from_arrays(y, group))
    assert result.method == "asymptotic"
    assert result.statistic > 2**32
    expected = stats.kendalltau(group, y, alternative="greater").pvalue
    assert result.pvalue == pytest.approx(expected, rel=1e-8)
    assert 0 < result.pvalue_error < 1e-3


@pytest.mark.parametrize("seed", range(40))
def test_the_normal_approximation_states_its_error(seed):
    rng = np.random.default_rng(seed)
    sizes = [(5, 5, 5), (20, 3, 2), (12, 15), (6, 6, 6, 6)][seed % 4]
    grain, shift = (0.01, 0.5, 1, 2, 3)[seed % 5], rng.uniform(0, 0.7)
    samples = [np.round(rng.normal(shift * i, 1, n) / grain) for i, n in enumerate(sizes)]
    normal = run(samples, method="asymptotic")
    assert abs(normal.pvalue - run(samples, method="exact").pvalue) <= normal.pvalue_error


def test_permutation_agrees_with_exact_and_repeats():
    rng = np.random.default_rng(3)
    samples = [np.round(rng.normal(0.3 * i, 1, 8)) for i in range(4)]
    options = {"method": "permutation", "n_resamples": 100_007}
    exact, drawn = run(samples, method="exact"), run(samples, rng=None, **options)
    assert abs(drawn.pvalue - exact.pvalue) < 6 * drawn.pvalue_error
    for threads in (1, 7):
        assert run(samples, rng=drawn.seed, threads=threads, **options).pvalue == drawn.pvalue


def test_a_simulated_pvalue_is_never_zero():
    assert run(np.arange(30).reshape(3, 10), method="permutation", n_resamples=999).pvalue == 0.001


def test_auto_permutes_between_exact_and_asymptotic():
    rng = np.random.default_rng(4)
    assert run(rng.integers(0, 6, (6, 15))).method == "permutation"
    lopsided = [rng.random(20_000) < 0.001, [0, 1, 2], rng.integers(0, 9, 3)]
    assert run(lopsided, n_resamples=99).method != "asymptotic"


def test_decreasing_mirrors_increasing():
    samples = np.random.default_rng(5).integers(0, 9, (3, 6))
    falling, mirrored = run(samples, "decreasing"), run(-samples)
    assert (falling.statistic, falling.pvalue) == (mirrored.statistic, mirrored.pvalue)
    assert "fall" in falling.alternative


def test_constant_data_hold_no_evidence():
    for method in ("auto", "asymptotic", "permutation"):
        result = run([(2, 2), (2, 2, 2)], method=method)
        assert (result.pvalue, result.z, result.critical_value(0.05)) == (1, 0, math.inf)


@pytest.mark.parametrize("method", ["exact", "permutation", "asymptotic"])
def test_the_result_travels(method):
    result = run([(1, 2, 4), (3, 4, 7), (5, 6, 9)], method=method, progress=lambda done, total: 0)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.critical_value(0.05) == result.critical_value(0.05)
    assert json.loads(json.dumps(copy.to_dict(), allow_nan=False))["z"] == result.z
    assert "same distribution" in copy.summary()


def test_exact_refuses_what_is_too_large():
    rng = np.random.default_rng(6)
    for samples in (rng.normal(size=(4, 5000)), rng.integers(0, 50, (8, 100))):
        with pytest.raises(ic.InputError, match=r"limit of 1e.10"):
            run(samples, method="exact")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2], {}, "must be a Groups"),
        (ic.Groups.from_samples([1, 2]), {}, "at least 2"),
        (ic.Groups.from_samples([1], [2], [3]), {"order": "convex"}, "ebar_test"),
        (ic.Groups.from_samples([1], [2]), {"method": "fast"}, "method must be"),
        (ic.Groups.from_samples([1], [2]), {"draws": 5}, "unknown option"),
        (ic.Groups.from_counts([1, 2], [5, 5]), {}, "cochran_armitage_test"),
        (ic.Groups.from_summary([1, 2], [5, 5], sd=1), {}, "max_t_test"),
        (ic.Groups.from_samples([[1, 2]], [[2, 3]]), {}, "one response"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.jonckheere_test(data, **options)


@pytest.mark.parametrize("sizes", [[5, 5, 5], [3, 8, 2, 6], [7, 4]])
def test_the_distribution_of_two_values_is_that_of_the_recursion(sizes):
    counts = np.array(sizes, np.uint64)
    whole = RankMargins(counts, np.array([sum(sizes) - 4, 4], np.uint64)).exact(1e9)
    distribution, points = TwoValueDistribution.within(counts, 4, 1e9), np.arange(0, 130, 0.5)
    np.testing.assert_allclose(
        distribution.sf_with_error(points)[0], whole.sf_with_error(points)[0], rtol=1e-12
    )
    for alpha in (0.05, 0.3):
        assert (
            (points >= distribution.isf(alpha)) <= (whole.sf_with_error(points)[0] <= alpha)
        ).all()
        assert whole.sf_with_error(distribution.isf(alpha) - distribution.step)[0] > alpha


def test_rare_events_in_a_large_sample_are_exact():
    samples = [np.arange(100_000) < events for events in (5, 10, 15)]
    data = ic.Groups.from_samples(*samples)
    found, permuted = ic.jonckheere_test(data), ic.jonckheere_test(data, method="permutation")
    trend = ic.cochran_armitage_test(ic.Groups.from_counts([5, 10, 15], [100_000] * 3))
    assert (found.method, found.pvalue) == ("exact", pytest.approx(trend.pvalue, rel=1e-10))
    assert abs(permuted.pvalue - found.pvalue) < 4 * permuted.pvalue_error


@pytest.mark.parametrize("ties", [[60, 1, 2, 1], [1, 2, 50, 1, 1, 55, 3], [2, 1, 70], [50, 52]])
def test_permutation_that_deals_long_runs_has_the_exact_distribution(ties):
    sizes = np.array([4, sum(ties) - 13, 9], np.uint64)
    margins = RankMargins(sizes, np.array(ties, np.uint64))
    points = margins.mean + np.sqrt(margins.variance) * np.linspace(-2, 2, 9)
    found, errors = margins.permutation(Simulation.from_options({}, 50_000)).sf_with_error(points)
    assert (np.abs(found - margins.exact(1e10).sf_with_error(points)[0]) < 4 * errors).all()


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
@pytest.mark.parametrize("decimals", [0, 2, 12])
@pytest.mark.parametrize("size", [60, 1000, 70_000])
@pytest.mark.parametrize("k", [3, 9])
def test_one_ranking_gives_the_count_the_ties_and_the_mean_ranks(k, size, decimals):
    rng = np.random.default_rng(size)
    group = np.sort(np.append(range(k), rng.integers(0, k, size)))
    y, sizes = rng.normal(0.005 * group).round(decimals), np.bincount(group)
    y[:2], ranks = (0.0, -0.0), stats.rankdata(np.append([0, 0], y[2:]))
    found = ranking_of(y, sizes)
    wins = (stats.mannwhitneyu(y[group == g], y[group < g]).statistic for g in range(1, k))
    assert found.rising_pairs == sum(wins)
    assert found.ties.tolist() == np.unique(y, return_counts=True)[1].tolist()
    assert found.mean_ranks == pytest.approx(np.bincount(group, ranks) / sizes, rel=1e-14)
    assert found.variance == pytest.approx(ranks.var(ddof=1), rel=1e-13)

    data = ic.Groups.from_arrays(y, group)
    for order, side in [("increasing", "greater"), ("decreasing", "less")]:
        expected = stats.kendalltau(group, y, alternative=side, method="asymptotic").pvalue
        result = ic.jonckheere_test(data, order, method="asymptotic")
        assert result.pvalue == pytest.approx(expected, rel=1e-10)


def test_the_normal_distribution_has_the_shape_of_the_mid_ranks():
    sizes, ties = np.array([9.0, 2, 4]), np.array([1.0, 7, 1, 1, 3, 2])
    distribution = RankMargins(sizes.astype(np.uint64), ties.astype(np.uint64)).asymptotic()
    rows, columns = (Margin(np.cumsum(each) - each / 2, each) for each in (sizes, ties))
    step = min(rows.gap(), columns.gap()) / distribution.sd
    expected = NearNormal.of_products(distribution.mean, distribution.sd, step, rows, columns)
    assert astuple(distribution) == pytest.approx(astuple(expected), rel=1e-12)
