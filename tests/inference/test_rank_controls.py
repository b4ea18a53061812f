"""Dunn's, Steel's and Shirley's tests."""

import itertools
import json
import pickle

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.distributions.margins import ranking

RNG = np.random.default_rng(4)
SAMPLES = [np.round(RNG.lognormal(mean, 1, n), 1) for mean, n in [(0, 9), (0.5, 5), (1.2, 7)]]
DATA = ic.Groups.from_samples(*SAMPLES, labels=["none", "low", "high"])


def rank_sum_z(control, dose):
    ranks = stats.rankdata([*control, *dose])
    variance = ranks.var(ddof=1) * len(control) * len(dose) / len(ranks)
    excess = ranks[len(control) :].sum() - len(dose) * ranks.mean()
    return excess / np.sqrt(variance) if variance else 0.0


def test_dunn_is_its_definition():
    ranks = stats.rankdata(np.concatenate(SAMPLES))
    means = np.array([part.mean() for part in np.split(ranks, [9, 14])])
    z = (means[1:] - means[0]) / np.sqrt(ranks.var(ddof=1) * (1 / 9 + 1 / np.array([5, 7])))
    correlation = np.sqrt(5 / 14 * 7 / 16)
    distribution = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    rising, falling, both = (ic.dunn_test(DATA, o) for o in ("increasing", "decreasing", "either"))
    assert rising.statistics == pytest.approx(z)
    assert falling.statistics == pytest.approx(-z)
    assert falling.differences == pytest.approx(means[1:] - means[0])
    assert rising.adjusted_pvalues == pytest.approx(
        [1 - distribution.cdf([c, c]) for c in z], abs=1e-6
    )
    inside = [distribution.cdf([c, c], lower_limit=[-c, -c]) for c in np.abs(z)]
    assert both.adjusted_pvalues == pytest.approx(1 - np.array(inside), abs=1e-6)


@pytest.mark.parametrize("order", ["increasing", "decreasing", "either"])
@pytest.mark.parametrize("values", [[0, 2, 5, 1, 6, 3, 7, 4], [0, 1, 1, 1, 2, 0, 2, 2]])
def test_steel_against_every_reassignment(values, order):
    turn = {"increasing": np.positive, "decreasing": np.negative, "either": np.abs}[order]
    values = np.array(values, dtype=float)

    def scores(groups):
        return turn([rank_sum_z(values[groups == 0], values[groups == g]) for g in (1, 2)])

    groups = np.repeat([0, 1, 2], [3, 2, 3])
    largest = np.array([scores(np.array(g)).max() for g in set(itertools.permutations(groups))])
    result = ic.steel_test(ic.Groups.from_arrays(values, groups), order, n_resamples=100_000)
    expected = [np.mean(largest >= z - 1e-9) for z in scores(groups)]
    assert result.statistic == pytest.approx(scores(groups).max())
    assert (np.abs(result.adjusted_pvalues - expected) <= 4 * result.adjusted_pvalue_errors).all()
    assert result.pvalue == result.adjusted_pvalues.min()


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
def test_steel_does_not_borrow_the_ties_of_other_groups():
    events = [[0] * 7 + [1] * 3, [0] * 4 + [1] * 6, [0] * 500, [0] * 500]
    result = ic.steel_test(ic.Groups.from_samples(*events), "increasing", n_resamples=999)
    fisher = stats.fisher_exact([[7, 3], [4, 6]], "greater").pvalue
    assert result.adjusted_pvalues[0] == pytest.approx(3 * fisher)
    assert "Bonferroni" in result.summary()


@pytest.mark.parametrize("order", ["increasing", "decreasing", "either"])
def test_steels_bounds_are_the_shifts_that_the_test_just_keeps(order):
    samples = [np.random.default_rng(n).normal(size=n) for n in (8, 6, 9)]
    result = ic.steel_test(ic.Groups.from_samples(*samples), order, equal_var=True)
    sign = -1 if order == "decreasing" else 1
    assert result.differences[1] == np.median(np.subtract.outer(samples[2], samples[0]))
    low, high = result.confidence_interval(0.9)
    assert np.isinf(high).all() == (order != "either")
    for bound, outwards in [(low[1], -1e-9), (high[1], 1e-9)][: result.sides]:
        for step, rejects in [(outwards, True), (-outwards, False)]:
            shifted = ic.Groups.from_samples(*samples[:2], samples[2] - sign * (bound + step))
            again = ic.steel_test(shifted, order, equal_var=True)
            assert (again.adjusted_pvalues[1] <= 0.1) == rejects


def test_selecting_a_difference_without_listing_them():
    first, second = np.round(RNG.normal(size=23), 1), np.round(RNG.normal(size=17), 1)
    listed = np.sort(np.subtract.outer(second, first), axis=None)
    for rank in range(1, 392):
        assert ranking.ordered_difference(first, second, rank) == listed[rank - 1]


@pytest.mark.parametrize("test", [ic.dunn_test, ic.steel_test])
def test_a_tree_names_another_control(test):
    moved = ic.Groups.from_samples(SAMPLES[1], SAMPLES[0], SAMPLES[2], labels=["a", "none", "b"])
    result = test(moved, "tree:none")
    assert result.names == ("a vs none", "b vs none")
    assert result.adjusted_pvalues == pytest.approx(test(DATA).adjusted_pvalues)


def test_shirley_is_williams_on_ranks_and_reports_the_observations():
    result = ic.shirley_test(DATA)
    assert result.statistics[0] == pytest.approx(rank_sum_z(*SAMPLES[:2]))
    assert (result.pvalues == ic.williams_test(DATA.ranked()).pvalues).all()
    assert (result.name, result.to_dict()["groups"]["means"]) == ("shirley", DATA.means.tolist())


@pytest.mark.parametrize("name", ["dunn", "steel", "shirley"])
def test_size_on_skewed_unbalanced_data(name):
    noise = np.random.default_rng(1).lognormal(size=(32, 800))
    options = {"n_resamples": 199} if name == "steel" else {}
    found = ic.screen(noise, np.repeat(range(4), [14, 6, 6, 6]), test=name, **options)
    assert 0.025 < np.mean(found.pvalue <= 0.05) < 0.07


@pytest.mark.parametrize("test", [ic.dunn_test, ic.steel_test, ic.shirley_test])
def test_results_are_stored_and_summaries_refused(test):
    result = test(DATA, "either")
    stored = pickle.loads(pickle.dumps(result)).to_dict()
    assert json.loads(json.dumps(stored, allow_nan=False)) == result.to_dict()
    assert result.direction == 1
    with pytest.raises(ic.InputError, match="not summary; use"):
        test(DATA.summarised())


@pytest.mark.parametrize("test", [ic.dunn_test, ic.shirley_test])
def test_heavy_ties_give_the_exact_pvalue(test):
    result = test(ic.Groups.from_samples([0] * 20, [0, 1, 2]))
    assert result.equal_var and result.pvalue == pytest.approx(3 / 23 * 2 / 22)
    assert test(ic.Groups.from_samples([0] * 20, [0, 1, 2]), equal_var=True).pvalue < 0.001


@pytest.mark.parametrize("name", ["dunn", "steel", "shirley"])
def test_two_sided_power_against_running_the_test(name):
    means, n, rng = np.array([1.0, 1.2, 0]), [9, 5, 7], np.random.default_rng(3)
    group = np.repeat(range(3), n)
    studies = rng.normal(means[group, None], 1, (len(group), 400))
    options = {"n_resamples": 399} if name == "steel" else {}
    share = np.mean(ic.screen(studies, group, test=name, order="either", **options).pvalue <= 0.1)
    planned = ic.power(name, means, n, sd=1, order="either", alpha=0.1, equal_var=True)
    assert planned.power == pytest.approx(share, abs=0.08)


@pytest.mark.parametrize("samples", [([0] * 4, [1] * 4, [3] * 4), ([1], [2], [3])])
def test_shirley_needs_no_variance_within_the_groups(samples):
    result = ic.shirley_test(ic.Groups.from_samples(*samples))
    assert result.statistics[0] == pytest.approx(rank_sum_z(*samples[:2]))
    assert result.summary()


def test_steel_says_when_it_cannot_reject():
    result = ic.steel_test(ic.Groups.from_samples(*np.arange(12).reshape(4, 3)))
    exact = 3 / 20 - 3 / 84 + 1 / 220
    assert result.pvalue == pytest.approx(exact, abs=4 * result.pvalue_error)
    assert f"{exact:.2g}" in result.notes[0]
    assert not ic.steel_test(DATA).notes


def test_dunn_within_strata_against_every_reassignment():
    y = np.array([[1, 3, 9], [25, 21, 28], [40, 47, 44], [-5, -4, -1]])
    stratum, dose = np.indices(y.shape).reshape(2, -1)
    result = ic.dunn_test(ic.Groups.from_arrays(y.ravel(), dose, strata=stratum))
    ranks = stats.rankdata(y, axis=1).sum(axis=0)
    z = (ranks[1:] - ranks[0]) / np.sqrt(2 * 4)
    assert result.statistics == pytest.approx(z)
    sums = np.sum(list(itertools.product(itertools.permutations([1, 2, 3]), repeat=4)), axis=1)
    largest = (sums[:, 1:] - sums[:, :1]).max(axis=1)
    exact = [np.mean(largest >= gap) for gap in ranks[1:] - ranks[0]]
    assert result.adjusted_pvalues == pytest.approx(exact, abs=0.015)
    assert result.summary()


def test_power_with_unequal_spreads_against_running_the_test():
    n, sd = [5, 16, 6], np.array([1, 1, 6])
    group = np.repeat(range(3), n)
    studies = np.random.default_rng(0).normal(group[:, None] / 2, sd[group, None], (27, 600))
    share = np.mean(ic.screen(studies, group, test="dunn").pvalue <= 0.05)
    assert ic.power("dunn", [0, 0.5, 1], n, sd=sd).power == pytest.approx(share, abs=0.05)


def test_steel_reports_the_error_of_each_simulated_pvalue():
    result = ic.steel_test(DATA, n_resamples=499)
    rows = [line for line in result.summary().splitlines() if "vs none" in line][:2]
    for row, error in zip(rows, result.adjusted_pvalue_errors, strict=True):
        assert f"(error {error:.2g})" in row
