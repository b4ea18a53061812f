"""The fast path of the simple order: the filter, chunks, segments and threads."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression as scipy_fit

import isocone as ic

PATTERNS = {
    "noisy": lambda t, rng: 3 * t / len(t) + rng.normal(size=len(t)),
    "steep": lambda t, rng: t + rng.normal(size=len(t)),
    "sorted": lambda t, rng: t,
    "reversed": lambda t, rng: -t,
    "pairs": lambda t, rng: t - 2 * (t % 2),
    "shifted pairs": lambda t, rng: t + 2 * (t % 2),
    "teeth": lambda t, rng: t % 100,
    "ties": lambda t, rng: rng.integers(3, size=len(t)) + t // 500,
    "walk": lambda t, rng: np.cumsum(rng.normal(0.01, 1, len(t))),
    "zeros and ones": lambda t, rng: 1.0 * (rng.random(len(t)) < t / len(t)),
    "rare ones": lambda t, rng: 1.0 * (rng.random(len(t)) < 0.003 * t / len(t)),
    "short levels": lambda t, rng: t + 100 * rng.normal(size=len(t)),
    "heavy tails": lambda t, rng: t / 1000 + rng.standard_cauchy(len(t)),
    "far from zero": lambda t, rng: 1e9 + t / len(t) + rng.normal(size=len(t)),
}


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("n", [191, 192, 1023, 1025, 6113, 131_072, 131_073, 300_003])
@pytest.mark.parametrize("weighted", [False, True])
def test_agrees_with_scipy_with_the_same_bits_on_any_threads(pattern, n, weighted):
    rng = np.random.default_rng(n)
    y = PATTERNS[pattern](np.arange(n, dtype=float), rng)
    weights = rng.uniform(0.1, 5, n) if weighted else None
    fitted = ic.isotonic_regression(y, weights=weights, threads=1).fitted
    np.testing.assert_allclose(fitted, scipy_fit(y, weights=weights).x, rtol=1e-11, atol=1e-11)
    assert (np.diff(fitted) >= 0).all()
    mirrored = ic.isotonic_regression(-y, weights=weights, order="decreasing", threads=3).fitted
    np.testing.assert_array_equal(-mirrored, fitted)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_every_length_of_the_last_group_and_chunk(pattern):
    rng = np.random.default_rng(3)
    for n in [*range(192, 330), *range(890, 935), *range(2040, 2085)]:
        y = PATTERNS[pattern](np.arange(n, dtype=float), rng)
        for weights in (None, rng.uniform(0.1, 5, n)):
            fitted = ic.isotonic_regression(y, weights=weights).fitted
            expected = scipy_fit(y, weights=weights).x
            np.testing.assert_allclose(fitted, expected, rtol=1e-11, atol=1e-11)


def test_points_that_do_not_pool_keep_their_bits():
    rng = np.random.default_rng(0)
    y = np.sort(np.repeat(rng.lognormal(0, 30, 30_000), 3))
    y[500::1000] = y[496::1000]
    moved = np.convolve(np.diff(y, prepend=0) < 0, np.ones(13), "same") > 0
    fitted = ic.isotonic_regression(y, weights=rng.uniform(0.1, 5, len(y))).fitted
    np.testing.assert_array_equal(fitted[~moved], y[~moved])


@pytest.mark.parametrize("decades", [0, 6, 30])
def test_light_points_between_noisy_levels_keep_their_bits(decades):
    """A point that stands between two levels lies on the chord of any fit that overlooks it."""
    rng = np.random.default_rng(decades)
    y, weights, lone = [], [], []
    for level in range(60):
        falling = np.r_[400, rng.normal(size=rng.integers(40, 6000)), -400]
        y += [*(level + falling - falling.mean()), level + rng.uniform(0.1, 0.9)]
        weights += [*np.ones(len(falling)), 10.0**-decades]
        lone.append(len(y) - 1)
    y = np.array(y)
    fitted = ic.isotonic_regression(y, weights=weights).fitted
    np.testing.assert_array_equal(fitted[lone], y[lone])
    np.testing.assert_allclose(np.unique(np.delete(fitted, lone)), np.arange(60), atol=1e-11)


@pytest.mark.parametrize("bad", [np.nan, -np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("at", [0, 140_000, 200_002])
@pytest.mark.parametrize("slope", [0, 1])
def test_a_bad_value_is_found_with_the_filter_and_without(bad, at, slope):
    y = np.random.default_rng(2).normal(size=200_003) + slope * np.arange(200_003)
    spoilt = np.where(np.arange(len(y)) == at, bad, 1.0)
    with pytest.raises(ic.InputError, match=rf"y\[{at}\]"):
        ic.isotonic_regression(y * spoilt)
    with pytest.raises(ic.InputError, match=rf"weights\[{at}\]"):
        ic.isotonic_regression(y, weights=spoilt)


def test_one_zero_weight_or_huge_value_in_a_long_chain():
    y = np.random.default_rng(1).normal(size=100_000)
    weights = np.ones(len(y))
    weights[70_000] = 0
    fitted = ic.isotonic_regression(y, weights=weights).fitted
    expected = scipy_fit(np.delete(y, 70_000)).x
    np.testing.assert_allclose(np.delete(fitted, 70_000), expected, atol=1e-13)
    np.testing.assert_allclose(
        ic.isotonic_regression(y * 1e307).fitted / 1e307, scipy_fit(y).x, atol=1e-13
    )
