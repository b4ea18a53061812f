import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic

N, SD = np.array([9, 5, 6, 7]), np.array([1.0, 1.3, 0.8, 1.1])
DATA = ic.Groups.from_summary([6, 6.5, 4.8, 3], N, sd=SD)


def either(data, contrasts="dunnett", **options):
    return ic.contrast_test(data, contrasts, order="either", **options)


def pivots(result, ratios):
    rows = result.contrasts
    return rows.clip(0) - ratios[:, None] * (-rows).clip(0)


def t_values(rows, means, cov):
    return rows @ means / np.sqrt(np.diag(rows @ cov @ rows.T))


def correlated():
    root = np.random.default_rng(0).normal(size=(4, 6)) / 6
    return ic.Groups.from_estimates(DATA.means, root @ root.T, df=20), root @ root.T


@pytest.mark.parametrize("contrasts", ["dunnett", "williams"])
@pytest.mark.parametrize("kind", ["pooled", "correlated"])
def test_the_ends_are_where_t_is_critical_and_that_has_the_level(kind, contrasts):
    data, cov = DATA, np.diag(DATA.cov / N)
    if kind == "correlated":
        data, cov = correlated()
    result = either(data, contrasts, equal_var=True)
    found = result.ratios(0.9)
    assert_allclose(t_values(pivots(result, found.low), data.means, cov), found.critical_values)
    assert_allclose(t_values(pivots(result, found.high), data.means, cov), -found.critical_values)
    rows = pivots(result, found.estimate)
    assert_allclose(rows @ data.means, 0, atol=1e-14)
    assert_allclose(found.df, data.df)
    rng = np.random.default_rng(1)
    noise = rng.multivariate_normal(np.zeros(4), cov, 200_000) @ rows.T
    largest = np.abs(noise / np.sqrt(np.diag(rows @ cov @ rows.T))).max(axis=1)
    largest /= np.sqrt(rng.chisquare(found.df[1], len(noise)) / found.df[1])
    assert np.mean(largest <= found.critical_values[1]) == pytest.approx(0.9, abs=0.0025)


def test_one_side_follows_the_test_and_the_sign_of_the_control():
    both = either(DATA).ratios(0.9, simultaneous=False)
    assert_allclose(both.critical_values, stats.t.isf(0.05, DATA.df))
    fall = ic.contrast_test(DATA, "dunnett", order="decreasing").ratios(simultaneous=False)
    assert_allclose([fall.estimate, fall.high], [DATA.means[1:] / 6, both.high])
    assert np.isneginf(fall.low).all()
    negated = ic.Groups.from_summary(-DATA.means, N, sd=SD)
    rise = ic.contrast_test(negated, "dunnett").ratios(simultaneous=False)
    assert_allclose([rise.low, rise.high], [fall.low, fall.high])
    assert "negative" in rise.notes[0]


def test_another_control():
    found = ic.contrast_test(DATA, "dunnett", order=ic.Tree(1, increasing=False)).ratios()
    assert_allclose(found.estimate, np.array([6, 4.8, 3]) / 6.5)
    assert np.isfinite(found.high).all()


@pytest.mark.parametrize("order", ["either", "increasing"])
@pytest.mark.parametrize("control", [0.0, 1e-320, 1e-9, -0.3])
def test_a_control_near_zero_has_no_bounds(control, order):
    data = ic.Groups.from_summary([control, 0, 2, 5], 5, sd=1)
    found = ic.contrast_test(data, "dunnett", order=order).ratios()
    assert np.isneginf(found.low).all()
    assert np.isposinf(found.high).all()
    assert not np.isnan(found.estimate).any()
    assert "cannot be told from zero" in found.summary()
    again = pickle.loads(pickle.dumps(found))
    assert json.loads(json.dumps(again.to_dict(), allow_nan=False))["high"] == ["inf"] * 3


def test_a_group_of_zeros_with_its_own_variance():
    data = ic.Groups.from_samples([20, 25, 22, 27], [15, 21, 12, 18], [0, 0, 0, 0])
    found = either(data, equal_var=False).ratios()
    assert found.low[1] == pytest.approx(-found.high[1]) and found.high[1] > 0
    assert "takes the pooled variance" in found.notes[1]


def test_adjusted_means_are_divided():
    rng = np.random.default_rng(2)
    group, weight = np.repeat(range(3), 8), rng.normal(50, 5, 24)
    y = weight / 5 + group + rng.normal(size=24)
    data = ic.Groups.from_arrays(y, group, covariates={"weight": weight})
    design = np.c_[np.eye(3)[group], weight - weight.mean()]
    means, (square,), *_ = np.linalg.lstsq(design, y, rcond=None)
    cov = square / 20 * np.linalg.inv(design.T @ design)[:3, :3]
    result = either(data)
    found = result.ratios()
    assert_allclose(t_values(pivots(result, found.low), means[:3], cov), found.critical_values)


def test_ratios_of_events_are_the_exact_conditional_ones():
    counts, exposure = [12, 0, 50], [3.0, 1.0, 2.5]
    found = either(ic.Groups.from_events(counts, exposure)).ratios()
    for row, (count, time) in enumerate(zip(counts[1:], exposure[1:], strict=True)):
        shares = np.array(stats.binomtest(count, count + 12).proportion_ci(0.975))
        assert_allclose([found.low[row], found.high[row]], shares / (1 - shares) * 3 / time, 1e-4)
    assert_allclose(found.estimate, [0, 5])
    assert "Ratios of rates" in found.summary()


def test_a_ratio_of_proportions_passes_one_where_fishers_test_rejects():
    data = ic.Groups.from_counts([18, 15, 9], 20)
    fisher = stats.fisher_exact([[18, 2], [9, 11]], "greater").pvalue
    found = ic.contrast_test(data, "dunnett", order="decreasing").ratios(1 - 2 * fisher)
    assert found.high[1] == pytest.approx(1, abs=1e-3) and not found.low.any()
    pooled = ic.contrast_test(data, "williams", order="either", n_resamples=9)
    merged = either(ic.Groups.from_counts([18, 24], [20, 40])).ratios()
    assert pooled.ratios(simultaneous=False).low[1] == pytest.approx(merged.low[0])


def test_a_control_without_events_bounds_a_ratio_from_below_only():
    found = either(ic.Groups.from_samples([0] * 9, [0] * 9, [1] * 9)).ratios()
    assert found.estimate.tolist() == [1, np.inf] and np.isinf(found.high).all()
    assert found.low[0] == 0 and 1 < found.low[1] < 3 and "no events" in found.summary()


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
def test_refusals():
    with pytest.raises(ic.InputError, match="two values"):
        either(ic.Groups.from_arrays([0, 1, 1] * 2, [0, 1] * 3, covariates=range(6))).ratios()
    with pytest.raises(ic.InputError, match="independent counts"):
        either(
            ic.Groups.from_arrays([0, 1, 0, 0, 1, 1, 0, 1], [0] * 4 + [1] * 4, strata=[0, 1] * 4)
        ).ratios()
    with pytest.raises(ic.InputError, match="two pools"):
        ic.contrast_test(ic.Groups.from_counts([3, 9, 9], 20), [[-3, 1, 2]], n_resamples=9).ratios()
    with pytest.raises(ic.InputError, match="ranks"):
        either(ic.datasets.load("toothgrowth").ranked()).ratios()
    with pytest.raises(ic.InputError, match="ranks"):
        ic.dunn_test(ic.datasets.load("toothgrowth")).ratios()
    with pytest.raises(ic.InputError, match="curved"):
        ic.max_t_test(DATA, "concave").ratios()
    with pytest.raises(ic.InputError, match="confidence_level"):
        either(DATA).ratios(0.05)


def test_ratios_treat_the_variances_as_the_test_did():
    result = either(ic.Groups.from_summary([10, 11, 12], [20, 10, 5], sd=[1, 1, 5]))
    assert not result.ratios().equal_var
    assert result.ratios().df[1] < 5
    assert_allclose(result.ratios(equal_var=True).df, 32)
