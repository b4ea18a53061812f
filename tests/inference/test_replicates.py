"""Counts in several rows of a group."""

import json
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import isocone as ic

G = ic.Groups
DEAD = np.array([0, 1, 0, 1, 0, 0, 1, 14])
DOSE = np.repeat([0, 1], 4)


def rows(events, dose, **columns):
    table = {"y": events, "dose": dose}
    table |= {name: np.broadcast_to(each, len(dose)) for name, each in columns.items()}
    return G.from_frame(table, "y", "dose", **{name: name for name in columns})


def scaled_pvalue(events, size, is_poisson):
    """The t test of two groups of equal rows, scaled by their pooled design effect."""
    rates = np.reshape(events, (2, -1)) / size
    unit = (lambda p: p) if is_poisson else (lambda p: p * (1 - p))
    effect = size * rates.var(axis=1, ddof=1).sum() / unit(rates.mean(axis=1)).sum()
    error = np.sqrt(effect * unit(rates.mean()) * 2 / (size * rates.shape[1]))
    return stats.t.sf(np.diff(rates.mean(axis=1)).item() / error, rates.size - 2)


@pytest.mark.parametrize("role", ["trials", "exposure"])
@pytest.mark.parametrize("test", ["cochran-armitage", "max-t", "dunnett", "williams-type"])
def test_one_odd_tank_is_not_an_effect(role, test):
    result = ic.step_down(test, rows(DEAD, DOSE, **{role: 20})).steps[-1]
    assert result.pvalue == pytest.approx(scaled_pvalue(DEAD, 20, role == "exposure"), rel=1e-6)
    assert result.critical_value(result.pvalue) == pytest.approx(result.statistic, rel=1e-4)


def test_rows_that_agree_keep_the_pvalue_of_their_totals():
    data = rows([2, 2, 2, 3, 5, 5, 6, 5], DOSE, trials=20)
    totals = G.from_counts([9, 21], 80)
    assert ic.cochran_armitage_test(data).pvalue == ic.cochran_armitage_test(totals).pvalue


def test_single_trials_are_not_kept():
    data = rows([0, 1, 0, 0, 1, 1, 0, 1], DOSE, trials=1)
    assert "replicates" not in data.to_dict()


def test_a_group_of_one_row_asks_pearson_first():
    dose = [0, 1, 1, 1, 1]
    calm, wild = (rows([1, *each], dose, trials=20) for each in ([5, 9, 8, 6], [0, 1, 13, 14]))
    summed = ic.max_t_test(G.from_counts([1, 28], [20, 80])).pvalue
    assert ic.max_t_test(calm).pvalue == summed < 0.05 < ic.max_t_test(wild).pvalue


@pytest.mark.parametrize(
    "design", [{"trials": 20}, {"exposure": 2.5}, {"trials": 20, "strata": "s"}]
)
def test_the_rows_survive_storage_and_selection(design):
    events, dose = [*DEAD, 3, 9, 0, 2], np.repeat([0, 1, 2], 4)
    table = {"y": events, "dose": dose, "s": ["a", "b"] * 6}
    data = G.from_frame(table, "y", "dose", **design)
    first = G.from_frame({name: each[:8] for name, each in table.items()}, "y", "dose", **design)
    expected = ic.cochran_armitage_test(first).pvalue
    assert expected > 0.1 and json.loads(data.to_json())["format"] == 3
    for copy in (data, G.from_json(data.to_json()), pickle.loads(pickle.dumps(data))):
        assert ic.cochran_armitage_test(copy.select([0, 1])).pvalue == expected
        assert copy.select([0, 1]).notes == first.notes
    stored = json.loads(data.to_json())
    stored["replicates"]["counts"][0] += 1
    with pytest.raises(ic.InputError, match="replicates"):
        G.from_json(json.dumps(stored))


def test_shards_keep_their_rows():
    parts = [rows(DEAD[each], DOSE[each], trials=20) for each in ([0, 1, 2, 7], [3, 4, 5, 6])]
    assert ic.max_t_test(G.merge(parts)).pvalue == pytest.approx(scaled_pvalue(DEAD, 20, False))


@pytest.mark.parametrize("role", ["trials", "exposure"])
def test_shards_of_one_row_a_group_are_replicates(role):
    parts = [rows(DEAD[[i, i + 4]], [0, 1], **{role: 20}) for i in range(4)]
    sent = [pickle.loads(pickle.dumps(each)).select([0, 1]) for each in parts]
    expected = scaled_pvalue(DEAD, 20, role == "exposure")
    for shards in (parts, sent, [G.merge([each]) for each in parts]):
        assert ic.max_t_test(G.merge(shards)).pvalue == pytest.approx(expected)
    assert parts[0].to_dict()["format"] < 3


def test_shards_of_totals_are_added_up():
    whole = G.merge([G.from_counts(DEAD[[i, i + 4]], 20) for i in range(4)])
    assert ic.max_t_test(whole).pvalue == ic.max_t_test(G.from_counts([2, 15], 80)).pvalue


@pytest.mark.parametrize("role", ["trials", "exposure"])
def test_a_dose_from_varying_rows_keeps_its_level(role):
    """The true rates are 0.1 and 0.3, so a rise of 0.2 is reached just at the top dose."""
    rng, missed = np.random.default_rng(0), np.zeros((2, 2))
    for _ in range(100):
        rates = np.repeat([0.1, 0.3], 4)
        data = rows(rng.binomial(100, rng.beta(6 * rates, 6 * (1 - rates))), DOSE, **{role: 100})
        totals = (G.from_counts if role == "trials" else G.from_events)(data.successes, 400)
        for i, each in enumerate((data, totals)):
            with warnings.catch_warnings(action="ignore", category=ic.AssumptionWarning):
                found = ic.effective_dose(each, 0.2, "increasing")
            missed[i] += found.low == 1, found.high == 1
    assert missed[0].max() <= 10 and missed[1].min() >= 20


@pytest.mark.parametrize("trials", [20, [20, 5, 40, 9, 30, 4, 12, 25]])
def test_bounds_allow_for_the_rows(trials):
    data = rows(DEAD, DOSE, trials=trials)
    totals = G.from_counts(data.successes, data.n)
    for each, is_clear in ((data, False), (totals, True)):
        result = ic.contrast_test(each, "dunnett")
        assert (result.confidence_interval().low[0] > 0) == is_clear
        assert (result.ratios().low[0] > 1) == is_clear
    wide, narrow = (ic.confidence_band(each, "increasing") for each in (data, totals))
    assert (wide.high > narrow.high).all()


def test_unequal_rows_hold_the_level():
    rng, dose, rejected = np.random.default_rng(0), np.repeat([0, 1], [60, 15]), 0
    for _ in range(300):
        views = np.ceil(rng.lognormal(2.5, 1.2, len(dose))).astype(int)
        clicks = rng.binomial(views, rng.beta(1, 6, len(dose)))
        data = G.from_arrays(clicks, dose, trials=views)
        rejected += ic.cochran_armitage_test(data, "either").pvalue <= 0.05
    assert rejected <= 24
