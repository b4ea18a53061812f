"""An effect on each scale, as a level that the curve must reach."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from isocone.checks import finite_floats, positive_floats
from isocone.doses.response import DoseResponse
from isocone.errors import InputError
from isocone.phrases import argument, phrase

Scale = Literal["difference", "relative", "sd", "extra-risk", "absolute"]

_STEP = 1e-5


@dataclass(frozen=True)
class Effect:
    """The change from the control that defines an effective dose.

    It is reached where ``direction * (mean - control) = share * control + amount + sds * sd``.
    On the scale of a link the change is a curved function of the control, `exact`, and `share` and
    `amount` give its tangent at the observed control.
    """

    direction: int
    words: str
    share: float = 0.0
    amount: float = 0.0
    sds: float = 0.0
    exact: Callable[[float], float] | None = None

    def change(self, control: float, sd: float) -> float:
        """Returns the size of the effect, given the control's mean and standard deviation."""
        if self.exact:
            return self.exact(control)
        return self.share * control + self.amount + self.sds * sd


def checked_size(size: Any, name: str, scale: Scale) -> float:
    """Returns the argument `name` as a positive change, or as any level on the absolute scale."""
    return float((finite_floats if scale == "absolute" else positive_floats)(size, name, 0))


def effect_of(
    response: DoseResponse, size: float, scale: Scale, direction: int, name: str = "effect"
) -> Effect:
    """Returns the effect of this size on this scale, or refuses a scale that the data lack.

    `name` is the argument that gave the size.
    """
    if scale == "absolute":
        return _level(response, size, direction, name)
    data, tally = response.data, response.tally
    is_rate, is_risk = tally is not None, tally is not None and not tally.is_poisson
    change, percent = "a rise" if direction > 0 else "a fall", f"{100 * size:.6g}%"
    low, span = response.coding
    is_fall = is_rate and scale == "relative" and direction < 0 and low >= 0
    most = span if scale == "difference" else 1.0
    if size > most and (is_fall or (is_risk and scale in ("difference", "extra-risk"))):
        raise InputError(
            phrase("{} is {}, which no rate can reach", argument(name), f"{size:g}"),
            remedy="give a share, as in 0.1 for 10%",
        )
    link = response.tested.scale
    if scale == "difference":
        unit = "" if link.is_identity else f" in {response.tested.tested_name(0)}"
        return Effect(direction, f"{change} of {size:.6g}{unit} from the control", amount=size)
    if scale != "sd" and not link.is_identity:
        return _through_link(response, size, scale, direction, name)
    is_risk = is_risk or link.quantity == "risk"
    if scale == "relative":
        quantity = "rate" if is_rate and not low else "mean"
        words = f"{change} of {percent} of the control's {quantity}"
        return Effect(direction, words, share=math.copysign(size, data.means.flat[0] + 0.0))
    if scale == "extra-risk":
        if not is_risk:
            raise _refusal(scale, "counts among trials", "relative")
        if direction < 0:
            words = f"an extra risk of {percent}, as a fall in the rate"
            return Effect(direction, words, share=size, amount=-size * low)
        words = f"an extra risk of {percent}, among those that the control spares"
        return Effect(direction, words, share=-size, amount=size * (low + span))
    if is_rate or not response.tested.is_of_groups:
        raise _refusal(scale, "measurements", "extra-risk" if is_risk else "difference")
    own = response.tested.source.sd
    if not is_sd_pooled(response) and own is not None and own.flat[0] == 0:
        raise InputError(
            phrase(
                "{} needs the control's standard deviation, which is 0", argument("scale", "sd")
            ),
            remedy=phrase(
                "use {}, or {} for the pooled one",
                argument("scale", "difference"),
                argument("equal_var", True),
            ),
        )
    whose = "the pooled" if is_sd_pooled(response) else "the control's"
    unit = " of a cluster's mean" if "clusters" in response.tested.features else ""
    words = f"{change} of {size:.6g} times {whose} standard deviation{unit}"
    return Effect(direction, words, sds=size)


def _level(response: DoseResponse, level: float, direction: int, name: str) -> Effect:
    """Returns the effect of reaching a level of the response, in which the control has no part."""
    link, heading = response.tested.scale, response.data.responses[0]
    link.require_known("an absolute level", heading)
    if not link.has_level:
        raise _refusal("absolute", "the level of the response, and not only its ratios", "relative")
    value, (least, most) = link.value_of(level), response.limits
    if not (math.isfinite(value) and least <= value <= most):
        raise InputError(
            phrase("{} is {}, which {} cannot reach", argument(name), f"{level:g}", heading),
            remedy="give a level of the response itself; of a rate, a share such as 0.5",
        )
    words = f"a {'rise' if direction > 0 else 'fall'} to {level:.6g}"
    return Effect(direction, words, share=-direction, amount=direction * value)


def _through_link(
    response: DoseResponse, size: float, scale: Scale, direction: int, name: str
) -> Effect:
    """Returns a relative change or an extra risk of the response, as a change on its link."""
    link, control = response.tested.scale, float(response.data.means.flat[0])
    link.require_known("this effective dose", response.data.responses[0])
    percent, is_risk = f"{100 * size:.6g}%", link.quantity == "risk" and link.has_level
    if scale == "extra-risk" and not is_risk:
        raise _refusal(scale, "counts among trials, or a model of their rates", "relative")
    if scale == "extra-risk" and direction > 0:
        words = f"an extra risk of {percent}, among those that the control spares"
        factor, added = 1 - size, size
    else:
        change = "a rise" if direction > 0 else "a fall"
        words = f"{change} of {percent} of the control's {link.quantity}"
        factor, added = 1 + direction * size, 0.0

    def target(value: float) -> float:
        return factor * link.response_of(value) + added

    def exact(value: float) -> float:
        return direction * (link.value_of(target(value)) - value)

    if factor > 0 and link.link == "log" and not is_risk:
        return Effect(direction, words, amount=abs(math.log(factor)))
    step = _STEP * (abs(control) if link.link == "power" else 1.0)
    share = (exact(control + step) - exact(control - step)) / (2 * step) if step else math.nan
    if factor <= 0 or not math.isfinite(share) or (is_risk and target(control) >= 1):
        raise InputError(
            phrase(
                "{} is {}, which no {} can reach from the control's {}",
                argument(name),
                f"{size:g}",
                link.quantity,
                f"{link.response_of(control):.3g}",
            ),
            remedy="give a smaller share, as in 0.1 for 10%",
        )
    return Effect(direction, words, share, exact(control) - share * control, exact=exact)


def is_sd_pooled(response: DoseResponse) -> bool:
    return response.tested.has_one_variance


def control_sd(response: DoseResponse) -> float:
    """Returns the standard deviation of one observation of the control, pooled if it may be."""
    if is_sd_pooled(response):
        return math.sqrt(response.tested.pooled_cov().item())
    if response.has_own_variances:
        return float(response.spreads[1][0])
    return math.sqrt(response.covariance.variances[0] * response.tested.layout.masses()[0])


def _refusal(scale: Scale, needed: str, other: Scale) -> InputError:
    return InputError(
        phrase("{} needs {}", argument("scale", scale), needed),
        remedy=phrase("use {}", argument("scale", other)),
    )
