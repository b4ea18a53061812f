"""R's SimComp, which rounds each contrast's degrees of freedom down."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic
from isocone.distributions.maxima.maximum import on_df

STUDIES = Path(__file__).resolve().parents[3] / "shared" / "reference" / "studies.json"


@pytest.mark.skipif(not STUDIES.exists(), reason="../shared does not hold the peers' values")
@pytest.mark.parametrize("family", ["dunnett", "williams"])
def test_welch_contrasts(family, shared_csv):
    entries = {entry["id"]: entry for entry in json.loads(STUDIES.read_text())["entries"]}
    entry = entries[f"welch-{family}-ntp-alt"]
    theirs, error, table = entry["values"], entry["error"], shared_csv(entry["data"])
    data = ic.Groups.from_arrays(table["ALT"], table["Dose"])
    ours = ic.contrast_test(data, family, order="either", equal_var=False)
    found = [ours.estimates, ours.standard_errors, ours.statistics, ours.df]
    assert_allclose(found, [theirs[name] for name in ("estimate", "se", "t", "df")], rtol=1e-9)
    rounded = [on_df(ours._analysis.distribution, df) for df in np.floor(ours.df)]
    pvalues = [distribution.sf(t) for distribution, t in zip(rounded, ours.statistics, strict=True)]
    assert_allclose(pvalues, theirs["p_adjusted"], rtol=0, atol=3 * error["p_adjusted"])
    critical = [distribution.isf(0.05) for distribution in rounded]
    assert_allclose(critical, theirs["critical_95"], rtol=0, atol=3 * error["critical_95"])
    assert (ours.adjusted_pvalues < pvalues).all()
    assert (ours.confidence_interval().low > theirs["lower_95"]).all()
