"""R's mratios."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import isocone as ic

STUDIES = Path(__file__).resolve().parents[3] / "shared" / "reference" / "studies.json"


@pytest.mark.skipif(not STUDIES.exists(), reason="../shared does not hold the peers' values")
@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
@pytest.mark.parametrize("study", ["angina", "ntp-liver"])
def test_ratios_to_the_control(study, shared_csv):
    entries = {entry["id"]: entry for entry in json.loads(STUDIES.read_text())["entries"]}
    entry = entries[f"ratio-to-control-{study}"]
    theirs, error, table = entry["values"], entry["error"], shared_csv(entry["data"])
    data = ic.Groups.from_arrays(*(table[entry["columns"][key]] for key in ("response", "group")))
    result = ic.contrast_test(data, "dunnett", order="either", equal_var=True)
    joint, alone = result.ratios(), result.ratios(simultaneous=False)
    expected = [theirs["lower_95"], theirs["upper_95"]]
    assert_allclose([joint.low, joint.high], expected, rtol=0, atol=error["simultaneous"])
    expected = [theirs["ratio"], theirs["lower_unadjusted"], theirs["upper_unadjusted"]]
    assert_allclose([alone.estimate, alone.low, alone.high], expected, rtol=0, atol=error["other"])
