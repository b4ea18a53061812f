"""The R packages Iso, isotone and cir."""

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


def assert_as_cir(values, rates, doses, weights):
    fit = ic.isotonic_regression(rates, x=doses, weights=weights, centred=True)
    (nodes,) = fit.to_dict()["nodes"]
    assert_allclose(fit.predict(sorted(set(doses))), values["fitted"], rtol=1e-12)
    assert_allclose([nodes["x"], nodes["fitted"]], [values["node_x"], values["node_y"]], rtol=1e-12)


def test_cir_on_single_animals(peer, shared_csv):
    table = shared_csv("methyleugenol")
    assert_as_cir(peer("cir-methyleugenol")["values"], table["tumour"], table["dose"], None)


def test_cir_on_rates(peer, shared_csv):
    table = shared_csv("ntp_tr580")
    male = {name: column[table["sex"] == "male"] for name, column in table.items()}
    rates = male["affected"] / male["n"]
    assert_as_cir(peer("cir-tr580-male")["values"], rates, male["score"], male["n"])
