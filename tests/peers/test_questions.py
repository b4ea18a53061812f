"""R's values for several responses, an unknown peak and survival."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic


@pytest.fixture(scope="module")
def question(shared_path):
    entries = json.loads(shared_path("reference/questions.json").read_text())["entries"]
    return {entry["id"]: (entry["values"], entry["error"]) for entry in entries}.__getitem__


def assert_contrasts(result, values, error):
    assert_allclose(result.statistics, values["t"], rtol=0, atol=error["other"])
    assert_allclose(result.adjusted_pvalues, values["p_adjusted"], rtol=0, atol=error["p_adjusted"])
    assert (result.df == values["df"]).all()


@pytest.mark.parametrize(
    ("key", "family", "order"),
    [("dunnett_two_sided", "dunnett", "either"), ("williams_rise", "williams", "increasing")],
)
@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
def test_contrasts_over_responses(question, shared_path, key, family, order):
    path, names = shared_path("data/vinylidene.csv"), ["SDH", "SGOT", "SGPT"]
    data = ic.Groups.from_file(path, names, "dose", levels="appearance")
    values, error = question("endpoints-vinylidene")
    values, result = values[key], ic.contrast_test(data, family, order=order, equal_var=True)
    assert_contrasts(result, values, error)
    assert_allclose(result.estimates, values["estimate"], rtol=0, atol=error["other"])
    assert_allclose(result.standard_errors, values["se"], rtol=0, atol=error["other"])
    reach = (result.estimates - result.confidence_interval().low) / result.standard_errors
    assert_allclose(reach, values["critical_95"], rtol=0, atol=error["critical_value"])


def test_an_unknown_peak(question, shared_path):
    path = shared_path("data/ntp_liver_sexes.csv")
    data = ic.Groups.from_file(path, "LiverWt", "Dose", where="Sex=females")
    values, error = question("umbrella-liver-females")
    contrasts = ic.contrast_test(data, "umbrella", equal_var=True)
    assert_allclose(contrasts.contrasts, values["contrasts"], atol=1e-12)
    assert_contrasts(contrasts, values, error)
    result = ic.ebar_test(data, "unimodal", equal_var=True)
    assert result.statistic == pytest.approx(max(values["ebar_by_peak"]), abs=error["other"])
    assert result.peak == data.labels[values["peak_index_from_0"]]
    allowed = 2 * np.hypot(values["ebar_p_se"], result.pvalue_error)
    assert result.pvalue == pytest.approx(values["ebar_p"], abs=allowed)


def test_survival(question, shared_csv):
    table = shared_csv("methyleugenol")
    data = ic.Groups.from_survival(table["time"], table["time"] < 730, table["dose"])
    values, error = question("survival-methyleugenol")
    result, steps = ic.logrank_test(data), ic.step_down("logrank", data, equal_var=True)
    found = {
        "observed": result.observed,
        "expected": result.expected,
        "covariance": result.covariance,
        "logrank_chisq": result.chi_square,
        "tarone_z": result.statistic,
        "tarone_p_one_sided": result.pvalue,
        "step_z": steps.statistics,
        "step_p": steps.pvalues,
        "pair_z": ic.contrast_test(data, "dunnett", equal_var=True).statistics,
    }
    for name, expected in values.items():
        assert_allclose(found[name], expected, rtol=0, atol=error["all"], err_msg=name)
