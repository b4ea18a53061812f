"""Rows of different kinds stop a study or a file once, with a command that settles them."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import isocone as ic
from support.stops import run, settled_study

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

FILES = Path(__file__).parents[1] / "data" / "awkward"
ROW = np.arange(36)
DOSE = np.repeat([0, 10, 30], 12)
Y = (10 + DOSE / 10 + np.random.default_rng(0).normal(size=36)).round(3)
SEX = np.where(ROW % 12 < 6, "F", "M")


@pytest.fixture(params=["frame", "file"])
def table(request, tmp_path):
    def made(**columns):
        frame = pd.DataFrame({"dose": DOSE, "y": Y} | columns)
        frame.to_csv(path := tmp_path / "study.csv", index=False)
        return frame if request.param == "frame" else path

    return made


def from_file(columns, **options):
    text = pd.DataFrame({"dose": DOSE, "y": Y} | columns).to_csv(index=False)
    return ic.Groups.from_file(io.StringIO(text), "y", "dose", **options)


def sizes(study):
    return [row["groups"]["n"] for row in study.rows]


def test_two_times_are_not_added_up(capsys):
    path, counts = FILES / "two_times.csv", ("--by", "conc", "--trials", "total")
    study, message = run(capsys, "report", path, *counts)
    assert "--split time" in message
    assert [(row["split"], row["groups"]["events"]) for row in study["rows"]] == [
        ({"time": 24}, [0, 3, 9]),
        ({"time": 48}, [0, 4, 15]),
    ]
    assert "--where time=24" in run(capsys, "test", path, *counts, "--response", "dead")[1]
    for pool in (["--pool", "time"], ["--pool"]):
        study, message = run(capsys, "report", path, *counts, *pool)
        assert (message, study["rows"][0]["groups"]["events"]) == (None, [0, 7, 24])


@pytest.mark.parametrize(
    ("name", "response", "labels", "n"),
    [
        ("reference_item.csv", "young", [0, 1, 3, 9], [4, 4, 4, 4]),
        ("recovery_animals.csv", "liver", [0, 10, 100], [5, 5, 5]),
    ],
)
def test_reference_items_and_recovery_animals_are_set_apart(capsys, name, response, labels, n):
    for named in ((), ("--response", response)):
        study, message = run(capsys, "report", FILES / name, "--by", "dose", *named)
        groups = study["rows"][0]["groups"]
        assert message and (groups["labels"], groups["n"]) == (labels, n)
    assert run(capsys, "test", FILES / name, "--by", "dose", *named)[1]


@pytest.mark.parametrize("responses", [None, "y"])
@pytest.mark.parametrize(
    ("columns", "remedy", "n"),
    [
        ({"sex": SEX}, "split='sex'", [[6] * 3] * 2),
        ({"q": 1 * (SEX == "F")}, "split='q'", [[6] * 3] * 2),
        ({"SITEID": 701 + ROW % 2}, "split='SITEID'", [[6] * 3] * 2),
        ({"t": ROW % 3 * 24}, "split='t'", [[4] * 3] * 3),
        ({"date": np.where(ROW % 2, "2024-01-05", "2024-02-05")}, "split='date'", [[6] * 3] * 2),
        ({"q": 101 + ROW % 12}, "strata='q'", [[12] * 3]),
        ({"sex": SEX, "day": ROW % 2 * 7}, "split=['sex', 'day']", [[3] * 3] * 4),
        ({"sex": SEX, "animal": ROW % 6 + 1}, "split='sex'", [[6] * 3] * 2),
        ({"animal": ROW // 2, "day": ROW % 2}, "split='day'", [[6] * 3] * 2),
        ({"animal": ROW // 2}, "cluster='animal'", [[6] * 3]),
        ({"litter": ROW // 4, "pup": ROW // 2}, "cluster='litter'", [[3] * 3]),
        ({"beaker": ROW % 4 + 1}, "cluster=['dose', 'beaker']", [[4] * 3]),
        ({"Becher": ROW // 3 + 1}, "cluster='Becher'", [[4] * 3]),
        ({"q": np.where((DOSE != 10) & (ROW % 12 > 8), "R", "")}, "where='q!=R'", [[9, 12, 9]]),
        ({"unit": np.where(ROW == 3, "mg", "g")}, "where='unit!=mg'", [[11, 12, 12]]),
        ({"exclude": 1 * (ROW == 13)}, "where='exclude!=1'", [[12, 11, 12]]),
        ({"y": np.where(ROW == 3, -999, Y)}, "missing=-999", [[11, 12, 12]]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_study_stops_once_and_its_command_settles_it(table, responses, columns, remedy, n):
    source = table(**columns)
    message, study = settled_study(source, "dose", responses=responses)
    assert message.endswith(f"analyse_study(..., {remedy})")
    assert sizes(study) == n and {row["response"] for row in study.rows} == {"y"}
    for pool in (True, list(columns)):
        pooled = ic.analyse_study(source, "dose", responses=responses, pool=pool)
        assert sizes(pooled) == [[12] * 3]


def test_products_with_doses_of_their_own(table):
    product = np.where(ROW % 2, "X", "Z")
    own = np.where(product == "X", DOSE, DOSE / 2)
    study = settled_study(table(dose=own, q=product), "dose")[1]
    assert [row["groups"]["labels"] for row in study.rows] == [[0, 5, 15], [0, 10, 30]]
    shared = table(dose=own, q=np.where(DOSE == 0, "none", product))
    message, study = settled_study(shared, "dose")
    assert "separates series" in message and len(study.rows[0]["groups"]["labels"]) == 3


@pytest.mark.parametrize(
    "columns",
    [
        {"animal": ROW + 100, "tag": [f"A{row}" for row in ROW]},
        {"q": ROW % 12 + 1},
        {"q": [chr(65 + row % 12) for row in ROW]},
        {"rep": [f"R{row % 12 + 1}" for row in ROW]},
        {"group": np.repeat(["control", "low", "high"], 12), "mg": DOSE * 2.5},
        {"treated": np.where(DOSE > 0, "dosed", "control"), "tank": DOSE // 10},
        {"remark": np.where(ROW > 30, "pale", ""), "species": "rat", "unit": "g", "exclude": 0},
        {"q": np.where(ROW == 4, "weighed late", "")},
        {"date": [f"2024-01-{row % 28 + 1:02}" for row in ROW], "t": ROW * 1.5, "SiteID": ROW * 3},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_a_tidy_table_needs_no_new_argument(table, columns):
    study = ic.analyse_study(table(**columns), "dose")
    assert (sizes(study), study.pooled, list(study.left_out)) == ([[12] * 3], (), list(columns))
    assert from_file(columns).notes == ()


def test_scores_and_counts_with_few_values_stay_endpoints():
    rng = np.random.default_rng(1)
    scores = {f"score {j}": rng.binomial(1 + j % 4, 0.3, 36) for j in range(40)}
    assert len(ic.analyse_study({"dose": DOSE} | scores, "dose").rows) == 40


def test_an_uneven_factor_stops_only_a_study_that_chooses_its_responses(table):
    source = table(diet=np.where(ROW % 12 < 3 + DOSE // 5, "a", "b"))
    assert "split='diet'" in settled_study(source, "dose")[0]
    with pytest.warns(ic.AssumptionWarning, match="'diet'.*pooled"):
        ic.analyse_study(source, "dose", responses="y")


def test_the_command_keeps_the_arguments_that_were_given(table):
    source = table(sex=SEX, diet=np.where(ROW % 2, "a", "b"), exclude=ROW == 0)
    study = settled_study(source, "dose", split="sex", where="dose!=10")[1]
    assert sorted(sizes(study)) == [[2, 3], [3, 3], [3, 3], [3, 3]]
    with pytest.raises(ic.InputError, match="no column 'diets'"):
        ic.analyse_study(source, "dose", pool="diets")


@pytest.mark.parametrize(
    ("columns", "remedy"),
    [
        ({"litter": ROW // 4}, "cluster='litter'"),
        ({"litter": ROW // 2, "sex": np.where(ROW % 2, "F", "M")}, "cluster='litter'"),
        ({"Time (h)": ROW % 2 * 24}, r"where='Time \(h\)=0'"),
        ({"organ": np.where(ROW % 2, "liver", "heart")}, "where='organ=heart'"),
        ({"unit": np.where(ROW == 3, "mg", "g")}, "where='unit!=mg'"),
        ({"exclude": np.where(ROW == 3, "yes", "")}, "where='exclude!=yes'"),
        ({"y": np.where(ROW == 3, -999, Y)}, "missing=-999, nan_policy='omit'"),
    ],
)
def test_a_file_stops_where_pooling_would_spoil_the_test(columns, remedy):
    with pytest.raises(ic.InputError, match=f"from_file.*{remedy}"):
        from_file(columns)
    assert from_file(columns, pool=True).n.tolist() == [12] * 3


def test_a_file_notes_a_factor_whose_pooling_is_valid():
    columns = {"sex": SEX, "animal": ROW % 6 + 1}
    assert ["'sex'" in note and "pooled" in note for note in from_file(columns).notes] == [True]
    assert from_file(columns, pool="Sex").notes == ()


def test_many_litters_are_told_apart_in_a_file():
    rows = "".join(f"{i // 1000},{i % 1000 + 1000 * (i // 1000)},{i % 7}\n" for i in range(2000))
    with pytest.raises(ic.InputError, match="cluster='litter'"):
        ic.Groups.from_file(io.StringIO(f"dose,litter,y\n{rows}{rows}"), "y", "dose")


def test_wide_tables_of_endpoints_and_of_summaries():
    rows = ic.analyse_study(FILES / "endpoints_in_rows.txt", "dose", wide=True).rows
    assert [(row["split"]["endpoint"], row["loec"]) for row in rows] == [
        ("heart", None),
        ("liver", 50),
    ]
    with pytest.raises(ic.InputError, match="endpoint=heart"):
        ic.Groups.from_file(FILES / "endpoints_in_rows.txt", wide=True)
    with pytest.raises(ic.InputError, match="means and their spreads"):
        ic.Groups.from_file(FILES / "prism_mean_sd_n.txt", wide=True)


def test_several_sheets_that_fit(tmp_path):
    book = openpyxl.Workbook()
    for page, mean in ((book.active, 1), (book.create_sheet("Females"), 2)):
        for row in (["dose", "y"], [0, mean], [1, mean]):
            page.append(row)
    book.save(path := tmp_path / "two.xlsx")
    with pytest.raises(ic.InputError, match=r"'Females'.*sheet="):
        ic.Groups.from_file(path, "y", "dose")
    assert ic.Groups.from_file(path, "y", "dose", sheet="Females").means.tolist() == [2, 2]


LAST = ROW == 35
RECOVERS = (ROW % 12 >= 8) & (DOSE != 10)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Exclude from analysis", np.where(LAST, "x", "")),
        ("outlier_flag", LAST.astype(int)),
        ("Ausschluss", np.where(LAST, "ja", "nein")),
        ("keep", 1 - LAST),
        ("include", np.where(LAST, "", "x")),
        ("QC", np.where(LAST, "fail", "pass")),
        ("state", np.where(LAST, "excluded", "ok")),
        ("BWSTRESU", np.where(LAST, "lb", "kg")),
        ("jednostka", np.where(LAST, "mg", "g")),
    ],
)
def test_one_row_that_is_marked_or_in_another_unit_stops_a_study(table, name, values):
    message, study = settled_study(table(**{name: values}), "dose")
    assert name in message
    assert sizes(study) == [[12, 12, 11]]


@pytest.mark.parametrize("responses", [None, ["y"]])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (ROW // 3, [[4, 4, 4]]),
        (100 * (1 + ROW // 12) + ROW % 12 // 3, [[4, 4, 4]]),
        (np.where(RECOVERS, 42, 28), [[8, 12, 8], [4, 4]]),
        (RECOVERS.astype(int), [[8, 12, 8], [4, 4]]),
        (np.where(ROW % 12 < 8, 28, 90), [[8, 8, 8], [4, 4, 4]]),
    ],
)
def test_numbers_of_the_design_are_known_under_any_heading(table, values, expected, responses):
    assert sizes(settled_study(table(kod=values), "dose", responses=responses)[1]) == expected


@pytest.mark.parametrize("code", [-999.9, -99.9, -888, -99999, 999999, -9, -1, 99])
def test_other_codes_of_missing_values_stop_a_study(table, code):
    study = settled_study(table(y=np.where(ROW < 2, code, Y)), "dose")[1]
    assert sizes(study) == [[10, 12, 12]]


@pytest.mark.parametrize(
    "columns",
    [
        {"Anmerkung": np.where(ROW > 32, "nass", "")},
        {"status": np.where(ROW > 32, "dead", "alive")},
        {"Exclude": ["nein"] * 36},
        {"QC": np.where(LAST, "checked", "")},
        {"idx": ROW % 12},
        {"Measurement": Y[::-1]},
        {"y": np.where(LAST, -1, ROW % 7)},
        {"y": np.where(LAST, 99, Y)},
    ],
)
def test_ordinary_columns_and_values_stop_nothing(table, columns):
    assert sizes(ic.analyse_study(table(**columns), "dose", responses=["y"])) == [[12, 12, 12]]


def test_a_remark_that_names_the_recovery_animals_stops_a_study(table):
    study = settled_study(table(note=np.where(RECOVERS, "recovery", "")), "dose")[1]
    assert sizes(study) == [[8, 12, 8]]
