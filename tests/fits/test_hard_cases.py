"""Rounding, offsets, bounds and weightless points, which a general solver meets in combination."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import isocone as ic

fit = ic.isotonic_regression
COV = np.array([[1, 0.5], [0.5, 1]])


@pytest.mark.parametrize(
    "shape", ["sigmoid", "reverse-sigmoid", "convex", "s-shaped", ic.Lagged(0.3)]
)
@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_monotone_fit_never_turns_back(shape, direction):
    rng, sign, order = (
        np.random.default_rng(0),
        ic.Shape(direction).sign,
        ic.Shape(direction) & shape,
    )
    for _ in range(20):
        steps = sign * np.diff(fit(rng.integers(5, size=8), order=order).fitted)
        assert ((steps == 0) | (steps > 1e-9)).all()
        if order.is_cone:
            table = rng.integers(5, size=(6, 2))
            joint = ic.multivariate_isotonic_regression(table, COV, order=order).fitted
            assert (sign * np.diff(joint, axis=0) >= 0).all()
    assert fit([3, 2, 2, 1, 1], order="sigmoid&increasing").blocks.tolist() == [0, 5]


def test_bounds_may_rule_out_only_some_turning_points():
    order = ic.Geometric(0.5) & "unimodal"
    assert_allclose(fit([1, 2, 4], order=order, bounds=(1, None)).fitted, [1, 2, 4])
    assert_allclose(fit([9, 0, 0], order=order, bounds=(1, None)).fitted, [1, 2, 4])
    with pytest.raises(ic.InputError, match="no values satisfy"):
        fit([1, 2, 4], order=order, bounds=(1, 3))


@pytest.mark.parametrize(
    ("order", "size"),
    [("sigmoid&increasing", 20_000), ("convex", 2000), ("s-shaped", 200), (ic.Lagged(0.5), 500)],
)
def test_an_offset_costs_no_accuracy(order, size):
    noise = np.tanh(np.linspace(-3, 3, size)) + np.random.default_rng(0).normal(size=size)
    y = 1e9 + noise
    assert_allclose(fit(y, order=order).fitted - 1e9, fit(y - 1e9, order=order).fitted, atol=2e-7)


def test_an_offset_matters_to_an_order_that_knows_zero():
    assert_allclose(fit([1001, 1000], order=ic.Geometric(0.5)).fitted, [600.2, 1200.4])


def test_blocks_of_several_responses_follow_x():
    found = ic.multivariate_isotonic_regression([[5, 5], [1, 1], [1, 1]], COV, x=[3, 1, 2])
    assert found.blocks[0].tolist() == [0, 2, 3]


@pytest.mark.parametrize("far", [4, 100, 3000, 1e5])
@pytest.mark.parametrize("correlation", [0.5, -0.95, 0.999])
def test_a_far_group_without_weight_has_no_say(far, correlation):
    means, cov = [(3, 4), (4, 2), (4, 4), (4, 0), (2, 3)], [[1, correlation], [correlation, 1]]
    found = ic.multivariate_isotonic_regression(
        means, cov, weights=[1, 1, 1, 1, 0], x=[0, 1, 2, 3, far], order="sigmoid"
    )
    alone = ic.multivariate_isotonic_regression(means[:4], cov, order="sigmoid").fitted
    assert_allclose(found.fitted[:4], alone, atol=1e-8)
    if correlation == 0.5:
        assert_allclose(alone, [(3.05, 4.025), (3.85, 1.925), (4.15, 4.075), (3.95, -0.025)])


@pytest.mark.parametrize("least_weight", [0, 1])
def test_every_tight_row_is_active(least_weight):
    rng = np.random.default_rng(1)
    for _ in range(300):
        rows = rng.integers(-2, 3, size=(4, 4)) * (rng.random(4) < 0.8)
        rows = np.vstack([rows, rows[:2], 3 * rows[:1]])
        weights = np.append(rng.integers(least_weight, 3, size=3), 1)
        found = ic.project(
            rng.integers(-3, 4, size=4) * (rng.random(4) < 0.7), rows, weights=weights
        )
        slack = rows @ found.fitted
        assert set(np.flatnonzero(slack < 1e-15)) <= set(found.active)
        assert (slack[found.active] < 1e-9).all()
        assert_array_equal(np.isin([0, 1, 0], found.active), np.isin([4, 5, 6], found.active))


def test_bounded_proportions_keep_their_labels():
    counts = ic.Groups.from_counts([0, 0, 9, 10, 10], 10, labels=list("abcde"))
    found = ic.fit_means(counts, "a<b & convex")
    plain = fit(counts.means, order=ic.Dag([(0, 1)]) & "convex", bounds=(0, 1))
    assert_allclose(found.fitted, plain.fitted, atol=1e-12)
    assert found.kkt_residual < 1e-12


def test_dominance_does_not_tie_large_integers():
    import pandas as pd

    times = 1_700_000_000 * 10**9 + np.array([0, 50, 100])
    frame = pd.DataFrame({"time": times, "dose": 0.5})
    for points in (times, np.column_stack([times, [0, 0, 0]]), frame):
        with pytest.raises(ic.InputError, match=r"column 0 .* subtract its least"):
            ic.Dominance(points)
    apart = ic.Dominance(times[0] + np.array([0, 10**6, 10**6]))
    assert fit([1, 2, 4], order=apart).fitted.tolist() == [1, 3, 3]


def test_an_unknown_keyword_gets_the_nearest():
    with pytest.raises(ic.InputError, match="use 'centred'"):
        fit([1, 2], centered=True)
