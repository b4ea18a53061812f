"""A study's report as a workbook: the summary in words, and every number as a number."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from isocone.report.xlsx import Styled, Worksheet, workbook
from isocone.study import records
from isocone.study.endpoint import label_text
from isocone.study.overview import VERDICTS, Content

_WIDEST = 48


def _bold(*texts: Any) -> list[Styled]:
    return [Styled(text, "bold") for text in texts]


def _summary_rows(content: Content) -> Iterator[Sequence[Any]]:
    """Yields the rows of the sheet Summary, which shows the tables that open the report."""
    yield _bold(content.title)
    yield from (_bold(sentence) for sentence in content.conclusion)
    yield [f"{content.lead} Protocol: {content.protocol}."]
    yield from (_bold(alert) for alert in content.alerts)
    for section in content.sections:
        yield []
        if section.title:
            yield _bold(section.title)
        header = ["Endpoint", *map(label_text, section.doses), *VERDICTS]
        yield [Styled(text, "heading") for text in header]
        for line in section.lines:
            each, cells = line.endpoint, line.cells_at(section.doses)
            values = [Styled(c.value + c.mark, "bold" if c.mark else "plain") for c in cells]
            remark = " ".join(map(content.spell, each.cautions if each.decision else [each.fault]))
            yield [line.flagged_name, *values, *line.verdicts, remark]
            yield [Styled(text, "faint") for text in (line.key, *(cell.brief for cell in cells))]
    yield []
    yield from ([f"{sentence.removesuffix('.')}."] for sentence in content.legend.split(". "))


def _methods_rows(content: Content) -> Iterator[Sequence[Any]]:
    """Yields the rows of the sheet Methods: the protocol, the notes and the record."""
    steps = [(f"Step {number}", step) for number, step in enumerate(content.steps, 1)]
    caveats = [("Caveat", text) for text in content.caveats]
    notes = [("Note", content.spell(text)) for text in (*content.alerts, *content.notes)]
    for name, text in [("Protocol", content.protocol), *steps, *caveats, *notes, *content.record]:
        yield [Styled(name, "bold"), Styled(text, "wrapped")]


def _column_width(cells: Iterable[Any], least: int) -> int:
    """Returns a column's width in characters, to fit its longest text."""
    longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
    return min(max(least, longest + 3), _WIDEST)


def _sheet_of_columns(name: str, columns: records.Columns) -> Worksheet:
    """Returns a sheet that holds these columns under a row of headings."""
    rows = [[Styled(text, "heading") for text in columns], *zip(*columns.values(), strict=True)]
    widths = [_column_width([heading, *cells], 12) for heading, cells in columns.items()]
    return Worksheet(name, rows, widths, has_header=True)


def book(content: Content) -> bytes:
    """Returns the report as the content of an xlsx file."""
    lines = [line for section in content.sections for line in section.lines]
    endpoints = [line.endpoint for line in lines]
    split = content.split
    doses = max(len(section.doses) for section in content.sections)
    tests = records.by_endpoint(endpoints, split)
    del tests["adjusted_pvalues"]
    names = _column_width((line.name for line in lines), 20)
    verdicts = _column_width((text for line in lines for text in line.verdicts[:-1]), 11)
    widths = [names, *[18] * doses, 7, verdicts, verdicts, 30]
    return workbook(
        [
            Worksheet("Summary", list(_summary_rows(content)), widths),
            _sheet_of_columns("Groups", records.by_group(endpoints, split)),
            _sheet_of_columns("Endpoints", tests),
            Worksheet("Methods", list(_methods_rows(content)), [28, 110]),
        ]
    )
