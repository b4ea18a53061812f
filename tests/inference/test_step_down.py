import json
import pickle

import numpy as np
import pytest

import isocone as ic
from isocone.doses.step_down import stepped_tests

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(5, 8))
SAMPLES = list(NOISE - NOISE.mean(axis=1, keepdims=True) + [[0], [0], [0.2], [2.5], [3]])
DOSES = [0, 1, 3, 10, 30]
DATA = ic.Groups.from_samples(*SAMPLES, labels=DOSES)

SINGLE = {
    "ebar": lambda data: ic.ebar_test(data),
    "tbar": lambda data: ic.tbar_test(data),
    "max-t": lambda data: ic.max_t_test(data),
    "williams": lambda data: ic.williams_test(data),
    "jonckheere": lambda data: ic.jonckheere_test(data),
    "dunnett": lambda data: ic.contrast_test(data, "dunnett"),
    "williams-type": lambda data: ic.contrast_test(data, "williams"),
}


@pytest.mark.parametrize("name", SINGLE)
def test_each_step_is_the_test_of_the_remaining_groups(name):
    result = ic.step_down(name, DATA)
    lower = (ic.Groups.from_samples(*SAMPLES[:k], labels=DOSES[:k]) for k in range(2, 6))
    assert result.pvalues.tolist() == [SINGLE[name](data).pvalue for data in lower]
    assert (result.noec, result.loec) == (3, 10)


@pytest.mark.parametrize("name", stepped_tests())
def test_every_name_finds_a_fall(name):
    data = ic.Groups.from_samples(*(-sample for sample in SAMPLES), labels=DOSES)
    if name == "cochran-armitage":
        data = ic.Groups.from_counts([18, 19, 18, 6, 2], [20] * 5, labels=DOSES)
    if name == "logrank":
        days = np.concatenate([np.arange(1, 21) * each for each in (1, 1, 1, 4, 6)])
        data = ic.Groups.from_survival(days, days < 100, np.repeat(DOSES, 20))
    options = {"cov": 1.0} if name == "chibar" else {}
    assert ic.step_down(name, data, "decreasing", threads=1, **options).loec == 10


def test_a_step_that_fails_protects_those_below():
    data = ic.Groups.from_counts([0, 9, 0, 0, 20], [20] * 5)
    result = ic.step_down("cochran_armitage", data, equal_var=True)
    assert result.pvalues[0] < 0.001 < 0.05 < result.adjusted_pvalues[0]
    assert (result.noec, result.loec) == (3, 4)


def test_no_dose_and_every_dose():
    steep = ic.Groups.from_counts([0, 10, 20], [20] * 3, labels=["none", "low", "high"])
    every, none = (ic.step_down("cochran-armitage", steep, o) for o in ("increasing", "decreasing"))
    assert (every.noec, every.loec, none.noec, none.loec) == (None, "low", "high", None)
    assert "below the lowest dose: a rise" in every.summary()


def test_a_false_claim_has_at_most_the_level():
    rng, runs = np.random.default_rng(1), 400
    studies = rng.normal([[0], [0], [0], [4]], 1, (runs, 4, 6))
    found = [ic.step_down("jonckheere", ic.Groups.from_samples(*y), alpha=0.1) for y in studies]
    assert 0.05 < np.mean([result.loec in (1, 2) for result in found]) < 0.14


def test_low_groups_that_are_all_alike_end_the_descent():
    data = ic.Groups.from_samples([0, 0, 0], [0, 0, 0], [5, 6, 7])
    result = ic.step_down("max-t", data)
    assert (result.pvalues[0], result.noec, result.loec) == (1, 1, 2)
    assert "counts as not significant" in result.summary()
    with pytest.raises(ic.InputError, match="with the groups up to 1"):
        ic.step_down("max-t", ic.Groups.from_samples([0, 0, 0], [2, 2, 2], [5, 6, 7]))


def test_a_covariance_per_group_is_cut_with_the_groups():
    cov = np.arange(1.0, 6).reshape(5, 1, 1)
    first = ic.chibar_test(DATA.select(slice(3)), cov=cov[:3])
    assert ic.step_down("chibar", DATA, cov=cov).pvalues[1] == first.pvalue


def test_one_seed_repeats_every_step():
    options = {"method": "permutation", "n_resamples": 999}
    result = pickle.loads(pickle.dumps(ic.step_down("jonckheere", DATA, rng=None, **options)))
    again = ic.step_down("jonckheere", DATA, rng=result.seed, **options)
    assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(result.to_dict())


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        ("anova", {}, "test must be one of"),
        ("ebar", {"order": "convex"}, "dunnett"),
        ("ebar", {"null": "order"}, "leave out null"),
        ("ebar", {"alpha": 5}, "alpha"),
        ("williams", {"statistic": "trace"}, "no option 'statistic'"),
        ("dunnett", {"threads": 0}, "threads"),
    ],
)
def test_bad_input(test, options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.step_down(test, DATA, **options)


def test_too_many_doses_are_refused():
    with pytest.raises(ic.InputError, match="at most 1,000"):
        ic.step_down("cochran-armitage", ic.Groups.from_counts([1] * 1002, [2] * 1002))


def test_the_kudo_test_of_one_group_takes_no_order():
    with pytest.raises(ic.InputError, match="leave order"):
        ic.kudo_test(DATA.select([0]), order="decreasing")


def test_the_kudo_test_steps_down_through_estimates():
    data = ic.Groups.from_estimates([0, 1, 2], np.eye(3))
    found = ic.step_down("kudo", data)
    assert found.statistics == pytest.approx([1 / 2, 2])
    assert found.pvalues[-1] == ic.kudo_test(data, contrast="maximin").pvalue


def test_a_test_may_be_given_as_its_function():
    data = ic.datasets.load("toothgrowth")
    assert ic.step_down(ic.ebar_test, data).to_dict() == ic.step_down("ebar", data).to_dict()
