"""Two-sided tests and intervals from R's multcomp."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import isocone as ic

STUDIES = Path(__file__).resolve().parents[3] / "shared" / "reference" / "studies.json"


@pytest.mark.skipif(not STUDIES.exists(), reason="../shared does not hold the reference values")
@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
@pytest.mark.parametrize("family", ["dunnett", "williams"])
@pytest.mark.parametrize("study", ["angina", "ntp-liver"])
def test_multcomp(study, family, shared_csv):
    entries = {entry["id"]: entry for entry in json.loads(STUDIES.read_text("utf-8"))["entries"]}
    entry = entries[f"two-sided-{family}-{study}"]
    theirs, error, columns = entry["values"], entry["error"], entry["columns"]
    table = shared_csv(entry["data"])
    data = ic.Groups.from_arrays(table[columns["response"]], table[columns["group"]])
    ours = ic.contrast_test(data, family, order="either", equal_var=True)
    assert_allclose(ours.estimates, theirs["estimate"], rtol=1e-9)
    assert_allclose(ours.standard_errors, theirs["se"], rtol=1e-9)
    assert_allclose(ours.statistics, theirs["t"], rtol=1e-9)
    assert_allclose(ours.adjusted_pvalues, theirs["p_adjusted"], 0, 3 * error["p_adjusted"])
    assert_allclose(ours.critical_value(0.05), theirs["critical_95"], 0, 3 * error["critical_95"])
    bounds = theirs["lower_95"], theirs["upper_95"]
    assert_allclose(ours.confidence_interval(), bounds, 0, 3 * error["bounds"])
