import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone import _core
from isocone.orders import Layout
from support.twins import assert_share, equicorrelated, project, random_cov


def stirling(k):
    levels = [Fraction(1)]
    for size in range(2, k + 1):
        levels = [
            (a + (size - 1) * b) / size for a, b in zip([0, *levels], [*levels, 0], strict=True)
        ]
    return np.array(levels, float)


def by_plackett(rows, weights):
    """A rotation hides the structure, so that the general method is used."""
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(len(weights),) * 2))[0]
    return ic.ChiBarSquare.from_cone(rows / np.sqrt(weights) @ rotation, np.eye(len(weights)))


@pytest.mark.parametrize("k", [1, 2, 3, 12, 100])
def test_equal_weights(k):
    np.testing.assert_allclose(ic.level_probabilities(k), stirling(k), rtol=1e-13)


@pytest.mark.parametrize("k", [3, 8, 9, 17, 40, 100])
def test_the_recursion_for_any_weights_gives_the_equal_ones(k):
    levels, error = _core.chain_levels([1.0] * k)
    assert np.abs(levels - stirling(k)).max() <= error + 1e-15 < 1e-10
    np.testing.assert_allclose(levels[:20], stirling(k)[:20], rtol=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_chains_and_trees_agree_with_plackett(seed):
    rng = np.random.default_rng(seed)
    k = rng.integers(3, 12)
    weights = np.exp(rng.uniform(0, [1, 4, 9][seed % 3], k))
    tree = np.column_stack([-np.ones(k - 1), np.eye(k - 1)])
    for order, rows in [("increasing", np.diff(np.eye(k), axis=0)), (ic.Tree(), tree)]:
        general = by_plackett(rows, weights)
        gap = np.abs(ic.level_probabilities(weights, order) - general.weights).max()
        assert gap < 1e-10
        assert gap <= general.weights_error.max() + 1e-13


def test_weights_twelve_orders_apart():
    rho = -np.sqrt(1e-12 / (1 + 1e-12) / 2)
    top = 0.25 + np.arcsin(rho) / (2 * np.pi)
    np.testing.assert_allclose(
        ic.level_probabilities([1e-12, 1, 1]), [0.5 - top, 0.5, top], atol=1e-12
    )
    heavy_root = ic.level_probabilities([1e12, 1, 1, 1, 1], ic.Tree())
    np.testing.assert_allclose(heavy_root, stats.binom.pmf(range(5), 4, 0.5), atol=1e-10)


def test_an_equal_tree_is_unpooled_once_in_k():
    assert ic.level_probabilities(40, ic.Tree(root=7))[-1] == pytest.approx(1 / 40, abs=1e-12)


@pytest.mark.parametrize(
    "order", ["decreasing", ic.Umbrella(2), ic.Dag([(0, 1), (1, 0), (1, 2), (3, 4), (3, 5)])]
)
def test_levels_of_simulated_fits(order):
    rng, weights = np.random.default_rng(1), np.array([9, 1, 4, 2, 30, 5.0])
    noise = rng.normal(size=(6, 8000)) / np.sqrt(weights)[:, None]
    fits = np.column_stack(
        [ic.isotonic_regression(y, weights=weights, order=order).fitted for y in noise.T]
    )
    levels = (np.diff(np.sort(fits, axis=0), axis=0) > 0).sum(axis=0)
    assert_share(
        np.bincount(levels, minlength=6) / 8000, ic.level_probabilities(weights, order), 8000, 1e-4
    )


def test_several_responses_convolve():
    one, q = stirling(4), ic.level_probabilities(4, p=3)
    expected = np.zeros(10)
    for levels in itertools.product(range(4), repeat=3):
        expected[sum(levels)] += one[list(levels)].prod()
    np.testing.assert_allclose(q, expected, rtol=1e-13)
    own = ic.level_probabilities([[1, 1], [1, 5], [1, 2]])
    np.testing.assert_allclose(own, np.convolve(stirling(3), ic.level_probabilities([1, 5, 2])))


def test_independent_signs_are_binomial():
    distribution = ic.ChiBarSquare.from_cone(np.eye(20), np.eye(20))
    np.testing.assert_allclose(
        distribution.weights, stats.binom.pmf(range(21), 20, 0.5), rtol=1e-13
    )
    assert distribution.seed is None


def test_sixteen_constraints_are_exact():
    distribution = ic.ChiBarSquare.from_cone(np.eye(16), equicorrelated(16, 0.5))
    np.testing.assert_allclose(
        distribution.weights, ic.level_probabilities(17, ic.Tree()), atol=1e-10
    )
    assert distribution.seed is None


@pytest.mark.parametrize("rho", [0.99, 1 - 1e-6, -0.5 + 1e-6])
def test_nearly_singular_orthants(rho):
    distribution = ic.ChiBarSquare.from_cone(np.eye(3), equicorrelated(3, rho))
    ends = [0.125 + 3 * np.arcsin(r) / (4 * np.pi) for r in (-rho / (1 + rho), rho)]
    np.testing.assert_allclose(distribution.weights[[0, 3]], ends, atol=1e-9)


def test_redundant_rows_and_equalities_are_counted_by_rank():
    rng = np.random.default_rng(2)
    rows, cov = rng.normal(size=(4, 6)), random_cov(rng, 6)
    plain = ic.ChiBarSquare.from_cone(rows, cov).weights
    padded = np.vstack([rows, 1e9 * rows[0], rows[1] + 2 * rows[2], np.zeros(6)])
    np.testing.assert_allclose(ic.ChiBarSquare.from_cone(padded, cov).weights, plain, atol=1e-10)
    constrained = rows @ cov @ rows.T
    given = (
        constrained[1:, 1:] - np.outer(constrained[0, 1:], constrained[0, 1:]) / constrained[0, 0]
    )
    expected = [0, *ic.ChiBarSquare.from_cone(np.eye(3), given).weights[::-1]]
    for matrix, equalities in [
        (rows, 1),
        (np.vstack([rows, -rows[0]]), 0),
        (np.vstack([rows[0], rows]), 2),
    ]:
        distribution = ic.ChiBarSquare.from_cone(matrix, cov, equalities=equalities, null="order")
        np.testing.assert_allclose(distribution.weights, expected, atol=1e-10)


def test_simulated_weights_and_their_errors():
    """A cone over a square: its weights follow from its angles and those of its polar."""
    rows = np.array([[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1.0]])
    two, one = 4 * np.arccos(1 / 3) / (4 * np.pi), 4 * (np.pi / 3) / (4 * np.pi)
    exact = np.array([0.5 - two, one, two, 0.5 - one])
    distributions = [
        ic.ChiBarSquare.from_cone(rows, np.eye(3), rng=seed, n_resamples=4000)
        for seed in range(150)
    ]
    scores = np.array(
        [
            (distribution.weights - exact) / distribution.weights_error
            for distribution in distributions
        ]
    )
    tails = [
        (distribution.sf(4) - ic.ChiBarSquare(exact).sf(4)) / distribution.error(4)
        for distribution in distributions
    ]
    assert np.abs(scores.mean(axis=0)).max() < 0.33
    np.testing.assert_allclose([*scores.std(axis=0), np.std(tails)], 1, atol=0.22)
    assert distributions[0].weights[::2].sum() == pytest.approx(0.5)


def test_a_degenerate_cone_against_simulated_projections():
    rows = ic.Grid((2, 3)).constraints(Layout(6)).dense()
    rng = np.random.default_rng(3)
    cov = random_cov(rng, 6)
    squares = np.array(
        [project(y, rows, cov)[1:] for y in rng.multivariate_normal(np.zeros(6), cov, 4000)]
    )
    for null, column in [("equality", 0), ("order", 1)]:
        distribution = ic.ChiBarSquare.from_cone(rows, cov, null=null)
        assert_share(
            np.mean(squares[:, column, None] >= [1, 4], axis=0), distribution.sf([1, 4]), 4000
        )


def test_a_long_unequal_chain_is_simulated():
    weights = 1 + 1e-9 * np.arange(450)
    distribution = ic.ChiBarSquare.from_cone(
        np.diff(np.eye(450), axis=0), 1 / weights, n_resamples=10_000
    )
    assert (
        np.abs(distribution.weights - ic.level_probabilities(450))
        < 4.5 * distribution.weights_error
    ).all()
    with pytest.raises(ic.InputError, match="up to 400 unequal groups"):
        ic.level_probabilities(weights)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0,), "from 1 to"),
        (([1, 0],), r"weights\[1\]"),
        ((5, "convex"), "from_cone"),
        ((4, ic.Grid((2, 2))), "from_cone"),
        (([1e-30, 1, 2],), "limit"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ic.InputError, match=words):
        ic.level_probabilities(*arguments)


def test_a_free_response_keeps_all_its_levels():
    np.testing.assert_allclose(
        ic.level_probabilities(3, ["increasing", "free"], p=2), [0, 0, *stirling(3)]
    )
