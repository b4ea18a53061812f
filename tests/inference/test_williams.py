import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import isotonic_regression

import isocone as ic


def summary(means, n=6):
    return ic.Groups.from_summary(means, n, sd=1, labels=[0, 10, 30, 100][: len(means)])


def test_one_dose_is_a_t_test():
    result = ic.williams_test(ic.Groups.from_samples([1, 2, 3], [3, 4, 5]))
    assert (result.statistic, result.pvalue) == pytest.approx((2.44949, 0.0352420), rel=2e-6)


@pytest.mark.parametrize("n", [[5] * 5, [30, 2, 9, 3, 14], [2, 40, 3, 50, 2]])
def test_each_step_against_a_simulation_of_the_definition(n):
    rng, n, draws = np.random.default_rng(0), np.array(n), 200_000
    data = ic.Groups.from_summary([0, 0.5, 0.2, 1.1, 0.7], n, sd=1, df=9)
    result = ic.williams_test(data, alpha=0.01)
    pooled = isotonic_regression(data.means[1:], weights=n[1:]).x
    assert_allclose(result.statistics, pooled / np.sqrt(1 / n[1:] + 1 / n[0]))

    means = rng.normal(size=(5, draws)) / np.sqrt(n)[:, None]
    sds = np.sqrt(rng.chisquare(9, draws) / 9)
    for dose in range(1, 5):
        runs = [np.average(means[i : dose + 1], 0, n[i : dose + 1]) for i in range(1, dose + 1)]
        null = (np.max(runs, axis=0) - means[0]) / (sds * np.sqrt(1 / n[dose] + 1 / n[0]))
        for t, p in [
            (result.statistics[dose - 1], result.pvalues[dose - 1]),
            (result.critical_values[dose - 1], 0.01),
        ]:
            assert abs((null >= t).mean() - p) < 4 * np.sqrt(p * (1 - p) / draws)
    assert result.pvalue_errors.max() < 1e-8


@pytest.mark.parametrize(
    ("means", "noec", "loec"),
    [
        ([0, 0, 0.1, 0.2], 100, None),
        ([0, 0.1, 2, 2.5], 10, 30),
        ([0, 2, 2, 3], None, 10),
        ([0, 0, 3, -3], 100, None),
    ],
)
def test_steps_down(means, noec, loec):
    result = ic.williams_test(summary(means), "increasing", equal_var=True)
    assert (result.noec, result.loec) == (noec, loec)
    assert_allclose(result.adjusted_pvalues, [result.pvalues[i:].max() for i in range(3)])
    mirrored = ic.williams_test(summary(-np.array(means)), "decreasing")
    assert_allclose(mirrored.pvalues, result.pvalues)
    assert pickle.loads(pickle.dumps(result)).to_dict()["loec"] == loec
    assert "NOEC" in result.summary()


def test_a_lower_dose_cannot_pass_a_higher_one_that_failed():
    result = ic.williams_test(summary([0, 0.6, 0.6, 0.6], [40, 40, 40, 1]))
    assert result.pvalues[0] < 0.05 < result.pvalues[-1]
    assert result.loec is None


def test_ranks_are_taken_afresh_at_each_step():
    samples = [[1, 4, 2, 2, 7], [3, 5, 8, 6], [9, 4, 12, 10]]
    result = ic.williams_test(ic.Groups.from_samples(*samples).ranked(), equal_var=True)
    ranksum = stats.mannwhitneyu(
        samples[1], samples[0], alternative="greater", method="asymptotic", use_continuity=False
    )
    assert result.pvalues[0] == pytest.approx(ranksum.pvalue)
    assert result.test == "Shirley-Williams test"


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (summary([0, 1, 2]), {"order": "concave"}, "'increasing' or 'decreasing'"),
        (summary([0, 1, 2]), {"alpha": 5}, "alpha"),
        (ic.Groups.from_counts([1, 4], 10), {}, "cochran-armitage"),
        (ic.Groups.from_estimates([0, 1], 1 + np.eye(2)), {}, "contrast_test"),
        (ic.Groups.from_summary(np.zeros(202), 3, sd=1), {}, "limit of 200"),
        (summary([0, 1, 2, 3], [1, 1, 10**14, 1]), {}, "too unequal"),
    ],
)
def test_refuses(data, options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.williams_test(data, **options)


def test_heavy_ties_hold_the_level_in_every_stepwise_test_of_ranks():
    data = ic.Groups.from_samples([0] * 30, [0] * 30, [0] * 4 + [1]).ranked()
    assert ic.williams_test(data).pvalue == pytest.approx(5 / 65, abs=0.01)
    for name in ("williams-type", "jonckheere"):
        assert ic.step_down(name, data).pvalues[-1] == pytest.approx(5 / 65, abs=0.01)
