import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic

N = np.array([10, 5, 7, 6])
MEANS = np.array([5, 5.2, 6.6, 6.3])
RUNS = [(i, j) for i in range(1, 4) for j in range(i + 1, 5)]
ROWS = np.array(
    [np.r_[-1, np.zeros(i - 1), N[i:j] / N[i:j].sum(), np.zeros(4 - j)] for i, j in RUNS]
)


def groups(means):
    return ic.Groups.from_summary(means, N, sd=1)


@pytest.mark.parametrize("order", ["decreasing", "either"])
def test_a_steps_own_bound_is_zero_at_its_p_value(order):
    result = ic.williams_test(groups(-MEANS), order)
    for dose in (1, 2):
        low = result.confidence_interval(1 - result.pvalues[dose], simultaneous=False).low
        assert low[dose] == pytest.approx(0, abs=1e-6)


def test_simultaneous_bounds_are_the_best_of_the_runs_below():
    of_runs = ic.contrast_test(groups(MEANS), ROWS).confidence_interval().low
    expected = [
        max(low for low, (_, j) in zip(of_runs, RUNS, strict=True) if j <= i) for i in (2, 3, 4)
    ]
    low, high = ic.williams_test(groups(MEANS)).confidence_interval()
    assert_allclose(low, expected, atol=1e-3)
    assert np.isposinf(high).all()
    assert_allclose(ic.williams_test(groups(-MEANS), "decreasing").confidence_interval().low, low)


def test_two_sides_use_the_order_only_once_its_direction_is_plain():
    def both(means):
        runs = ic.contrast_test(groups(means), ROWS, order="either").confidence_interval()
        return runs, ic.williams_test(groups(means), "either").confidence_interval()

    runs, steep = both([0, 0, 5, 5])
    assert steep.low[2] == pytest.approx(runs.low[RUNS.index((2, 4))], abs=1e-3)
    assert steep.high[1] == pytest.approx(runs.high[RUNS.index((2, 4))], abs=1e-3)
    runs, flat = both([0, 1, 1, 1])
    assert flat.low[2] == pytest.approx(runs.low[RUNS.index((3, 4))], abs=1e-3)


def test_ranks_have_no_bounds():
    data = ic.datasets.load("toothgrowth")
    for result in (ic.shirley_test(data), ic.williams_test(data.ranked())):
        with pytest.raises(ic.InputError, match="steel"):
            result.confidence_interval()
