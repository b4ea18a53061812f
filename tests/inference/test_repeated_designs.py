"""What is kept for a design must give the answers of the route that keeps nothing."""

import numpy as np
import pytest

import isocone as ic
from isocone.data import allocation
from isocone.fits import cyclic

ORDERS = [ic.Tree(), ic.Tree(2), ic.Umbrella(1), ic.Umbrella(3), "convex", "concave", "sigmoid"]


def _answers(studies):
    found = []
    for means, sizes, x in studies:
        for order in [*ORDERS, "increasing", "decreasing"]:
            for null in ("equality", "order"):
                data = ic.Groups.from_summary(means, sizes, sd=0.7, x=x)
                result = ic.ebar_test(data, order, null=null, equal_var=True)
                found.append((result.statistic, result.pvalue))
    return np.array(found)


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
@pytest.mark.parametrize("x", [[0, 1, 2, 3, 4, 5], [0, 0.01, 0.1, 1, 10, 1000]])
def test_e_bar_on_a_repeated_design(monkeypatch, x):
    rng = np.random.default_rng(0)
    sizes = rng.integers(2, 40, 6)
    curves = [*rng.normal(0, 0.3, (3, 6)), 1e6 + rng.normal(0, 0.3, 6), np.array(x) / 8, np.ones(6)]
    studies = [(means, sizes, x) for means in curves]
    kept = _answers(studies)
    monkeypatch.setattr(allocation, "_SHARED_GROUPS", 0)
    monkeypatch.setattr(cyclic, "MAX_REMEMBERED_POINTS", 0)
    np.testing.assert_allclose(kept, _answers(studies), rtol=1e-8, atol=1e-300)


def test_simulated_weights_are_not_kept():
    data = ic.Groups.from_summary(np.linspace(0, 1, 20) ** 2, 5, sd=1)
    first, second = (ic.ebar_test(data, "convex", rng=seed, n_resamples=500) for seed in (1, 2))
    assert first.pvalue != second.pvalue
    with pytest.raises(ic.InputError, match="exact only"):
        ic.ebar_test(data, "convex", method="exact")
