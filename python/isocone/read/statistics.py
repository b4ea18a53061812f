"""The statistics that a table may print among its rows of data."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np

from isocone.checks import Array
from isocone.data.spelling import folded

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


def statistic_of(cell: Any) -> Statistic | None:
    """The statistic that a whole cell names."""
    if not isinstance(cell, str) or len(cell) > 40 or cell[:1].isdigit():
        return None
    found = _NAME.fullmatch(unicodedata.normalize("NFKC", folded(cell)))
    return found and next(name for name in _NAMES if found[name])


def mentions_standard_error(heading: str) -> bool:
    """Se is selenium."""
    return bool(_STANDARD_ERROR.search(folded(re.sub(r"(?<!± )\bSe\b", "", heading))))


def calls_spread_an_error(captions: Sequence[str]) -> bool:
    """Whether titles or footnotes say "mean ± SEM" or the like, and none says the same of SDs."""
    named = {found.lastgroup for text in captions for found in _AFTER_SIGN.finditer(folded(text))}
    return named == {"se"}


def _candidates(statistic: Statistic, data: Array) -> Iterator[float]:
    mean, spreads = float(data.mean()), (float(data.std(ddof=1)), float(data.std()))
    match statistic:
        case "mean":
            yield mean
        case "total" | "all":
            yield from (float(data.sum()), mean)
        case "sd":
            yield from spreads
        case "se":
            yield spreads[0] / math.sqrt(len(data))
        case "variance":
            yield from (spread**2 for spread in spreads)
        case "cv" if mean:
            yield from (scale * spreads[0] / abs(mean) for scale in (1, 100))
        case "median":
            yield float(np.median(data))
        case "min":
            yield float(data.min())
        case "max":
            yield float(data.max())
        case "geomean" if (data > 0).all():
            yield float(np.exp(np.log(data).mean()))


def _last_place(value: float) -> float:
    digits, _, exponent = f"{value:.12g}".partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def chance_of_mean(value: float, data: Array) -> float | None:
    """How often another observation would be as near the mean; None if `value` is not the mean."""
    if np.abs(data).max() > 1e140:
        return None
    step = min(map(_last_place, [value, *data[:20].tolist()]))
    if abs(value - data.mean()) > 0.51 * step + 1e-9 * abs(value):
        return None
    spread = float(data.std(ddof=1))
    return min(1.0, step / (2 * spread)) if spread else 1.0


def agrees(statistic: Statistic, value: float, data: Array) -> bool:
    """Whether `value` is that statistic of `data`, to the rounding of both."""
    data = data[~np.isnan(data)]
    if statistic == "n":
        return value == len(data) > 0
    if statistic == "mean" and len(data) == 1:
        return bool(value == data[0])
    if len(data) < 2 or np.abs(data).max() > 1e140:
        return False
    step = min(map(_last_place, data[:20].tolist()))
    # A whole number beside data with decimals has lost its zeros, not its digits.
    own = _last_place(value) if step == 1 or statistic == "cv" else min(_last_place(value), 0.1)
    tolerance = 0.51 * own + (0.51 * step if step < 1 else 0) + 1e-9 * abs(value)
    return any(abs(value - candidate) <= tolerance for candidate in _candidates(statistic, data))
