"""Survival times: the log-rank test, its steps, and comparisons with the control."""

import itertools
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic
from isocone.cli import main

RNG = np.random.default_rng(5)
GROUP = np.repeat([0, 1, 5], [40, 30, 35])
TIME = np.ceil(RNG.exponential(20 / (1 + GROUP / 2)))
EVENT = RNG.random(105) < 0.8
DATA = ic.Groups.from_survival(TIME, EVENT, GROUP)


def censored(dose):
    return stats.CensoredData.right_censored(TIME[dose == GROUP], ~EVENT[dose == GROUP])


def test_comparisons_are_scipys_log_rank_tests():
    result = ic.contrast_test(DATA, "dunnett", order="either")
    pairs = [stats.logrank(censored(dose), censored(0)) for dose in (1, 5)]
    assert_allclose(result.statistics, [each.statistic for each in pairs])
    ratios = result.adjusted_pvalues / [each.pvalue for each in pairs]
    assert ((ratios > 1) & (ratios < 2)).all()
    low, high = result.confidence_interval(1 - result.adjusted_pvalues[0])
    assert min(abs(low[0]), abs(high[0])) < 1e-5
    assert_allclose(result.ratios().low, np.exp(result.confidence_interval().low))


def test_estimates_are_those_of_cox_models():
    hazards = pytest.importorskip("statsmodels.duration.hazard_regression")
    for dose, found in zip((1, 5), ic.contrast_test(DATA, "dunnett").estimates, strict=True):
        kept = np.isin(GROUP, (0, dose))
        model = hazards.PHReg(TIME[kept], GROUP[kept, None] / dose, EVENT[kept])
        assert found == pytest.approx(model.fit().params[0], abs=1e-6)


def test_few_events_take_the_tail_of_their_risk_sets():
    time = np.array([9, 9, 9, 9, 9, 9, 9, 3, 1, 2, 9])
    data = ic.Groups.from_survival(time, time < 9, [0] * 5 + [1] * 3 + [10] * 3)
    at_risk, scores = np.array([[5, 3, 3], [5, 3, 2], [5, 3, 1]]), np.array([0, 1, 10])
    tail = sum(
        np.prod(at_risk[range(3), groups] / at_risk.sum(axis=1))
        for groups in itertools.product(range(3), repeat=3)
        if scores[list(groups)].sum() >= 21
    )
    assert ic.logrank_test(data).pvalue == pytest.approx(tail)
    assert ic.logrank_test(data, method="asymptotic").pvalue < tail


def test_no_events_are_no_evidence():
    data = ic.Groups.from_survival(TIME, 0 * TIME, GROUP)
    assert ic.logrank_test(data).pvalue == 1
    assert ic.step_down("logrank", data).loec is None


def test_data_and_results_are_stored_whole():
    result = ic.step_down("logrank", ic.Groups.from_json(DATA.to_json()))
    assert_allclose(result.statistics[0], stats.logrank(censored(1), censored(0)).statistic)
    for each in (result, ic.logrank_test(DATA), ic.contrast_test(DATA, "dunnett")):
        assert pickle.loads(pickle.dumps(each)).to_dict() == each.to_dict()


def test_the_command_line(tmp_path, capsys):
    path, rows = tmp_path / "lives.csv", np.column_stack([GROUP, TIME, EVENT])
    np.savetxt(path, rows, "%d", ",", header="dose,days,died", comments="")
    main(["test", str(path), "--by", "dose", "--response", "died", "--survival", "days", "--json"])
    assert json.loads(capsys.readouterr().out)["pvalue"] == ic.logrank_test(DATA).pvalue


@pytest.mark.parametrize(
    "call",
    [
        lambda: ic.Groups.from_survival(EVENT, TIME, GROUP),
        lambda: ic.Groups.from_survival(-TIME, EVENT, GROUP),
        lambda: ic.cochran_armitage_test(DATA),
        lambda: ic.logrank_test(ic.Groups.from_arrays(TIME, GROUP)),
        lambda: ic.contrast_test(DATA, "dunnett", equal_var=False),
        lambda: ic.compare_orders(DATA, {"up": "increasing"}),
        lambda: ic.analyse_study({"d": GROUP, "t": TIME, "e": EVENT}, "d", survival="t"),
    ],
)
def test_refusals(call):
    with pytest.raises(ic.InputError):
        call()


def test_comparisons_speak_of_hazards():
    result = ic.contrast_test(DATA, "dunnett", order="either")
    assert_allclose(result.to_frame()["ratio"], result.ratios().estimate)
    assert "mean" not in result.summary()


def test_events_in_words_are_told_their_coding(tmp_path):
    columns = {"dose": GROUP, "days": TIME, "fate": np.where(EVENT, "dead", "censored")}
    path = tmp_path / "lives.csv"
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    for call in (
        lambda: ic.Groups.from_survival(TIME, columns["fate"], GROUP),
        lambda: ic.Groups.from_frame(columns, "fate", "dose", survival="days"),
        lambda: ic.Groups.from_file(path, "fate", "dose", survival="days"),
    ):
        with pytest.raises(ic.InputError, match="0 for a censored time"):
            call()
