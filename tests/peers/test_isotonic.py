"""The R packages Iso, isotone and cir."""

import json
from pathlib import Path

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


@pytest.fixture(scope="module")
def cir():
    path = Path(__file__).resolve().parents[3] / "shared" / "reference" / "studies.json"
    if not path.exists():
        pytest.skip("../shared does not hold the reference values")
    return {
        each["id"]: each.get("values") for each in json.loads(path.read_text("utf-8"))["entries"]
    }


def assert_as_cir(values, rates, doses, weights):
    fit = ic.isotonic_regression(rates, x=doses, weights=weights, centred=True)
    (nodes,) = fit.to_dict()["nodes"]
    assert_allclose(fit.predict(sorted(set(doses))), values["fitted"], rtol=1e-12)
    assert_allclose([nodes["x"], nodes["fitted"]], [values["node_x"], values["node_y"]], rtol=1e-12)


def test_cir_on_single_animals(cir, shared_csv):
    table = shared_csv("methyleugenol")
    assert_as_cir(cir["cir-methyleugenol"], table["tumour"], table["dose"], None)


def test_cir_on_rates(cir, shared_csv):
    table = shared_csv("ntp_tr580")
    male = {name: column[table["sex"] == "male"] for name, column in table.items()}
    rates = male["affected"] / male["n"]
    assert_as_cir(cir["cir-tr580-male"], rates, male["score"], male["n"])
