"""A workbook of values. It has no way to hold a formula, so text can only be text."""

import io
import math
import numbers
import re
import textwrap
import zipfile
from collections.abc import Sequence
from html import escape
from typing import Any, Literal, NamedTuple, get_args

from isocone.errors import InputError
from isocone.report.words import printable, shortened

Style = Literal["plain", "bold", "heading", "faint", "wrapped"]

MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 1_048_576, 16_384, 32_767

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_STYLES: tuple[Style, ...] = get_args(Style)
# The font, the border, and whether the text is wrapped.
_LOOKS = ((0, 0, 0), (1, 0, 0), (1, 1, 0), (2, 0, 0), (0, 0, 1))
_FONTS = ('<sz val="11"/>', '<b/><sz val="11"/>', '<sz val="9"/><color rgb="FF555555"/>')
_POINTS_A_LINE, _MOST_POINTS, _FILLED = 15, 409, 0.95
_SPELLS_A_CHARACTER = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


class Styled(NamedTuple):
    value: Any
    style: Style


class Worksheet(NamedTuple):
    name: str
    rows: Sequence[Sequence[Any]]
    widths: Sequence[float]
    has_header: bool = False


def _styles() -> str:
    """Each look twice: the second, with a quote prefix, stays text when its cell is edited."""
    formats = [
        f'<xf numFmtId="0" fontId="{font}" fillId="0" borderId="{border}" xfId="0" '
        f'quotePrefix="{is_quoted}" applyFont="1" applyBorder="1" applyAlignment="1">'
        f'<alignment vertical="top" wrapText="{wraps}"/></xf>'
        for is_quoted in (0, 1)
        for font, border, wraps in _LOOKS
    ]
    fonts = "".join(f'<font>{each}<name val="Calibri"/></font>' for each in _FONTS)
    return (
        f'<styleSheet {_MAIN}><fonts count="{len(_FONTS)}">{fonts}</fonts><fills count="2">'
        '<fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill></fills>'
        '<borders count="2"><border/><border><bottom style="thin"/></border></borders>'
        '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'
        f'</cellStyleXfs><cellXfs count="{len(formats)}">{"".join(formats)}</cellXfs>'
        '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
        "</styleSheet>"
    )


def _letters(column: int) -> str:
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)


def _cell(place: str, content: Any) -> str:
    value, style = content if isinstance(content, Styled) else (content, "plain")
    look = _STYLES.index(style)
    if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return f'<c r="{place}" s="{look}" t="b"><v>{value:d}</v></c>'
    if isinstance(value, numbers.Real) and abs(float(value)) < math.inf:
        return f'<c r="{place}" s="{look}"><v>{float(value)!r}</v></c>'
    text = shortened(printable(str(value)), MAX_TEXT)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        look += len(_STYLES)
    text = escape(_SPELLS_A_CHARACTER.sub("_x005F_", text), quote=False)
    return (
        f'<c r="{place}" s="{look}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    )


def _height(row: Sequence[Any], widths: Sequence[float]) -> str:
    """LibreOffice does not make room for wrapped text by itself."""
    lines = [
        len(textwrap.wrap(str(cell.value), int(_FILLED * width)))
        for cell, width in zip(row, widths, strict=False)
        if isinstance(cell, Styled) and cell.style == "wrapped"
    ]
    points = min(_POINTS_A_LINE * max(lines, default=0), _MOST_POINTS)
    return f' ht="{points}" customHeight="1"' if points > _POINTS_A_LINE else ""


def _worksheet(sheet: Worksheet) -> str:
    width = max(map(len, sheet.rows))
    if len(sheet.rows) > MAX_ROWS or width > MAX_COLUMNS:
        raise InputError(f"the sheet {sheet.name!r} is too large for xlsx", remedy="write JSON")
    letters = list(map(_letters, range(width)))
    rows = "".join(
        f'<row r="{i}"{_height(row, sheet.widths)}>'
        f"{''.join(_cell(f'{letters[j]}{i}', c) for j, c in enumerate(row))}</row>"
        for i, row in enumerate(sheet.rows, 1)
    )
    columns = "".join(
        f'<col min="{j}" max="{j}" width="{each}" customWidth="1"/>'
        for j, each in enumerate(sheet.widths, 1)
    )
    frozen = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    return (
        f'<worksheet {_MAIN}><sheetPr><pageSetUpPr fitToPage="1"/></sheetPr><sheetViews>'
        f'<sheetView workbookViewId="0">{frozen if sheet.has_header else ""}</sheetView>'
        f"</sheetViews><cols>{columns}</cols><sheetData>{rows}</sheetData>"
        '<pageSetup orientation="landscape" fitToHeight="0"/></worksheet>'
    )


def _relationships(targets: Sequence[tuple[str, str]]) -> str:
    listed = "".join(
        f'<Relationship Id="rId{i}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for i, (kind, target) in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'


def workbook(sheets: Sequence[Worksheet]) -> bytes:
    """The same sheets give the same bytes."""
    paths = [f"worksheets/sheet{i + 1}.xml" for i in range(len(sheets))]
    members = [*(("worksheet", path) for path in paths), ("styles", "styles.xml")]
    overrides = "".join(
        f'<Override PartName="/xl/{path}" '
        f'ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
        for kind, path in [("sheet.main", "workbook.xml"), *members]
    )
    listed = "".join(
        f'<sheet name="{escape(sheet.name)}" sheetId="{i}" r:id="rId{i}"/>'
        for i, sheet in enumerate(sheets, 1)
    )
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>',
        "_rels/.rels": _relationships([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{listed}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(members),
        "xl/styles.xml": _styles(),
        **{f"xl/{path}": _worksheet(sheet) for path, sheet in zip(paths, sheets, strict=True)},
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in parts.items():
            declared = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{text}'
            archive.writestr(zipfile.ZipInfo(name), declared, zipfile.ZIP_DEFLATED)
    return content.getvalue()
