"""Table 1 of Sasabuchi, Tanaka & Tsukamoto (2003). With ``-s`` it prints both tables."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.stats import kstest

import isocone as ic
from support.tstar import LEVELS, TABLE_1


def test_all_seventy_critical_points():
    scores = []
    for (p, k, n), printed in TABLE_1.items():
        distribution = ic.TStar(p, [n] * k)
        ours = distribution.isf(LEVELS)
        print(f"p={p:2} k={k:2} n={n:2}  paper {np.array(printed)}  isocone {ours.round(4)}")
        # The paper's 200,000 draws, its four decimals, and our own error, all as probabilities.
        rounding = distribution.sf(ours - 5e-5) - LEVELS
        variance = LEVELS * (1 - LEVELS) / 200_000 + rounding**2 / 3 + distribution.error(ours) ** 2
        scores.extend((distribution.sf(printed) - LEVELS) / np.sqrt(variance))
    print(
        f"largest gap {np.abs(scores).max():.1f} standard errors, root mean square "
        f"{np.std(scores):.2f}"
    )
    assert len(scores) == 70
    assert np.abs(scores).max() < 4
    assert np.sqrt(np.mean(np.square(scores))) < 1.4


def test_the_statistic_of_a_data_set_follows_its_definition_and_bounds_t_bar():
    rng, n = np.random.default_rng(0), np.array([4, 9, 5, 7])
    for _ in range(10):
        samples = [rng.normal(size=(size, 3)) @ np.tri(3) for size in n]
        means, data = np.array([y.mean(axis=0) for y in samples]), ic.Groups.from_samples(*samples)
        scatter = sum((len(y) - 1) * np.cov(y.T) for y in samples)
        gaps = means - n @ means / n.sum()
        fit = isotonic_regression(means[:, 0], weights=n, increasing=False).x
        between = np.trace(np.linalg.solve(scatter, (n * gaps.T) @ gaps))
        order = ["decreasing", "increasing", "increasing"]
        found = ic.TStar.statistic(data, order)
        assert found == pytest.approx(between - n @ (means[:, 0] - fit) ** 2 / scatter[0, 0])
        assert found >= ic.tbar_test(data, order, n_resamples=9).statistic - 1e-12
    with pytest.raises(ic.InputError, match="increasing or decreasing"):
        ic.TStar.statistic(data, "convex")
    with pytest.raises(ic.InputError, match="estimated within"):
        ic.TStar.statistic(ic.Groups.from_summary([0, 1], 3, sd=1, df=np.inf))


def test_theorem_3_2_the_statistic_has_one_distribution_for_every_covariance():
    rng, root = np.random.default_rng(1), np.array([[1, 5], [0, 1]])
    studies = rng.normal(size=(1500, 4, 5, 2)) @ root + 3
    values = [ic.TStar.statistic(ic.Groups.from_samples(*study)) for study in studies]
    assert kstest(values, ic.TStar(2, [5] * 4).cdf).pvalue > 0.01
