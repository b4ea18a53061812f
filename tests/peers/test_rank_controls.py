"""Values of PMCMRplus 1.9.10."""

import numpy as np
import pytest

import isocone as ic

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")


@pytest.fixture
def studies(shared_csv):
    return (
        ic.Groups.from_frame(shared_csv("reaction"), "Time", "Group"),
        ic.Groups.from_frame(shared_csv("ntp_clin"), "Cholesterol", "Dose"),
    )


def test_shirley(studies):
    rising = ic.shirley_test(studies[0], equal_var=True)
    falling = ic.shirley_test(studies[1], "decreasing", equal_var=True)
    assert rising.statistics == pytest.approx([2.9077230991, 3.2190771657, 4.0574316076], abs=1e-9)
    assert falling.statistics == pytest.approx(
        [-3.1406492112, 0.1272267614, 1.9539196586, 2.5796049577, 3.2997013207], abs=1e-9
    )
    assert falling.critical_values == pytest.approx([1.645, 1.716, 1.739, 1.75, 1.756], abs=0.002)


def test_dunn(studies):
    first, second = (ic.dunn_test(data, "either", equal_var=True) for data in studies)
    assert first.statistics == pytest.approx([2.3884171875, 2.9543473644, 4.0574316076], abs=1e-9)
    assert first.adjusted_pvalues == pytest.approx([0.0451633, 0.0088355, 0.0001465], abs=2e-5)
    assert second.adjusted_pvalues == pytest.approx(
        [0.1450036, 0.999998, 0.2159722, 0.0508326, 0.0044912], abs=2e-5
    )


def test_steel(studies):
    """For a rise the peer ranks from the top. It rejects at or below a tabled rank sum."""
    rising, falling = (
        ic.steel_test(studies[0], equal_var=True),
        ic.steel_test(studies[1], "decreasing", equal_var=True),
    )
    assert (210 - rising.rank_sums).tolist() == [67, 66, 59.5]
    assert (rising.adjusted_pvalues < 0.05).all()
    assert falling.rank_sums.tolist() == [146.5, 104, 74, 65.5, 61]
    np.testing.assert_equal(falling.adjusted_pvalues < 0.05, falling.rank_sums <= 75)
