"""The scale of a model's linear predictor, turned so that it rises with the response."""

import re
from typing import Any, NamedTuple, get_args

import numpy as np

from isocone.data.scale import Link, Quantity, Scale
from isocone.read.models import FittedModel, doubts

_NATURAL_LOG = re.compile(r"(?:(?:np|numpy|math)\.)?log\((?:[\w.]+|Q\(.*\)|`.*`)\)")
_COLUMN = re.compile(r"""Q\(["'].*["']\)|[^(]*""")
_QUANTITIES: dict[str, Quantity] = {"binary": "risk", "count": "rate", "time": "hazard"}


class Predictor(NamedTuple):
    """``sign * predictor + shift`` is on this scale, and is called `heading`."""

    scale: Scale
    heading: str
    sign: float = 1.0
    shift: float = 0.0


def _link_scale(model: FittedModel) -> Scale:
    """Returns the scale that the model's class and its link give."""
    link, quantity = model.link, _QUANTITIES.get(model.outcome, "mean")
    if model.outcome == "ordinal":
        is_logit = getattr(model.model.distr, "name", "") == "logistic"
        return Scale("log", "odds", has_level=False) if is_logit else Scale("unknown")
    if not model.kind.has_level:
        return Scale("log", "odds" if quantity == "risk" else quantity, has_level=False)
    if link is None or model.kind.heading.startswith("log("):
        return Scale("log", quantity) if model.outcome == "count" else Scale()
    if hasattr(link, "power"):
        return Scale("identity" if link.power == 1 else "power", quantity, float(link.power))
    name: Any = type(link).__name__.lower()
    return Scale(name, quantity) if name in get_args(Link) else Scale("unknown")


def _with_formula(scale: Scale, model: FittedModel) -> Scale:
    """Allows for a formula that transforms the response, as ``np.log(y) ~ ...`` does."""
    name = model.model.endog_names
    if model.outcome != "measured" or not hasattr(model.model, "formula"):
        return scale
    if _COLUMN.fullmatch(name) or name in getattr(model.model.data.frame, "columns", ()):
        return scale
    if scale.is_identity and _NATURAL_LOG.fullmatch(name):
        return Scale("log", "geometric mean")
    return Scale("unknown")


def predictor_of(model: FittedModel, has_level: bool) -> Predictor:
    """Returns how to read the predictor. `has_level` says whether it includes the intercept."""
    scale, heading = _with_formula(_link_scale(model), model), model.heading
    found = Predictor(scale, heading)
    if doubts.has_falling_link(model):
        found = Predictor(scale, f"-{heading}", -1.0)
    if doubts.models_the_non_event(model):
        absent, present = model.model.endog_names
        other = scale.of_complement()
        if other.link == scale.link:
            heading = heading.replace(absent, present)
            found = Predictor(other, heading, -1.0, float(scale.is_identity and has_level))
        else:
            found = Predictor(other, f"{'-' * (found.sign > 0)}{heading}", -found.sign)
    # With an offset the predictor's level is that of no row in particular.
    if np.any(model.offset) or not has_level:
        return found._replace(scale=found.scale.without_level())
    return found
