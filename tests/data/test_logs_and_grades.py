"""Logarithms of the observations, and grades that are given in words."""

import io
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic
from isocone.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

DOSE = np.repeat([0, 1, 3], 4)
Y = np.exp(np.random.default_rng(3).normal(DOSE / 4, 0.2))
GRADES = ["none", "mild", "severe"]
LESIONS = ["none", "None", "none", "mild", "none", "mild", "mild", "none", *["severe", "mild"] * 2]
COUNTS = {"none": [3, 2, 0], "mild": [1, 2, 2], "severe": [0, 0, 2]}


def text_of(cells):
    return "dose,y\n" + "".join(f"{x},{cell}\n" for x, cell in zip(DOSE, cells, strict=True))


@pytest.mark.parametrize(
    "design", [{}, {"strata": np.arange(12) % 2}, {"covariates": np.arange(12) % 5}]
)
def test_logs_are_tested_and_ratios_return_to_the_response(design):
    logged = ic.Groups.from_arrays(Y, DOSE, **design).logged()
    by_hand = ic.contrast_test(ic.Groups.from_arrays(np.log(Y), DOSE, **design), "dunnett")
    copies = pickle.loads(pickle.dumps(logged)), ic.Groups.from_json(logged.to_json())
    for data in (logged, logged.logged(), logged.select([0, 1, 2]), *copies):
        result = ic.contrast_test(data, "dunnett")
        assert_allclose(result.adjusted_pvalues, by_hand.adjusted_pvalues)
        assert_allclose(result.ratios().low, np.exp(by_hand.confidence_interval().low), 1e-6)
    assert logged.summarised().scale == "log"
    assert json.loads(logged.to_json())["format"] > 2


def test_reports_give_geometric_means_and_ratios():
    data = ic.Groups.from_arrays(Y, DOSE).logged()
    means = Y.reshape(3, 4).prod(axis=1) ** 0.25
    dunnett, williams = ic.contrast_test(data, "dunnett"), ic.williams_test(data)
    others = ic.fit_means(data), ic.step_down("ebar", data), ic.confidence_band(data)
    for result in (data, dunnett, williams, *others):
        assert f"{means[2]:.4f}" in result.summary()
    assert_allclose(dunnett.to_dict()["groups"]["geometric_means"], means)
    for result in (dunnett, williams):
        assert f"{means[2] / means[0]:.4f}" in result.summary()
    assert "geometric" not in data.ranked().summary()
    doubling = ic.effective_dose(data, 1, scale="relative")
    assert doubling.target == pytest.approx(np.log(2 * means[0]))


def test_logs_that_cannot_be_taken_or_merged():
    plain = ic.Groups.from_arrays(Y, DOSE)
    with pytest.raises(ic.InputError, match="is 0 in the group 1"):
        ic.Groups.from_samples([1, 2], [0, 3]).logged()
    for data in (plain.summarised(), plain.ranked()):
        with pytest.raises(ic.InputError, match="need the observations"):
            data.logged()
    with pytest.raises(ic.InputError, match="logged"):
        ic.Groups.merge([plain, plain.logged()])
    assert ic.Groups.merge([plain.logged()] * 2).scale == "log"


def test_grades_are_ranked_and_shown_as_counts(capsys, tmp_path):
    places = [GRADES.index(each.lower()) for each in LESIONS]
    expected = ic.jonckheere_test(ic.Groups.from_arrays(places, DOSE)).pvalue
    (path := tmp_path / "t.csv").write_text(text_of(LESIONS))
    for data in (
        ic.Groups.from_arrays(LESIONS, DOSE, grades=GRADES),
        ic.Groups.from_frame({"dose": DOSE, "y": LESIONS}, "y", "dose", grades=GRADES),
        graded := ic.Groups.from_file(path, "y", "dose", grades=GRADES),
        ic.Groups.from_json(graded.to_json()),
    ):
        result = ic.jonckheere_test(data)
        assert (result.pvalue, result.to_dict()["groups"]["grades"]) == (expected, {"y": COUNTS})
        assert "severe" in result.summary()
    assert graded.select([0, 2]).to_dict()["grades"]["y"]["severe"] == [0, 2]
    flags = "--by dose --response y --test jonckheere --json --grades none,mild,severe"
    assert main(["test", str(path), *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["pvalue"] == expected


def test_grades_may_be_signs_and_may_be_missing():
    cells = [["-", "+", "++"][GRADES.index(each.lower())] for each in LESIONS]
    file = io.StringIO(text_of([*cells[:-1], ""]))
    data = ic.Groups.from_file(file, "y", "dose", grades=["-", "+", "++"], nan_policy="omit")
    assert data.to_dict()["grades"]["y"] == {"-": [3, 2, 0], "+": [1, 2, 1], "++": [0, 0, 2]}


@pytest.mark.parametrize(
    ("grades", "message"),
    [(GRADES[:2], "'severe'"), (["a", "b"], "'none'"), (["mild", "Mild"], "distinct")],
)
def test_grades_that_do_not_fit(grades, message):
    with pytest.raises(ic.InputError, match=message):
        ic.Groups.from_file(io.StringIO(text_of(LESIONS)), "y", "dose", grades=grades)


def test_the_spread_of_logarithms_is_headed_as_such():
    data = ic.Groups.from_arrays({"a": Y, "b": Y[::-1]}, DOSE).logged()
    assert "log(a) sd" in ic.contrast_test(data, "dunnett", order="either").summary()
