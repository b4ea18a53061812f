"""R's restriktor on a linear and a Poisson model."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import isocone as ic

STUDIES = Path(__file__).resolve().parents[3] / "shared" / "reference" / "studies.json"


@pytest.fixture(params=["lm-exam", "lm-exam-violated", "glm-hurricanes"])
def case(request, shared_csv):
    if not STUDIES.exists():
        pytest.skip("../shared does not hold the peers' values")
    entries = json.loads(STUDIES.read_text(encoding="utf-8"))["entries"]
    entry = next(each for each in entries if each["id"] == f"restriktor-{request.param}")
    table, theirs = pd.DataFrame(shared_csv(entry["data"])), entry["values"]
    if is_linear := request.param.startswith("lm"):
        x = table[entry["columns"]["predictors"]]
        model = sm.OLS(table.Scores, sm.add_constant((x - x.mean()) / x.std()))
    else:
        model = sm.GLM(table.Hurricanes, pd.get_dummies(table.ElNino) * 1.0, sm.families.Poisson())
    return model.fit(), ic.Linear(theirs["constraint_rows"]), theirs, is_linear


def test_fit_and_ratios(case):
    fitted, order, theirs, is_linear = case
    fit = ic.fit_model(fitted, order)
    assert fit.params == pytest.approx(theirs["restricted"], abs=1e-9)
    assert fit.loglik == pytest.approx(theirs["loglik_restricted"], abs=1e-9)
    assert fit.unrestricted_loglik == pytest.approx(theirs["loglik_unrestricted"], abs=1e-9)
    a, b = fit.test(), fit.test(null="order")
    assert a.weights == pytest.approx(theirs["mixing_weights"], abs=1e-5)
    assert a.statistic == pytest.approx(theirs["type_A_LRT"]["statistic"], abs=1e-8)
    assert b.statistic == pytest.approx(theirs["type_B_LRT"]["statistic"], abs=1e-8)
    if not is_linear:
        assert a.pvalue == pytest.approx(theirs["type_A_LRT"]["p_chibar_own"], rel=1e-5)
        assert b.pvalue == 1
        return
    # Their F test of type B is our ratio on another scale, with its exact distribution. For type A
    # they have no exact distribution of the ratio, so that is worked out from their F statistics
    # and weights.
    assert b.pvalue == pytest.approx(theirs["type_B_F"]["p"], abs=1e-5)
    explained, left = (theirs[f"type_{name}_F"]["statistic"] for name in "AB")
    j = np.arange(1, 4)
    tails = stats.beta.sf(explained / (explained + left + 16), j / 2, (19 - j) / 2)
    assert a.pvalue == pytest.approx(tails @ theirs["mixing_weights"][1:], rel=1e-4)


def test_min_t(case):
    fitted, order, theirs, is_linear = case
    result, expected = ic.min_t_test(fitted, order), theirs["type_C"]
    assert result.statistic == pytest.approx(expected["statistic"], abs=1e-5)
    # They take Student's distribution even where the scale is known.
    pvalue = expected["p"] if is_linear else stats.norm.sf(expected["statistic"])
    assert result.pvalue == pytest.approx(pvalue, abs=1e-5)


@pytest.mark.parametrize("rival", ["unconstrained", "complement"])
@pytest.mark.parametrize("criterion", ["goric", "gorica"])
def test_goric(case, criterion, rival):
    data, order, theirs, is_linear = case
    if criterion == "gorica":
        data = ic.Groups.from_estimates(theirs["unrestricted"], theirs["unrestricted_cov"])
    ours = ic.compare_orders(data, {"h": order}, complement=rival == "complement")
    expected = theirs[f"{criterion}_vs_{rival}"]
    # They charge the rival alone for a scale that a Poisson model lacks.
    surcharge = criterion == "goric" and not is_linear
    penalties = np.subtract(expected["penalty"], [0, surcharge])
    assert list(ours.log_likelihoods.values()) == pytest.approx(expected["loglik"], abs=1e-8)
    assert list(ours.penalties.values()) == pytest.approx(penalties, abs=1e-5)
    assert surcharge or list(ours.weights.values()) == pytest.approx(expected["weight"], abs=1e-5)
