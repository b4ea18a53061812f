"""Contrasts with each group's own variance."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import isocone as ic
from isocone.batch.plans import checked_route, power_at
from isocone.cli import main
from isocone.distributions.maxima.factor_chain import FactorChain, Parts, candidate_factors
from isocone.distributions.maxima.integrators import SHARED_ERROR, find_integrator
from isocone.distributions.maxima.welch import _sampled_share
from isocone.inference.planning import PowerRoute
from isocone.inference.registry import spec_of
from isocone.inference.running import run_quietly

N, SD = np.array([12, 7, 9, 6, 4]), np.array([1, 0.7, 2, 1.5, 4])
DATA = ic.Groups.from_summary([0, 0.3, 1.2, 1.4, 4.5], N, sd=SD)


def welch(data, family, **options):
    return ic.contrast_test(data, family, equal_var=False, **options)


@pytest.mark.parametrize(
    ("order", "alternative"),
    [("increasing", "greater"), ("decreasing", "less"), ("either", "two-sided")],
)
def test_two_groups_give_welchs_test(order, alternative):
    low, high = [1.0, 2, 4, 3, 2.5], [3.0, 9, 20]
    theirs = stats.ttest_ind(high, low, equal_var=False, alternative=alternative)
    ours = ic.max_t_test(ic.Groups.from_samples(low, high), order, equal_var=False)
    assert_allclose([ours.pvalue, *ours.df], [theirs.pvalue, theirs.df], rtol=1e-10)
    bounds = np.ravel(ours.confidence_interval(0.9))
    assert_allclose(
        -bounds[::-1] if order == "decreasing" else bounds,
        theirs.confidence_interval(0.9),
        rtol=1e-7,
    )


@pytest.mark.parametrize("order", ["increasing", "either"])
@pytest.mark.parametrize("family", ["dunnett", "williams", "changepoint", "marcus"])
def test_against_a_simulation_of_the_definition(family, order):
    result = welch(DATA, family, order=order)
    rows = ic.contrast_test(ic.Groups.from_summary([0] * 5, N, sd=1), family).contrasts
    parts = rows**2 * SD**2 / N
    errors, df = np.sqrt(parts.sum(axis=1)), parts.sum(axis=1) ** 2 / (parts**2 @ (1 / (N - 1)))
    assert_allclose([result.standard_errors, result.df], [errors, df])
    assert_allclose(result.statistics, rows @ DATA.means / errors)
    rng, draws = np.random.default_rng(0), 100_000
    normal = (rng.standard_normal((draws, 5)) * SD / np.sqrt(N)) @ rows.T / errors
    largest = (np.abs(normal) if order == "either" else normal).max(axis=1)
    critical = (result.estimates - result.confidence_interval(0.9).low) / errors
    for j in (0, len(rows) - 1):
        drawn = largest / np.sqrt(rng.chisquare(df[j], draws) / df[j])
        for c, p in ((result.statistics[j], result.adjusted_pvalues[j]), (critical[j], 0.1)):
            assert abs(np.mean(drawn >= c) - p) < 4 * np.sqrt(p * (1 - p) / draws)
    assert result.pvalue == result.adjusted_pvalues.min() == result.adjusted_pvalues[result.index]


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize(("family", "factor"), [("williams", 0), ("changepoint", 1)])
def test_the_factor_chain_equals_a_chain_of_higher_order(family, factor, sides):
    rng = np.random.default_rng(3)
    for _ in range(4):
        n, sd = rng.integers(4, 20, 4), np.exp(rng.normal(0, 0.6, 4))
        loadings = ic.contrast_test(ic.Groups.from_summary([0] * 4, n, sd=1), family).contrasts * sd
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        chain = FactorChain.within(Parts.of(loadings, candidate_factors(sd, n)[factor]), 1.0)
        thresholds = np.repeat([[0.3], [2.0], [4.5], [9.0], [25.0]], 3 * sides, axis=1)
        ours, theirs = chain.converged(thresholds), find_integrator(loadings).converged(thresholds)
        assert_allclose(ours[0], theirs[0], rtol=1e-7)
        assert (np.abs(ours[0] - theirs[0]) <= ours[1] + theirs[1] + SHARED_ERROR * ours[0]).all()


def test_the_least_pvalue_need_not_be_at_the_largest_statistic():
    data = ic.Groups.from_summary([0, 1, -30], [50, 50, 2], sd=[1, 2, 10])
    result = welch(data, "dunnett", order="either")
    assert np.abs(result.statistics).argmax() == 1
    assert (result.index, result.direction) == (0, 1)
    assert result.statistic > result.critical_value(0.05)
    assert (result.confidence_interval().low > 0).tolist() == [True, False]
    assert (result.confidence_interval().high > 0).all()


def test_a_noisy_control_is_no_longer_significant():
    data = ic.Groups.from_summary([10, 12, 12, 12], [5, 20, 20, 20], sd=[4, 1, 1, 1])
    result = welch(data, "dunnett")
    assert 0.16 < result.pvalue < 0.2
    assert "equal variances" not in result.checks
    again = pickle.loads(pickle.dumps(result))
    assert again.to_dict() == result.to_dict()
    assert_array_equal(again.to_dict()["df"], result.df)
    assert f"{result.df[0]:.4g}"[:4] in result.summary()


def test_groups_of_one_and_constant_groups():
    data = ic.Groups.from_samples([2, 2, 2], [3, 5, 9], [7])
    result = welch(data, [-1, 1, 0])
    assert_allclose(result.pvalue, stats.ttest_1samp([3, 5, 9], 2, alternative="greater").pvalue)
    assert any("is constant" in note for note in result.notes)
    with pytest.raises(ic.InputError, match="group 2 has one observation"):
        welch(data, "dunnett")
    with pytest.raises(ic.InputError, match="groups 0, 2 are constant"):
        welch(ic.Groups.from_samples([2, 2], [3, 5], [7, 7]), "dunnett")
    with pytest.raises(ic.InputError, match="only if the variances are equal"):
        welch(DATA, "dunnett", method="permutation")
    flat_dose = ic.Groups.from_summary(DATA.means, N, sd=[1, 2, 0, 1, 2])
    nearly = ic.Groups.from_summary(DATA.means, N, sd=[1, 2, 1e-3, 1, 2])
    for family in ("dunnett", "williams", "changepoint"):
        assert_allclose(welch(flat_dose, family).pvalue, welch(nearly, family).pvalue, rtol=1e-2)


def test_two_sides_in_steps_and_for_the_likelihood_ratio():
    falling = ic.Groups.from_summary(-DATA.means, N, sd=SD)
    steps = ic.step_down("williams-type", falling, "either", equal_var=False)
    one = ic.step_down("williams-type", DATA, equal_var=False)
    assert_allclose(steps.pvalues[:-1], np.minimum(2 * one.pvalues[:-1], 1), rtol=1e-6)
    assert_allclose(steps.steps[1].adjusted_pvalues, 2 * one.steps[1].adjusted_pvalues, rtol=1e-6)
    both = ic.ebar_test(falling, "either", equal_var=False)
    assert both.direction == -1
    assert both.pvalue == 2 * ic.ebar_test(falling, "decreasing", equal_var=False).pvalue


@pytest.mark.parametrize(
    ("test", "order"),
    [
        ("dunnett", "increasing"),
        ("dunnett", "either"),
        ("williams-type", "decreasing"),
        ("max-t", "either"),
        ("maximin", "either"),
    ],
)
def test_a_screen_agrees_with_the_single_tests(test, order):
    rng = np.random.default_rng(5)
    group = rng.permutation(np.repeat(range(4), N[:4]))
    table = 1e4 + rng.normal(size=(len(group), 9)) * SD[group, None]
    table += np.outer(group, [0, 0, 0.5, -0.5, -3, 40, 0, 0, 0])
    table[group == 0, 6], table[:, 7], table[3, 8] = 1e4, group, np.nan
    found = ic.screen(table, group, test=test, order=order, equal_var=False)
    assert found.status.tolist() == ["ok"] * 7 + ["constant within groups", "incomplete"]
    for j in range(7):
        data = ic.Groups.from_arrays(table[:, j], group)
        single, _ = run_quietly(spec_of(test), data, order, equal_var=False)
        assert_allclose(found.statistic[j], single.statistic, rtol=1e-9)
        assert_allclose(found.pvalue[j], single.pvalue, rtol=1e-6)
        assert order != "either" or found.direction[j] == single.direction


@pytest.mark.parametrize(
    ("test", "changes"),
    [
        ("dunnett", {"order": "either"}),
        ("williams-type", {}),
        ("ebar", {"order": "either"}),
        ("dunnett", {"known_variance": True, "equal_var": True}),
        ("chibar", {"equal_var": True}),
    ],
)
def test_fast_power_agrees_with_running_the_test(test, changes):
    study = {"sd": [1, 2, 3], "cov": None, "order": "increasing", "x": None, "alpha": 0.1}
    study |= {"known_variance": False, "equal_var": False, "method": "auto", "sim": {}} | changes
    fast = checked_route(test, [0, 1, 2.5], **study)
    assert type(fast) is not PowerRoute
    few = replace(fast.plan.simulation, draws=120)
    slow = PowerRoute(fast.spec, replace(fast.plan, simulation=few))
    n, scales = np.array([8, 6, 5]), np.ones(1)
    (a, a_error, _), (b, b_error, _) = power_at(fast, n, scales), power_at(slow, n, scales)
    assert abs(a - b) <= 3.5 * np.hypot(a_error, b_error)


@pytest.mark.parametrize("sides", [1, 2])
def test_the_sampled_share_is_unbiased(sides):
    result = welch(DATA, "williams", order="either" if sides == 2 else "increasing")
    t, df, rows = result.statistics[1], result.df[1], result.contrasts * SD / np.sqrt(N)
    shares = _sampled_share(
        np.tile(rows, (400, 1, 1)),
        np.full(400, t),
        np.full(400, df),
        sides,
        np.random.default_rng(0),
    )
    assert_allclose(
        shares.mean() * 4 * sides * stats.t.sf(t, df), result.adjusted_pvalues[1], rtol=0.01
    )


@pytest.mark.parametrize("test", ["dunnett", "max-t", "ebar"])
@pytest.mark.parametrize(
    ("n", "sd"), [([20, 10, 10, 5], [1, 1, 2, 4]), ([5, 10, 10, 20], [4, 2, 1, 1]), (5, 1)]
)
def test_the_size_is_near_the_level(test, n, sd):
    size = ic.power(test, [0] * 4, n, sd=sd, equal_var=False, n_resamples=3000).power
    assert 0.035 <= size <= 0.065


def test_the_power_of_a_pooled_test_shows_its_wrong_size():
    found = ic.power("dunnett", [0] * 4, [5, 10, 10, 20], sd=[4, 2, 1, 1], n_resamples=300)
    assert found.power > 0.12
    assert "equal_var=False" in found.summary()
    assert found.to_dict()["sd"] == [4, 2, 1, 1]


def test_sample_size():
    study = {"sd": [1, 2, 3], "equal_var": False, "n_resamples": 2000}
    found = ic.sample_size("williams-type", [0, 1, 2], **study)
    assert ic.power("williams-type", [0, 1, 2], found.n, **study).power == found.power >= 0.8
    assert ic.power("williams-type", [0, 1, 2], found.n - 1, **study).power < 0.8
    assert ic.sample_size("ebar", [0, 1e3, 2e3], **study | {"n_resamples": 50}).n.min() == 2
    with pytest.raises(ic.InputError, match="cannot take equal_var=False"):
        ic.power("williams", [0, 1, 2], 5, **study)


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "study.csv"
    lines = [
        f"{i},{mean},{n},{sd}"
        for i, (mean, n, sd) in enumerate(zip(DATA.means, N, SD, strict=True))
    ]
    path.write_text("\n".join(["dose,mean,n,sd", *lines]))
    words = f"test {path} --by dose --response mean --n n --sd sd --unequal-variances".split()
    assert main([*words, "--test", "dunnett", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["pvalue"] == welch(DATA, "dunnett").pvalue
    assert main([*words, "--test", "williams"]) != 0
    assert "--test williams-type can" in capsys.readouterr().err
    plan = "power --test dunnett --means 0,1 --n 9 --sd 1,2 --unequal-variances --json"
    assert main(plan.split()) == 0
    expected = ic.power("dunnett", [0, 1], 9, sd=[1, 2], equal_var=False)
    assert json.loads(capsys.readouterr().out)["power"] == expected.power


@pytest.mark.parametrize(
    ("n", "effect", "is_noted"),
    [([30, 10, 5], 2, True), ([30, 10, 5], 0, False), ([30, 5, 10], 2, False), ([5] * 3, 2, False)],
)
def test_a_small_group_that_decides_against_a_large_one_gets_a_note(n, effect, is_noted):
    result = welch(ic.Groups.from_summary([0, 0, effect], n, sd=[1, 1, 1]), "dunnett")
    assert any("5 observations against 30" in note for note in result.notes) == is_noted
    assert len(result.notes) == 1 + is_noted
