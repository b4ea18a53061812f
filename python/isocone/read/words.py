"""What the words in a laboratory's table mean: missing values, units, identifiers, statistics."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, Literal

from isocone.read.spelling import folded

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

Statistic = Literal[
    "mean",
    "total",
    "sd",
    "se",
    "n",
    "median",
    "min",
    "max",
    "cv",
    "variance",
    "geomean",
    "all",
    "comparison",
]

_SD = r"s\.? ?d\.?|st(?:an)?d?(?:ard)?[. _]*dev(?:iation|\.[sp]?)?|std\.?|stabw|[ée]cart.type"
_SE = r"s\.? ?e\.?(?: ?m\.?)?|st(?:an)?d(?:ard)?[. _]*err(?:or|\.)?(?: of (?:the )?mean)?"
_MEAN = r"means?|averages?|avg\.?|ave\.?|mittelwert|moyenne|m[eé]dia|promedio|gemiddelde|平均値?"
_AND_SPREAD = rf" ?(?:±|\+/?-) ?(?:{_SD}|{_SE})"
_NAMES: dict[Statistic, str] = {
    "mean": rf"(?:(?:group|grand|overall|arithmetic) )?(?:{_MEAN})(?: value| of (?:the )?group)?"
    rf"(?:{_AND_SPREAD})?",
    "total": r"(?:grand |sub[ -]?|group )?totals?|sum|summe|gesamt",
    "sd": _SD,
    "se": _SE,
    "n": r"n|count",
    "median": r"median",
    "min": r"min\.?|minimum",
    "max": r"max\.?|maximum",
    "cv": r"%? ?(?:c\.?v\.?|rsd) ?%?",
    "variance": r"var\.?|variance",
    "geomean": r"geo(?:metric|\.)? ?mean",
    "all": r"all|overall",
    "comparison": r"(?:%|percent) ?(?:of |vs\.? )?(?:control|ctrl|vehicle|change|diff(?:erence)?)"
    r"|p.?value|fold.?change|t.test",
}
_NAME = re.compile(
    "(?:{}) ?(?:\\([^()]*\\))? ?[:=.*]?".format(
        "|".join(f"(?P<{k}>{v})" for k, v in _NAMES.items())
    )
)
_AFTER_SIGN = re.compile(rf"(?:±|\+/?-) ?(?:1 |the )?(?:(?P<se>{_SE})|(?P<sd>{_SD}))s?(?![^\W_])")
_STANDARD_ERROR = re.compile(rf"(?<![^\W_])(?:{_SE})(?![^\W_])")


def has_figure(cell: Any) -> bool:
    """Returns whether a cell is a measurement, or starts like one."""
    if not isinstance(cell, str):
        return True
    text = folded(cell)
    return (text in TRUTHS or bool(_FIGURE.match(text))) and not is_unit(text)


def is_unmeasured(cell: Any) -> bool:
    text = folded(cell)
    return (text in MISSING and text != "-") or bool(_UNMEASURED.fullmatch(text))


def is_unit(cell: Any) -> bool:
    """Returns whether a cell names a unit, or is the dashes that stand for none."""
    text = folded(cell)
    return 0 < len(text) < 40 and bool(_UNIT.fullmatch(text) or not text.strip("-\u2013"))


def spells(text: str, cell: Any) -> bool:
    return folded(cell) == text


def names_design(heading: str) -> bool:
    return bool(_OF_DESIGN.fullmatch(folded(heading)))


def is_identifier(heading: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(folded(heading)))


def statistic_of(cell: Any) -> Statistic | None:
    """Returns the statistic that a whole cell names."""
    if not isinstance(cell, str) or len(cell) > 40 or cell[:1].isdigit():
        return None
    found = _NAME.fullmatch(unicodedata.normalize("NFKC", folded(cell)))
    return found and next(name for name in _NAMES if found[name])


def mentions_standard_error(heading: str) -> bool:
    """Returns whether a heading says SE, SEM or the like. "Se" is selenium."""
    return bool(_STANDARD_ERROR.search(folded(re.sub(r"(?<!± )\bSe\b", "", heading))))


def calls_spread_an_error(captions: Sequence[str]) -> bool:
    """Returns whether titles or footnotes say "mean ± SEM" or the like, and none says the same of
    SDs.
    """
    named = {found.lastgroup for text in captions for found in _AFTER_SIGN.finditer(folded(text))}
    return named == {"se"}
