"""Contrasts among counts in strata and clusters, when only some groups are equal."""

import itertools
import json
import pickle

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone import Groups, InputError
from isocone.distributions.counts.tally import Tally

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

TRIALS = np.array([[20, 12, 9, 30], [7, 25, 14, 0], [11, 0, 0, 6], [5, 8, 10, 9]])
EVENTS = np.array([[2, 4, 4, 17], [3, 15, 11, 0], [1, 0, 0, 3], [0, 0, 1, 2]])


def in_strata(events, trials):
    stratum, group = np.nonzero(trials)
    return Groups.from_arrays(events[trials > 0], group, trials=trials[trials > 0], strata=stratum)


@pytest.mark.parametrize("order", ["increasing", "decreasing", "either"])
@pytest.mark.parametrize("family", ["dunnett", "williams"])
def test_one_stratum_gives_the_pvalues_of_plain_counts(family, order):
    ours = ic.contrast_test(in_strata(EVENTS[:1], TRIALS[:1]), family, order=order)
    plain = ic.contrast_test(Groups.from_counts(EVENTS[0], TRIALS[0]), family, order=order)
    np.testing.assert_allclose(ours.adjusted_pvalues, plain.adjusted_pvalues, rtol=1e-10)
    np.testing.assert_allclose(ours.estimates, plain.estimates)


def test_a_comparison_is_that_of_mantel_and_haenszel():
    result = ic.contrast_test(in_strata(EVENTS, TRIALS), [[-1, 0, 1, 0]])
    (x0, x2), (n0, n2) = EVENTS[[0, 1, 3]].T[[0, 2]], TRIALS[[0, 1, 3]].T[[0, 2]]
    distributions = [stats.hypergeom(*each) for each in zip(n0 + n2, x0 + x2, n2, strict=True)]
    masses = [1.0]
    for distribution in distributions:
        masses = np.convolve(masses, distribution.pmf(np.arange(40)))
    z = (x2.sum() - sum(distribution.mean() for distribution in distributions)) / sum(
        distribution.var() for distribution in distributions
    ) ** 0.5
    assert result.estimates[0] == pytest.approx(
        np.average(x2 / n2 - x0 / n0, weights=n0 * n2 / (n0 + n2))
    )
    assert (result.statistic, result.pvalue) == pytest.approx((z, masses[x2.sum() :].sum()))
    assert result.critical_value(result.pvalue * 1.001) <= z
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_another_contrast_is_permuted_among_its_groups_within_strata():
    trials, events = np.array([[3, 2, 2, 9], [2, 3, 1, 9]]), np.array([[0, 1, 2, 9], [1, 1, 1, 0]])
    row = [[-3, 1, 2, 0]]

    def tables(n, total):
        every = itertools.product(*(range(each + 1) for each in n))
        return [
            (x, stats.multivariate_hypergeom.pmf(x, n, total)) for x in every if sum(x) == total
        ]

    def statistic(first, second):
        data = in_strata(np.array([[*first, 9], [*second, 0]]), trials)
        return ic.contrast_test(data, row, n_resamples=1).statistic

    result = ic.contrast_test(in_strata(events, trials), row)
    pairs = itertools.product(tables([3, 2, 2], 3), tables([2, 3, 1], 3))
    values, chances = np.transpose([(statistic(a, b), p * q) for (a, p), (b, q) in pairs])
    assert (chances @ values, chances @ values**2) == pytest.approx((0, 1), abs=1e-12)
    exact = chances[values >= result.statistic - 1e-9].sum()
    assert abs(result.pvalue - exact) < 4 * result.pvalue_error


def test_groups_that_share_no_stratum():
    data = in_strata(np.array([[1, 2, 0], [0, 2, 4]]), np.array([[5, 5, 0], [0, 5, 5]]))
    with pytest.raises(InputError, match="2 vs 0 share no stratum"):
        ic.contrast_test(data, "dunnett")
    pooled = ic.contrast_test(data, "dunnett", method="permutation")
    np.testing.assert_allclose(pooled.estimates, [0.2, 0.6])
    assert "pools all the groups" in pooled.summary()
    assert (pooled.confidence_interval().low < pooled.estimates).all()


def test_other_rates_do_not_make_a_difference_significant():
    trials, events = np.tile([50, 50, 500, 500], (2, 1)), np.tile([25, 30, 1, 1], (2, 1))
    assert ic.contrast_test(in_strata(events, trials), "dunnett", order="increasing").pvalue > 0.1


def test_outcomes_of_0_and_1_in_strata_are_counts():
    y, group = [0] * 134 + [1], np.repeat(range(4), [100, 20, 10, 5])
    data = Groups.from_arrays(y, group, strata=np.arange(135) % 2)
    result = ic.max_t_test(data)
    assert abs(result.pvalue - 3 / 68) < 4 * result.pvalue_error
    assert result.data.kind == "observations" and json.dumps(result.to_dict())
    with pytest.raises(InputError, match="from_model"):
        ic.confidence_band(data)


@pytest.mark.parametrize("method", ["auto", "permutation"])
@pytest.mark.parametrize("role", ["strata", "cluster"])
def test_bounds_in_large_studies_are_walds(role, method):
    rng, group = np.random.default_rng(0), np.repeat([0, 1], [4000, 1000])
    events = rng.binomial(20, rng.beta(1 + 9 * group, 9) if role == "cluster" else 0.1 + group / 2)
    labels = np.arange(5000) % (2 if role == "strata" else 5000)
    data = Groups.from_arrays(events, group, trials=20, **{role: labels})
    result = ic.contrast_test(data, "dunnett", order="either", method=method, n_resamples=9)
    error = np.hypot(*(stats.sem(events[group == i] / 20) for i in (0, 1)))
    if role == "strata":
        error = np.sqrt(np.sum(data.means * (1 - data.means) / data.n))
    margins = np.abs(np.ravel(result.confidence_interval()) - result.estimates)
    np.testing.assert_allclose(margins, 1.96 * error, rtol=0.02)


def test_a_step_that_cannot_be_adjusted_matters_only_if_it_is_reached():
    group, block = np.repeat([0, 1, 2], 4), [0] * 4 + [1] * 4 + [0, 1] * 2
    y = np.tile([0.0, 1, 3, 2], 3)
    flat = ic.step_down("williams-type", Groups.from_arrays(y, group, strata=block))
    assert flat.noec == 2 and flat.steps[0] is None
    with pytest.raises(InputError, match="up to 1: the strata are confounded"):
        ic.step_down("williams-type", Groups.from_arrays(y + 9 * (group == 2), group, strata=block))


def test_an_effective_count_below_one_has_its_own_bound():
    found = Tally(np.array([0.4]), np.array([7.5])).lower(0.05)
    assert found == pytest.approx(stats.beta.ppf(0.05, 0.4, 8.1))


def test_comparisons_that_borrow_other_groups_clusters_say_so():
    events, group = [0, 1, 6, 2, 9, 1, 4, 14, 6], np.repeat(range(3), 3)
    data = Groups.from_arrays(events, group, trials=20, cluster=range(9))
    whole = ic.max_t_test(data), ic.contrast_test(data.select(slice(2)), "dunnett")
    assert "permuted together" in " ".join(
        ic.contrast_test(data, "dunnett", method="permutation").notes
    )
    assert not any("permuted together" in " ".join(each.notes) for each in whole)
    with pytest.raises(InputError, match="the cluster 1 is in the groups 0 and 1"):
        Groups.from_arrays(events, group, trials=20, cluster=np.arange(9) // 2)


def test_a_claim_that_only_other_groups_clusters_support_is_not_made():
    def dunnett(treated):
        events = [0, 1, 0, *treated, *[1, 2] * 20]
        group = np.repeat(range(4), [3, len(treated), 20, 20])
        data = Groups.from_arrays(events, group, trials=20, cluster=range(len(group)))
        return ic.contrast_test(data, "dunnett").adjusted_pvalues[0]

    # The two highest of five clusters are one arrangement in ten; the four of seven, one in 35.
    assert dunnett([12, 13]) == pytest.approx(1 / 10, abs=0.01)
    assert dunnett([12, 13, 12, 14]) < 0.05
