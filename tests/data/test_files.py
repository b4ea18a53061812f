import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isocone import Groups, InputError
from isocone.read import archive
from support.layouts import rewritten

ROWS = [("Größe", "Dosis"), (1.25, "keine"), (-2.5, "keine"), (1234.5, "mäßig"), (4.0, "mäßig")]
CLEAN = "".join(f"{y},{dose}\n" for y, dose in ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = Groups.from_frame(
    {column[0]: column[1:] for column in zip(*ROWS, strict=True)}, *ROWS[0], levels="appearance"
).to_dict()


def read(content, response="y", by="dose", **options):
    content = content.encode() if isinstance(content, str) else content
    return Groups.from_file(io.BytesIO(content), response, by, **options)


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for name, rows in sheets.items():
        page = made.create_sheet(name)
        for row in rows:
            page.append(row)
    return made


def saved(made):
    file = io.BytesIO()
    made.save(file)
    return file.getvalue()


SAVED_WAYS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-16-le", "cp1252")
    },
    "decomposed": CLEAN.replace("ä", "a\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "    "),
    "decimal commas": EUROPEAN,
    "grouped by points": EUROPEAN.replace("1234", "1.234"),
    "grouped by spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "grouped by commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted": "".join(f' "{y}" , "{dose}" \n'.replace(".", ",") for y, dose in ROWS),
    "title": f'sep=;\n"Größe" nach Dosis, 2024;;\n\n{EUROPEAN}',
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "spaces": CLEAN.replace(",", " \xa0, ").replace("\n", " \n"),
    "case": CLEAN.upper(),
    "minus": CLEAN.replace("-", "\u2212"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "header again": CLEAN.replace("1234", "Größe,Dosis\n1234"),
    "workbook": saved(book(notes=[["read me"]], data=[["Trial"], [], *ROWS[:3], [], *ROWS[3:]])),
    "workbook of text": saved(book(data=[line.split(";") for line in EUROPEAN.split()])),
}


@pytest.mark.parametrize("way", SAVED_WAYS)
def test_a_file_reads_the_same_however_it_was_saved(way):
    found = read(SAVED_WAYS[way], *ROWS[0], levels=["keine", "mäßig"]).to_dict()
    assert found | {"notes": []} == EXPECTED
    assert len(found["notes"]) == (way in ("title", "header again", "workbook"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_labels_survive_each_encoding(encoding):
    words = ["µg/L", "Größe", "±", "°C", "é", "Contrôle", "‰", "€", "ñ", "Å", "“a”"]
    words += [] if encoding == "cp1252" else ["доза", "対照", "≥"]
    rng = np.random.default_rng(0)
    for count in [1, 3, 20, 200] * 8:
        labels = rng.choice(words, 2, replace=False).tolist()
        rows = "".join(f"{label};{rng.random():.2f}\n" for label in labels * count)
        data = read(f"dose;y\n{rows}".encode(encoding), levels="appearance")
        assert list(data.labels) == labels


def test_quotes_hold_lines_and_delimiters_but_no_rows():
    remarks = 'dose,y,note\n0,1,"late,\nby 2 days"\n0,3,5" cage\n\n5,4,\n'
    assert read(remarks).means.tolist() == [2, 4]
    with pytest.raises(InputError, match="row 6, column 'y'"):
        read(remarks + "5,ND,\n")
    for stray in ('0\t10\t"big\n0\t11\t\n0\t12\tpale"\n', '0\t10\t"\n0\t11\t"\n'):
        with pytest.raises(InputError, match=r"row 2.*stray double quote"):
            read(f"dose\ty\tremark\n{stray}5\t14\t\n")
    assert read('dose§y\n"a§°"§1\n', delimiter="§").labels == ("a§°",)


def test_another_code_page_has_to_be_named():
    with pytest.raises(InputError, match=r"Windows-1252.*encoding="):
        read("dose;y\nŤ;1\n".encode("cp1250"))
    unknown = "dose;y\n нуль;1\n".encode("cp1251")
    assert "cp1252" in read(unknown).notes[0]
    assert read(unknown, encoding="cp1251").labels == ("нуль",)


def test_a_separator_before_three_digits():
    text = "dose;y\n0;1,234\n1;2,500\n"
    with pytest.raises(InputError, match=r"row 2, column 'y': '1,234' is ambiguous.*decimal="):
        read(text)
    assert read(text, decimal=",").means.tolist() == [1.234, 2.5]
    assert read(text, decimal=".").means.tolist() == [1234, 2500]
    assert read(text + "2;0,125\n").means[0] == 1.234
    assert read(text.replace("1;", "0,5;")).means[0] == 1.234
    assert read(text + "2;1,000,000\n").means[0] == 1234
    assert read(text.replace(",", ".")).means[0] == 1.234
    for unclear in (text + "2;7.5\n", "dose;y\n0;987\n1;1.234\n", "dose;y\n0;1,5\n1;1.234\n"):
        with pytest.raises(InputError, match="ambiguous"):
            read(unclear)


@pytest.mark.parametrize(
    "cell", ["<0.5", "ND", "12%", "1_000", "inf", "1e999", "#DIV/0!", "1 2", "10²"]
)
def test_a_cell_that_is_no_number_is_never_dropped(cell):
    for content in (
        f"Title\n\ndose,y\n0,1.5\n\n1,{cell}\n",
        saved(book(a=[["Title"], [], ["dose", "y"], [0, 1.5], [], [1, cell]])),
    ):
        with pytest.raises(InputError, match=f"row 6, column 'y': '{cell}'"):
            read(content, nan_policy="omit")


@pytest.mark.parametrize("cell", ["", " ", "NA", "n/a", "NaN", "#N/A", ".", "-", "null", "-999.0"])
def test_spellings_of_a_missing_value(cell):
    text = f"dose,y\n0,1\n0,{cell}\n1,2\n"
    with pytest.raises(InputError, match="row 3, column 'y' is missing"):
        read(text, missing=[-999])
    data = read(text, nan_policy="omit", missing=[-999])
    assert (data.means.tolist(), data.n_omitted) == ([1, 2], 1)


def test_labels():
    assert read("dose;y\n10;1\n0,5;2\n10,0;3\n").labels == (0.5, 10)
    assert read("dose,y\nNone,1\n-,2\n", levels="appearance").labels == ("None", "-")
    assert read("dose,y\nNA,1\nEU,2\n", levels=["EU", "NA"]).means.tolist() == [2, 1]
    assert read("dose;y\nctl;1\n0,50;2\n", levels=["ctl", 0.5]).labels == ("ctl", 0.5)
    assert read("dose,y\n2024-10-01,1\n2024-09-30,2\n").means.tolist() == [2, 1]
    genotypes = "dose,y\naa,1\nAa,2\nAA,3\nAA,3\n"
    assert read(genotypes, levels=["AA", "Aa", "aa"]).means.tolist() == [3, 2, 1]
    assert read("dose,y\nControl,1\nLow,2\nLOW,3\nHigh,4\n").n.tolist() == [1, 2, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\nDose;weight;age\n0;1;2\n", "no column 'y'.*'Dose', 'weight', 'age'"),
        ("Title of it\na,b\n0,1\n1,2\n", "columns are 'a', 'b'"),
        ("dose,y,y\n0,1,2\n", "columns 2 and 3"),
        ("dose,y\n0,1,5\n", "row 2 has 3 cells"),
        ("dose,y,\n0,1,\n0,1,5,\n", "row 3 has"),
        ('dose,y,note\n0,1,"open\n1,2,x\n', "row 2.*quote"),
        ("dose;y\n0;1,5\n1;2.5\n", "row 3.*decimal mark"),
        ("dose,y\na,1\nTotal,1\n", "row 3.*total"),
        ("dose,y\n" + "0,1\n1,2\n" * 4 + "l,3\n", "row 10.*alone"),
        ("dose,y\n", "no rows"),
        ("", "empty"),
        ("\n \n", "no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(128)), "NUL"),
        (b"\x1f\x8b\x08", "compressed"),
        (SAVED_WAYS["workbook"][:900], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_file_that_cannot_be_read_says_why(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_paths(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", "a\0b", 3):
        with pytest.raises(InputError, match=r"cannot read|path must"):
            Groups.from_file(path, "y", "dose")


def test_sheets_and_merged_cells():
    made = book(one=[["dose", "y"], [0, 1], [None, 3], [5, 7]], two=[["dose", "y"], [0, 9]])
    made["one"].merge_cells("A2:A3")
    assert read(saved(made), sheet="one").means.tolist() == [2, 7]
    assert read(saved(made), sheet="TWO").means == read(saved(made), sheet=1).means == 9
    with pytest.raises(InputError, match="sheets are 'one', 'two'"):
        read(saved(made), sheet="three")
    made["one"].merge_cells("B2:B3")
    with pytest.raises(InputError, match=r"row 3.*merged"):
        read(saved(made), sheet="one")


@pytest.mark.parametrize(
    ("module", "limit"),
    [
        ("file", "MAX_FILE_BYTES"),
        ("text", "MAX_LINE"),
        ("text", "MAX_ROWS"),
        ("sheet", "MAX_CELLS"),
    ],
)
def test_limits_on_text(monkeypatch, module, limit):
    monkeypatch.setattr(f"isocone.read.{module}.{limit}", 5)
    with pytest.raises(InputError, match="limit"):
        read("dose,y\n" + "0,1\n" * 300)


def test_a_workbook_is_measured_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 2**20)
    padded = io.BytesIO(SAVED_WAYS["workbook"])
    with zipfile.ZipFile(padded, "a", zipfile.ZIP_DEFLATED) as file:
        file.writestr("xl/padding.xml", bytes(2**21))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read(padded.getvalue())
    monkeypatch.setattr(archive, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="limit of 10 cells"):
        read(saved(book(a=[["dose", "y"], *[[0, 1]] * 9])))


def test_a_sheet_that_is_merged_whole_is_refused():
    made = book(a=[["dose", "y"], [0, 1]])
    made["a"].merge_cells("C1:D2")
    with pytest.raises(InputError, match="limit of 3,000,000 merged"):
        read(rewritten(saved(made), lambda xml: xml.replace("C1:D2", "C1:XFD1048576")))


def test_formulas_give_their_saved_values_and_openpyxl_warns_of_nothing(recwarn):
    def calculated(xml):
        xml = re.sub(r"<f>1\+2</f><v ?/>|<f>1\+2</f><v></v>", "<f>1+2</f><v>3</v>", xml)
        xml = xml.replace('r="B4"', 'r="B4" t="str"')
        return xml.replace("</worksheet>", '<extLst><ext uri="x"/></extLst></worksheet>')

    content = saved(book(a=[["dose", "y"], [0, 1], [0, "=1+2"], [0, '=""']]))
    data = read(rewritten(content, calculated), nan_policy="omit")
    assert (data.means.tolist(), data.n_omitted, len(recwarn)) == ([2], 1, 0)


def test_a_stray_cell_costs_nothing():
    made = book(a=[["dose", "y"], [0, 1]])
    made["a"]["XFD1048576"] = 1
    assert read(saved(made)).means.tolist() == [1]


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([*'0012,,;.\n\n\r"\t -eé#', "dose", "y", "NA", "000"]), max_size=25)
)
def test_any_text_gives_groups_or_an_input_error(pieces):
    for header in ("", "dose,y\n", "y;dose\n"):
        try:
            data = read(header + "".join(pieces), nan_policy="omit", levels="appearance")
        except InputError:
            continue
        assert np.isfinite(data.means).all()
