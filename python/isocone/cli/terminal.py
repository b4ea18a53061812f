"""What the program writes to its standard streams."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from isocone.report.words import printable
from isocone.simulation import Progress

_QUIET_SECONDS = 0.5
_BAR_WIDTH = 30

# The library's messages name Python's arguments; here the remedy is a flag.
_REMEDIES = (
    (r"nan_policy=.omit.", "--drop-missing"),
    (r"levels='appearance'", "--levels appearance"),
    (r"\blevels=\[\.\.\.\]", "--levels"),
    (r"which levels does", "which --levels does"),
    (r"add to levels", "add to --levels"),
    (r"take it out of the levels, or pass empty='drop'", "take it out of --levels"),
    (r"use Groups\.from_summary\(.*\)", "pass --sd"),
    (r"give from_summary sd or cov", "pass --sd"),
    (r"; read it in parts, and join them with Groups\.merge", ""),
    (r"\bGroups\.from_counts(\(.*?\))?", "--trials"),
    (r"\bstep_down\('([\w-]+)', data\)", r"--test \1 --step-down"),
    (r"\bstep_down\b", "--step-down"),
    (r"\bpass cov\b", "pass --sd"),
    (r"\bneeds cov\b", "needs --sd"),
    (r"(\w+_test)\(data\.ranked\(\), order, (method='\w+')\)", r"\1 --ranks \2"),
    (r"\bscreen\(\)", "--screen"),
    (r"\b(decimal|encoding|missing)=(?:\[\.\.\.\]|\.\.\.)", r"--\1"),
    (r"\b(decimal)=('.')", r"--\1 \2"),
    (r"\b(method|null|order|statistic)=['\"]([\w-]+)['\"]", r"--\1 \2"),
    (r"(?:data\.)?ranked\(\)", "--ranks"),
    (r"\bn_resamples\b", "--resamples"),
    (r"\bknown_variance=True", "--known-variance"),
    (r"\bmax_t_test\b", "--test max-t"),
    (r"\bcochran_armitage_test\b", "--test cochran-armitage"),
    (r"\bcontrast_test\(data, '([\w-]+)'\)", r"--test \1"),
    (r"\bcontrast_test\b", "--test changepoint"),
    (r"\b(chibar|ebar|tbar|kudo|williams|jonckheere)_test\b", r"--test \1"),
)


def complain(kind: str, message: str) -> None:
    for pattern, flag in _REMEDIES:
        message = re.sub(pattern, flag, message)
    print(f"isocone: {kind}: {printable(message)}", file=sys.stderr)


def show(text: str) -> None:
    """Print the text, spelling out what the terminal's encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


@contextmanager
def progress_bar() -> Iterator[Progress | bool]:
    """A bar on standard error if that is a terminal, once the work has proved long."""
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
