"""Monotone binning against a search of every partition."""

import pickle
from itertools import combinations, pairwise

import numpy as np
import pytest

import isocone as ic


def least_squares_of_partitions(y, weights, cuts, sign, max_levels, min_weight, bounds):
    best = np.inf
    for count in range(min(max_levels, len(cuts) + 1)):
        for chosen in combinations(cuts, count):
            bins = [slice(*ends) for ends in pairwise([0, *chosen, len(y)])]
            masses = np.array([weights[each].sum() for each in bins])
            means = np.clip([weights[each] @ y[each] for each in bins] / masses, *bounds)
            if masses.min() >= min_weight and (sign * np.diff(means) >= 0).all():
                pairs = zip(bins, means, strict=True)
                best = min(best, sum(weights[each] @ (y[each] - m) ** 2 for each, m in pairs))
    return best


@pytest.mark.parametrize("seed", range(60))
def test_binning_is_the_best_partition(seed):
    rng = np.random.default_rng(seed)
    sign, order = [(1, "increasing"), (-1, "decreasing")][seed % 2]
    y, weights = sign * np.arange(9) + rng.normal(size=9), rng.integers(1, 6, 9).astype(float)
    bounds = (-5, 5) if seed % 5 == 0 else (-np.inf, np.inf)
    most, least = int(rng.integers(1, 7)), int(rng.integers(2, 9)) if seed % 3 else 0
    options = {"weights": weights, "order": order}
    fit = ic.isotonic_regression(y, max_levels=most, min_weight=least, bounds=bounds, **options)
    # A limit on the number alone is optimal among all partitions, even those that cut a level.
    cuts = ic.isotonic_regression(y, **options).blocks[1:-1] if least else range(1, 9)
    best = least_squares_of_partitions(y, weights, list(cuts), sign, most, least, bounds)
    assert fit.objective == pytest.approx(best, rel=1e-12)
    assert len(fit.blocks) - 1 <= most
    assert np.add.reduceat(weights, fit.blocks[:-1]).min() >= least


@pytest.mark.parametrize(("most", "least"), [(7, 0), (20, 6), (None, 9), (12, 12)])
def test_many_levels_match_a_plain_dynamic_programme(most, least):
    y = np.sort(np.random.default_rng(0).lognormal(size=150))
    y[-1] += 1e12 * (not least)
    costs = np.full((151, 151), np.inf)
    for i, j in combinations(range(151), 2):
        if j - i >= least:
            costs[i, j] = np.square(y[i:j] - y[i:j].sum() / (j - i)).sum()
    best = costs[0]
    for _ in range((most or 150) - 1):
        best = np.minimum(best, (best[:, None] + costs).min(axis=0))
    fit = ic.isotonic_regression(y, max_levels=most, min_weight=least)
    assert fit.objective == pytest.approx(best[-1], rel=1e-10)


def test_bins_predict_steps_and_count_tied_and_weightless_rows():
    x, y = [4, 1, 1, 2, 6, 5, 3.5], [8, 0, 2, 1, 10, 9, 99]
    weights = np.array([1, 1, 1, 1, 1, 1, 0]) / 10
    fit = ic.isotonic_regression(y, x=x, weights=weights, min_weight=0.3)
    np.testing.assert_allclose(fit.fitted, [9, 1, 1, 1, 9, 9, 9])
    for each in (fit, fit.curve(), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(each.predict([-9, 2.99, 3, 99]), [1, 1, 9, 9])
    assert fit.kkt_residual < 1e-14
    assert "Monotone binning" in str(fit.summary())


def test_slices_are_binned_alone():
    y = np.random.default_rng(1).normal(size=(30, 3)).cumsum(axis=0) + np.arange(30)[:, None]
    each = [ic.isotonic_regression(column, max_levels=3).fitted for column in y.T]
    np.testing.assert_array_equal(ic.isotonic_regression(y, max_levels=3).fitted.T, each)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_levels": 0}, "max_levels"),
        ({"min_weight": -1}, "negative"),
        ({"min_weight": 4}, "weigh 3"),
        ({"max_levels": 2, "order": "convex"}, "increasing"),
        ({"max_levels": 2, "quantile": 0.5}, "quantile"),
    ],
)
def test_impossible_bins_are_refused(options, words):
    with pytest.raises(ic.InputError, match=words):
        ic.isotonic_regression([1, 2, 3], **options)
