"""Print one Markdown table of every benchmark: ``python benches/run.py [SUITE [WORDS]]``.

``--write`` runs them all and puts the table into docs/performance.md.
"""

import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from harness import Row, best_times
from publish import write_table

# Some rivals are the tests' plain twins.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))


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
        f"{theirs / ours:,.{1 if theirs < 100 * ours else 0}f}x" if theirs else "",
        target,
        row.agreement(answer, their_answer) if compared else "",
    ]


def table(suite: str = "", words: str = "") -> Iterator[str]:
    yield "| Work | isocone | Rival | Its time | Ratio | Target | Agreement |"
    yield "|---|--:|---|--:|--:|---|---|"
    for path in sorted(Path(__file__).with_name("suites").glob(f"{suite or '[!_]*'}.py")):
        for row in import_module(f"suites.{path.stem}").rows():
            if words in row.work:
                yield f"| {' | '.join(measure(row))} |"


def main(arguments: list[str]) -> None:
    write, lines = arguments == ["--write"], []
    for line in table(*[] if write else arguments):
        print(line, flush=True)
        lines.append(line)
    if write:
        write_table("performance.md", lines)


if __name__ == "__main__":
    main(sys.argv[1:])
