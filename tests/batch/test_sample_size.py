import json
import pickle

import numpy as np
import pytest

import isocone as ic
from isocone.batch.plans import planned_tests


def test_the_textbook_size_of_a_one_sided_t_test():
    # Cohen's d = 0.5 at 5% needs 50.15 a group for 80% power, and 49.46 if the variance is known.
    assert ic.sample_size("polynomial", [0, 0.5], sd=1).n.tolist() == [51, 51]
    assert ic.sample_size("polynomial", [0, 0.5], sd=1, known_variance=True).total == 100


@pytest.mark.parametrize("name", planned_tests())
def test_the_size_is_the_smallest(name):
    means = [0, 0.5, 1]
    options = {"sd": 1.3, "n_resamples": 200 if name == "tbar" else 4000}
    found = ic.sample_size(name, means, power=0.85, **options)
    assert found.power == ic.power(name, means, found.n, **options).power >= 0.85
    assert ic.power(name, means, found.n - 1, **options).power < 0.85


@pytest.mark.parametrize("seed", range(20))
def test_awkward_effects_levels_and_targets(seed):
    rng = np.random.default_rng(seed)
    means = np.cumsum(rng.exponential(size=4)) + rng.normal(0, 0.2, 4)
    options = {"sd": 10 ** rng.uniform(-1, 3), "alpha": rng.choice([1e-6, 0.05, 0.3])}
    name, target = ("max-t", "williams")[seed % 2], rng.choice([0.31, 0.8, 0.999999])
    found = ic.sample_size(name, means, power=target, **options)
    assert found.power >= target
    assert found.n[0] == 2 or ic.power(name, means, found.n - 1, **options).power < target


def test_allocation():
    found = ic.sample_size("dunnett", [0, 1, 1], sd=2, allocation=[0.6, 0.2, 0.3])
    assert found.n.tolist() == [3 * found.n[1], found.n[1], np.ceil(1.5 * found.n[1])]


def test_a_huge_effect_needs_only_a_variance():
    assert ic.sample_size("max-t", [0, 100, 200], sd=1).n.tolist() == [2, 2, 2]
    assert ic.sample_size("max-t", [0, 100, 200], sd=1, known_variance=True).total == 3
    # Two against two cannot reach 5% by ranks; three against three just does.
    assert ic.sample_size("jonckheere", [0, 100], sd=1).n.tolist() == [3, 3]


@pytest.mark.parametrize("name", ["max-t", "ebar", "tbar", "jonckheere", "min-t"])
@pytest.mark.parametrize("means", [[1, 1, 1], [2, 1, 0], [0, 1e-7, 2e-7]])
def test_a_power_that_is_out_of_reach(name, means):
    with pytest.raises(ic.InputError, match="no design within the limit"):
        ic.sample_size(name, means, sd=1, n_resamples=2000)


def test_the_result_travels():
    found = pickle.loads(pickle.dumps(ic.sample_size("williams", [0, 1, 2], sd=2)))
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["n"] == found.n.tolist()
    assert "Target power" in found.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power": 1}, "between 0 and 1"),
        ({"power": 0.04}, "above alpha"),
        ({"allocation": [1, 1]}, "2 values for 3 groups"),
        ({"allocation": [1, 0, 1]}, "positive"),
        ({"allocation": [1, 1e300, 1]}, "times the size"),
        ({"n": 10}, "unknown option"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.sample_size("max-t", [0, 1, 2], sd=1, **options)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("sd", [0.5, 1, 40])
def test_a_search_on_a_rough_grid_ends_at_the_smallest_design(sd, known):
    means = np.tanh(np.arange(8) - 3.5)
    design = {"sd": sd, "order": "sigmoid", "known_variance": known}
    found = ic.sample_size("max-t", means, **design)
    less, enough = (ic.power("max-t", means, found.n - d, **design).power for d in (1, 0))
    assert less < 0.8 <= enough == found.power
    # The rough grid cannot tell these targets from the power itself.
    for target, extra in ((enough, 0), (enough + 1e-12, 1)):
        assert ic.sample_size("max-t", means, power=target, **design).n[0] == found.n[0] + extra
    assert ic.sample_size("max-t", means, method="qmc", **design).method == "qmc"
