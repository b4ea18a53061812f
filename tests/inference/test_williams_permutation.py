"""Williams' steps by permutation, against enumeration."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from scipy import stats

import isocone as ic

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

Y = np.array([0.1, 0.4, 0.4, 0.3, 0.9, 0.9, 1.7, 1.2, 6.0])
GROUP = np.array([0, 0, 0, 1, 1, 2, 2, 3, 3])
DATA = ic.Groups.from_arrays(Y, GROUP)


@cache
def ranks(count):
    return stats.rankdata(Y[:count])


def step_statistic(group, dose, is_ranked):
    if is_ranked:
        group = group[group <= dose]
        y = ranks(len(group))
        sd = y.std(ddof=1)
    else:
        y, means = Y, np.bincount(group, Y) / np.bincount(group)
        sd = np.sqrt(np.sum((y - means[group]) ** 2) / 5)
    top = max(y[(group >= start) & (group <= dose)].mean() for start in range(1, dose + 1))
    return (top - y[group == 0].mean()) / (sd * np.sqrt(1 / 3 + 1 / 2))


@pytest.mark.parametrize("is_ranked", [False, True])
def test_each_step_reassigns_only_its_own_groups(is_ranked):
    data = DATA.ranked() if is_ranked else DATA
    result = ic.williams_test(data, method="permutation", n_resamples=200_000)
    for dose in (1, 2, 3):
        moved, kept = GROUP[dose >= GROUP].tolist(), GROUP[dose < GROUP].tolist()
        groups = [np.array([*each, *kept]) for each in set(itertools.permutations(moved))]
        distribution = np.array([step_statistic(group, dose, is_ranked) for group in groups])
        exact = np.mean(distribution >= result.statistics[dose - 1] - 1e-9)
        assert abs(result.pvalues[dose - 1] - exact) <= 4 * result.pvalue_errors[dose - 1]


def test_the_result_outlives_its_executor_and_a_pickle():
    with ThreadPoolExecutor(1) as pool:
        result = ic.williams_test(DATA, "either", method="permutation", rng=4, executor=pool)
    copy = pickle.loads(pickle.dumps(result))
    assert (result.method, result.seed, result.n_resamples) == ("permutation", 4, 9999)
    assert copy.summary() == result.summary()
    is_beyond = result.statistics >= result.critical_values
    assert is_beyond.tolist() == (result.pvalues <= 0.05).tolist()
    one_side = ic.williams_test(DATA, method="permutation", rng=4)
    assert result.pvalues.tolist() == (2 * one_side.pvalues).tolist()
    assert result.statistics.tolist() == ic.williams_test(DATA, equal_var=True).statistics.tolist()


def test_data_that_cannot_be_permuted_are_refused():
    with pytest.raises(ic.InputError, match="needs the observations"):
        ic.williams_test(ic.Groups.from_summary([1, 2, 3], 5, sd=1), method="permutation")
    blocks = ic.Groups.from_arrays(Y[:8], [0, 0, 0, 0, 1, 1, 1, 1], strata=[0, 1] * 4)
    with pytest.raises(ic.InputError, match="within strata"):
        ic.williams_test(blocks, method="permutation")
