"""`effective_dose`: the checks of its arguments, and the notes on its result."""

import math
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from isocone.checks import one_of
from isocone.data.groups import Groups, kind_of
from isocone.doses.assumed import Assumed
from isocone.doses.effective.excess import (
    crossing,
    excess_of,
    is_control_near_zero,
    lower_dose,
    method_name,
    upper_dose,
)
from isocone.doses.effective.result import Between, EffectiveDose
from isocone.doses.effective.scales import Effect, Scale, checked_size, control_sd, effect_of
from isocone.doses.response import INCREASING, DoseResponse, Presumed, error_rate, stated
from isocone.errors import InputError
from isocone.inference.means import fit_means
from isocone.keywords import naming_keywords
from isocone.orders import OrderLike, as_order
from isocone.phrases import argument, phrase, term
from isocone.report.words import listing
from isocone.underflow import allowing_underflow

_LEVEL_OF_A_FALL = 0.025


@allowing_underflow
@naming_keywords
def effective_dose(
    data: Groups,
    effect: float,
    order: OrderLike = INCREASING,
    *,
    scale: Scale = "difference",
    between: Between = "order",
    confidence_level: float = 0.95,
    equal_var: bool | None = None,
) -> EffectiveDose:
    """The dose at which the response has changed by `effect`, with bounds that assume no curve.

    Parameters
    ----------
    data : Groups
        One response, with the control first and the doses as `x`.
    effect : float
        A positive change from the control, in the order's direction; or a level of the response.
    order : restriction
        "increasing" or "decreasing", alone or with more, as in ``"increasing&convex"``.
        If you name none, the curve is taken to rise; data that clearly contradict that are refused.
    scale : {"difference", "relative", "sd", "extra-risk", "absolute"}
        `effect` is in the response's units; a share of the control's mean, so that 0.1 gives an
        EC10; a number of standard deviations; or, for a rising rate, ``(p - p0) / (1 - p0)``.
        With "absolute" it is the level that the response itself reaches, so that 0.5 gives the ED50
        of a rate; the first group must not have reached it. For logged data and for estimates on a
        link, a difference and an sd are on that link, and the others are of the response itself.
    between : {"order", "linear"}
        What is assumed between two doses: only the order, or a straight course.
    confidence_level : float
        Of each one-sided bound.
    equal_var : bool, optional
        True pools the variances of measurements, and False gives each group its own. By default
        they are pooled unless they differ. Where they are not, the scale "sd" takes the control's.

    Returns
    -------
    EffectiveDose
        With ``dose``, ``low`` and ``high``. ``low`` is a benchmark dose's lower bound, and ``high``
        a minimum effective dose. A dose that the data do not reach is infinite.

    Warns
    -----
    AssumptionWarning
        If the data contradict an order, or a pooling of variances, that you asked for.

    See Also
    --------
    confidence_band, step_down

    Notes
    -----
    The estimate interpolates the restricted fit, from its first value. For the bounds, "the change
    at d is the effect" is tested on one side at every d, and the outermost doses that are not
    rejected are taken. Only the test at the true dose can make a bound miss, so none is adjusted.

    A difference takes Student's t; a relative change, that of ``mean - (1 +- effect) * control``;
    a change in standard deviations, the noncentral t. Rates meld the groups' exact binomial or
    Poisson bounds. Between two doses the curve is bounded by its value at one of them or, if it is
    convex, concave or linear there, by their chord.

    So by default both bounds are tested doses. The chord gives ``low`` for a convex rise or a
    concave fall, and ``high`` for a concave rise or a convex fall. The doses must rise from the
    control, and labels that are not doses need `x`. For a falling rate, the extra risk is ``(p0 -
    p) / p0``. With the control's own sd, its chi-square bound and the contrast's are added in
    quadrature, which is approximate; an sd of 0 is refused. So are ranks.

    ``high`` is infinite if the top dose is not shown to exceed the effect. If the fit does not
    reach it, so is ``dose``, and ``low`` is at most the top dose. Without events only ``low`` is
    finite. A relative change from a control that cannot be told from zero has the control's dose
    for ``low``, and no ``high``. If the fit pools the control, the bounds are widened to hold the
    estimate. Each of these cases has a note.

    References
    ----------
    Hsu & Berger (1999), J. Amer. Statist. Assoc. 94:468. Crump (1984), Fundam. Appl. Toxicol.
    4:854. Fay, Proschan & Brittain (2015), Biometrics 71:146.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([100, 97, 88, 70], n=8, sd=6, x=[0, 1, 3, 10])
    >>> ic.effective_dose(data, 0.1, "decreasing", scale="relative")
    EffectiveDose(dose=2.55556, low=1, high=10)
    """
    scale = one_of(scale, "scale", get_args(Scale))
    size, alpha = checked_size(effect, "effect", scale), error_rate(confidence_level)
    between = one_of(between, "between", get_args(Between))
    response = DoseResponse.of(data, as_order(stated(order)), equal_var, 2)
    data, assumed = response.data, response.assumed
    assert assumed is not None
    _require_rising_doses(data)
    direction = _direction_of(assumed)
    wanted = effect_of(response, size, scale, direction)
    is_linear = between == "linear"
    under, over = (assumed.bends(sign * direction) | is_linear for sign in (1, -1))

    excess = excess_of(response, wanted, alpha)
    low, high = lower_dose(excess, data.x, under), upper_dose(excess, data.x, over)
    is_quotient = scale == "relative" and response.tested.scale.link in ("identity", "power")
    is_unsure = is_quotient and is_control_near_zero(response, alpha)
    if is_unsure and response.limits[0] < 0:
        low, high = float(data.x[0]), math.inf

    fit = fit_means(data, assumed.order)
    fitted = fit.fitted.ravel().clip(*response.limits)
    change = wanted.change(fitted[0], control_sd(response) if wanted.sds else 0.0)
    if scale == "absolute" and change <= 0:
        raise _reached_at_once(response, wanted, float(fitted[0]))
    change = abs(change)
    dose = crossing(data.x, direction * (fitted - fitted[0]), change)
    if isinstance(order, Presumed):
        _require_rise(response, change, dose)
    notes = _notes_on_dose(response, dose, low, high, is_unsure, bool(under[0]))
    result = EffectiveDose(
        data=data,
        order=assumed.order,
        confidence_level=float(confidence_level),
        equal_var=response.equal_var,
        notes=(*notes, *response.notes()),
        _gate=response.gate,
        dose=dose,
        low=min(low, dose),
        high=max(high, dose),
        effect=size,
        scale=scale,
        between=between,
        target=float(fitted[0] + direction * change),
        description=wanted.words,
        between_doses=_describe_between_doses(is_linear, under, over),
        method=method_name(response, scale),
    )
    vars(result).update(_response=response, fit=fit)
    response.warn()
    return result


def _require_rising_doses(data: Groups) -> None:
    labelling = kind_of(data).labelling
    if not labelling.has_doses and not labelling.has_displaced_doses:
        raise InputError(
            f"an effective dose needs the doses, but the groups are {listing(data.labels)}",
            remedy=phrase("give each one's dose as {}", argument("x")),
            argument="data",
        )
    if labelling.has_displaced_doses:
        raise InputError(
            "an effective dose needs doses that rise from the control, which comes first, but "
            f"they are {listing(data.labels)}",
            remedy=phrase(
                "sort the groups with {}, or give each one's distance from the control as {}",
                term("levels or select", levels=...),
                argument("x"),
            ),
        )


def _reached_at_once(response: DoseResponse, wanted: Effect, first: float) -> InputError:
    """Returns the error for a level that the fit has reached before any dose."""
    other = argument("order", "decreasing" if wanted.direction > 0 else "increasing")
    return InputError(
        f"no dose brings about {wanted.words}, since the fit is already "
        f"{response.tested.scale.response_of(first):.6g} in the first group",
        remedy=phrase("give a level beyond that, or {}", other),
        argument="effect",
    )


def _require_rise(response: DoseResponse, change: float, dose: float) -> None:
    """Refuses data that clearly do not rise, since they would seem to be safe at every dose."""
    breach, means = response.breach_of_order, response.data.means.ravel()
    # In small groups the checks of the order can miss even a large fall.
    if not breach and dose == math.inf and means[0] - means[-1] >= change:
        fall = excess_of(response, Effect(-1, "any fall"), _LEVEL_OF_A_FALL)
        if fall.margin(len(means) - 2, 1.0, 1) > 0:
            breach = "it falls by more than the effect"
    if breach:
        raise InputError(
            f"no order was given, so the response was taken to rise with the dose, but {breach}",
            remedy=phrase(
                "give {} for a fall, leave out the doses past a turn, or give {} to assume a rise",
                argument("order", "decreasing"),
                argument("order", "increasing"),
            ),
            argument="order",
        )


def _direction_of(assumed: Assumed) -> int:
    """Returns the order's direction, or refuses an order that has none."""
    if assumed.direction:
        return assumed.direction
    raise InputError(
        phrase(
            "an effective dose needs {} to say that the means rise, or fall, but it is {}",
            argument("order"),
            f"{assumed.order!r:.80}",
        ),
        remedy=phrase("add the direction, as in {}", argument("order", "increasing&convex")),
    )


def _describe_between_doses(
    is_linear: bool, under: NDArray[np.bool_], over: NDArray[np.bool_]
) -> str:
    """Returns in words what is assumed of the curve between the doses."""
    if is_linear:
        return "the curve is a straight line from each dose to the next"
    words = "the curve keeps its order, but may take any course, even a step"
    if under.any() or over.any():
        words = (
            "the curve keeps its order and, where it is convex or concave, one side of its chord"
        )
    return f"{words}; the estimate, but not its bounds, takes a straight line"


def _notes_on_dose(
    response: DoseResponse, dose: float, low: float, high: float, is_unsure: bool, has_chord: bool
) -> list[str]:
    """Returns notes on why the dose or a bound is missing, or is not what it seems."""
    data, tally = response.data, response.tally
    notes, (first, top) = [], data.x[[0, -1]]
    if tally and not tally.events:
        notes.append("There are no events, so the data can only bound the dose from below.")
    if is_unsure:
        notes.append(
            phrase(
                "The control cannot be told from zero, so a change relative to it has no useful "
                "bounds; use {}.",
                argument("scale", "extra-risk" if tally and not tally.is_poisson else "difference"),
            )
        )
    if dose == math.inf:
        notes.append(f"The fit does not reach the effect by the top dose, {top:.6g}.")
    if min(low, dose) == top:
        notes.append("The effect is ruled out at every dose, so the dose lies above the top one.")
    elif high == math.inf and not is_unsure:
        notes.append("The top dose is not shown to exceed the effect, so there is no upper bound.")
    if low == first and not (is_unsure or has_chord):
        notes.append(
            phrase(
                "The effect is not ruled out at the lowest dose, and the order says nothing more "
                "below it. A bound above the control needs {}, or a shape that starts slowly, such "
                "as a convex rise.",
                argument("between", "linear"),
            )
        )
    if not low <= dose <= high:
        notes.append(
            f"The tests give the bounds {low:.6g} and {high:.6g}. They use the observed means, "
            "where the fit pools or smooths some, and were widened to hold the estimate."
        )
    return notes
