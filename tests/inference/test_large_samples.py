"""Large-sample distributions in place of permutation, against the permutations themselves."""

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.distributions.margins import large_samples

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")


def doses(n):
    return np.repeat(np.arange(3), n)


def steel(rng, **sim):
    y = rng.normal(size=1200) + 0.06 * doses(400)
    return ic.steel_test(ic.Groups.from_arrays(y, doses(400)), "either", **sim)


def dunn(rng, **sim):
    y, strata = rng.normal(size=1200) + 0.06 * doses(400), rng.integers(30, size=1200)
    return ic.dunn_test(ic.Groups.from_arrays(y, doses(400), strata=strata), **sim)


def tbar(rng, **sim):
    y = rng.normal(size=(9000, 2)) @ [[1, 1], [0, 1]] + 0.01 * doses(3000)[:, None]
    return ic.tbar_test(ic.Groups.from_arrays(y, doses(3000)), "increasing", **sim)


def litters(rng, **sim):
    trials = rng.integers(4, 16, 9000)
    events = rng.binomial(trials, rng.beta(5, 5, 9000))
    data = ic.Groups.from_arrays(events, doses(3000), trials=trials, cluster=np.arange(9000))
    return ic.cochran_armitage_test(data, "increasing", **sim)


@pytest.mark.parametrize("test", [steel, dunn, tbar, litters])
def test_the_limit_agrees_with_permutation(test, monkeypatch):
    limit = test(np.random.default_rng(0))
    monkeypatch.setattr(large_samples, "_MANY_ROWS", np.inf)
    permuted = test(np.random.default_rng(0))
    assert (limit.method, permuted.method) == ("asymptotic", "permutation")
    assert 0 < limit.pvalue_error < permuted.pvalue_error
    assert abs(limit.pvalue - permuted.pvalue) < 3 * permuted.pvalue_error


@pytest.mark.parametrize("test", [ic.steel_test, ic.tbar_test])
def test_rare_values_and_a_small_group_are_still_permuted(test):
    rng = np.random.default_rng(1)
    rare = [rng.exponential(size=1000) * (rng.random(1000) < 0.01) for _ in range(3)]
    small = [rng.normal(size=n) for n in (1500, 1500, 8)]
    for samples in (rare, small):
        result = test(ic.Groups.from_samples(*samples), equal_var=True, n_resamples=99)
        assert result.method == "permutation"


def test_permutation_that_is_asked_for_is_done():
    result = tbar(np.random.default_rng(0), method="permutation", n_resamples=99)
    assert result.method == "permutation"


def test_ties_are_exact_wherever_a_verdict_could_turn_on_them():
    y = np.random.default_rng(2).normal(size=40).round(1) + np.repeat([0, 0, 1, 1], 10)
    data = ic.Groups.from_arrays(y, np.repeat(np.arange(4), 10))
    assert ic.jonckheere_test(data, "increasing").method == "exact"
    drawn = ic.jonckheere_test(data, "decreasing", equal_var=True)
    exact = ic.jonckheere_test(data, "decreasing", method="exact")
    assert drawn.method == "permutation"
    assert abs(drawn.pvalue - exact.pvalue) < 4 * drawn.pvalue_error


@pytest.mark.parametrize("n", [5, 6, 7, 11, 12, 40, 700, 5000])
def test_the_check_of_normality_is_shapiro_and_wilks(n):
    y = np.random.default_rng(n).gamma(n, size=n)
    parts = y[: n // 2], y[n // 2 :]
    checks = ic.ebar_test(ic.Groups.from_samples(*parts), equal_var=True).checks
    expected = stats.shapiro(np.concatenate([each - each.mean() for each in parts])).pvalue
    assert checks["normality"].pvalue == pytest.approx(expected, rel=1e-4)
