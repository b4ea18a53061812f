"""The checks of a test's assumptions, and the warning that they raise."""

import copy
import json
import math
import pickle
import warnings
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import isocone as ic
from isocone.cli import main
from isocone.inference.registry import specs
from isocone.inference.running import run_test

G = ic.Groups
NOISY_CONTROL = G.from_summary([10, 12, 12, 12], [5, 20, 20, 20], sd=[4, 1, 1, 1])
FALLING = G.from_summary([10, 10, 9, 7], 10, sd=1)
ZIGZAG = G.from_summary([0, 2, -1, -2], 10, sd=1)
dunnett = partial(ic.contrast_test, contrasts="dunnett")


def heard(test, *arguments, **options):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", ic.AssumptionWarning)
        result = test(*arguments, **options)
    assert all(each.filename == __file__ for each in raised)
    return result, [str(each.message) for each in raised]


def failed(result):
    return {name for name, check in result.checks.items() if not check.passed}


def samples(means, sds=1, sizes=10, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(m, s, n) for m, s, n in np.broadcast(means, sds, sizes)]


def test_the_pvalues_are_bartletts_and_shapiros():
    parts = samples([0, 1, 2, 3], [1, 1.2, 1, 1.4], [8, 5, 1, 12])
    checks = heard(ic.ebar_test, G.from_samples(*parts))[0].checks
    del parts[2]
    assert list(checks) == ["equal variances", "normality", "order", "direction"]
    assert checks["equal variances"].pvalue == pytest.approx(stats.bartlett(*parts).pvalue)
    residuals = np.concatenate([each - each.mean() for each in parts])
    assert checks["normality"].pvalue == pytest.approx(stats.shapiro(residuals).pvalue)


@pytest.mark.parametrize("seed", range(8))
def test_order_and_direction_match_their_definitions(seed):
    n = np.array([6, 9, 4, 7, 5])
    data = G.from_samples(*samples([1, 1.2, 0.4, 0.3, 0], 1, n, seed))
    checks, y = heard(ic.max_t_test, data, "increasing", equal_var=True)[0].checks, data.means
    fit = optimize.isotonic_regression(y, weights=n)
    binding = len(y) - len(fit.weights)
    ratio = n @ (y - fit.x) ** 2 / binding / data.cov
    assert checks["order"].pvalue == pytest.approx(stats.f.sf(ratio, binding, data.df))
    steps = [
        (np.average(y[:j], weights=n[:j]) - np.average(y[j:], weights=n[j:]))
        / math.sqrt(data.cov * (1 / n[:j].sum() + 1 / n[j:].sum()))
        for j in range(1, 5)
    ]
    expected = min(1, 4 * stats.t.sf(max(steps), data.df)) if max(steps) > -min(steps) else 1
    assert checks["direction"].pvalue == pytest.approx(expected)
    # Noise that all the estimates share changes nothing, but takes the route of any cone.
    shared = G.from_estimates(y, np.diag(data.cov / n) + 0.3, df=data.df)
    again = heard(ic.max_t_test, shared, "increasing")[0].checks
    assert [again[name].pvalue for name in again] == pytest.approx(
        [checks["order"].pvalue, expected]
    )


@pytest.mark.parametrize("order", ["convex", "tree", "increasing&concave"])
def test_the_check_of_any_cone_holds_its_level_at_the_apex(order):
    rng = np.random.default_rng(1)
    test = partial(heard, ic.contrast_test, contrasts="maximin", order=order)
    studies = (G.from_summary(rng.normal(size=5) / 2, 4, sd=1, df=math.inf) for _ in range(80))
    pvalues = np.array([test(each)[0].checks["order"].pvalue for each in studies])
    assert stats.kstest(pvalues[pvalues < 1], "uniform").pvalue > 0.001


def test_insisting_on_pooling_a_noisy_control_warns():
    result, (message,) = heard(dunnett, NOISY_CONTROL, equal_var=True)
    assert result.pvalue == pytest.approx(0.0067, abs=5e-5)
    assert failed(result) == {"equal variances"}
    assert "equal_var=False" in message
    assert "equal_var=False" in result.summary()


def test_several_responses_are_checked_together_and_each_alone():
    rng, group = np.random.default_rng(0), np.repeat(range(3), 12)
    noise = rng.normal(size=(36, 6))
    tbar = partial(heard, ic.tbar_test, n_resamples=19, equal_var=True)
    assert not tbar(G.from_arrays(noise, group))[1]
    everywhere = noise * np.where(group == 2, 1.7, 1)[:, None]
    assert "the variances differ" in tbar(G.from_arrays(everywhere, group))[1][0]
    noise[group == 2, 4] *= 8
    assert tbar(G.from_arrays(noise, group))[1][0].startswith("the variances differ")
    assert not tbar(G.from_arrays(noise, group), ["increasing"] * 4 + ["free"] * 2)[1]


def test_given_covariances_for_each_group_are_not_doubted():
    data = G.from_samples(*samples([0, 0, 0], [1, 1, 9]))
    assert failed(heard(ic.chibar_test, data, cov=28)[0]) >= {"equal variances"}
    result, messages = heard(ic.chibar_test, data, cov=np.reshape([1, 1, 81], (3, 1, 1)))
    assert not messages
    assert not failed(result)


def test_skewed_data_fail_normality_and_are_sent_to_ranks():
    data = G.from_samples(*map(np.exp, samples(0, 1, [30, 5, 5, 5])))
    result = heard(dunnett, data)[0]
    assert not result.checks["normality"].passed
    assert "rank test: dunn_test" in result.checks["normality"].message
    assert "normality" not in heard(dunnett, data.ranked())[0].checks


def test_unequal_spreads_alone_do_not_fail_normality_without_pooling():
    data = G.from_samples(*samples(0, [1, 10] * 30, 4))
    assert "normality" in failed(heard(ic.ebar_test, data, equal_var=True)[0])
    assert not failed(heard(ic.ebar_test, data, equal_var=False, n_resamples=9)[0])


def test_a_large_sample_is_checked_without_complaint():
    result, messages = heard(ic.ebar_test, G.from_samples(*samples([0, 1], 1, 3000)))
    assert result.checks["normality"].passed
    assert not messages


def test_a_contradicted_order_warns_of_the_published_test():
    data = G.from_summary([10, 7, 9, 14], 5, sd=1)
    result, (message,) = heard(ic.williams_test, data, "decreasing", equal_var=True)
    assert result.noec == 3
    assert message.startswith("the data contradict the order")


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, spec in specs().items()
        if spec.is_named_fully and not spec.one_sample and name != "logrank"
    ],
)
def test_every_test_warns_of_a_fall_unless_it_looks_for_one(name):
    data = G.from_samples(*samples([3, 2, 1, 0], 0.5))
    if name == "cochran-armitage":
        data = G.from_counts([18, 12, 6, 1], 20)
    options = {"cov": 0.25} if name == "chibar" else {}
    result, (message,) = heard(run_test, name, data, "increasing", **options)
    assert "direction" in failed(result)
    assert message.startswith("the means fall")
    assert "order='either'" in message
    for order in ("decreasing", "either"):
        result, messages = heard(run_test, name, data, order, **options)
        assert not messages
        assert not failed(result)
        assert ("direction" in result.checks) == (order == "decreasing")


def test_two_sides_still_need_one_of_the_orders():
    hump = G.from_summary([0, 3, 3, 0], 10, sd=1)
    assert failed(heard(ic.williams_test, hump, "either")[0]) == {"order"}
    assert not heard(ic.max_t_test, hump, ic.Either("convex"))[1]
    assert failed(heard(ic.max_t_test, hump, "convex")[0]) == {"order"}
    assert not heard(dunnett, hump)[1]
    assert not heard(ic.ebar_test, hump, null="order")[1]


def test_the_loec_says_what_was_looked_for():
    assert "no rise was found" in heard(ic.williams_test, FALLING, "increasing")[0].summary()
    assert "no rise was found" in heard(ic.step_down, "ebar", FALLING, "increasing")[0].summary()
    flat = G.from_summary([1, 1, 1], 5, sd=1)
    assert "no fall was found" in ic.williams_test(flat, "decreasing").summary()
    assert "no rise or fall was found" in ic.step_down("ebar", flat, "either").summary()


def test_a_step_down_warns_once_and_relies_on_the_order():
    result, (message,) = heard(ic.step_down, "dunnett", ZIGZAG, equal_var=True)
    assert "contradict the order" in message
    assert "not the test's own p-values" in result.summary()
    assert result.to_dict()["checks"]["order"]["passed"] is False
    assert len(heard(ic.step_down, "ebar", NOISY_CONTROL, equal_var=True)[1]) == 1


def test_a_step_down_notes_a_lack_of_evidence_only_if_all_the_groups_lack_it():
    def summary(events):
        return ic.step_down("cochran-armitage", G.from_counts(events, 20)).summary()

    assert "no evidence" not in summary([0, 0, 4, 15])
    assert "no evidence" in summary([0, 0, 0, 0])


@pytest.mark.parametrize("test", [dunnett, ic.max_t_test, ic.cochran_armitage_test])
def test_one_rare_event_contradicts_nothing(test):
    assert not heard(test, G.from_counts([1, 0, 0], [5, 100, 100]))[1]


def test_one_outlier_does_not_hide_a_fall_from_a_rank_test():
    parts = samples([3, 2, 1, 0], 0.3)
    parts[3][0] = 1e6
    assert "direction" in failed(heard(ic.jonckheere_test, G.from_samples(*parts), "increasing")[0])


def test_doses_in_no_order_are_the_scores():
    doses = [25, 100, 0, 50]
    mixed = G.from_arrays([3, 12, 1, 6], doses, trials=50, levels=doses)
    in_order = G.from_counts([1, 3, 6, 12], 50, labels=[0, 25, 50, 100])
    result, messages = heard(ic.cochran_armitage_test, mixed)
    assert (result.statistic, messages) == (pytest.approx(3.74357, abs=5e-6), [])
    assert result.scores.tolist() == [25, 100, 0, 50]
    for order in ("increasing", "decreasing", "either"):
        results = [heard(ic.cochran_armitage_test, each, order)[0] for each in (mixed, in_order)]
        assert results[0].pvalue == results[1].pvalue
        assert results[0].checks == results[1].checks


def test_the_shortcuts_of_the_warning_lose_nothing():
    rng, count = np.random.default_rng(3), 0
    for test in [dunnett, ic.max_t_test, ic.ebar_test] * 60:
        k = rng.integers(2, 6)
        spreads = np.exp(rng.normal(0, 0.5, k))
        data = G.from_summary(rng.normal(0, 0.7, k), rng.integers(3, 15, k), sd=spreads)
        result, messages = heard(test, data, equal_var=True)
        assert bool(messages) == bool(failed(result))
        count += bool(messages)
    assert 30 < count < 150


def test_checks_last_through_json_and_pickles():
    result = heard(dunnett, NOISY_CONTROL)[0]
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert stored["checks"] == {name: vars(check) for name, check in result.checks.items()}
    assert stored["groups"] == {
        "labels": [0, 1, 2, 3],
        "x": [0, 1, 2, 3],
        "n": [5, 20, 20, 20],
        "means": [10, 12, 12, 12],
        "sd": [4, 1, 1, 1],
    }
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert heard(twin.summary) == (result.summary(), [])


def test_the_command_line_names_flags(tmp_path, capsys):
    rows = (f"{g},{y}\n" for g, ys in enumerate(samples([30, 20, 0], [9, 1, 1])) for y in ys)
    (tmp_path / "t.csv").write_text("g,y\n" + "".join(rows))
    with warnings.catch_warnings():
        warnings.simplefilter("always", ic.AssumptionWarning)
        file = str(tmp_path / "t.csv")
        flags = ["--order", "increasing", "--equal-variances"]
        assert main(["test", file, "--by", "g", "--response", "y", *flags]) == 0
    for text in capsys.readouterr():
        assert "--unequal-variances" in text
        assert "--order either" in " ".join(text.split())
        assert "equal_var" not in text


def test_a_report_shows_what_was_tested_and_no_fit_that_was_not():
    data = G.from_summary([53.1, 45.2], [7, 9], sd=[3.5, 4.5], labels=[0, 25])
    result = dunnett(data, order="decreasing")
    lines = [line.split() for line in result.summary().splitlines()]
    assert ["25", "9", "45.2", "4.5"] in lines
    assert ["25", "vs", "0", "-7.9"] in [line[:4] for line in lines]
    assert ["Error", "df:", "14"] in lines
    assert "fitted" not in result.summary()
    assert "fitted" in ic.ebar_test(data, "decreasing").summary()


def test_a_report_shows_positions_where_they_matter():
    data = G.from_summary([0, 1, 4], 5, sd=1, labels=list("abc"), x=[0, 7.5, 10])
    assert "7.5" in ic.max_t_test(data, "convex").summary()
    assert "7.5" not in ic.max_t_test(data).summary()
    assert "infinite" in ic.max_t_test(G.from_estimates([0, 1], [1, 1])).summary()


def test_williams_prints_a_fall_as_negative():
    row = ic.williams_test(FALLING, "decreasing").summary().split("\n\n")[3].splitlines()[-1]
    cells = [float(cell) for cell in row.split()[1:4]]
    assert cells == pytest.approx([-3, -6.708, -1.79], abs=0.01)


def test_spreads_far_from_zero_keep_their_digits():
    parts = [np.round(each * 8) for each in samples([0, 0, 0], [1, 2, 1])]
    check = heard(ic.ebar_test, G.from_samples(*(each + 2.0**50 for each in parts)))[0].checks
    assert check["equal variances"].pvalue == pytest.approx(stats.bartlett(*parts).pvalue)


def test_a_step_down_of_dunnett_is_not_sent_back_to_itself():
    _, (message,) = heard(ic.step_down, "dunnett", ZIGZAG, "either", equal_var=True)
    assert message.endswith("in place of the step-down")


@pytest.mark.parametrize("test", [ic.williams_test, partial(ic.step_down, "max-t")])
def test_a_report_spells_a_dose_one_way(test):
    data = G.from_summary([0, 0, 0, 3], 10, sd=1, labels=[0.0, 62.5, 125.0, 250.0])
    assert not {"125.0", "250.0"} & set(test(data).summary().split())
