"""A test that is defined in this file alone goes wherever the library's own do."""

import json
import math
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.batch.plans import checked_route, planned_tests, power_at
from isocone.batch.screen import screened_tests
from isocone.cli import main
from isocone.distributions.null import Doubled, NullDistribution
from isocone.inference import registry
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels
from isocone.inference.options import MONOTONE
from isocone.inference.planning import PowerRoute
from isocone.inference.running import run, run_test
from isocone.inference.spec import TestSpec
from support.pickles import names_in


@dataclass(frozen=True)
class Student(NullDistribution):
    df: float

    def sf_with_error(self, c):
        return stats.t.sf(c, self.df), 0.0

    def isf(self, alpha):
        return stats.t.isf(alpha, self.df)


def last_against_first(question):
    estimates = question.tested
    values, variances = estimates.centred[:, 0], estimates.covariance().variances
    change = question.order.direction * (values[-1] - values[0])
    error = math.sqrt(variances[0] + variances[-1])
    return Analysis(statistic=change / error, distribution=Student(estimates.df))


ENDS = TestSpec(
    name="ends",
    title="Test of the ends",
    purpose="The last mean against the first",
    analyse=last_against_first,
    takes=("observations", "summary"),
    orders=MONOTONE,
    simulates=False,
)


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(registry, "_SPECS", registry.specs())
    registry.register(ENDS)


GROUP = np.repeat([0, 1, 3, 9], [6, 4, 5, 3])
TABLE = np.random.default_rng(5).normal(size=(len(GROUP), 4)) + np.sqrt(GROUP)[:, None]
DATA = ic.Groups.from_arrays(TABLE[:, 0], GROUP)


def by_regression(y, group):
    """The p-value of the last level's coefficient, with the first as reference."""
    levels = np.unique(group)
    design = np.column_stack([np.ones(len(y)), group[:, None] == levels[1:]])
    coefficients, (square,), *_ = np.linalg.lstsq(design, y, rcond=None)
    df = len(y) - len(levels)
    error = math.sqrt(square / df * np.linalg.inv(design.T @ design)[-1, -1])
    return stats.t.sf(coefficients[-1] / error, df)


def exact_power(n):
    df = 3 * n - 3
    return stats.nct.sf(stats.t.isf(0.05, df), df, 1.5 / math.sqrt(2 / n))


@pytest.mark.usefixtures("registered")
class TestTheNewTest:
    def test_is_stored(self):
        result = pickle.loads(pickle.dumps(run(ENDS, DATA)))
        stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        assert stored["name"] == "ends"
        assert stored["pvalue"] == pytest.approx(by_regression(TABLE[:, 0], GROUP))
        assert result.critical_value(0.05) == pytest.approx(stats.t.isf(0.05, 14))
        assert "Test of the ends" in result.summary()

    def test_refuses_what_its_record_leaves_out(self):
        with pytest.raises(ic.InputError, match="not counts; use max_t_test"):
            run(ENDS, ic.Groups.from_counts([1, 2], 9))
        with pytest.raises(ic.InputError, match="'increasing' or 'decreasing'"):
            ic.power("ends", [0, 1, 2], 5, sd=1, order="convex")

    def test_steps_down(self):
        expected = [by_regression(TABLE[top >= GROUP, 0], GROUP[top >= GROUP]) for top in (1, 3, 9)]
        assert ic.step_down("ends", DATA).pvalues == pytest.approx(expected)

    def test_has_power(self):
        found = ic.power("ends", [0, 9, 1.5], 4, sd=1, n_resamples=1000)
        assert found.power == pytest.approx(exact_power(4), abs=4 * found.error)

    def test_has_a_sample_size(self):
        found = ic.sample_size("ends", [0, 9, 1.5], sd=1, power=0.8, n_resamples=300)
        assert exact_power(found.n[0]) == pytest.approx(0.8, abs=0.1)

    def test_screens(self):
        expected = [by_regression(column, GROUP) for column in TABLE.T]
        assert ic.screen(TABLE, GROUP, test="ends").pvalue == pytest.approx(expected)

    def test_has_two_sides(self):
        falling = ic.Groups.from_arrays(-TABLE[:, 0], GROUP)
        expected = 2 * by_regression(TABLE[:, 0], GROUP)
        result = run(ENDS, falling, "either")
        assert (result.pvalue, result.direction) == (pytest.approx(expected), -1)
        assert ic.step_down("ends", falling, "either").pvalues[-1] == pytest.approx(expected)
        found = ic.screen(-TABLE, GROUP, test="ends", order="either")
        assert (found.pvalue[0], found.direction[0]) == (pytest.approx(expected), -1)

    def test_has_a_command(self, tmp_path, capsys):
        path = tmp_path / "study.csv"
        rows = np.column_stack([GROUP, TABLE[:, 0]])
        np.savetxt(path, rows, delimiter=",", header="dose,y", comments="")
        flags = ["--by", "dose", "--response", "y", "--test", "ends", "--json"]
        assert main(["test", str(path), *flags]) == 0
        printed = json.loads(capsys.readouterr().out)
        assert printed["pvalue"] == pytest.approx(by_regression(TABLE[:, 0], GROUP))


def test_a_name_has_one_owner():
    with pytest.raises(ValueError, match="already has a test named 'ebar'"):
        registry.specs()
        registry.register(replace(ENDS, name="ebar"))


def test_a_doubled_distribution_has_two_sides():
    distribution = Doubled(Student(7))
    assert (distribution.sides, distribution.distribution.sides) == (2, 1)
    assert distribution.sf_with_error(distribution.isf(0.05))[0] == pytest.approx(0.05)
    assert distribution.sf_with_error(2.0)[0] == pytest.approx(stats.f.sf(4, 1, 7))
    assert distribution.sf_with_error(-1.0)[0] == 1


FAST_POWER = [name for name in planned_tests() if registry.spec_of(name).kernels != Kernels()]
FAST_SCREEN = [
    name
    for name in screened_tests()
    if registry.spec_of(name).kernels.means or registry.spec_of(name).kernels.columns
]


@pytest.mark.parametrize("name", FAST_POWER)
def test_fast_power_agrees_with_running_the_test(name):
    study = {"sd": 1, "cov": None, "order": "decreasing", "x": [0, 1, 5], "alpha": 0.1}
    fast = checked_route(
        name,
        [1.2, 0.9, 0],
        **study,
        known_variance=False,
        method="auto",
        sim={"rng": 3, "n_resamples": 1500},
    )
    few = replace(fast.plan.simulation, draws=250)
    slow = PowerRoute(fast.spec, replace(fast.plan, simulation=few))
    n, scales = np.array([6, 3, 4]), np.ones(1)
    (a, a_error, _), (b, b_error, _) = power_at(fast, n, scales), power_at(slow, n, scales)
    assert abs(a - b) <= 3.5 * np.hypot(a_error, b_error)


@pytest.mark.parametrize("name", FAST_SCREEN)
def test_a_fast_screen_agrees_with_the_loop(name, monkeypatch):
    fast = ic.screen(TABLE, GROUP, test=name)
    monkeypatch.setitem(registry._SPECS, name, replace(registry.spec_of(name), kernels=Kernels()))
    slow = ic.screen(TABLE, GROUP, test=name)
    assert fast.statistic == pytest.approx(slow.statistic)
    assert (
        np.abs(fast.pvalue - slow.pvalue) <= fast.pvalue_error + slow.pvalue_error + 1e-12
    ).all()


@pytest.mark.parametrize("name", planned_tests())
def test_a_result_pickles_as_plain_values(name):
    options = {"cov": 1.0} if registry.spec_of(name).variance == "known" else {}
    result = run_test(name, DATA, **options)
    expected = result.to_dict(), result.critical_value(0.05)
    pickled = pickle.dumps(result)
    assert names_in(pickled) == {"isocone._load"}
    restored = pickle.loads(pickled)
    assert (restored.to_dict(), restored.critical_value(0.05)) == expected
