"""What the text in a table means.

Stray spaces and letter case do not count. A label may spell a dose, as "5 mg/kg", "Low (5 ppm)"
and "Control" do, and a word may name a missing value, a unit, an identifier or a statistic.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, Literal, NamedTuple, get_args

from isocone.read.shown import MARKED_NUMBER

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))

DecimalMark = Literal[".", ","]
DECIMAL_MARKS: tuple[DecimalMark, ...] = get_args(DecimalMark)

_NUMBER = r"[+-]?(?:\d{1,3}(?:[ ,.']\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?"
_DOSE_UNIT = r"(?:[^\W\d_]|[%‰°])[^()\[\]*†‡,;:+&=<>]*?"
_MARKS = r"[ *†‡]*"
_LEADING = re.compile(rf"({_NUMBER}) ?({_DOSE_UNIT})? ?(?:[(\[](.*)[)\]])?{_MARKS}")
_TRAILING = re.compile(
    rf"([^\W\d_][^()\[\]:]*?) ?[(\[:] ?({_NUMBER}) ?({_DOSE_UNIT})[)\]]?{_MARKS}"
)
_CONTROL = re.compile(
    r"(?:(?:negative|neg\.?|vehicle|solvent|untreated|water|sham|chamber)[ _-]?)?"
    r"(?:controls?|ctrl|ctl|contr[oô]le|kontrolle|témoin)\.?"
    r"|vehicle|veh|solvent|placebo|untreated|sham|none|blank|saline"
)
_BRACKETED = re.compile(r" ?[(\[].*[)\]]|[ *†‡]+$")
# Years before an era, and ranges, do not rise with their first number alone.
_NO_UNIT = re.compile(r"b\.?c\.?(?:e\.?)?|bp|.*\bago|(?:to|or|and|x) ?\d.*|.*[^\W\d_] ?\d{2,}")
_LONGEST = 120

MISSING_LABELS = frozenset(
    {"", ".", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n"}
)
# Among words only these exact spellings are missing: "Na" is sodium, and "null" a genotype.
MISSING_WORDS = frozenset({"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "\\N"})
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
    r"|gender|study|day|week|month|year|date"
    r"|time ?point|visit|tag|ear ?tag|pup|fetus|foetus|usubjid|subjid)"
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


def tidied(cell: Any) -> str:
    """Returns a cell's text without stray spaces or invisible marks."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        cell = int(cell)
    text = str(cell)
    if not text.isascii():
        # Under an ASCII locale, Python hands over a command's UTF-8 arguments as surrogates.
        with suppress(UnicodeError):
            text = text.encode("utf-8", "surrogateescape").decode()
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def folded(cell: Any) -> str:
    return tidied(cell).casefold()


class Amount(NamedTuple):
    digits: str
    unit: str
    remark: str

    def number(self, mark: DecimalMark | None = None) -> float | None:
        """Gives the number, or None if its separator is ambiguous and `mark` does not settle it."""
        digits = re.sub("[ ']", "", self.digits)
        if re.fullmatch(r"[+-]?[1-9]\d{0,2}(?:,\d{3}|\.000)", digits):
            if mark is None:
                return None
        elif not (mark and re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", digits)):
            last = "," if digits.rfind(",") > digits.rfind(".") else "."
            mark = "," if (last == ",") == (digits.count(last) <= 1) else "."
        try:
            value = float(digits.replace("." if mark == "," else ",", "").replace(",", "."))
        except ValueError:
            return None
        return value if math.isfinite(value) else None


def _lowered(label: Any) -> str:
    return " ".join(str(label).casefold().replace("\u2212", "-").split())


def is_control(label: Any) -> bool:
    if not isinstance(label, str) or len(label) > _LONGEST:
        return False
    return bool(_CONTROL.fullmatch(_BRACKETED.sub("", _lowered(label))))


@lru_cache(maxsize=1024, typed=True)
def amount_of(label: Any) -> Amount | None:
    if isinstance(label, bool) or not isinstance(label, str | int | float):
        return None
    text = _lowered(label)
    if len(text) > _LONGEST:
        return None
    if found := _LEADING.fullmatch(text):
        digits, unit, remark = found.groups("")
    # The brackets after a control's name may hold the strength of its vehicle.
    elif (found := _TRAILING.fullmatch(text)) and not is_control(label):
        remark, digits, unit = found.groups("")
    else:
        return None
    if _NO_UNIT.fullmatch(unit) or MARKED_NUMBER.match(text):
        return None
    return Amount(digits, unit.replace(" ", "").replace("\u03bc", "u").rstrip("."), remark)


def doses_of(labels: Sequence[Any], mark: DecimalMark | None = None) -> list[float] | None:
    """Returns a distinct dose for each label, if they share one unit.

    One control word may stand for 0.
    """
    doses, units, controls = [], set(), 0
    for label in labels:
        amount = amount_of(label)
        dose = amount.number(mark) if amount else 0.0 if is_control(label) else None
        if dose is None:
            return None
        if amount is None:
            controls += 1
        elif dose:
            units.add(amount.unit)
        doses.append(dose)
    if len(units) != 1 or len(set(doses)) < len(doses) or (controls and min(doses) < 0):
        return None
    return doses


def are_one(first: float, second: float) -> bool:
    """Returns whether two doses differ only by rounding. Whole numbers, such as times, never do."""
    if first == second or (first.is_integer() and second.is_integer()):
        return first == second
    return math.isclose(first, second, rel_tol=1e-12)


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
