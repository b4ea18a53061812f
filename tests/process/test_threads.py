"""Threads that share designs, data and results get the answers of one thread, GIL or none."""

import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import isocone as ic

TESTS = [
    ic.ebar_test,
    ic.max_t_test,
    ic.williams_test,
    ic.dunn_test,
    ic.jonckheere_test,
    partial(ic.contrast_test, contrasts="dunnett"),
]
pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")


@pytest.fixture(autouse=True)
def frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(before)


def pvalue(seed):
    """There are more designs than are kept, so some are dropped while others use them."""
    rng = np.random.default_rng(seed)
    samples = [rng.normal(0.4 * i, 1, size) for i, size in enumerate(rng.integers(8, 12, 3))]
    return TESTS[seed % len(TESTS)](ic.Groups.from_samples(*samples), order="either").pvalue


def test_the_kept_designs_change_no_answer():
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(pvalue, range(600)))
    assert found == list(map(pvalue, range(600)))


@pytest.mark.parametrize("sd", [[1, 1, 1, 1], [4, 1, 1, 1]])
def test_a_shared_result_computes_its_parts_alike_for_all(sd):
    def parts(result, level):
        return result.summary(), result.confidence_interval(level).low.tolist()

    data, levels = ic.Groups.from_summary([0, 1, 2, 4], 7, sd=sd), [0.8, 0.9, 0.95] * 8
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(partial(parts, ic.max_t_test(data)), levels))
    assert found == [parts(ic.max_t_test(data), level) for level in levels]


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="Python has a GIL")
def test_the_gil_stays_off():
    pvalue(0)
    assert not sys._is_gil_enabled()
