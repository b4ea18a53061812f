"""R's MCPAN and ToxicR."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import isocone as ic

STUDIES = Path(__file__).resolve().parents[3] / "shared" / "reference" / "studies.json"
pytestmark = [
    pytest.mark.skipif(not STUDIES.exists(), reason="../shared does not hold the peers' values"),
    pytest.mark.parametrize("study", ["methyleugenol", "bronch"]),
]


def read(name, shared_csv):
    (entry,) = (each for each in json.loads(STUDIES.read_text())["entries"] if each["id"] == name)
    table = shared_csv(entry["data"])
    return [table[entry["columns"][key]] for key in ("tumour", "time", "dose")], entry


def test_contrasts(study, shared_csv):
    columns, entry = read(f"poly3-contrasts-{study}", shared_csv)
    data, theirs, error = ic.Groups.from_lifetimes(*columns), entry["values"], entry["error"]
    expected = [theirs["tumours"], theirs["n_adjusted"], theirs["rate"]]
    assert_allclose([data.successes, data.exposure, data.means], expected, error["other"])
    for family in ("dunnett", "williams"):
        ours, rows = ic.contrast_test(data, family, equal_var=False), theirs[family]
        assert_allclose(
            [ours.estimates, ours.statistics], [rows["estimate"], rows["z"]], error["other"]
        )
        assert_allclose(ours.adjusted_pvalues, rows["p_adjusted"], 0, error["p_adjusted"])


def test_the_trend(study, shared_csv):
    columns, entry = read(f"poly3-ntp-trend-{study}", shared_csv)
    data, theirs, error = ic.Groups.from_lifetimes(*columns), entry["values"], entry["error"]
    powers = [ic.Groups.from_lifetimes(*columns, k=k) for k in theirs["k"]]
    pairs = [data.select([0, i]) for i in (1, 2, 3)]
    ours = [ic.cochran_armitage_test(each, correction=True).pvalue for each in powers + pairs]
    assert_allclose(ours, theirs["p_trend"] + theirs["p_pairwise_k3"], 0, error["peer"])
    plain = ic.cochran_armitage_test(data).statistic
    assert plain == pytest.approx(theirs["own_trend_k3"]["z"], abs=error["own"])
