"""Proof of safety: the highest dose that is shown to stay within a margin of the control."""

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from isocone.checks import Array, frozen_copy, one_of, probability
from isocone.data.groups import Groups, kind_of
from isocone.doses.effective.excess import excess_of, is_control_near_zero, method_name
from isocone.doses.effective.scales import Effect, Scale, checked_size, control_sd, effect_of
from isocone.doses.response import DoseResponse, Presumed
from isocone.doses.result import BoundsResult
from isocone.errors import InputError
from isocone.keywords import naming_keywords
from isocone.orders.parser import DIRECTIONS, Side, checked_side
from isocone.phrases import argument, phrase, term
from isocone.report.content import Columns, Panel, PValue, Report, Table
from isocone.report.words import group_name, listing
from isocone.storage.documents import stored
from isocone.underflow import allowing_underflow

DECREASING: Any = Presumed("decreasing")


@stored("safe dose")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SafeDose(BoundsResult):
    """The outcome of `safe_dose`. Each array has an entry per dose, lowest dose first.

    Attributes
    ----------
    dose : label or None
        The highest dose that is shown to be safe, with all those below it.
    pvalues, pvalue_errors : ndarray
        The running maxima of `raw_pvalues` from the lowest dose, and their numerical errors.
    raw_pvalues : ndarray
        Each tests that its dose changes the response by the margin or more.
    limits : tuple of float
        Where the margin lies, given the observed control: one value for each adverse side.
    description, method : str
        The margin in words, and the tests.
    margin, scale, alpha, equal_var, checks
        As in `safe_dose` and `effective_dose`.

    References
    ----------
    Tamhane, Dunnett, Green & Wetherington (2001).
    """

    dose: Any
    pvalues: Array
    pvalue_errors: Array
    raw_pvalues: Array
    limits: tuple[float, ...]
    margin: float
    scale: Scale
    alpha: float
    description: str
    method: str

    def __repr__(self) -> str:
        return f"SafeDose(dose={self.dose!r}, margin={self.description!r})"

    def _fields(self) -> dict[str, Any]:
        names = ("dose", "pvalues", "pvalue_errors", "raw_pvalues", "limits", "margin", "scale")
        own = {name: getattr(self, name) for name in (*names, "alpha", "description", "method")}
        return own | super()._fields()

    def _frame_columns(self) -> Columns:
        return {
            "dose": self.data.labels[1:],
            "raw_pvalue": self.raw_pvalues,
            "pvalue": self.pvalues,
            "pvalue_error": self.pvalue_errors,
            "safe": self.pvalues <= self.alpha,
        }

    def _report(self) -> Report:
        found = "none is shown to be safe" if self.dose is None else group_name(self.dose)
        findings = [(f"Highest safe dose at level {self.alpha:g}", found), ("Method", self.method)]
        setting = [("To be ruled out", self.description)]
        report = self._reported("Proof of safety", setting, findings, {})
        rows = [
            (group_name(dose), PValue(raw), PValue(pvalue), is_safe)
            for dose, raw, pvalue, _, is_safe in zip(*self._frame_columns().values(), strict=True)
        ]
        groups, *checks = report.tables
        steps = Table(["Dose", "p-value", "Running maximum", "Shown to be safe"], rows)
        return replace(report, tables=[groups, steps, *checks])

    def _panels(self) -> list[Panel]:
        count = int((self.pvalues <= self.alpha).sum())
        marks = [(float(count), "highest safe dose")] if count else []
        levels = [(limit, "" if i else "the margin") for i, limit in enumerate(self.limits)]
        return [replace(self._panel(), marks=marks, levels=levels)]


@allowing_underflow
@naming_keywords
def safe_dose(
    data: Groups,
    margin: float,
    order: Side = DECREASING,
    *,
    scale: Scale = "relative",
    alpha: float = 0.05,
    equal_var: bool | None = None,
) -> SafeDose:
    """The highest dose that is shown to change the response by less than `margin`.

    Parameters
    ----------
    data : Groups
        One response, of measurements, estimates or rates, with the control first.
    margin : float
        The change that is tolerated: by default a share, so that 0.15 is a fall to 85%.
    order : {"decreasing", "increasing", "either"}
        The side that is adverse. If you name none it is a fall; data that would pass only because
        they clearly rise are refused.
    scale : {"relative", "difference", "sd", "extra-risk", "absolute"}
        As in `effective_dose`. A relative margin needs a control that is clear of zero.
    alpha : float
    equal_var : bool, optional
        True pools the variances of measurements, and False gives each group its own. By default
        they are pooled unless they differ.

    Returns
    -------
    SafeDose
        With ``dose``, which is None if not even the lowest is shown to be safe, and ``pvalues``.

    See Also
    --------
    effective_dose, step_down

    Notes
    -----
    A NOEC rises as a study gets worse, but a safe dose falls: here the null hypothesis is that a
    dose reaches the margin. The doses are tested from the lowest, each at `alpha`, until one is not
    shown to be safe. So the chance of calling any harmful dose safe is within `alpha`, whatever the
    shape of the curve. With "either", a dose must pass on both sides.

    The tests are those of `effective_dose`. A relative fall takes Student's t of
    ``mean - (1 - margin) * control``; rates meld their exact bounds. Means are taken as normal:
    a small control that is both skewed and far noisier than the doses can double the level.

    References
    ----------
    Tamhane, Dunnett, Green & Wetherington (2001), J. Amer. Statist. Assoc. 96:835.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([100, 97, 88, 70], n=8, sd=6, labels=[0, 1, 3, 10])
    >>> safe = ic.safe_dose(data, 0.15)
    >>> safe.dose, safe.pvalues.round(3)
    (1, array([0.   , 0.145, 1.   ]))
    """
    scale, alpha = one_of(scale, "scale", get_args(Scale)), probability(alpha, "alpha")
    size, sides = checked_size(margin, "margin", scale), DIRECTIONS[checked_side(order, "order")]
    response = DoseResponse.of(data, None, equal_var, 2)
    _require_a_margin(response, size, scale, sides, alpha)
    effects = [effect_of(response, size, scale, side, "margin") for side in sides]
    raw, errors = np.max([_pvalues(response, each, alpha) for each in effects], axis=0)
    pvalues = np.maximum.accumulate(raw)
    count, data = int((pvalues <= alpha).sum()), response.data
    if isinstance(order, Presumed) and count == len(raw):
        _require_no_rise(response, effects[0], alpha)
    control, sd = float(data.means.flat[0]), control_sd(response) if scale == "sd" else 0.0
    result = SafeDose(
        data=data,
        order=None,
        confidence_level=1 - alpha,
        equal_var=response.equal_var,
        notes=(*_notes_on_control(response, scale), *response.notes()),
        _gate=response.gate,
        dose=data.labels[count] if count else None,
        pvalues=frozen_copy(pvalues),
        pvalue_errors=frozen_copy(np.maximum.accumulate(errors)),
        raw_pvalues=frozen_copy(raw),
        limits=tuple(control + each.direction * each.change(control, sd) for each in effects),
        margin=size,
        scale=scale,
        alpha=alpha,
        description=", or ".join(each.words for each in effects),
        method=method_name(response, scale),
    )
    vars(result).update(_response=response)
    response.warn()
    return result


def _pvalues(response: DoseResponse, effect: Effect, alpha: float) -> Array:
    """Returns each dose's own p-value, and in a second row its error."""
    excess = excess_of(response, effect, alpha)
    return np.transpose([excess.shortfall_pvalue(i) for i in range(1, response.data.n_groups)])


def _require_a_margin(
    response: DoseResponse, size: float, scale: Scale, sides: tuple[int, ...], alpha: float
) -> None:
    """Refuses a margin that has no meaning for these data, or that any dose would keep."""
    if kind_of(response.data).labelling.has_displaced_doses:
        raise InputError(
            f"the doses must rise from the control, but they are {listing(response.data.labels)}",
            remedy=phrase("sort the groups with {}", term("levels or select", levels=...)),
        )
    if scale == "absolute" and len(sides) > 1:
        text = "{} is one level, so it needs {} or 'increasing'"
        raise InputError(phrase(text, argument("scale", scale), argument("order", "decreasing")))
    if scale != "relative":
        return
    if size >= 1 and -1 in sides:
        raise InputError(
            phrase("{} is {}, a fall of {}", argument("margin"), f"{size:g}", f"{100 * size:g}%"),
            remedy="give a share, as in 0.15 for a fall to 85%",
            argument="margin",
        )
    is_quotient = response.limits[0] < 0 and response.tested.scale.link in ("identity", "power")
    if is_quotient and is_control_near_zero(response, alpha):
        raise InputError(
            "the control cannot be told from zero, so a margin relative to it has no meaning",
            remedy=phrase("use {}", argument("scale", "difference")),
            argument="scale",
        )


def _require_no_rise(response: DoseResponse, fall: Effect, alpha: float) -> None:
    """Refuses to call every dose safe from a fall, if the harm may well be the rise at the top."""
    means = response.data.means.ravel()
    margin = abs(fall.change(means[0], control_sd(response) if fall.sds else 0.0))
    rise = excess_of(response, Effect(1, "as large a rise", amount=margin), alpha / 2)
    if rise.margin(len(means) - 2, 1.0, 1) > 0:
        raise InputError(
            "no order was given, so only a fall was taken as adverse, but the response rises by "
            "more than the margin",
            remedy=phrase(
                "give {} if a rise is adverse, or {} if it is not",
                argument("order", "increasing"),
                argument("order", "decreasing"),
            ),
            argument="order",
        )


def _notes_on_control(response: DoseResponse, scale: Scale) -> list[str]:
    if scale != "relative" or not response.tally or response.data.means.flat[0]:
        return []
    other = argument("scale", "difference" if response.tally.is_poisson else "extra-risk")
    return [phrase("The control has no events, so a relative margin shows little; use {}.", other)]
