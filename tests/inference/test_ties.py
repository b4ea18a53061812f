"""Values that differ only by rounding tie, in every ranking."""

import numpy as np
import pytest
from scipy.stats import rankdata

import isocone as ic

pytestmark = pytest.mark.filterwarnings(
    "ignore::isocone.AccuracyWarning", "ignore::isocone.AssumptionWarning"
)


def jittered(values, rng):
    return values * (1 + 2e-16 * rng.integers(-8, 9, values.shape))


def test_equal_means_of_litters_tie():
    data = ic.Groups.from_arrays([5.1, 5.3, 5.2, 5.2], [0, 0, 1, 1], cluster=[1, 1, 2, 2])
    assert data.ranked().means.tolist() == [1.5, 1.5]


@pytest.mark.parametrize(
    ("low", "high", "ranks"),
    [
        (0.3, 1 - 0.7, [1.5, 1.5]),
        (0.7 - 1, -0.3, [1.5, 1.5]),
        (1 - 1e-16, 1.0, [1.5, 1.5]),
        (0.3, 0.3 * (1 + 2e-13), [1, 2]),
        (1e15, 1e15 + 1, [1, 2]),
        (0.0, 1e-100, [1, 2]),
    ],
)
def test_the_rule(low, high, ranks):
    assert ic.Groups.from_samples([low], [high]).ranked().means.tolist() == ranks


@pytest.mark.parametrize("name", ["jonckheere", "steel", "dunn", "shirley"])
def test_rounding_changes_no_test(name):
    rng, group = np.random.default_rng(1), np.repeat([0, 1, 2], 8)
    y = (rng.integers(-2, 3, 24) + group) / 10
    test = getattr(ic, f"{name}_test")
    exact, found = (test(ic.Groups.from_arrays(each, group)) for each in (y, jittered(y, rng)))
    assert (found.statistic, found.pvalue) == (exact.statistic, exact.pvalue)


def test_rounding_changes_no_screen_and_no_ranks_in_strata():
    rng, group, strata = np.random.default_rng(2), np.repeat([0, 1, 2], 8), np.tile([0, 1], 12)
    y = rng.integers(1, 5, (24, 6)) / 10
    rough = jittered(y, rng)
    exact, found = (ic.screen(each, group, test="jonckheere") for each in (y, rough))
    assert found.pvalue.tolist() == exact.pvalue.tolist()
    ranks = ic.Groups.from_arrays(rough[:, 0], group, strata=strata).ranked().observations[:, 0]
    for each in (0, 1):
        assert ranks[strata == each].tolist() == rankdata(y[strata == each, 0]).tolist()


def test_a_long_sample_is_not_cut_through_a_run_of_ties():
    rng, group = np.random.default_rng(3), np.repeat([0, 1], 60_000)
    y = rng.integers(1, 40, len(group)) / 7.1
    exact, found = (
        ic.jonckheere_test(ic.Groups.from_arrays(each, group)) for each in (y, jittered(y, rng))
    )
    assert (found.statistic, found.pvalue) == (exact.statistic, exact.pvalue)
