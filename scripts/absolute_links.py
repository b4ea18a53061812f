"""Rewrite the README's links for PyPI, which cannot follow relative ones.

    python scripts/absolute_links.py REPOSITORY_URL COMMIT

The release workflow runs this before it builds the source distribution.
"""

import re
import sys
from pathlib import Path

README = Path(__file__).resolve().parents[1] / "README.md"
RELATIVE_LINK = re.compile(r"(!?)(\[[^\]]*\])\((?!https?:|#)([^)]+)\)")


def with_absolute_links(text: str, repository: str, commit: str) -> str:
    """Returns the text with each link pointing into GitHub: a picture at its raw file."""

    def absolute(link: re.Match[str]) -> str:
        picture, words, path = link.groups()
        return f"{picture}{words}({repository}/{'raw' if picture else 'blob'}/{commit}/{path})"

    return RELATIVE_LINK.sub(absolute, text)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    written = with_absolute_links(README.read_text(encoding="utf-8"), *sys.argv[1:])
    README.write_text(written, encoding="utf-8")
