"""E-bar-square with a peak that is searched for."""

import pickle

import numpy as np
import pytest
from scipy import stats

import isocone as ic

GROUP = np.repeat([0, 1, 2, 4, 8], [9, 4, 5, 4, 6])
Y = np.random.default_rng(3).normal(size=28) + 1.5 * (GROUP == 2)
DATA = ic.Groups.from_arrays(Y, GROUP)


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
def test_it_is_the_best_umbrella_and_pays_for_the_search():
    fixed = [ic.ebar_test(DATA, ic.Umbrella(peak), equal_var=True) for peak in range(5)]
    best = max(fixed, key=lambda each: each.statistic)
    result = pickle.loads(pickle.dumps(ic.ebar_test(DATA, "unimodal", equal_var=True)))
    assert result.statistic == pytest.approx(best.statistic)
    assert result.variance == pytest.approx(best.variance)
    assert result.peak == DATA.labels[fixed.index(best)] == 2
    assert best.pvalue < result.pvalue < 5 * best.pvalue
    assert result.critical_value(result.pvalue) == pytest.approx(result.statistic)


def test_the_pvalue_is_the_tail_of_simulated_studies():
    noise = np.random.default_rng(4).normal(size=(40_000, 28))
    noise -= noise.mean(axis=1, keepdims=True)
    means = np.add.reduceat(noise, DATA.n.cumsum() - DATA.n, axis=1) / DATA.n
    fits = [
        ic.isotonic_regression(means, weights=DATA.n, order=ic.Umbrella(j), axis=1)
        for j in range(5)
    ]
    largest = np.max([fit.fitted**2 @ DATA.n for fit in fits], axis=0) / (noise**2).sum(axis=1)
    result = ic.ebar_test(DATA, "unimodal", equal_var=True)
    share = np.mean(largest >= result.statistic)
    assert result.pvalue == pytest.approx(share, abs=3.5 * np.sqrt(share / 40_000))
    permuted = ic.ebar_test(DATA, "unimodal", method="permutation")
    assert permuted.pvalue == pytest.approx(share, rel=0.4)


def test_two_groups_give_the_two_sided_t_test():
    data = ic.Groups.from_samples(Y[:9], Y[9:] + 5)
    expected = stats.ttest_ind(Y[:9], Y[9:] + 5).pvalue
    assert ic.ebar_test(data, "unimodal", equal_var=True).pvalue == pytest.approx(expected)


def test_unequal_variances_take_contrasts_and_a_screen_follows():
    noisy = Y * np.where(GROUP == 4, 20, 1)
    single = [ic.ebar_test(ic.Groups.from_arrays(y, GROUP), "unimodal") for y in (Y, noisy)]
    assert not single[1].equal_var
    assert "in place of" in single[1].test
    found = ic.screen(np.column_stack([Y, noisy]), GROUP, order="unimodal")
    assert found.pvalue == pytest.approx([each.pvalue for each in single])


@pytest.mark.parametrize(
    "call",
    [
        lambda: ic.ebar_test(DATA, ic.Either("unimodal")),
        lambda: ic.ebar_test(DATA, "unimodal", null="order"),
        lambda: ic.ebar_test(DATA, "unimodal", method="exact"),
        lambda: ic.step_down("ebar", DATA, "unimodal"),
        lambda: ic.max_t_test(DATA, "unimodal"),
    ],
)
def test_refusals(call):
    with pytest.raises(ic.InputError):
        call()
