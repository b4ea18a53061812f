"""Putting a measured table into its page."""

from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
START, END = "<!-- measured -->\n", "<!-- end -->\n"


def write_table(page: str, lines: list[str]) -> None:
    path = DOCS / page
    before, rest = path.read_text(encoding="utf-8").split(START)
    path.write_text(
        before + START + "\n".join(lines) + "\n" + END + rest.split(END)[1], encoding="utf-8"
    )
