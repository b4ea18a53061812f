"""Putting a measured table into its page."""

from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
END = "<!-- end -->\n"


def write_table(page: str, lines: list[str], name: str | None = None) -> None:
    """Replaces the page's measured table, or the one of this name if it has several."""
    start = f"<!-- measured: {name} -->\n" if name else "<!-- measured -->\n"
    path = DOCS / page
    before, rest = path.read_text(encoding="utf-8").split(start)
    after = rest.split(END, maxsplit=1)[1]
    path.write_text(before + start + "\n".join(lines) + "\n" + END + after, encoding="utf-8")
