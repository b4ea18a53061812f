"""What the words in a laboratory's table mean."""

import re
from typing import Any

from isocone.data.spelling import folded

MISSING_LABELS = frozenset(
    {"", ".", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n"}
)
# "None" and "-" may well name the control group, so they are missing only as measurements.
MISSING = MISSING_LABELS | {"none", "missing", "-nan", "?", "-", "--", "\u2013", "\u2014", "#nv"}
TRUTHS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "yes"), 1.0),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "no"), 0.0),
}

_FIGURE = re.compile(r"[<>\u2264\u2265~]?=? ?[+\u2212\u2013-]?[.,]?\d")
_UNMEASURED = re.compile(r"n\.?[dq]\.?|b[dq]l|blq|l?lo[dq]|dead|died|lost|-?inf\w*|not .*|[<>#=].*")
_SIMPLE_UNIT = (
    r"(?:(?:x ?)?10(?:[\^e*]\d+|[³⁶⁹]|¹²) ?)?"
    r"(?:[kdcm\u03bcunpf]?(?:g|l|m|mol|eq|s|u|iu|gy|pa|v|hz|j|w|bq|kat)[23²³]?|%|‰|°[cf]?|pp[mbt]"
    r"|h|hrs?|hours?|min|sec|d|days?|wk|weeks?|years?|mmhg|bpm|grams?|cells|counts?|units?|cfu|au)?"
)
_UNIT = re.compile(
    rf"[(\[].*[)\]]|(?:in )?{_SIMPLE_UNIT}(?: ?/ ?[\w .²³]+)*(?: b\.?w\.?(?:/\w+)?)?"
)
_IDENTIFIER = re.compile(
    r"(?:(?:id|no|nr|num|number|#|index|row|obs|observation|animal|rat|mouse|fish|subject|patient"
    r"|sample|specimen|rep|replicate|well|run|unnamed: \d+)[ ._-]*)+"
)
_OF_DESIGN = re.compile(
    r"(?:cage|tank|litter|dam|pen|vessel|beaker|chamber|plate|block|batch|group|dose ?group|sex"
    r"|gender|study|day|week|month|time ?point|visit|tag|ear ?tag|pup|fetus|foetus|usubjid|subjid)"
    r"(?:[ ._-]*(?:id|no|nr|num|number|code|#)\.?)?|.+[ ._-]id"
)


def has_figure(cell: Any) -> bool:
    """Whether a cell is a measurement, or starts like one."""
    if not isinstance(cell, str):
        return True
    text = folded(cell)
    return (text in TRUTHS or bool(_FIGURE.match(text))) and not is_unit(text)


def is_unmeasured(cell: Any) -> bool:
    text = folded(cell)
    return (text in MISSING and text != "-") or bool(_UNMEASURED.fullmatch(text))


def is_unit(cell: Any) -> bool:
    """Dashes stand for no unit."""
    text = folded(cell)
    return 0 < len(text) < 40 and bool(_UNIT.fullmatch(text) or not text.strip("-\u2013"))


def spells(text: str, cell: Any) -> bool:
    return folded(cell) == text


def names_design(heading: str) -> bool:
    return bool(_OF_DESIGN.fullmatch(folded(heading)))


def is_identifier(heading: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(folded(heading)))
