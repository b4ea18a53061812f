"""What the program writes to its standard streams."""

import json
import sys
import textwrap
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

from isocone.cli.spelling import Spelling
from isocone.phrases import topic_of
from isocone.report import render
from isocone.report.base import Result, report_of
from isocone.report.words import printable
from isocone.simulation import Progress

_QUIET_SECONDS = 0.5
_BAR_WIDTH = 30


def complain(kind: Literal["error", "warning"], message: str) -> None:
    """Prints an error or a warning on standard error."""
    print(f"isocone: {kind}: {printable(message)}", file=sys.stderr)


def result_json(result: Result, data_notes: Sequence[str] = ()) -> str:
    """Returns the result as JSON, with every note on the data in Python's spelling."""
    fields = result.to_dict()
    fields["notes"] = list(dict.fromkeys([*data_notes, *fields.get("notes", ())]))
    return json.dumps(fields, indent=2, allow_nan=False)


def result_text(result: Result, data_notes: Sequence[str], spelling: Spelling) -> str:
    """Returns the report with every note on the data. The order of the groups comes first."""
    report = report_of(result)
    above, below = [], []
    for note in dict.fromkeys([*data_notes, *report.notes]):
        if topic_of(note) == "order of groups":
            above.append(textwrap.fill(printable(spelling.of(note)), render.WIDTH))
        else:
            below.append(spelling.of(note))
    return "\n\n".join([*above, render.as_text(replace(report, notes=below))])


def show(text: str) -> None:
    """Print the text, spelling out what the terminal's encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


@contextmanager
def progress_bar() -> Iterator[Progress | bool]:
    """Yields a callback that draws a bar on standard error once the work has proved long.

    Yields False if standard error is not a terminal.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        yield False
        return
    started, shown = time.monotonic(), ""

    def update(done: int, total: int) -> None:
        nonlocal shown
        share = done / max(total, 1)
        line = f"[{'#' * int(_BAR_WIDTH * share):<{_BAR_WIDTH}}] {share:4.0%} of {total:,} draws"
        if line != shown and time.monotonic() - started > _QUIET_SECONDS:
            print(f"\r{line:<{len(shown)}}", end="", file=sys.stderr, flush=True)
            shown = line

    try:
        yield update
    finally:
        if shown:
            print(f"\r{' ' * len(shown)}\r", end="", file=sys.stderr, flush=True)
