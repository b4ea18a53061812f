"""The checks on a real study, in which liver weight falls by 18%."""

import pytest

import isocone as ic


def test_a_fall_is_not_reported_as_no_effect(shared_csv):
    table = shared_csv("ntp_organs")
    data = ic.Groups.from_arrays(table["Liver"], table["dose"])
    assert ic.williams_test(data).direction == -1
    with pytest.warns(ic.AssumptionWarning, match="the means fall"):
        result = ic.williams_test(data, "increasing")
    assert "no rise" in result.summary()
    assert "no dose has an effect" not in result.summary()
