"""The EPA's example of an inhibition concentration."""

import pytest

import isocone as ic


@pytest.mark.parametrize(("effect", "dose"), [(0.25, 8.58148), (0.5, 10.91296)])
def test_ceriodaphnia(shared_csv, effect, dose):
    table = shared_csv("ceriodaphnia")
    data = ic.Groups.from_arrays(table["young"], table["conc"])
    with pytest.warns(ic.AssumptionWarning):
        found = ic.effective_dose(
            data, effect, "decreasing", scale="relative", between="linear", equal_var=True
        )
    assert found.dose == pytest.approx(dose, abs=5e-6)
    assert found.low == found.dose < found.high and "widened" in found.summary()
