"""Bounds on a response of two values are those on its rate, however it is coded."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic

DOSE = np.repeat([1, 2, 4, 8], 30)
EVENT = (np.arange(120) % 30 < np.repeat([3, 4, 12, 27], 30)).astype(float)
codings = pytest.mark.parametrize(("low", "high"), [(1, 2), (0, 100), (-1, 1), (-7, -3)])


def coded(low, high, event=EVENT, **design):
    return ic.Groups.from_arrays(low + (high - low) * event, DOSE, **design)


@codings
@pytest.mark.parametrize("order", ["increasing", "free", "increasing&convex"])
@pytest.mark.parametrize("side", ["both", "lower", "upper"])
@pytest.mark.parametrize("simultaneous", [True, False])
def test_a_band_is_that_of_the_rate(low, high, order, side, simultaneous):
    band, of_rate = (
        ic.confidence_band(data, order, side=side, simultaneous=simultaneous)
        for data in (coded(low, high), coded(0, 1))
    )
    places = [0.5, 1, 2, 3, 4, 8, 9]
    expected = low + (high - low) * np.array(of_rate.at(places))
    for each in (band, pickle.loads(pickle.dumps(band))):
        assert_allclose(each.at(places), expected, atol=1e-7)
        assert "independent trials" in each.summary()


@codings
@pytest.mark.parametrize("scale", ["difference", "extra-risk"])
@pytest.mark.parametrize(("order", "event"), [("increasing", EVENT), ("decreasing", 1 - EVENT)])
def test_a_dose_is_that_of_the_rate(low, high, scale, order, event):
    effect = 0.3 * (high - low if scale == "difference" else 1)
    found, of_rate = (
        ic.effective_dose(data, size, order, scale=scale, between="linear")
        for data, size in ((coded(low, high, event), effect), (coded(0, 1, event), 0.3))
    )
    assert_allclose(
        [found.low, found.dose, found.high], [of_rate.low, of_rate.dose, of_rate.high], rtol=1e-6
    )


def test_a_relative_change_is_of_the_response_itself():
    found = ic.effective_dose(coded(1, 2), 0.3, scale="relative")
    assert found.target == pytest.approx(1.3 * 1.1)
    assert found.low <= found.dose <= found.high == 8
    near_zero = ic.effective_dose(coded(-1, 8), 0.3, scale="relative")
    assert (near_zero.low, near_zero.high) == (1, math.inf)


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
@pytest.mark.parametrize(
    ("order", "design"),
    [("increasing", {"strata": np.arange(120) % 2}), ("increasing&convex:origin..8", {})],
)
def test_what_a_rate_cannot_answer_is_refused(order, design):
    with pytest.raises(ic.InputError, match="equal_var=True"):
        ic.confidence_band(coded(1, 2, **design), order)
    assert ic.confidence_band(coded(1, 2, **design), order, equal_var=True).equal_var
