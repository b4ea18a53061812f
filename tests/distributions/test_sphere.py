"""Quasi-Monte Carlo in few dimensions, against the distributions that can be integrated."""

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.distributions.maxima import sphere
from isocone.distributions.maxima.qmc import SampledMaximum

C = np.array([-1, 0, 0.01, 0.5, 1, 2, 3, 5, 9, 20])


@pytest.mark.parametrize("k", [4, 5, 6, 7, 8])
@pytest.mark.parametrize("order", ["increasing", "either"])
def test_the_stated_error_covers_the_recurrence(k, order):
    for n in (np.ones(k), np.random.default_rng(k).lognormal(0, 2, k)):
        found, errors = ic.MaxT(order, n, method="qmc").sf_with_error(C)
        exact = ic.MaxT(order, n).sf(C)
        assert (np.abs(found - exact) <= 1.5 * errors).all()
        assert (errors <= 2e-3 * exact).all()


def test_opposed_statistics_have_the_distribution_of_independent_absolute_values():
    found, errors = SampledMaximum(np.vstack([np.eye(3), -np.eye(3)])).tail(C[3:-1])
    exact = -np.expm1(3 * np.log1p(-2 * stats.norm.sf(C[3:-1])))
    assert (np.abs(found - exact) <= errors).all()


def test_marcus_contrasts_agree_with_points_in_the_whole_space(monkeypatch):
    data = ic.Groups.from_summary([0, 0.1, 0.5, 0.4, 0.9, 1.2], [12, 8, 9, 10, 7, 10], sd=1)
    loadings = ic.contrast_test(data, "marcus")._analysis.comparisons.family.loadings
    found, errors = SampledMaximum(loadings).tail(C)
    monkeypatch.setattr(sphere, "suits", lambda axes: False)
    plain, plain_errors = SampledMaximum(loadings).tail(C)
    assert (np.abs(found - plain) <= errors + plain_errors).all()
    # An error is itself estimated from 16 scrambles, so only their run can be compared.
    assert np.median(errors / plain_errors) < 1
