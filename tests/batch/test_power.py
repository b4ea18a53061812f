import json
import pickle

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.batch.plans import planned_tests
from isocone.batch.screen import screened_tests
from isocone.inference.registry import spec_of
from isocone.inference.running import run_test

MEANS, SIZES, X = np.array([0, 0.4, 1.6, 1.8]), np.array([7, 4, 5, 6]), [0, 1, 3, 4]
GROUP = np.repeat(np.arange(4), SIZES)


def is_quick(name):
    return spec_of(name).kernels.means or spec_of(name).kernels.columns


SCREENED = [name for name in planned_tests() if name in screened_tests() and is_quick(name)]


def assert_agrees(planned, rejections):
    spread = np.sqrt(planned.power * (1 - planned.power) / len(rejections))
    assert abs(np.mean(rejections) - planned.power) < 4 * np.hypot(spread, planned.error)


@pytest.mark.parametrize(
    ("name", "order"),
    [
        *((name, "increasing") for name in SCREENED),
        *((name, "decreasing") for name in ("ebar", "williams", "jonckheere")),
        *((name, "concave") for name in ("ebar", "max-t", "maximin")),
    ],
)
def test_against_many_simulated_studies(name, order):
    means = {"increasing": MEANS, "decreasing": -MEANS, "concave": np.array([0, 2, 2.5, 1])}[order]
    studies = np.random.default_rng(0).normal(means[GROUP, None], 2, (len(GROUP), 30_000))
    # Otherwise each study that fails the gate would need a bootstrap.
    options = {"order": order, "x": X, "equal_var": (name, order) == ("ebar", "concave") or None}
    pvalues = ic.screen(studies, GROUP, test=name, **options).pvalue
    assert_agrees(ic.power(name, means, SIZES, sd=2, alpha=0.1, **options), pvalues <= 0.1)


@pytest.mark.parametrize(
    ("name", "groups", "options"),
    [
        ("chibar", 3, {"cov": np.array([[4, 1.5], [1.5, 2]])}),
        ("tbar", 3, {"n_resamples": 199}),
        ("kudo", 1, {}),
        ("kudo", 3, {}),
    ],
)
def test_several_responses_against_the_test_itself(name, groups, options):
    cov, rng = np.array([[4, 1.5], [1.5, 2]]), np.random.default_rng(1)
    means = np.array([[1.0, 0.6], [1.5, 1.4], [3.0, 1.6]])[:groups]

    def rejects():
        data = ic.Groups.from_samples(*(rng.multivariate_normal(mean, cov, 9) for mean in means))
        return run_test(name, data, **options).pvalue <= 0.05

    assert_agrees(ic.power(name, means, 9, cov=cov), [rejects() for _ in range(400)])


@pytest.mark.parametrize("name", ["max-t", "williams", "dunnett", "maximin", "polynomial"])
def test_two_groups_have_the_power_of_the_t_test(name):
    shift = 1.5 / 2 / np.sqrt(1 / 6 + 1 / 9)
    estimated = stats.nct.sf(stats.t.isf(0.05, 13), 13, shift)
    known = stats.norm.sf(stats.norm.isf(0.05) - shift)
    for is_known, expected in ((False, estimated), (True, known)):
        found = ic.power(name, [1, 2.5], [6, 9], sd=2, known_variance=is_known, equal_var=True)
        assert (found.power, found.method) == (pytest.approx(expected, abs=1e-9), "exact")


@pytest.mark.parametrize("name", ["max-t", "ebar", "jonckheere"])
def test_a_curve_starts_at_the_level_and_rises(name):
    scales = np.linspace(0, 2, 9)
    curve = ic.power(name, MEANS, 12, sd=2, scale=scales)
    assert curve.power[0] == pytest.approx(0.05, abs=4 * curve.error[0] + 1e-9)
    assert (np.diff(curve.power) > 0).all()
    assert curve.power[2] == pytest.approx(ic.power(name, MEANS / 2, 12, sd=2).power, abs=1e-12)


@pytest.mark.parametrize("name", ["max-t", "ebar", "jonckheere"])
def test_units_and_origin_do_not_matter(name):
    plain = ic.power(name, [0, 1, 2], 8, sd=2).power
    for unit, origin in ((1e-9, 0), (1e9, 0), (1, 1e9)):
        moved = ic.power(name, origin + unit * np.arange(3), 8, cov=(2 * unit) ** 2)
        assert moved.power == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize("scale", [1, [0.5, 1]])
def test_the_result_travels_and_repeats(scale):
    options = {"sd": 2, "scale": scale, "n_resamples": 10_007}
    result = ic.power("jonckheere", MEANS, 5, rng=None, progress=lambda done, total: 0, **options)
    copy = pickle.loads(pickle.dumps(result))
    again = ic.power("jonckheere", MEANS, 5, rng=copy.seed, threads=7, **options)
    assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
    assert "rise" in copy.summary()
    assert len(repr(copy)) < 100


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"test": "anova"}, "test must be one of"),
        ({"test": "cochran-armitage"}, "leave out sd"),
        ({"sd": None}, "either sd or cov"),
        ({"cov": 1}, "either sd or cov"),
        ({"sd": 0}, "positive"),
        ({"sd": [1, 2]}, "give one, or 3"),
        ({"sd": None, "cov": -1}, "cov"),
        ({"means": [1]}, "at least 2 groups"),
        ({"means": [0, np.nan, 1]}, r"means\[1\]"),
        ({"means": [0, 1e300, 1e300], "sd": 1e-100}, "units"),
        ({"means": np.eye(3)}, "one response"),
        ({"n": 1}, "known_variance"),
        ({"n": 2.5}, "whole number"),
        ({"n": 10**10}, "1,000,000,000"),
        ({"n": [5, 5]}, "2 values for 3 groups"),
        ({"x": [0, 1]}, "x has 2"),
        ({"scale": []}, "scale"),
        ({"scale": np.ones(10_001)}, "10,000"),
        ({"alpha": 0}, "alpha"),
        ({"test": "tbar", "alpha": 1e-9}, "alpha >= 0.0001"),
        ({"order": "free"}, "nothing to test"),
        ({"known_variance": "yes"}, "True or False"),
        ({"test": "jonckheere", "n": 10**6}, "100,000"),
        ({"test": "jonckheere", "order": "convex"}, "increasing"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ic.InputError, match=message):
        ic.power(**{"test": "max-t", "means": [0, 1, 2], "n": 5, "sd": 1, **changes})


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("alpha", [1e-4, 1e-6, 1e-12])
def test_a_small_sampled_power_lies_within_its_error(alpha, known):
    design = {"sd": 1, "equal_var": True, "alpha": alpha, "known_variance": known}
    null = ic.power("marcus", [0] * 4, 10, **design)
    assert null.power > 0 and abs(null.power - alpha) <= null.error < 6 * alpha
    design["scale"] = [-1, 0.2, 1, 4, 8]
    sampled = ic.power("max-t", [0, 0.3, 0.5, 1], 10, method="qmc", **design)
    exact = ic.power("max-t", [0, 0.3, 0.5, 1], 10, method="recurrence", **design)
    assert (sampled.method, exact.method) == ("qmc", "exact")
    assert (np.abs(sampled.power - exact.power) <= sampled.error + exact.error).all()


def test_a_vector_of_means_is_groups_for_kudo_too():
    found = ic.power("kudo", [0, 1, 2], 10, sd=2)
    assert found.n.tolist() == [10] * 3
    assert abs(found.power - ic.power("maximin", [0, 1, 2], 10, sd=2).power) < 4 * found.error
    assert len(ic.sample_size("kudo", [0, 1, 2], sd=2).n) == 3
