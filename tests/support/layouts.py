"""A small table, saved as text and as a workbook."""

import io
import re
import zipfile

import openpyxl

from isocone import Groups


def rows_of(table):
    """Rows between bars, with commas between cells."""
    return [line.split(",") for line in table.split("|")]


def stored(cell):
    return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None


def workbook(rows, change=lambda page: None):
    made, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        made.active.append(row)
    change(made.active)
    made.save(file)
    return file.getvalue()


def rewritten(content, change):
    source, file = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            target.writestr(name, change(text) if "worksheets/" in name else text)
    return file.getvalue()


def padded(table):
    rows = rows_of(table)
    return [[*row, *[""] * (max(map(len, rows)) - len(row))] for row in rows]


WAYS = {
    "csv": lambda table: "\n".join(map(",".join, padded(table))).encode(),
    "european": lambda table: "\r\n".join(
        ";".join(re.sub(r"(\d)\.(\d)", r"\1,\2", cell) for cell in row) for row in padded(table)
    ).encode("utf-16"),
    "xlsx": lambda table: workbook([list(map(stored, row)) for row in rows_of(table)]),
}


def read(content, response="y", by="dose", **options):
    content = content.encode() if isinstance(content, str) else content
    return Groups.from_file(io.BytesIO(content), response, by, **options)


BODY = "0,1.5|0,2.5|5,3.5|5,5.5|20,8|20,10"
WIDE = {"wide": True}
