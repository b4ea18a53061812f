"""R's values for margins, logarithms, least detectable differences and incidences."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic

SHARED = Path(__file__).resolve().parents[3] / "shared"
QUESTIONS = SHARED / "reference" / "questions.json"

pytestmark = [
    pytest.mark.skipif(not QUESTIONS.exists(), reason="../shared does not hold the peers' values"),
    pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning"),
]


def entry(name):
    (found,) = (each for each in json.loads(QUESTIONS.read_text())["entries"] if each["id"] == name)
    return SHARED / "data" / found["data"], found["values"], found["error"]


def assert_near(ours, theirs, error):
    assert_allclose(ours, theirs, rtol=0, atol=error)


def test_the_highest_safe_dose():
    path, values, error = entry("log-margin-ntp-liver")
    safe = ic.safe_dose(ic.Groups.from_file(path, "Liver", "dose"), 0.15, equal_var=True)
    assert_near(safe.raw_pvalues, values["margin"]["p_raw"], error["other"])
    assert_near(safe.pvalues, values["margin"]["p_step_up"], error["other"])
    assert safe.dose == values["margin"]["highest_safe_dose"]


def test_ratios_of_geometric_means():
    path, values, error = entry("log-margin-ntp-liver")
    data, theirs = ic.Groups.from_file(path, "Liver", "dose").logged(), values["log"]
    result = ic.contrast_test(data, "dunnett", order="either", equal_var=True)
    ratios, groups = result.ratios(), result.to_dict()["groups"]
    assert_near(groups["geometric_means"], theirs["geometric_means"], error["other"])
    assert_near(ratios.estimate, theirs["ratio"], error["other"])
    assert_near(result.adjusted_pvalues, theirs["p_adjusted"], error["p_adjusted"])
    assert_near(ratios.critical_values, theirs["critical_value"], error["critical_value"])
    # The bounds carry the error of R's critical value.
    carried = error["critical_value"] * result.standard_errors.max()
    assert_near(np.log([ratios.low, ratios.high]), np.log([theirs["low"], theirs["high"]]), carried)


def test_the_least_detectable_difference():
    path, theirs, error = entry("mdd-ceriodaphnia")
    data = ic.Groups.from_file(path, "young", "conc", where="conc!=25")
    result = ic.contrast_test(data, "dunnett", order="decreasing", equal_var=True)
    assert_near(-result.statistics, theirs["t"], error["other"])
    assert_near(result.adjusted_pvalues, theirs["p_adjusted"], error["p_adjusted"])
    assert_near(result.mdd, theirs["mdd"], error["critical_value"] * result.standard_errors.max())


def test_odds_ratios_from_a_model():
    sm, pandas = pytest.importorskip("statsmodels.api"), pytest.importorskip("pandas")
    path, theirs, error = entry("odds-tr580")
    table = pandas.read_csv(path).query("sex == 'female'")
    rows = [(x, int(i < k)) for _, x, k, n in table.itertuples(index=False) for i in range(n)]
    animals = pandas.DataFrame(rows, columns=["score", "y"])
    model = sm.GLM.from_formula("y ~ C(score)", animals, family=sm.families.Binomial()).fit(
        tol=1e-12
    )
    ratios = ic.contrast_test(
        ic.Groups.from_model(model, "score"), "dunnett", order="either"
    ).ratios()
    assert_near(ratios.estimate, theirs["odds_ratio"], error["other"])
    assert_near(ratios.critical_values, theirs["critical_value"], error["critical_value"])
    assert_allclose([ratios.low, ratios.high], [theirs["low"], theirs["high"]], rtol=1e-3)


def test_the_study_of_ceriodaphnia():
    path, theirs, error = entry("mdd-ceriodaphnia")
    assert ic.analyse_study(path, "conc", order="decreasing").noec == 6.25
    study = ic.analyse_study(path, "conc", order="decreasing", where="conc!=25", equal_var=True)
    (row,) = study.rows
    assert (study.noec, study.loec, study.most_sensitive) == (6.25, 12.5, "young")
    assert row["df"] == [theirs["df"]] * 4
    assert_near(row["statistics"], theirs["t"], error["other"])
    assert_near(row["adjusted_pvalues"], theirs["p_adjusted"], error["p_adjusted"])
    carried = error["critical_value"] / theirs["critical_value"]
    assert_allclose(row["mdd_percent"], theirs["mdd_percent"], rtol=carried)


def test_the_trend_and_the_comparisons_of_an_incidence():
    path, theirs, error = entry("incidence-methyleugenol")
    options = {"responses": "tumour", "order": "increasing", "pool": True}
    (ntp,), (oecd,) = (
        ic.analyse_study(path, "dose", protocol=name, **options).rows for name in ("ntp", "oecd")
    )
    assert_near(ntp["comparison_pvalues"], theirs["fisher_p"], error["all"])
    assert_near(oecd["step_pvalues"], theirs["step_p_rank_scores"], error["all"])
    assert ntp["loec"] == oecd["loec"] == 37
    lives = ic.Groups.from_file(path, "tumour", "dose", time="time")
    tests = [lives, *(lives.select([0, i]) for i in (1, 2, 3))]
    trend, *pairs = (ic.cochran_armitage_test(each, "increasing") for each in tests)
    assert_near(trend.statistic, theirs["poly3_trend_z"], error["all"])
    assert_near([each.statistic for each in pairs], theirs["poly3_pair_z"], error["all"])
    assert_near([each.pvalue for each in pairs], theirs["poly3_pair_p"], error["all"])
