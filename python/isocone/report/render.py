"""A report as plain text and as HTML."""

import numbers
import textwrap
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from isocone.report.content import PValue, Report, Table
from isocone.report.words import cell_text, column_text, printable
from isocone.storage.documents import stored

if TYPE_CHECKING:
    import jinja2

WIDTH = 100
MAX_ROWS = 200
"""A longer table is shown by its first and last rows."""


@stored("summary")
class Summary(str):
    """A report's text, which a notebook shows as tables."""

    markup = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.markup

    def _stored(self) -> dict[str, str]:
        return {"text": str(self), "markup": self.markup}

    @classmethod
    def _restored(cls, values: dict[str, str]) -> "Summary":
        summary = cls(values["text"])
        summary.markup = values["markup"]
        return summary


def _cells(table: Table) -> tuple[list[list[str]], list[bool]]:
    """Returns the header and rows as text, and which columns hold numbers."""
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
    """Returns the text wrapped after `lead`, with later lines indented to match."""
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _pairs_text(pairs: Sequence[tuple[str, Any]]) -> str:
    """Returns names and their values as aligned lines."""
    width = max((len(name) for name, _ in pairs), default=0) + 2
    return "\n".join(
        _wrapped(f"{printable(name)}:".ljust(width), cell_text(value)) for name, value in pairs
    )


def as_text(report: Report) -> str:
    """Returns the report as plain text, for a terminal."""
    title = printable(report.title)
    parts = [
        f"{title}\n{'=' * len(title)}",
        _pairs_text(report.setting),
        *map(_table_text, report.tables),
        _pairs_text(report.findings),
        "\n".join(_wrapped("Note: ", printable(note)) for note in report.notes),
    ]
    return "\n\n".join(part for part in parts if part)


@cache
def html_template(package: str, name: str) -> "jinja2.Template":
    """Returns a template from the package's folder ``templates``.

    Every value that it shows is escaped, and has its control characters spelled out.
    """
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=True,
        finalize=_spell_out_controls,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    return environment.get_template(name)


def _spell_out_controls(value: Any) -> Any:
    """Returns text as `printable` does. Numbers, and the markup of a macro, are unchanged."""
    if isinstance(value, str) and not value.isprintable() and not hasattr(value, "__html__"):
        return printable(value)
    return value


def as_html(report: Report) -> str:
    """Returns the report as a fragment of HTML, for a notebook."""
    return html_template("isocone.report", "notebook.html").render(
        title=printable(report.title),
        setting=[(printable(name), cell_text(value)) for name, value in report.setting],
        tables=[_cells(table) for table in report.tables],
        findings=[(printable(name), cell_text(value)) for name, value in report.findings],
        notes=[printable(note) for note in report.notes],
    )


def summarise(report: Report) -> Summary:
    """Returns the report as text that a notebook shows as HTML."""
    summary = Summary(as_text(report))
    summary.markup = as_html(report)
    return summary
