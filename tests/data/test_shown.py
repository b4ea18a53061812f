"""Workbooks are read as they are shown, in each of the three formats."""

import io
import zipfile
from pathlib import Path

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from isocone import InputError
from support.layouts import read, rewritten, workbook

FILES = Path(__file__).parent / "shown"


def is_percent(cell):
    return isinstance(cell, str) and cell.endswith("%")


def xlsx(rows):
    """In the rows of each format, ^ starts a superscript, and "55%" is a number shown so."""

    def stored(cell):
        if isinstance(cell, str) and "^" in cell:
            level, raised, *rest = cell.split("^")
            block = TextBlock(InlineFont(vertAlign="superscript"), raised)
            return CellRichText(*filter(None, [level, block, *rest]))
        return float(f"{cell[:-1]}e-2") if is_percent(cell) else cell

    def formatted(page):
        for i, row in enumerate(rows, 1):
            for j in (j for j, cell in enumerate(row, 1) if is_percent(cell)):
                page.cell(i, j).number_format = "0.0%"

    return workbook([list(map(stored, row)) for row in rows], formatted)


def xlsx_with_formula(rows):
    return xlsx([[*rows[0], "remark"], [*rows[1], "=1+1"], *rows[2:]])


def xls(rows):
    pytest.importorskip("xlrd")
    xlwt = pytest.importorskip("xlwt")
    book, file = xlwt.Workbook(), io.BytesIO()
    page, raised = book.add_sheet("data"), xlwt.easyfont("escapement superscript")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if isinstance(cell, str) and "^" in cell:
                level, mark, *rest = cell.split("^")
                page.write_rich_text(i, j, [*filter(None, [level, (mark, raised), *rest])])
            elif is_percent(cell):
                page.write(i, j, float(f"{cell[:-1]}e-2"), xlwt.easyxf(num_format_str="0%"))
            else:
                page.write(i, j, cell)
    book.save(file)
    return file.getvalue()


def ods(rows, row_attributes=""):
    def element(cell):
        if isinstance(cell, tuple):
            about, shown = cell
        elif is_percent(cell):
            about, shown = f'o:value-type="percentage" o:value="{cell[:-1]}e-2"', cell
        elif isinstance(cell, str):
            level, mark, rest = [*cell.split("^"), "", ""][:3]
            about = 'o:value-type="string"'
            shown = f'{level}<t:span t:style-name="T1">{mark}</t:span>{rest}'
        else:
            about, shown = f'o:value-type="float" o:value="{cell}"', cell
        text = "" if shown is None else f"<t:p>{shown}</t:p>"
        return f"<t:table-cell {about}>{text}</t:table-cell>"

    body = "".join(
        f"<t:table-row {row_attributes}>{''.join(map(element, row))}</t:table-row>" for row in rows
    )
    style = '<o:style o:name="T1" o:family="text"><o:p o:text-position="33% 58%"/></o:style>'
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        content = f'<o:d xmlns:o="o" xmlns:t="t">{style}<t:table>{body}</t:table></o:d>'
        archive.writestr("content.xml", content)
    return file.getvalue()


def table(doses=(0, 0, 5, 5), y=(10, 11, 12, 13)):
    return [["dose", "y"], *map(list, zip(doses, y, strict=True))]


formats = pytest.mark.parametrize("save", [xlsx, xlsx_with_formula, xls, ods])


def test_the_files_that_were_misread():
    assert read((FILES / "superscripts.xlsx").read_bytes()).x.tolist() == [100, 100_000]
    with pytest.raises(InputError, match=r"row 5, column 'y'.* formula"):
        read((FILES / "formula_placeholder.xlsx").read_bytes())
    with pytest.raises(InputError, match=r"row 2, column 'y'.* percents"):
        read((FILES / "percent_cells.xlsx").read_bytes())


@formats
@pytest.mark.parametrize(
    ("doses", "x"),
    [
        ((0, "10^2", "10^2", "10^5"), [0, 100, 1e5]),
        ((0, 0, "10^-6", "10^-6"), [0, 1e-6]),
        (("Control", "Control", "2.5 x 10^3^ CFU", "5 x 10^4^ CFU"), [0, 2500, 50_000]),
        (("0 mg/m^3", "0 mg/m^3", "5 mg/m^3", "5 mg/m^3"), [0, 5]),
        (("0%", 0, "6.25%", "55%"), [0, 6.25, 55]),
    ],
)
def test_doses(save, doses, x):
    assert read(save(table(doses))).x.tolist() == x


@formats
@pytest.mark.parametrize("cell", ["5^1", "10^2", "5.5^a", "^1^5"])
def test_a_footnote_on_a_number_stops(save, cell):
    with pytest.raises(InputError, match=r"row 5, column 'y'.* superscript"):
        read(save(table(y=(10, 11, 12, cell))))
    with pytest.raises(InputError, match=r"row 4, column 'dose'.* superscript"):
        read(save(table(doses=(0, 0, cell, cell))))


@formats
def test_a_mark_of_significance_is_not_a_digit_of_the_spread(save):
    data = read(save(table((0, 5), ("10 ± 1.5", "12 ± 2.5^a"))), n=5)
    assert data.sd.tolist() == pytest.approx([1.5, 2.5])
    with pytest.raises(InputError, match="row 3"):
        read(save(table((0, 5), ("10 ± 1.5", "12 ± 2.5^1"))), n=5)


@formats
def test_percents(save):
    assert read(save(table(y=(0, "10%", "55%", "57%")))).means.tolist() == [5, 56]
    mixed = save(table(y=(-999, "10%", "55%", "57%")))
    with pytest.raises(InputError, match=r"row 2.* percents"):
        read(mixed)
    assert read(mixed, missing=-999, nan_policy="omit").means.tolist() == [10, 56]


@pytest.mark.parametrize("number_format", ['0"%"', r"0\%", "0_%"])
def test_a_percent_sign_that_is_only_written_multiplies_nothing(number_format):
    def formatted(page):
        page["B5"].number_format = number_format

    assert read(workbook(table(), formatted)).means.tolist() == [10.5, 12.5]


def test_a_formula_that_gives_zero_is_read_if_the_workbook_was_calculated():
    content = rewritten(
        workbook(table(y=(10, 11, 12, "=1-1"))), lambda text: text.replace("<v />", "<v>0</v>")
    )
    with pytest.raises(InputError, match="formula"):
        read(content)
    source, file = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'fullCalcOnLoad="1"', b""))
    assert read(file.getvalue()).means.tolist() == [10.5, 6]


@pytest.mark.parametrize("shown", ["#DIV/0!", "#WERT!", "Err:502", "#N/A", None])
def test_an_ods_error_that_is_stored_as_zero(shown):
    about = 't:formula="of:=1/0" o:value-type="float" o:value="0"'
    with pytest.raises(InputError, match="row 5, column 'y'"):
        read(ods(table(y=(10, 11, 12, (about, shown)))))
    for zero in ("0", "###", "-"):
        assert read(ods(table(y=(10, 11, 12, (about, zero))))).means.tolist() == [10.5, 6]


def test_an_ods_that_repeats_a_cell_a_million_times():
    cell = ('o:value="1" t:number-columns-repeated="1000000"', "1")
    with pytest.raises(InputError, match="16,384 columns"):
        read(ods([["dose", "y"], [cell]]))
    with pytest.raises(InputError, match="500,000 repeated"):
        read(ods(table(), 't:number-rows-repeated="1000000"'))


def test_no_changed_byte_of_an_xls_gives_another_kind_of_error():
    content = xls(table())
    for place in range(8, len(content), 13):
        try:
            read(content[:place] + bytes([content[place] ^ 0x81]) + content[place + 1 :])
        except InputError as error:
            assert str(error)
