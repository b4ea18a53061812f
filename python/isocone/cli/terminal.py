"""What the program prints, with the arguments that messages name spelled as its flags."""

import json
import re
import shlex
import sys
import textwrap
import time
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

from isocone.phrases import Arguments, spelled, topic_of
from isocone.report import render
from isocone.report.base import Result, report_of
from isocone.report.words import printable
from isocone.simulation import Progress

_RENAMED = {
    "n_resamples": "resamples",
    "rng": "seed",
    "cov": "sd",
    "contrasts": "contrast",
    "responses": "response",
}
_SWITCHES = {
    ("row_names", False): "no_row_names",
    ("nan_policy", "omit"): "drop_missing",
    ("equal_var", True): "equal_variances",
    ("equal_var", False): "unequal_variances",
}

_QUIET_SECONDS = 0.5
_BAR_WIDTH = 30


@dataclass(frozen=True)
class Spelling:
    """Rewrites a message in the terms of the command line.

    ``name=value`` becomes ``--name value`` if `options`, the parsed flags, have that name. A term
    that asks to call `again` becomes the `command` as it was typed, and then its own flags.
    """

    options: Container[str] = ()
    command: Sequence[str] = ()

    def of(self, text: str) -> str:
        """Returns the message with the arguments that it names spelled as flags."""
        return spelled(text, self._flags)

    def _flags(self, arguments: Arguments) -> str | None:
        """Returns the arguments as flags, or None if any of them has no flag."""
        flags = []
        for name, value in arguments.items():
            flag = self._flag(name, value)
            if flag is None:
                return None
            flags.append(flag)
        return " ".join(flags)

    def _flag(self, name: str, value: Any) -> str | None:
        has_flag = name in self.options
        if isinstance(value, str | bool) and (name, value) in _SWITCHES:
            name, value = _SWITCHES[name, value], True
        if name == "again":
            return shlex.join(["isocone", *self.command])
        own_name = _RENAMED.get(name, name)
        has_flag = has_flag or name in self.options or own_name in self.options
        if not has_flag or value is False or value is None:
            return None
        flag = "--" + own_name.replace("_", "-")
        if name == "where" and isinstance(value, list):
            return " ".join(f"{flag} {_shell_text(each)}" for each in value)
        return flag if value is True or value is ... else f"{flag} {_shell_text(value)}"


def _list_item(value: Any) -> str:
    text = str(value)
    return '"{}"'.format(text.replace('"', '""')) if "," in text else text


def _shell_text(value: Any) -> str:
    """Returns a value as one types it to a shell. Lone punctuation is quoted, to stand out."""
    text = ",".join(map(_list_item, value)) if isinstance(value, list | tuple) else str(value)
    return f"'{text}'" if re.fullmatch(r"[.,:]", text) else shlex.quote(text)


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
    """Prints the text, spelling out what the terminal's encoding lacks."""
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
