"""`simulate` gives each study its single test, and the same bits wherever it runs."""

import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

import isocone as ic
from isocone.batch.screen import screened_tests
from isocone.inference.running import run_test
from support.segments import DOSE, quietly, with_dropouts


def complete(rng, studies):
    return DOSE[:, None] / 5 + rng.standard_normal((len(DOSE), studies))


def binary(rng, studies):
    return complete(rng, studies) > 0.4


def three_responses(rng, studies):
    return np.stack([with_dropouts(rng, studies), *(complete(rng, studies) for _ in "ab")], axis=2)


CASES = [(name, binary) for name in ("cochran-armitage", "williams")] + [("tbar", three_responses)]
for each in (complete, with_dropouts):
    CASES += [(name, each) for name in screened_tests() if name != "cochran-armitage"]


@pytest.mark.parametrize(("test", "draw"), CASES)
def test_each_study_gets_its_single_test(test, draw):
    drawn = draw(np.random.default_rng(0), 5)
    found = quietly(ic.simulate, lambda rng, studies: drawn, DOSE, test, n_resamples=5)
    for j, pvalue in enumerate(found.pvalues[test]):
        data = ic.Groups.from_arrays(drawn[:, j], DOSE, nan_policy="omit")
        single = quietly(run_test, test, data, n_resamples=1999)
        error = 5 * np.sqrt(single.pvalue / 999) + 0.002 if single.seed is not None else 1e-5
        assert abs(pvalue - single.pvalue) <= error + single.pvalue_error


def test_the_rate_is_the_exact_power():
    found = ic.simulate(complete, DOSE, "ebar", equal_var=True, n_resamples=40_000)
    exact = ic.power("ebar", [0, 0.2, 0.4, 0.8], [8] * 4, sd=1, equal_var=True).power
    assert abs(found.rejection["ebar"] - exact) < 4 * found.error["ebar"] < 0.011
    assert len(np.unique(found.pvalues["ebar"])) > 35_000
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_the_same_bits_anywhere():
    def bits(**sim):
        found = ic.simulate(with_dropouts, DOSE, ["ebar", "williams"], n_resamples=900, **sim)
        return found.to_frame().to_numpy().tobytes()

    expected, reports = bits(threads=1), []
    assert bits(threads=3, progress=lambda *done: reports.append(done)) == expected
    assert reports == [(256, 900), (512, 900), (768, 900), (900, 900)]
    assert bits(rng=1) != expected
    spawning = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, spawning)):
        with executor:
            assert bits(executor=executor) == expected
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert bits(executor=client.get_executor()) == expected


def test_memory_does_not_grow_with_the_rows():
    dose = np.repeat([0, 1, 2], 1000)
    tracemalloc.start()
    ic.simulate(lambda rng, m: rng.random((3000, m)), dose, "min-t", n_resamples=4000, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 4000 * 8 / 4


def test_an_untested_study_is_not_rejected():
    def draw(rng, studies):
        return (DOSE[:, None] * 9 + complete(rng, studies)) * (np.arange(studies) % 2)

    found = ic.simulate(draw, DOSE, "ebar", n_resamples=100)
    assert (found.rejection, found.untested) == ({"ebar": 0.5}, {"ebar": 50})
    assert "untested" in repr(found)


def test_bad_calls():
    with pytest.raises(ic.InputError, match=r"return \(32, 7\)"):
        ic.simulate(lambda rng, m: complete(rng, m).T, DOSE, "ebar", n_resamples=7)
    with pytest.raises(ic.InputError, match="counts"):
        ic.simulate(complete, DOSE, "cochran-armitage", n_resamples=7)


@pytest.mark.parametrize(("value", "status"), [(np.nan, "absent groups"), (np.inf, "incomplete")])
def test_a_rate_needs_a_study_that_can_be_tested(value, status):
    with pytest.raises(ic.InputError, match=status):
        ic.simulate(lambda rng, k: np.full((len(DOSE), k), value), DOSE, "ebar", n_resamples=5)


def test_studies_without_an_event_are_not_rejected():
    names = np.array(["cochran-armitage"])
    found = ic.simulate(lambda rng, k: np.zeros((len(DOSE), k)), DOSE, names, n_resamples=5)
    assert found.rejection == {"cochran-armitage": 0.0}
