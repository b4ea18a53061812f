"""`confidence_band`: the checks of its arguments, and the notes on its result."""

from typing import get_args

import numpy as np

from isocone.checks import Array, flag, frozen_copy, one_of
from isocone.data.groups import Groups, kind_of
from isocone.doses.bands.limits import restricted, unrestricted
from isocone.doses.bands.programme import Side
from isocone.doses.bands.result import ConfidenceBand
from isocone.doses.response import INCREASING, DoseResponse, Presumed, error_rate, stated
from isocone.keywords import naming_keywords
from isocone.orders import OrderLike, as_orders
from isocone.underflow import allowing_underflow

_CONTRADICTED = "the data contradict it: no curve in the order fits them"
_FALLING = "The labels fall, so x is their negative, and a place between the doses is given so too."


@allowing_underflow
@naming_keywords
def confidence_band(
    data: Groups,
    order: OrderLike = INCREASING,
    *,
    confidence_level: float = 0.95,
    side: Side = "both",
    simultaneous: bool = True,
    equal_var: bool | None = None,
) -> ConfidenceBand:
    """Bounds on the true means or rates that assume only the shape of the curve.

    Parameters
    ----------
    data : Groups
        One response: observations, a summary, counts, Poisson events, lifetimes or estimates.
        Observations that are all 0 or 1 are taken as counts.
    order : restriction
        Any cone; `OnRange` confines a shape to part of the range. "free" assumes no order.
        If you name none, the curve is taken to rise unless the data clearly contradict that.
    confidence_level : float
    side : {"both", "lower", "upper"}
    simultaneous : bool
        If False, the level holds at each place by itself.
    equal_var : bool, optional
        True pools the variances of measurements, and False gives each group its own. By default
        they are pooled unless they differ, as in the tests.

    Returns
    -------
    ConfidenceBand
        With ``low`` and ``high`` for each group, ``at(x)`` for any other place, and ``consistent``.

    Warns
    -----
    AssumptionWarning
        If the data contradict an order, or a pooling of variances, that you asked for. If no curve
        in the order fits, the band is the one that ignores the order.

    See Also
    --------
    effective_dose, fit_means

    Notes
    -----
    The pooled mean of every run of consecutive groups gets the interval ``mean +- c * se``, where
    c is the quantile of the largest of their t statistics. Errors are taken to be normal. Rates get
    exact binomial or Poisson bounds instead, with the level shared among the runs. The band at a
    place is the least and the greatest value there of any curve that obeys the order and all these
    intervals: for a monotone order a running maximum and minimum, and otherwise a linear programme.

    Beyond 40 groups a sparser set of runs shares the level, and a monotone band takes time near
    k log k. Pointwise bounds on monotone rates are Morris'.

    With one `side`, the other is infinite, or the limit of a rate. Where a curved shape needs
    intervals of both sides, as for the lower edge of a convex curve, the result is that edge of the
    two-sided band. A pointwise band uses the runs that lie wholly below or above each place;
    Morris' bounds are sharp where the rates climb, and can be wider than the simultaneous band
    where they are flat. Under an order that is not monotone the band stays simultaneous, with a
    note.

    Measurements may have covariates, strata or clusters. Ranks are refused.

    References
    ----------
    Hengartner & Stark (1995), Ann. Statist. 23:525. Morris (1988), Biometrics 44:1083.
    Hirotsu & Marumo (2002), Scand. J. Statist. 29:125, section 7.

    Examples
    --------
    >>> import isocone as ic
    >>> band = ic.confidence_band(ic.datasets.load("toothgrowth"))
    >>> band.low.round(1), band.high.round(1)
    (array([ 8.1, 17.3, 23.6]), array([13.1, 22.2, 28.6]))
    """
    alpha, side = error_rate(confidence_level), one_of(side, "side", get_args(Side))
    simultaneous = flag(simultaneous, "simultaneous", strict=True)
    (given,) = as_orders(stated(order), 1)
    response = DoseResponse.of(data, given, equal_var, 1)
    assumed = response.assumed
    breach = response.breach_of_order if isinstance(order, Presumed) else None
    within = None
    if assumed and not breach:
        within = restricted(response, assumed, alpha, side, simultaneous)
    limits = within or unrestricted(response, alpha, side, simultaneous)
    consistent = assumed is None or within is not None

    least, greatest = response.limits
    low = np.full(data.n_groups, least) if side == "upper" else limits.low.clip(least, greatest)
    high = np.full(len(low), greatest) if side == "lower" else limits.high.clip(least, greatest)
    notes: tuple[str, ...] = ()
    if not consistent:
        notes = (f"The band ignores the order, as {breach or _CONTRADICTED}.",)
    if data.x[0] < 0 and kind_of(data).labelling.has_displaced_doses:
        notes = (*notes, _FALLING)
    band = ConfidenceBand(
        data=response.data,
        order=given,
        confidence_level=float(confidence_level),
        equal_var=response.equal_var,
        notes=(
            *notes,
            *limits.notes,
            *response.notes(),
            *_notes_on_band(response, low, high, side),
        ),
        low=frozen_copy(low),
        high=frozen_copy(high),
        side=side,
        simultaneous=simultaneous,
        consistent=consistent,
        method=limits.method,
        critical_value=limits.critical_value,
        level_error=float(limits.level_error),
        _gate=response.gate,
        _programme=limits.programme,
    )
    vars(band)["_response"] = response
    # A band that ignores the order is right, so only a caller who believed in the order is warned.
    if consistent:
        response.warn()
    elif isinstance(order, Presumed):
        response.warn(of_order=False)
    else:
        response.warn(f"the band ignores the order, as {_CONTRADICTED}")
    return band


def _notes_on_band(response: DoseResponse, low: Array, high: Array, side: Side) -> tuple[str, ...]:
    """Returns notes on how to read a band that shows no change, or that has only one side."""
    if tally := response.tally:
        if not tally.events:
            return ("There are no events, so the data give upper bounds only.",)
        if tally.is_degenerate:
            return ("Every trial is an event, so the data give lower bounds only.",)
    if side == "both" and len(low) > 1 and low.max() <= high.min():
        return ("A flat line fits inside the band, so the band shows no change with the dose.",)
    return ()
