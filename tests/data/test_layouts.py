"""Each kind of layout, as text and as a workbook, and files that only look like one."""

import datetime
import io
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isocone import Groups, InputError, analyse_study
from support.layouts import BODY, WAYS, WIDE, read, rewritten, workbook

# Each has the doses 0, 5 and 20, with the observations of BODY.
SAME = [
    (f"dose,y|(mg/kg),[g]|{BODY}", {}, "part of the header"),
    (f"dose,y|-,---|{BODY}", {}, "part of the header"),
    (f"dose,Body|,y|ppm,g|{BODY}", {}, "Row 3"),
    ("dose,y,id|0,1.5,1|0,2.5,2|0,2,Mean.|5,3.5,3|5,5.5,x|20,8,5|20,10,6", {}, "word ('x')"),
    (f"dose,y|,10^9/L|{BODY}", {}, "part of the header"),
    (f"Study 7|dose,Body|,y|{BODY}", {}, "rows 2 and 3"),
    (f"Dose [ppm],Y (g)|{BODY}", {}, "'Y (g)'"),
    (f"dose,y|{BODY}|,|Weighed on day 28|a) late, by one day", {}, "footnotes"),
    ("dose,y,id|0,1.5,1|0,2.5,2|0,2,Median|5,3.5,3|5,5.5,4|5,2,N|20,8,5|20,10,6", {}, "rows 4, 7"),
    (f"dose,y|{BODY}|* p < 0.05", {}, "footnotes"),
    (f"dose,y|{BODY}|,|n,6|Average:,5.17|St. dev.,3.3|SEM,1.35|Max,10|Total,31", {}, "summaries"),
    ("dose,y|0,1.5|0,2.5|Mean,2|5,3.5|5,5.5|Mean,4.5|20,8|20,10|Mean,9|Grand mean,5.2", {}, "summ"),
    ("dose,y,note|0,2,mean|0,1.5|0,2.5|5,4.5,mean|5,3.5|5,5.5|20,9,mean|20,8|20,10", {}, "summ"),
    (f"dose,y,id|{BODY}|0,2,Mean|5,4.5,Mean|20,9,Mean|0,0.71,SD|5,1.41,SD|20,1.41,SD", {}, "summ"),
    ("dose,id,y|0,a,1.5|,b,2.5|,Mean ± SD,2 ± 0.7|5,c,3.5|,d,5.5|20,e,8|,f,10", {}, "below"),
    ("dose,y|0|,1.5|,2.5|5|,3.5|,5.5|20|,8|,10", {}, "below"),
    (
        "sex,dose,y|M,0,7|,,7|,5,7|,,7|F,0,1.5|,,2.5|,5,3.5|,,5.5|,20,8|,,10",
        {"where": "sex=f"},
        "F",
    ),
    ("dose,y|20 mg,8|20mg,10|5,3.5|5.0 MG,5.5|vehicle,1.5|Vehicle,2.5", {}, "doses 0, 5, 20"),
    ("dose,y|0 (control),1.5|0,2.5|5,3.5|5,5.5|20 (MTD),8|20 (MTD),10", {}, "doses 0, 5, 20"),
    ("dose,y|0,1.5,2.5|5,3.5,5.5|20,8,10", {}, "replicates"),
    ("dose,y|,1,2|0,1.5,2.5|5,3.5,5.5|20,8,10", {}, "replicates"),
    ("dose,y|,Rep 1,Rep 2|0,1.5,2.5|5,3.5,5.5|20,8,10", {}, "replicates"),
    ("dose,y|0,1.5,7|0,2.5,7|5,3.5,7|5,5.5,7|20,8,7|20,10,7", {}, "no heading"),
    ("dose,y,y|0,1.5,2.5|5,3.5,5.5|20,8,10", {"replicates": ["y"]}, ""),
    ("dose,a,b,c|0,1.5,,2.5|5,3.5,5.5,NA|20,8,10|Mean,4.3,7.75", {"replicates": list("abc")}, "su"),
    ("Title|0,5,20|1.5,3.5,8|2.5,5.5,10", WIDE, ""),
    (",20,5,Control|1,8,3.5,1.5|2,10,5.5,2.5|Mean,9,4.5,2|SD,1.4,1.4,0.7", WIDE, "summaries"),
    ("Rep,Dose (ppm)|,0,5,20|1,1.5,3.5,8|2,2.5,5.5,10", WIDE, ""),
    ("Animal,0 ppm,5 ppm,20 ppm|11,1.5,3.5,8|12,2.5,5.5,10|13,NA,NA,NA", WIDE, "'Animal'"),
    ("0,5,20|g,g,g|1.5,3.5,8|2.5,5.5,10|,|* fasted", WIDE, "footnotes"),
    ("0,,5,,20|1.5,2.5,3.5,5.5,8,10", WIDE, ""),
    ("0,0,5,5,20,20|1.5,2.5,3.5,5.5,8,10", WIDE, ""),
    ("sex,0,5,20|F,1.5,3.5,8|F,2.5,5.5,10|M,7,7,7", WIDE | {"where": {"sex": "F"}}, "sex is F"),
    ("0,5,20,Spare|1.5,3.5,8,1|2.5,5.5,10,1", WIDE | {"where": "dose!=spare"}, "not spare"),
    (f"dose,y|{BODY}|Positive control,ND", {"where": "dose!=Positive control"}, "6 rows of 7"),
]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("table", "options", "note"), SAME, ids=range(len(SAME)))
def test_layouts_of_one_data_set(way, table, options, note):
    data = read(WAYS[way](table), **options)
    assert (data.x.tolist(), data.n.tolist()) == ([0, 5, 20], [2, 2, 2])
    assert data.observations[:, 0].tolist() == [1.5, 2.5, 3.5, 5.5, 8, 10]
    assert note.lower() in " ".join(data.notes).lower()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("table", "options", "means", "x"),
    [
        ("strain,dose,y|SD,0,1|SD,0,3|SD,5,4|SD,5,6", {}, [2, 5], [0, 5]),
        ("strain,dose,y|SD,0,1|Wistar,0,3|SD,5,4|Wistar,5,6", {}, [2, 5], [0, 5]),
        ("dose,y|Wistar,1|Wistar,3|SD,4|SD,6", {}, [2, 5], [0, 1]),
        ("what,dose,y|Mean Cell Hemoglobin,0,2|Mean Cell Hemoglobin,5,5", {}, [2, 5], [0, 5]),
        (
            "k,dose,y|Total,0,1|Total,0,3|Free,0,9|Total,5,5|Free,5,9",
            {"where": "k=Total"},
            [2, 5],
            [0, 5],
        ),
        ("fed,dose,y|Y,0,1|Y,0,3|N,0,2|N,5,5", {}, [2, 5], [0, 5]),
        ("dose,y|Control,1|-9,2|-8,3|-7,4", {}, [1, 2, 3, 4], [0, 1, 2, 3]),
        ("dose,y|0,1|5,2|10,3|20+,4", {}, [1, 2, 3, 4], [0, 1, 2, 3]),
        ("dose,y|500 mg,1|1 g,2", {}, [1, 2], [0, 1]),
        ("dose,y|0,1|,9|5,2|,9|9,3", {"nan_policy": "omit"}, [1, 2, 3], [0, 5, 9]),
        ("dose,y|5 mg,1|1 mg,2", {"levels": ["5mg", "1mg"], "x": [2, 3]}, [1, 2], [2, 3]),
        ("dose,y|0,1|0,3|Mean,2", {"levels": [0, "Mean"]}, [2, 2], [0, 1]),
        ("dose,y|0,1/50|5,4/50 (8%)|9,12/48**|Total,17/148", {}, [0.02, 0.08, 0.25], [0, 5, 9]),
        ("dose,n,y|0,50,1|5,50,4|Total,100,5", {"trials": "n"}, [0.02, 0.08], [0, 5]),
        ("dose,y|0,TRUE|0,false|5,True", {}, [0.5, 1], [0, 5]),
    ],
)
def test_a_rule_misreads_no_other_file(way, table, options, means, x):
    data = read(WAYS[way](table), **options)
    assert (data.means.tolist(), data.x.tolist()) == (means, x)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("dose,id,y|0,1,1.5|0,2,2.5|0,Mean,7|5,3,4|5,4,5", {}, "row 4.*where='id!=Mean'"),
        ("dose,y|0,1|,2|5,3|,4|0,5|,6", {}, "row 3.*missing"),
        ("dose,y|0,1|,2|5,3|9,4", {}, "row 3.*missing"),
        ("dose,y|Control,ND|Control,1|5,2", {}, "row 2.*'ND'"),
        ("dose,y|0,1|5,2|,|High,ND", {}, "row 5"),
        ("dose,y|,mean,sd|0,1.5,0.5|5,3.5,0.5", {}, "'y mean', 'y sd'"),
        ("dose,y|-9,1|-8,2|Control,3", {}, "control follows.*levels"),
        ("dose,y|0,1|100,2|100 (recovery),3", {}, "levels"),
        ("dose,y|Vehicle,1|Low,2|High,3|Pos. control,9", {}, "where="),
        ("dose,y|L,|L,1|H,2", {}, "row 2.*missing"),
        ("dose,r1,r2|0,1,2|5,3,4", WIDE, "'dose' seems to hold"),
        ("Control,10,100|1,2,3", {}, "wide=True"),
        ("dose,r1,r2|0,1,2", {}, "replicates="),
        ("10.1,13.5,11.2|10.5,13.1,11.6", WIDE, "row of data"),
        ("0,5,20|1,2,ND|2,3,ND", WIDE, "row 2, column '20': 'ND'"),
        ("dose,y|0,1/50|5,4", {}, "row 3.*total"),
        ("dose,y|0,1.5 ± 0.2|5,2.5 ± 0.2", {}, "sizes with n"),
        ("dose,y|0,TRUE|0,2.5", {}, "'TRUE' is not a finite number"),
    ],
)
def test_what_is_unclear_is_refused(way, table, options, message):
    with pytest.raises(InputError, match=message):
        read(WAYS[way](table), **options)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("table", "options", "sd"),
    [
        ("dose,n,y|0,4,1.5 ± 0.5|5,4,2.5+/-0.5 ab", {"n": "n"}, 0.5),
        ("dose,n,y|0,4,1.5 ± 0.5|5,4,2.5 ± 0.5**", {"n": "n", "se": "y"}, 1),
        ("dose,y (mean ± SEM)|0,1.5 ± 0.5 (4)|5,2.5 ± 0.5 (n=4)", {}, 1),
        ("dose,y,SE|0,1.5,0.5|5,2.5,0.5", {"n": 4, "se": "SE"}, 1),
        ("dose,y|,mean,sd|0,1.5,0.5|5,2.5,0.5", {"n": 4, "sd": "sd", "response": "y mean"}, 0.5),
    ],
)
def test_published_summaries(way, table, options, sd):
    data = read(WAYS[way](table), **options)
    assert (data.means.tolist(), data.n.tolist(), data.cov) == ([1.5, 2.5], [4, 4], sd**2)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("heading", "cells", "is_pooled"),
    [
        ("sex", "F M F M F M F M", True),
        ("Batch", "24 48 72 96 24 48 72 96", True),
        ("diet", "a a b b a a b b", True),
        ("sex", "F F F F M M M M", False),
        ("animal", "1 2 3 4 1 2 3 4", False),
        ("length", "1 1 2 3 1 2 2 3", False),
    ],
)
def test_a_column_that_crosses_the_doses(way, heading, cells, is_pooled):
    rows = [f"{i // 4},{i},{cell}" for i, cell in enumerate(cells.split())]
    data = read(WAYS[way]("|".join([f"dose,y,{heading}", *rows])))
    assert any("pooled" in note for note in data.notes) == is_pooled


def test_row_names_and_what_looks_like_them():
    body = [(0, 7), (0, 9), (5, 3), (5, 5)]

    def text(header, row):
        return header + "".join(row.format(i + 1, *cells) for i, cells in enumerate(body))

    for content in (
        text("dose\ty\n", "{}\t{}\t{}\n"),
        text('"dose","y"\n', '"rat{}",{},{}\n'),
        text('"","dose","y"\n', '"{}",{},{}\n'),
        text("animal,dose,y\n", "{},{},{},\n"),
        text("k,dose,y\n", "{},{},{},\n"),
    ):
        assert read(content).means.tolist() == [8, 4]
    for unclear in (text("dose,y\n", "{},{},{}\n"), text("dose\ty\tnote\n", "{}\t{}\t{}\t\n")):
        with pytest.raises(InputError, match="row_names=True"):
            read(unclear)
        assert read(unclear, row_names=True).means.tolist() == [8, 4]
    for split in (text("animal,dose,y\n", "{},{},{},5\n"), "dose,y,note\n0,1,020,\n5,1,150,\n"):
        with pytest.raises(InputError, match="4 cells"):
            read(split)
    assert read('dose,y,path\n0,1,"C:\\a\\"\n5,2,"D:\\"\n').means.tolist() == [1, 2]
    assert read("dose,y\n0,1.5,2.5\n5,3.5,5.5,4.5\n").n.tolist() == [2, 3]


def test_thousands_in_a_label():
    text = 'dose,y\n"1,000 ppm",3\n50 ppm,2\n'
    with pytest.raises(InputError, match=r"'1,000 ppm'.*decimal="):
        read(text)
    assert read(text, decimal=".").x.tolist() == read(text + "50 ppm,2.5").x.tolist() == [50, 1000]


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml.replace('"', "'").replace("><", ">\n <"),
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r'(r="B3") (t="e")', r"\2 \1", xml),
        lambda xml: re.sub("<(/?)(?=[a-z])", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    ],
)
def test_an_error_cell_in_any_valid_xml(change):
    content = rewritten(workbook([["dose", "y"], [0, 1], [0, "#DIV/0!"]]), change)
    with pytest.raises(InputError, match="row 3, column 'y': '#DIV/0!'"):
        read(content, nan_policy="omit")


def test_dates_beside_datetimes():
    noon, day = datetime.datetime(2024, 3, 1, 12), datetime.datetime(2024, 3, 2)
    for content in (
        workbook([["dose", "y"], [day.date(), 2], [noon, 1]]),
        "dose,y\n2024-03-02,2\n2024-03-01 12:00,1\n",
    ):
        assert read(content).labels == (noon, day)


def test_rows_hidden_without_a_filter():
    rows = [["dose", "y"], [0, 1], [0, 3]]
    content = workbook(rows, lambda page: setattr(page.row_dimensions[3], "hidden", True))
    assert (read(content).n, "hidden: row 3" in read(content).notes[0]) == (2, True)
    assert read(content, hidden_rows="skip").n == 1


def test_an_ods_sheet_with_repeats_a_filter_and_an_error():
    def ods(last):
        xml = f"""<d xmlns:t="t" xmlns:o="o" xmlns:c="c"><t:table t:name="a">
        <t:table-row><t:table-cell><p>dose</p></t:table-cell><t:table-cell><p>y</p></t:table-cell>
        </t:table-row><t:table-row t:number-rows-repeated="2">
        <t:table-cell o:value="5" t:number-columns-repeated="2"/></t:table-row>
        <t:table-row t:number-rows-repeated="1000000">
        <t:table-cell t:number-columns-repeated="16384"/></t:table-row>
        <t:table-row t:visibility="filter"><t:table-cell o:value="5"/>{last}</t:table-row>
        </t:table></d>"""
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("content.xml", xml)
        return file.getvalue()

    content = ods('<t:table-cell o:value="0" c:value-type="error"><p>#REF!</p></t:table-cell>')
    assert read(content).observations.tolist() == [[5], [5]]
    with pytest.raises(InputError, match="row 1000004, column 'y': '#REF!'"):
        read(content, hidden_rows="read")


def test_a_long_file_is_read_exactly_and_keeps_every_rule():
    rng = np.random.default_rng(0)
    dose, y = (
        rng.integers(3, size=3_000),
        rng.normal(size=3_000) * 10.0 ** rng.integers(-9, 9, 3_000),
    )
    rows = zip(dose.tolist(), y.tolist(), strict=True)
    text = "id,dose,y\n" + "".join(f"A{i},{d},{value!r}\n" for i, (d, value) in enumerate(rows))
    expected = Groups.from_arrays(y, dose).observations.tolist()
    assert read(text).observations.tolist() == expected
    assert read(text.replace(",", ";").replace(".", ",")).observations.tolist() == expected
    assert read(f"{text}Mean,,{y.mean():.3f}\n\n* from 2 labs\n").observations.tolist() == expected
    with pytest.raises(InputError, match=r"row 3002, column 'y': '<0\.5'"):
        read(text + "B,1,<0.5\n")
    assert read("dose,y\n0,-999\n0,-998\n0,-999.0\n", missing=-999, nan_policy="omit").means == -998
    with pytest.raises(InputError, match=r"row 3, column 'y': '2,500' is ambiguous"):
        read("dose;y\n0;1,234\n1;2,500\n", where={"dose": 1})


def test_one_reading_serves_many_endpoints_and_splits():
    text = "animal,sex,dose,a,b\n1,F,0,1,ND\n2,F,5,2,4\n3,M,0,3,5\n4,M,5,4,6\n"
    rows = analyse_study(io.StringIO(text), "dose", split="sex").rows
    assert [row["response"] for row in rows] == ["a", "b"] * 2
    assert (rows[0]["groups"]["means"], rows[3]["groups"]["means"]) == ([1, 2], [5, 6])
    assert "row 2, column 'b'" in rows[1]["status"]


CELLS = ["", "", "0", "5", "1.5", "1.000", "Mean", "SD", "n", "g", "NA", "Control", "5 mg", "1/2"]
CELLS += ["1 ± 2", "TRUE", "* a", "# b", "dose", "y", "1e200"]
OPTIONS = [{}, WIDE, {"replicates": ["y"]}, {"n": 3}, {"trials": 9}, {"where": "dose!=5"}]
OPTIONS += [{"nan_policy": "omit"}, {"row_names": True}, WIDE | {"where": "y=5"}]


@settings(max_examples=400, deadline=None, derandomize=True)
@given(
    st.sampled_from([[], [["dose", "y"]], [["k", "dose", "y", ""]], [["0", "5"]]]),
    st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6),
    st.sampled_from(OPTIONS),
    st.sampled_from(",;"),
)
def test_any_layout_gives_groups_or_an_input_error(header, rows, options, delimiter):
    try:
        data = read("\n".join(map(delimiter.join, header + rows)), **options)
    except InputError:
        return
    assert np.isfinite(data.means).all()
