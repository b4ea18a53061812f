"""The report in its three forms, from Python and from the command line."""

import base64
import csv
import hashlib
import io
import json
import pickle
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import isocone as ic
from isocone.cli import main
from support.studies import Page

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

TEETH = Path(ic.datasets.__file__).parent / "toothgrowth.csv"
TABLE = {
    "dose": [0, 0, 0, 1, 1, 1, 3, 3, 3],
    "liver": [9.0, 10, 11, 9.5, 10.5, 11.5, 14, 15, 16],
}
TEXTS = [
    "<b>ALT</b> & <script>1</script>",
    '" title="x',
    "=1+1",
    "@SUM(A1)",
    "{{ 1 + 1 }} {% raw %}",
    "$x^$ and \\frac{",
    "{} {0} %s",
    "_x0041_",
    "\u4f53\u91cd \u00b5g",
    "007",
]


def sheets(content):
    book = pytest.importorskip("openpyxl").load_workbook(io.BytesIO(content))
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    return {sheet.title: list(sheet.values) for sheet in book}


def pictures(page):
    sources = [each["src"].split(",")[1] for tag, each in page.tags if tag == "img"]
    drawn = [ElementTree.fromstring(base64.b64decode(source)) for source in sources]
    return [[text.strip() for text in each.itertext()] for each in drawn]


@pytest.fixture
def report(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(flags, path=TEETH, status=0):
        code = main(["report", str(path), *shlex.split(flags)])
        out, err = capsys.readouterr()
        assert code == status, err
        return err if status else out

    return call


def test_the_page_opens_with_the_table_and_needs_no_other_file():
    study = ic.analyse_study(TABLE, "dose")
    page = Page(text := study.to_html())
    assert page.rows[2] == [
        ["liver"],
        ["10.0 \u00b1 1.0", "n = 3"],
        ["10.5 \u00b1 1.0", "n = 3", "105% of control"],
        ["15.0 \u00b1 1.0**", "n = 3", "150% of control"],
        *(["\u2191"], ["1"], ["3"], ["Williams"]),
    ]
    assert text.index("NOEC") < text.index("<img") < text.index("Methods") < text.index("SHA-256")
    assert set(study.steps) <= set(page.texts)
    links = [each[key] for _, each in page.tags for key in ("src", "href") if key in each]
    assert links and all(link.startswith(("data:", "#")) for link in links)
    assert "LOEC" in pictures(page)[0]
    assert study.to_html() == text
    assert "<img" not in study.to_html(plots=False)


def test_many_doses_continue_in_a_further_table():
    table = {"dose": np.repeat(np.arange(10), 3), "y": np.arange(30) % 3 + np.arange(30) / 7}
    rows = Page(ic.analyse_study(table, "dose").to_html(plots=False)).rows
    assert [cell[0] for cell in rows[1] + rows[4]] == list("0123456789")


def test_the_workbook_holds_numbers_as_numbers(tmp_path):
    study = ic.analyse_study(TABLE, "dose")
    content = study.to_xlsx(tmp_path / "r.xlsx")
    assert (tmp_path / "r.xlsx").read_bytes() == content == study.to_xlsx()
    book = sheets(content)
    header, *rows = book["Groups"]
    groups = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert (groups["mean"], groups["sd"]) == ((10, 10.5, 15), (1, 1, 1))
    assert groups["adjusted_pvalue"] == (None, *study.rows[0]["adjusted_pvalues"])
    assert dict(zip(*book["Endpoints"], strict=True))["loec"] == 3
    assert set(study.steps) <= {text for _, text in book["Methods"]}
    assert len(ic.Groups.from_file(io.BytesIO(content), "mean", "dose", sheet="Groups").n) == 3


def test_the_workbook_has_room_for_its_text():
    name = "Mean cell haemoglobin concentration"
    content = ic.analyse_study({"dose": TABLE["dose"], name: TABLE["liver"]}, "dose").to_xlsx()
    book = pytest.importorskip("openpyxl").load_workbook(io.BytesIO(content))
    assert book["Groups"].column_dimensions["A"].width > len(name)
    for cell in book["Methods"]["B"]:
        lines = (book["Methods"].row_dimensions[cell.row].height or 15) / 15
        assert len(cell.value) <= lines * book["Methods"].column_dimensions["B"].width


@pytest.mark.parametrize("text", TEXTS)
def test_text_stays_text(text, report):
    labels = ["none", f"{text}.", f"{text}!"]
    with open("t.csv", "w", encoding="utf-8", newline="") as file:
        rows = zip(np.repeat(labels, 3), [f"{text}?"] * 9, TABLE["liver"], strict=True)
        csv.writer(file).writerows([[f"{text}:", f"{text};", text], *rows])
    study = ic.analyse_study("t.csv", f"{text}:", split=f"{text};", responses=text, levels=labels)
    page = Page(study.to_html())
    plain = Page(ic.analyse_study(TABLE, "dose").to_html())
    assert {tag for tag, _ in page.tags} <= {tag for tag, _ in plain.tags} | {"ul"}
    assert not any("title" in each for _, each in page.tags)
    assert {*labels, f"{text}:"} <= set(page.texts)
    assert f"{text}:" in pictures(page)[0]
    written = pytest.importorskip("python_calamine").load_workbook(io.BytesIO(study.to_xlsx()))
    header, *rows = written.get_sheet_by_name("Groups").to_python()
    assert [header[1], *rows[2][:3]] == [f"{text};", text, f"{text}?", labels[2]]
    assert sheets(study.to_xlsx())
    (row,) = json.loads(json.dumps(study.to_dict()))["rows"]
    assert (row["response"], row["loec"]) == (text, labels[2])
    assert row["split"] == {f"{text};": f"{text}?"}


def test_control_characters_break_no_format():
    study = ic.analyse_study({"dose": TABLE["dose"], "a\x00\x1b\ud800": TABLE["liver"]}, "dose")
    assert pictures(Page(study.to_html()))
    assert sheets(study.to_xlsx())["Groups"][1][0] == "a\\x00\\x1b\\ud800"


def test_json_pickles_and_frames():
    study = ic.analyse_study(TEETH, "dose", split="supp")
    stored = json.loads(json.dumps(study.to_dict(), allow_nan=False))
    assert stored["input"]["sha256"] == hashlib.sha256(TEETH.read_bytes()).hexdigest()
    assert stored["version"] == ic.__version__
    assert set(stored["rows"][0]["checks"]["order"]) == {"passed", "pvalue", "message"}
    copy = pickle.loads(pickle.dumps(study))
    assert copy.to_dict() == stored
    assert copy.to_html(plots=False) == study.to_html(plots=False)
    for library in ("pandas", "polars"):
        pytest.importorskip(library)
        assert list(study.to_frame(library=library)["loec"]) == [row["loec"] for row in study.rows]
        assert list(study.to_frame("group", library=library)["n"]) == [10] * 6


def test_the_checksum_of_a_frame_follows_its_values():
    changed = TABLE | {"liver": [9.1, *TABLE["liver"][1:]]}
    sums = [ic.analyse_study(each, "dose").origin.sha256 for each in (TABLE, dict(TABLE), changed)]
    assert sums[0] == sums[1] != sums[2]


def test_the_command_writes_what_the_library_does(report):
    study = ic.analyse_study(TEETH, "dose", split="supp", protocol="ntp", ranks="len")
    flags = "--by dose --split supp --protocol NTP --ranks len"
    assert json.loads(report(f"{flags} --json")) == study.to_dict()
    for output in ("r.json", "r.xlsx", "r.html --no-plots"):
        assert "Shirley" in report(f"{flags} --output {output}")
    assert json.loads(Path("r.json").read_bytes()) == study.to_dict()
    assert Path("r.xlsx").read_bytes() == study.to_xlsx()
    assert Path("r.html").read_text(encoding="utf-8") == study.to_html(plots=False)


@pytest.mark.parametrize(
    ("flags", "title"),
    [
        ("--trials 9", "Cochran-Armitage"),
        ("--trials dead=days", "Cochran-Armitage"),
        ("--trials 9 --cluster tank", "Cochran-Armitage, by clusters"),
        ("--time days --k 2", "Poly-2"),
    ],
)
def test_the_flags_of_counts(report, flags, title):
    rows = [f"{i // 8},{i},{50 + i % 5},{int(i % 3 == 0)}" for i in range(24)]
    Path("t.csv").write_text("\n".join(["dose,tank,days,dead", *rows]))
    (row,) = json.loads(report(f"--by dose --response dead {flags} --pool --json", "t.csv"))["rows"]
    assert row["title"] == title
    assert (
        sum(row["groups"]["trials"]) == {"9": 216, "dead=days": 1246, "days": 24}[flags.split()[1]]
    )


def test_a_column_for_each_dose(report):
    Path("t.csv").write_text("0,1,3\n9,9.5,14\n10,10.5,15\n11,11.5,16\n")
    (row,) = json.loads(report("--wide --response liver --json", "t.csv"))["rows"]
    assert row["adjusted_pvalues"] == ic.analyse_study(TABLE, "dose").rows[0]["adjusted_pvalues"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--by must name"),
        ("--by dose --output r.pdf", ".html, .xlsx or .json"),
        ("--by dose --output nowhere/r.html", "folder that exists"),
        ("--by dose --protocol epa", "--protocol"),
        ("--by dose --ranks length", "--ranks names 'length'"),
    ],
)
def test_the_command_refuses(report, flags, message):
    assert message in report(flags, status=2)
