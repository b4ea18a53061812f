"""The R packages Iso and isotone."""

import pytest
from numpy.testing import assert_allclose

import isocone as ic


@pytest.mark.parametrize("name", ["zelazo", "anger", "reaction", "trout", "liver", "pituitary"])
def test_iso_pava(peer, name):
    values = peer(f"Iso/{name}/pava")["values"]
    fit = ic.isotonic_regression(values["means"], weights=values["n"])
    assert_allclose(fit.fitted, values["fit"], rtol=1e-14)


def test_isotone_with_tied_x(peer, shared_csv):
    table = shared_csv("pituitary")
    fit = ic.isotonic_regression(table["size"], x=table["age"])
    expected = peer("isotone/pituitary/gpava_secondary")["values"]["fit"]
    assert_allclose(fit.fitted, expected, rtol=1e-14)
