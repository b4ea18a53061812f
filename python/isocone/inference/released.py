"""Results as format 1 pickled them: with their laws, and without the call that made them."""

from functools import partial
from typing import Any

from isocone.estimates import estimates_of
from isocone.inference.analysis import Analysis
from isocone.inference.multiple.largest import LargestAnalysis
from isocone.inference.multiple.williams import WilliamsAnalysis
from isocone.orders import as_order, canonical
from isocone.orders.either import side_of
from isocone.orders.parser import FREE, listed

_NAMES = {
    "Chi-bar-square test": "chibar",
    "E-bar-square test": "ebar",
    "T-bar-square test": "tbar",
    "Likelihood ratio test": "tbar",
    "Kudô's test": "kudo",
    "Perlman's test": "kudo",
    "Nomakuchi and Shi's test": "kudo",
    "Max-t test": "max-t",
    "Williams' test": "williams",
    "Shirley-Williams test": "williams",
    "Jonckheere-Terpstra test": "jonckheere",
    "Cochran-Armitage test": "cochran-armitage",
    "Changepoint contrast test": "changepoint",
    "Williams-type contrast test": "williams-type",
    "Marcus-type contrast test": "marcus",
    "Dunnett's test": "dunnett",
    "Maximin linear test": "maximin",
    "Polynomial contrast test": "polynomial",
    "Multiple contrast test": "contrast",
}


def _direction(make_fit: Any) -> int:
    """The order was kept only as an argument of the fit."""
    data, orders, *_ = make_fit.args
    first = next(order for order in listed(orders) if order is not None and order != FREE)
    return side_of(canonical(as_order(first), estimates_of(data).layout))


def migrated(old: dict[str, Any]) -> dict[str, Any]:
    """The title was then the only record of the test's name."""
    state = dict(old)
    shared = {
        "statistic": state["statistic"],
        "law": state.pop("_law"),
        "make_fit": state.pop("_make_fit"),
    }
    state["direction"] = _direction(shared["make_fit"])
    analysis = Analysis(**shared)
    if "_family" in state:
        analysis = LargestAnalysis(family=state.pop("_family"), **shared)
    if "_laws" in state:
        analysis = WilliamsAnalysis(laws=partial(tuple, state.pop("_laws")), **shared)
    return state | {"name": _NAMES[state["test"]], "_call": None, "_analysis": analysis}
