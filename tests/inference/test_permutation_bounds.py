"""Under simple orders most permutations are decided by bounds, and the rest by the exact fit."""

import numpy as np
import pytest

import isocone as ic
from isocone import _core


def _bounded_and_exact(monkeypatch, run):
    """Runs a test as usual, and with a kernel that is not told of the directions."""
    bounded, kernel, hidden = run(), _core.simulate_permutation, []

    def without_bounds(order, *arguments):
        hidden.append(order[1])
        return kernel((order[0], None), *arguments)

    monkeypatch.setattr(_core, "simulate_permutation", without_bounds)
    exact = run()
    assert hidden
    assert all(hidden)
    return bounded, exact


@pytest.mark.parametrize("correlation", [-0.15, 0.5, 0.999])
@pytest.mark.parametrize("is_coarse", [False, True])
@pytest.mark.parametrize(
    ("sizes", "signs"),
    [
        ([3, 3], [1, 1]),
        ([12, 12, 12, 11], [1, 1, 1]),
        ([30, 2, 1, 9, 4], [1, -1, -1, 1]),
        ([4] * 5, [-1, 1, 1, 1, -1, 1, 1]),
        ([3] * 13, [-1, 1]),
    ],
)
def test_t_bar_has_the_hits_of_the_exact_fit(monkeypatch, sizes, signs, correlation, is_coarse):
    rng, p = np.random.default_rng(sum(sizes)), len(signs)
    cov = (1 - correlation) * np.eye(p) + correlation
    y = rng.multivariate_normal(np.zeros(p), cov, sum(sizes))
    if is_coarse:
        y = np.round(y + 0.5 * rng.normal(size=y.shape))
    data = ic.Groups.from_arrays(y, np.repeat(np.arange(len(sizes)), sizes))
    chains = ["increasing" if sign > 0 else "decreasing" for sign in signs]
    options = {"method": "permutation", "equal_var": True, "n_resamples": 1003, "rng": 1}
    bounded, exact = _bounded_and_exact(monkeypatch, lambda: ic.tbar_test(data, chains, **options))
    assert bounded.pvalue == exact.pvalue
    assert bounded.critical_value(0.2) == exact.critical_value(0.2)


@pytest.mark.parametrize("order", ["increasing", "decreasing"])
@pytest.mark.parametrize("sizes", [[5, 5, 5], [20, 1, 3, 8, 2, 6]])
def test_e_bar_has_the_hits_of_the_exact_fit_with_ties(monkeypatch, sizes, order):
    y = np.random.default_rng(3).integers(3, size=sum(sizes))
    data = ic.Groups.from_arrays(y, np.repeat(np.arange(len(sizes)), sizes))
    options = {"method": "permutation", "equal_var": True, "rng": 1}
    bounded, exact = _bounded_and_exact(monkeypatch, lambda: ic.ebar_test(data, order, **options))
    assert bounded.pvalue == exact.pvalue
