"""Tests of ranks under unequal spreads, in small samples, and with heavy ties."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import isocone as ic

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

TESTS = {
    "dunn": ic.dunn_test,
    "steel": ic.steel_test,
    "shirley": ic.shirley_test,
    "jonckheere": ic.jonckheere_test,
    "max-t": lambda data, *a, **k: ic.max_t_test(data.ranked(), *a, **k),
    "ebar": lambda data, *a, **k: ic.ebar_test(data.ranked(), *a, **k),
    "tbar": lambda data, *a, **k: ic.tbar_test(data.ranked(), *a, **k),
    "williams": lambda data, *a, **k: ic.williams_test(data.ranked(), *a, **k),
}


def samples(seed, sizes=(20, 20, 8), sds=(1, 1, 6), means=(0, 0, 5)):
    rng = np.random.default_rng(seed)
    return [rng.normal(*each) for each in zip(means, sds, sizes, strict=True)]


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("order", ["increasing", "decreasing", "either"])
def test_a_noisy_group_raises_the_pvalue_and_the_summary_says_so(name, order):
    sign = -1 if order == "decreasing" else 1
    data = ic.Groups.from_samples(*(sign * each for each in samples(1)))
    result, classical = TESTS[name](data, order), TESTS[name](data, order, equal_var=True)
    assert (result.equal_var, classical.equal_var) == (False, True)
    assert result.pvalue > classical.pvalue == result.pooled_pvalue
    assert result.pvalue == TESTS[name](data, order, equal_var=False).pvalue
    assert "varies more than the others" in " ".join(result.summary().split())
    assert result.critical_value(1.1 * result.pvalue) <= result.statistic
    assert result.critical_value(0.9 * result.pvalue) > result.statistic
    again = pickle.loads(pickle.dumps(result))
    assert (again.pvalue, again.pooled_pvalue) == (result.pvalue, result.pooled_pvalue)
    assert again.critical_value(0.05) == pytest.approx(result.critical_value(0.05))


@pytest.mark.parametrize("name", TESTS)
def test_like_spreads_get_the_classical_pvalue(name):
    data = ic.Groups.from_samples(*samples(1, [10] * 3, [1] * 3, [0, 0.3, 0.8]))
    result = TESTS[name](data)
    assert result.equal_var and result.pooled_pvalue is None
    assert result.pvalue == TESTS[name](data, equal_var=True).pvalue


@pytest.mark.parametrize("name", ["dunn", "steel", "shirley", "jonckheere", "max-t"])
@pytest.mark.parametrize(("order", "side"), [("increasing", "less"), ("either", "two-sided")])
@pytest.mark.parametrize("seed", range(3))
def test_two_groups_take_the_larger_of_the_classical_and_brunner_munzel(name, order, side, seed):
    pair = [each.round(1) for each in samples(seed, (25, 9), (1, 5), (0, 4))]
    data = ic.Groups.from_samples(*pair)
    classical = TESTS[name](data, order, equal_var=True).pvalue
    expected = max(classical, stats.brunnermunzel(*pair, alternative=side).pvalue)
    assert TESTS[name](data, order, equal_var=False).pvalue == pytest.approx(expected, rel=1e-5)


def test_jonckheeres_placements_are_those_of_all_its_pairs():
    groups = [each.round() for each in samples(2, (6, 15, 14, 7), (9, 1, 1, 9), (0, 2, 3, 9))]

    def wins(i, j):
        return np.sign(j - i) * np.sign(groups[j] - groups[i][:, None]).sum(axis=1) / 2

    own = [sum(wins(i, j) for j in range(4)) for i in range(4)]
    parts = np.array([len(each) * each.var(ddof=1) for each in own])
    df = parts.sum() ** 2 / (parts**2 / [len(each) - 1 for each in own]).sum()
    expected = stats.t.sf(sum(map(sum, own)) / 2 / np.sqrt(parts.sum()), df)
    result = ic.jonckheere_test(ic.Groups.from_samples(*groups))
    assert result.pvalue == pytest.approx(expected) and result.pvalue > result.pooled_pvalue


@pytest.mark.parametrize("n", [8, 3000])
def test_the_gate_is_bartletts_test_of_the_normal_scores(n):
    groups = [each.round(2) for each in samples(3, [n] * 3, (1, 1.02, 1.03), (0, 0, 0))]
    scores = stats.norm.ppf(stats.rankdata(np.concatenate(groups)) / (3 * n + 1))
    check = ic.dunn_test(ic.Groups.from_samples(*map(np.exp, groups))).checks["equal variances"]
    assert check.pvalue == pytest.approx(stats.bartlett(*scores.reshape(3, n)).pvalue, rel=1e-4)


@pytest.mark.parametrize("order", ["increasing", "decreasing", "either"])
def test_steels_bounds_exclude_zero_just_where_it_rejects(order):
    sign, found = -1 if order == "decreasing" else 1, set()
    for seed in range(12):
        groups = samples(seed, (20, 9, 8), (1, 4, 6), (0, 3, 4))
        data = ic.Groups.from_samples(*(sign * each for each in groups))
        result, classical = (ic.steel_test(data, order, equal_var=each) for each in (False, True))
        (low, high), narrow = result.confidence_interval(), classical.confidence_interval()
        assert list((low > 0) | (high < 0)) == list(result.adjusted_pvalues <= 0.05)
        assert (low <= narrow.low).all() and (high >= narrow.high).all()
        found |= set(zip(low > 0, narrow.low > 0, strict=True))
    assert len(found) == 3


def test_steps_keep_the_choice_that_was_made_on_all_the_groups():
    data = ic.Groups.from_samples(*samples(1))
    result = ic.step_down("jonckheere", data)
    assert [step.equal_var for step in result.steps] == [False, False]
    assert ic.jonckheere_test(data.select(slice(2))).equal_var
    shirley = ic.shirley_test(data)
    assert list(shirley.statistics >= shirley.critical_values) == list(shirley.pvalues <= 0.05)


@pytest.mark.parametrize("test", [ic.jonckheere_test, ic.dunn_test])
def test_one_stratum_repeated_is_as_two_independent_samples(test):
    pair = samples(1, (25, 9), (1, 5), (0, 2))
    pair[1] += 2 + np.median(pair[0]) - np.median(pair[1])
    y, group = np.concatenate(pair), np.repeat([0, 1], [25, 9])
    strata = np.repeat([0, 1], 34)
    result = test(ic.Groups.from_arrays([*y, *y + 50], [*group, *group], strata=strata))
    t = stats.brunnermunzel(*pair).statistic
    assert not result.equal_var and result.pvalue > result.pooled_pvalue
    assert stats.norm.sf(abs(t) * 2**0.5) < result.pvalue < stats.t.sf(abs(t) * 2**0.5, 16)


def test_blocks_of_one_observation_a_group_take_the_variance_of_a_sign_test():
    y = np.array([[0, 1]] * 9 + [[1, 0]] * 3, dtype=float) + np.arange(12)[:, None]
    data = ic.Groups.from_arrays(y.ravel(), [0, 1] * 12, strata=np.arange(12).repeat(2))
    result = ic.jonckheere_test(data, equal_var=False, method="asymptotic")
    assert result.pvalue == pytest.approx(stats.norm.sf(6 / 12**0.5))


def test_ranks_of_several_responses_allow_for_a_noisy_group():
    data = ic.Groups.from_samples(*map(np.column_stack, zip(samples(1), samples(2), strict=True)))
    result = ic.tbar_test(data.ranked())
    assert not result.equal_var and result.pvalue > result.pooled_pvalue


def test_groups_that_do_not_overlap_keep_the_classical_pvalue():
    data = ic.Groups.from_samples(range(7), range(10, 80, 10))
    assert ic.jonckheere_test(data, equal_var=False).pvalue == pytest.approx(1 / 3432)


def test_a_quiet_control_among_many_noisy_doses_fails_the_gate():
    data = ic.Groups.from_samples(*samples(1, [8] + [5] * 7, [1] + [4] * 7, [0] * 8))
    assert "varies less than the others" in " ".join(ic.steel_test(data).summary().split())


def test_a_group_of_one_has_no_placement_variance():
    with pytest.raises(ic.InputError, match="equal_var=True"):
        ic.dunn_test(ic.Groups.from_samples([1, 4, 6], [2, 5, 7], [9]), equal_var=False)


@pytest.mark.parametrize("name", ["dunn", "shirley", "williams", "max-t"])
def test_three_against_three_is_exact(name):
    result = TESTS[name](ic.Groups.from_samples([1, 2, 3], [4, 5, 6]))
    assert (result.pvalue, result.method) == (0.05, "exact")


def test_the_published_test_stays_a_normal_approximation():
    result = ic.shirley_test(ic.Groups.from_samples([1, 2, 3], [4, 5, 6]), equal_var=True)
    assert result.pvalue == pytest.approx(stats.norm.sf(3 / (3.5 * 2 / 3) ** 0.5))


@pytest.mark.parametrize("name", ["dunn", "shirley"])
def test_small_tied_samples_match_a_listing_of_the_published_statistic(name):
    def statistic(values):
        data = ic.Groups.from_samples(values[:2], values[2:4], values[4:])
        return TESTS[name](data, equal_var=True).statistic

    values = (1, 2, 2, 4, 3, 4)
    every = np.array([statistic(each) for each in set(itertools.permutations(values))])
    result = TESTS[name](ic.Groups.from_samples(values[:2], values[2:4], values[4:]))
    assert result.pvalue == pytest.approx(np.mean(every >= statistic(values) - 1e-9))
