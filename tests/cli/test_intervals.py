import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import isocone as ic
from isocone.cli import main

TEETH = [str(Path(ic.datasets.__file__).parent / "toothgrowth.csv"), "--by=dose", "--response=len"]
teeth = ic.datasets.load("toothgrowth")


def printed(capsys, *words):
    assert main(list(words)) == 0
    out = capsys.readouterr().out
    return json.loads(out) if "--json" in words else out


def test_ratios_and_intervals(capsys, tmp_path):
    flags = [
        "--test=dunnett",
        "--order=either",
        "--ratios",
        "--intervals",
        "--confidence-level=0.9",
    ]
    result = ic.contrast_test(teeth, "dunnett", order="either")
    found = printed(capsys, "test", *TEETH, *flags, "--json")
    assert_allclose(found["ratios"]["high"], result.ratios(0.9).high)
    assert_allclose(found["intervals"]["low"], result.confidence_interval(0.9).low)
    plot = tmp_path / "ratios.svg"
    text = printed(capsys, "test", *TEETH, *flags, f"--plot={plot}", "--observations")
    assert "Simultaneous 90% Fieller intervals" in text
    assert "ratio of len" in plot.read_text()
    assert "observations" in plot.read_text()


def test_williams_bounds_have_the_sign_of_the_data(capsys):
    flags = ["--test=williams", "--order=decreasing", "--levels=2,1,0.5", "--intervals", "--json"]
    found = printed(capsys, "test", *TEETH, *flags)
    data = ic.Groups.from_samples(*teeth.observations.reshape(3, -1)[::-1])
    expected = -ic.williams_test(data, "decreasing").confidence_interval().low
    assert_allclose(found["intervals"]["high"], expected)
    assert found["intervals"]["low"] == ["-inf", "-inf"]


def test_a_likelihood_fit_and_a_change(capsys, tmp_path):
    (tmp_path / "t.csv").write_text("dose,dead\n0,0\n1,6\n2,8\n")
    counts = [str(tmp_path / "t.csv"), "--by=dose", "--response=dead", "--trials=10", "--json"]
    found = printed(capsys, "fit", *counts, "--order=convex", "--method=likelihood")
    assert found["likelihood"] == "binomial"
    assert_allclose(found["fitted"], [0, 0.4234, 0.8469], atol=1e-4)
    found = printed(capsys, "test", *counts, "--test=max-t")
    assert_allclose(found["change_fit"]["fitted"], [0, 0.7, 0.7])
    assert found["changepoint_set"] == [[0, 1]]


@pytest.mark.parametrize(
    "flag", ["--ratios", "--intervals", "--confidence-level=0.9", "--observations"]
)
def test_a_flag_that_does_not_apply(flag, capsys):
    assert main(["test", *TEETH, flag]) == 2
    assert flag.split("=")[0] in capsys.readouterr().err
