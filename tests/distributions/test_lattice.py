"""One p-value at a time, from a design's kept tails."""

import numpy as np
import pytest

import isocone as ic
from support.distributions import contrast_distribution

POINTS = [-3.0, -0.5, 0.01, 0.7, 1.5, 2.2, 3.0, 5.0, 9.0, 14.0, 60.0]


@pytest.mark.parametrize("n", [[10] * 4, [30, 3, 3, 3], [2] * 4, [900, 100, 50], [5] * 8])
@pytest.mark.parametrize(
    ("test", "order"), [("max-t", "either"), ("dunnett", "increasing"), ("williams", "increasing")]
)
def test_it_agrees_with_gauss_rules_within_the_stated_errors(test, order, n):
    distribution = contrast_distribution(test, order, n, df=sum(n) - len(n))
    assert distribution._one_tail(2.2) is not None
    expected, errors = distribution.sf_with_error(np.array(POINTS))
    found, own_errors = np.array([distribution.sf_with_error(c) for c in POINTS]).T
    assert (np.abs(found - expected) <= errors + own_errors).all()
    assert own_errors.max() < 1e-8


def test_an_answer_does_not_depend_on_earlier_calls():
    forwards, backwards = (ic.MaxT("increasing", [7, 4, 5, 6], df=18) for _ in range(2))
    assert [forwards.sf(c) for c in POINTS] == [backwards.sf(c) for c in POINTS[::-1]][::-1]
    assert forwards._lattice is not backwards._lattice


@pytest.mark.parametrize("null", ["equality", "order"])
def test_one_point_of_a_mixture_is_that_of_an_array(null):
    distribution = ic.EBarSquare(ic.level_probabilities([7, 4, 5, 6]), 21, null=null)
    points = np.array([-1, 0, 1e-9, 0.002, 0.3, 0.999999, 1, 2])
    found = np.array([distribution.sf_with_error(c) for c in points]).T
    assert found == pytest.approx(np.array(distribution.sf_with_error(points)), rel=1e-11, abs=0)
