"""A study's sides, level, logarithms and grades; its conclusion, effects and methods."""

import io
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic
from isocone.cli import main
from support.studies import Page

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

DOSE = np.repeat([0, 1, 2, 4], 8)
NOISE = np.tile([-1.4, -0.9, -0.5, -0.15, 0.15, 0.5, 0.9, 1.4], 4)
GRADES = ["none", "mild", "severe"]
TABLE = {
    "dose": DOSE,
    "liver": 20 + NOISE + 3 * (DOSE >= 2),
    "body": 50 + NOISE - 4 * (DOSE >= 4),
    "tumour": (np.tile([3, 0, 7, 5, 1, 6, 2, 4], 4) < 1 + 6 * (DOSE == 4)).astype(int),
    "lesion": np.array(GRADES)[(NOISE > 1) + (DOSE == 4).astype(int)],
}


def rows_of(**options):
    return {row["response"]: row for row in ic.analyse_study(TABLE, "dose", **options).rows}


def as_text(table):
    return "\n".join(",".join(map(str, row)) for row in [table, *zip(*table.values(), strict=True)])


@pytest.mark.parametrize("protocol", ["oecd", "ntp"])
def test_only_the_adverse_side_counts(protocol):
    expected = {
        "either": (1, 2, "liver", [2, 4, 4]),
        "increasing": (1, 2, "liver", [2, None, 4]),
        "decreasing": (2, 4, "body", [None, 4, None]),
    }
    for order, (noec, loec, name, each) in expected.items():
        study = ic.analyse_study(TABLE, "dose", protocol=protocol, order=order)
        assert (study.noec, study.loec, study.most_sensitive) == (noec, loec, name)
        assert [row["loec"] for row in study.rows] == each
    mixed = rows_of(protocol=protocol, order={"Liver": "decreasing"})
    assert [row["loec"] for row in mixed.values()] == [None, 4, 4]


def test_a_study_without_an_effect_or_without_a_noec():
    none = ic.analyse_study(TABLE, "dose", responses="liver", order="decreasing")
    assert (none.noec, none.loec, none.most_sensitive) == (4, None, None)
    every = ic.analyse_study(TABLE | {"heart": NOISE + 5 * (DOSE > 0)}, "dose")
    assert (every.noec, every.loec, every.most_sensitive) == (None, 1, "heart")


def test_a_long_table_names_its_endpoints_by_value():
    long = {"dose": np.tile(DOSE, 2), "organ": np.repeat(["liver", "body"], 32)}
    long["value"] = np.append(TABLE["liver"], TABLE["body"])
    study = ic.analyse_study(long, "dose", order={"liver": "decreasing"}, log="body")
    assert (study.loec, study.most_sensitive) == (4, "body")
    assert [row["groups"]["geometric_means"] is None for row in study.rows] == [True, False]


@pytest.mark.parametrize("alpha", [0.05, 0.01])
@pytest.mark.parametrize("options", [{}, {"order": "decreasing"}, {"equal_var": False}])
@pytest.mark.parametrize("log", [False, True])
def test_a_fall_of_the_least_difference_is_just_significant(options, alpha, log):
    def row(fall):
        base = np.exp(NOISE / 10) if log else 20 + NOISE
        top = base * (1 - fall) if log else base - 20 * fall
        table = {"dose": DOSE, "y": np.where(DOSE == 4, top, base)}
        return ic.analyse_study(table, "dose", alpha=alpha, log=log, **options).rows[0]

    least = row(0.2)["mdd_percent"][-1] / 100
    assert (row(1.01 * least)["loec"], row(0.99 * least)["loec"]) == (4, None)


@pytest.mark.parametrize("log", [False, True])
def test_the_intervals_are_those_of_dunnetts_ratios(log):
    data = ic.Groups.from_frame(TABLE, "liver", "dose")
    ratios = ic.contrast_test(data.logged() if log else data, "dunnett", order="either").ratios(0.9)
    row = rows_of(alpha=0.1, log=log)["liver"]
    assert_allclose([row["ratio_low"], row["ratio_high"]], [ratios.low, ratios.high])
    assert_allclose(row["groups"]["percent_of_control"][1:], 100 * ratios.estimate)


def test_the_methods_name_only_what_was_used():
    plain = " ".join(ic.analyse_study(TABLE, "dose", responses="liver").steps)
    assert "Williams' test" in plain
    assert not any(word in plain for word in ("Dunn", "Jonckheere", "Cochran", "Poly", "logarithm"))
    counts = " ".join(ic.analyse_study(TABLE, "dose", responses="tumour", alpha=0.01).steps)
    assert "Cochran" in counts and "0.05" not in counts and "Williams" not in counts


def test_the_page_keeps_units_and_opens_with_the_conclusion():
    text = as_text(TABLE).replace("\n", "\nmg/kg,g,g,,\n", 1)
    study = ic.analyse_study(io.StringIO(text), "dose", grades=GRADES, title="Study <7>")
    page = Page(html := study.to_html(plots=False))
    assert {"Study <7>", "liver (g)", "dose (mg/kg)", "115% of control"} <= set(page.texts)
    assert html.index("NOEC is 1 mg/kg") < html.index("<table")
    assert {"p against the control", "Trend p, up to this dose", "7 / 1 / 0"} <= set(page.texts)
    assert study.rows[-1]["groups"]["grades"]["severe"] == [0, 0, 0, 1]
    copy = pickle.loads(pickle.dumps(study))
    assert (copy.to_dict(), copy.to_html(plots=False)) == (study.to_dict(), html)


def test_the_flags(capsys, tmp_path):
    (path := tmp_path / "t.csv").write_text(as_text(TABLE))
    flags = "--by dose --order liver=decreasing --alpha 0.01 --log body --title T --json --grades"
    assert main(["report", str(path), *flags.split(), ",".join(GRADES)]) == 0
    options = {"order": {"liver": "decreasing"}, "alpha": 0.01, "log": "body", "title": "T"}
    study = ic.analyse_study(path, "dose", grades=GRADES, **options)
    assert json.loads(capsys.readouterr().out) == study.to_dict()


@pytest.mark.parametrize(
    "options",
    [
        {"order": "convex"},
        {"order": {"kidney": "increasing"}},
        {"log": "kidney"},
        {"alpha": 0.95},
        {"grades": ["slight", "marked"]},
        {"grades": {"kidney": GRADES}},
        {"title": 7},
    ],
)
def test_a_slip_is_refused(options):
    with pytest.raises(ic.InputError, match=next(iter(options))):
        ic.analyse_study(TABLE, "dose", **options)


def test_doubling_doses_get_a_log_axis_on_which_the_effective_dose_meets_the_fit():
    figure = pytest.importorskip("matplotlib.figure").Figure(layout="constrained")
    data = ic.Groups.from_summary([10, 10, 9, 6, 2], n=6, sd=1, x=[0, 1, 2, 4, 8])
    found = ic.effective_dose(data, 4, "decreasing", scale="absolute")
    ax = found.plot(figure.add_subplot())
    (line,) = (each for each in ax.lines if each.get_label() == "fitted")
    figure.draw_without_rendering()
    across, up = ax.transData.transform(line.get_xydata()).T
    point = ax.transData.transform([found.dose, found.target])
    assert ax.get_xscale() != "linear"
    assert np.interp(point[0], across, up) == pytest.approx(point[1])
    assert ax.get_legend().get_window_extent().y0 >= ax.bbox.y1 - 1e-6


@pytest.mark.parametrize("protocol", ["oecd", "ntp"])
def test_a_test_by_ranks_has_the_least_difference_of_the_means(protocol):
    row = rows_of(protocol=protocol, ranks="liver")["liver"]
    dunnett = ic.contrast_test(
        ic.Groups.from_frame(TABLE, "liver", "dose"), "dunnett", order="either"
    )
    assert_allclose(row["mdd"], dunnett.mdd)
    assert row["df"] == [np.inf] * 3 and row["statistics"][-1] > 2


def test_the_conclusion_names_findings_in_words_that_it_left_out():
    table = {"dose": [0] * 4 + [1] * 4, "ALT": [20, 25, 27, 22, 30, 33, 35, 31]}
    table["liver"] = ["none", "none", "mild", "none", "mild", "severe", "mild", "none"]
    conclusion = " ".join(ic.analyse_study(table, by="dose").summary().split()).split("Doses:")[0]
    assert "The words in 'liver' were not analysed" in conclusion


def test_a_value_below_a_limit_is_not_called_missing(tmp_path):
    (path := tmp_path / "t.csv").write_text("dose,ALT\n0,<20\n0,25\n1,30\n1,33\n")
    with pytest.raises(ic.InputError, match="would drop the most extreme"):
        ic.Groups.from_file(path, "ALT", "dose")
