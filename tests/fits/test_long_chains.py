"""The fast path of the simple order: chunks, segments and threads."""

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
}


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("n", [191, 192, 1023, 1025, 32768, 32769, 65537, 200_003])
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


def test_points_that_do_not_pool_keep_their_bits():
    rng = np.random.default_rng(0)
    y = np.sort(np.repeat(rng.lognormal(0, 30, 30_000), 3))
    y[500::1000] = y[496::1000]
    moved = np.convolve(np.diff(y, prepend=0) < 0, np.ones(13), "same") > 0
    fitted = ic.isotonic_regression(y, weights=rng.uniform(0.1, 5, len(y))).fitted
    np.testing.assert_array_equal(fitted[~moved], y[~moved])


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
