"""Print one Markdown table of every benchmark: ``python benches/run.py [SUITE [WORDS]]``."""

import sys
from collections.abc import Iterator

from harness import Row, best_times, ratio, suite_rows


def duration(seconds: float) -> str:
    unit, scale = next(
        pair
        for pair in [("s", 1), ("ms", 1e-3), ("µs", 1e-6)]
        if seconds >= pair[1] or pair[1] < 1e-5
    )
    return f"{seconds / scale:.3g} {unit}"


def measure(row: Row) -> list[str]:
    (ours, answer), *others = best_times([row.ours, row.rival] if row.rival else [row.ours])
    theirs, their_answer = others[0] if others else (None, None)
    target = ""
    if row.speedup and theirs:
        target = f"{row.speedup:g}x: {'met' if theirs / ours >= row.speedup else '**missed**'}"
    elif row.seconds:
        target = f"{duration(row.seconds)}: {'met' if ours <= row.seconds else '**missed**'}"
    compared = row.agreement and (row.rival or row.agreement is not Row.agreement)
    return [
        row.work,
        duration(ours),
        row.rival_name,
        duration(theirs) if theirs else "",
        ratio(theirs / ours) if theirs else "",
        target,
        row.agreement(answer, their_answer) if compared else "",
    ]


def table(suite: str = "", words: str = "") -> Iterator[str]:
    yield "| Work | isocone | Rival | Its time | Ratio | Target | Agreement |"
    yield "|---|--:|---|--:|--:|---|---|"
    for row in suite_rows(suite):
        if words in row.work:
            yield f"| {' | '.join(measure(row))} |"


if __name__ == "__main__":
    for line in table(*sys.argv[1:]):
        print(line, flush=True)
