"""An effect on each scale, as a level that the curve must reach."""

import math
from dataclasses import dataclass
from typing import Literal

from isocone.doses.response import DoseResponse
from isocone.errors import InputError
from isocone.phrases import argument, phrase

Scale = Literal["difference", "relative", "sd", "extra-risk"]


@dataclass(frozen=True)
class Effect:
    """The change from the control that defines an effective dose.

    It is reached where ``direction * (mean - control) = share * control + amount + sds * sd``.
    """

    direction: int
    words: str
    share: float = 0.0
    amount: float = 0.0
    sds: float = 0.0

    def change(self, control: float, sd: float) -> float:
        """Returns the size of the effect, given the control's mean and standard deviation."""
        return self.share * control + self.amount + self.sds * sd


def effect_of(response: DoseResponse, size: float, scale: Scale, direction: int) -> Effect:
    """Returns the effect of this size on this scale, or refuses a scale that the data lack."""
    data, tally = response.data, response.tally
    is_rate, is_risk = tally is not None, tally is not None and not tally.is_poisson
    change, percent = "a rise" if direction > 0 else "a fall", f"{100 * size:.6g}%"
    is_fall = is_rate and scale == "relative" and direction < 0
    if size > 1 and (is_fall or (is_risk and scale in ("difference", "extra-risk"))):
        raise InputError(
            phrase("{} is {}, which no rate can reach", argument("effect"), f"{size:g}"),
            remedy="give a share, as in 0.1 for 10%",
        )
    if scale == "difference":
        return Effect(direction, f"{change} of {size:.6g} from the control", amount=size)
    if scale == "relative":
        words = f"{change} of {percent} of the control's {'rate' if is_rate else 'mean'}"
        return Effect(direction, words, share=math.copysign(size, data.means.flat[0] + 0.0))
    if scale == "extra-risk":
        if not is_risk:
            raise _refusal(scale, "counts among trials", "relative")
        if direction < 0:
            return Effect(direction, f"an extra risk of {percent}, as a fall in the rate", size)
        words = f"an extra risk of {percent}, among those that the control spares"
        return Effect(direction, words, share=-size, amount=size)
    if is_rate or not response.tested.is_of_groups:
        raise _refusal(scale, "measurements", "extra-risk" if is_risk else "difference")
    whose = "the pooled" if is_sd_pooled(response) else "the control's"
    unit = " of a cluster's mean" if "clusters" in response.tested.features else ""
    words = f"{change} of {size:.6g} times {whose} standard deviation{unit}"
    return Effect(direction, words, sds=size)


def is_sd_pooled(response: DoseResponse) -> bool:
    return response.tested.has_one_variance


def control_sd(response: DoseResponse) -> float:
    """Returns the standard deviation of one observation of the control, pooled if it may be."""
    if is_sd_pooled(response):
        return math.sqrt(response.tested.pooled_cov().item())
    return math.sqrt(response.covariance.variances[0] * response.tested.layout.masses()[0])


def _refusal(scale: Scale, needed: str, other: Scale) -> InputError:
    return InputError(
        phrase("{} needs {}", argument("scale", scale), needed),
        remedy=phrase("use {}", argument("scale", other)),
    )
