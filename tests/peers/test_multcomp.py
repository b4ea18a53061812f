"""R's multcomp, PMCMRplus and IsoGene, and a dense recurrence written apart from ours."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic

DATA = ["zelazo", "anger", "reaction", "trout", "liver"]
DENSE = Path(__file__).resolve().parents[3] / "shared" / "reference" / "max_t.json"


@pytest.mark.parametrize("family", ["Changepoint", "Williams", "Marcus", "Dunnett"])
@pytest.mark.parametrize("name", DATA)
def test_multcomp(name, family, peer, peer_groups):
    identifier = f"multcomp/{name}/{family}"
    theirs, error = peer(identifier)["values"], peer(identifier)["error"]
    data = peer_groups(identifier)
    ours = ic.contrast_test(data, family.lower(), equal_var=True)
    assert_allclose(ours.estimates, theirs["estimate"], rtol=1e-9)
    assert_allclose(ours.standard_errors, theirs["std_error"], rtol=1e-9)
    assert_allclose(ours.statistics, theirs["t"], rtol=1e-9)
    gaps = np.abs(ours.adjusted_pvalues - theirs["p_adjusted"])
    assert (gaps <= 3 * error["p_abs"] + ours.adjusted_pvalue_errors).all()

    # Their critical value is rough, but the level that it really has was measured.
    level, critical = error["coverage_at_critical_value"], theirs["critical_value_95"]
    assert abs(ours._analysis.distribution.cdf(critical) - level) <= (
        3 * error["coverage_abs_error"] + ours._analysis.distribution.error(critical)
    )
    slack = (ours.confidence_interval(level).low - theirs["lower_bound_95"]) / ours.standard_errors
    assert np.abs(slack).max() < 1e-3
    if family == "Changepoint":
        assert ic.max_t_test(data, equal_var=True).pvalue == ours.pvalue


@pytest.mark.parametrize("name", DATA)
def test_williams(name, peer, peer_groups):
    identifier = f"PMCMRplus/{name}/williams"
    theirs = peer(identifier)["values"]
    ours = ic.williams_test(peer_groups(identifier), equal_var=True)
    assert_allclose(ours.statistics, theirs["t_bar"], rtol=1e-9)
    assert_allclose(ours.statistic, peer(f"IsoGene/{name}")["values"]["Williams.up"], rtol=1e-9)
    assert_allclose(ours.critical_values[0], theirs["critical_value_95"][0], rtol=1e-9)
    # The rest are interpolated in a table that takes all the doses to be of one size.
    balanced = np.ptp(ours.data.n) == 0
    assert_allclose(
        ours.critical_values, theirs["critical_value_95"], atol=2e-3 if balanced else 0.02
    )


def test_williams_leaves_the_control_out_of_the_pooling(peer, peer_groups):
    identifier = "PMCMRplus/pituitary/williams"
    theirs, ours = peer(identifier)["values"]["t_bar"], ic.williams_test(peer_groups(identifier))
    assert ours.statistics[-1] == pytest.approx(theirs[-1])
    means = ours.data.means
    assert_allclose(
        ours.estimates, ic.isotonic_regression(means[1:], weights=ours.data.n[1:]).fitted - means[0]
    )


@pytest.mark.skipif(not DENSE.exists(), reason="../shared does not hold the reference values")
def test_dense_recurrence():
    for case in json.loads(DENSE.read_text())["cases"]:
        distribution = ic.MaxT(case["order"], case["n"], x=case["x"], df=case["df"] or np.inf)
        assert distribution.method == "recurrence"
        assert distribution.sf(case["threshold"]) == pytest.approx(case["sf"], abs=3e-10)
