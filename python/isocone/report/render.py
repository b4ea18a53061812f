"""A report as plain text and as HTML."""

import html
import numbers
import textwrap
from collections.abc import Sequence
from typing import Any

from isocone.report.content import PValue, Report, Table
from isocone.report.words import cell_text, column_text, printable

WIDTH = 100
MAX_ROWS = 200
"""A longer table is shown by its first and last rows."""


class Summary(str):
    """A report's text, which a notebook shows as tables."""

    markup = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.markup


def _cells(table: Table) -> tuple[list[list[str]], list[bool]]:
    """The header and rows as text, and which columns hold numbers."""
    count, end = len(table.rows), MAX_ROWS // 10
    shown = range(count) if count <= MAX_ROWS else [*range(end), *range(count - end, count)]
    columns = [[table.rows[i][j] for i in shown] for j in range(len(table.header))]
    rows = [list(row) for row in zip(*map(column_text, columns), strict=True)]
    if count > MAX_ROWS:
        rows.insert(end, ["..."] * len(columns))
    numeric = [any(isinstance(v, numbers.Real | PValue) for v in column) for column in columns]
    return [[cell_text(name) for name in table.header], *rows], numeric


def _table_text(table: Table) -> str:
    rows, numeric = _cells(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in rows
    )


def _wrapped(lead: str, text: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _pairs_text(pairs: Sequence[tuple[str, Any]]) -> str:
    width = max((len(name) for name, _ in pairs), default=0) + 2
    return "\n".join(
        _wrapped(f"{printable(name)}:".ljust(width), cell_text(value)) for name, value in pairs
    )


def as_text(report: Report) -> str:
    title = printable(report.title)
    parts = [
        f"{title}\n{'=' * len(title)}",
        _pairs_text(report.setting),
        *map(_table_text, report.tables),
        _pairs_text(report.findings),
        "\n".join(_wrapped("Note: ", printable(note)) for note in report.notes),
    ]
    return "\n\n".join(part for part in parts if part)


def _element(tag: str, text: str, right: bool = False) -> str:
    # Notebooks typeset what stands between dollar signs, unless each has an element to itself.
    escaped = html.escape(text).replace("$", "<span>$</span>")
    return f'<{tag} style="text-align: {"right" if right else "left"}">{escaped}</{tag}>'


def _rows_html(rows: Sequence[str]) -> str:
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>" if rows else ""


def _pairs_html(pairs: Sequence[tuple[str, Any]]) -> str:
    return _rows_html([_element("th", name) + _element("td", cell_text(v)) for name, v in pairs])


def _table_html(table: Table) -> str:
    rows, numeric = _cells(table)
    return _rows_html(
        [
            "".join(_element("td" if i else "th", *cell) for cell in zip(row, numeric, strict=True))
            for i, row in enumerate(rows)
        ]
    )


def as_html(report: Report) -> str:
    parts = [
        _element("h4", report.title),
        _pairs_html(report.setting),
        *map(_table_html, report.tables),
        _pairs_html(report.findings),
        *(_element("p", f"Note: {note}") for note in report.notes),
    ]
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def summarise(report: Report) -> Summary:
    summary = Summary(as_text(report))
    summary.markup = as_html(report)
    return summary
