"""R's SimComp, which has our statistics on Satterthwaite's degrees of freedom."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic

STUDIES = Path(__file__).resolve().parents[3] / "shared" / "reference" / "studies.json"


@pytest.mark.skipif(not STUDIES.exists(), reason="../shared does not hold the peers' values")
@pytest.mark.parametrize("family", ["dunnett", "williams"])
def test_welch_contrasts(family, shared_csv):
    entries = {entry["id"]: entry for entry in json.loads(STUDIES.read_text())["entries"]}
    entry = entries[f"welch-{family}-ntp-alt"]
    theirs, table = entry["values"], shared_csv(entry["data"])
    data = ic.Groups.from_arrays(table["ALT"], table["Dose"])
    ours = ic.contrast_test(data, family, order="either", equal_var=False)
    found = [ours.estimates, ours.standard_errors, ours.statistics]
    assert_allclose(found, [theirs[name] for name in ("estimate", "se", "t")], rtol=1e-9)
    assert (ours.df <= np.array(theirs["df"])).all()
