"""The colours and the lettering that all plots share."""

import re
import textwrap
from typing import Any

from isocone.report.words import printable, shortened

POINTS, LINE, MARK, FAINT = "#3b3b3b", "#0072b2", "#d55e00", "#9a9a9a"
PLAIN: dict[str, Any] = {"parse_math": True, "usetex": False}
"""Under these, whatever the user's style, matplotlib shows `literal` text as it was given."""

_LONGEST_LABEL = 32


def literal(text: Any) -> str:
    """Returns text that matplotlib will not read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def short_label(text: str) -> str:
    """Returns a label cut short enough to leave room for the axes.

    It is cut in the middle, since labels tend to differ at their ends.
    """
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2]}...{text[3 - _LONGEST_LABEL // 2 :]}"
    return literal(text)


def wrapped(text: str, inches: float) -> str:
    """Returns the text in lines of about this length, at the size of an axis label."""
    width = max(20, int(13.5 * inches))
    text = printable(shortened(text, 4 * width))
    # An equation stays on one line.
    bound = re.sub(r" ([=<]) ", "\0\\1\0", text)
    lines = textwrap.wrap(bound, width, break_on_hyphens=False)
    return "\n".join(literal(line.replace("\0", " ")) for line in lines)
