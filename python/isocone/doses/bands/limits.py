"""The band at the doses, from the bounds on pooled means or on ordered rates."""

from dataclasses import dataclass, replace

import numpy as np

from isocone.checks import Array
from isocone.distributions.counts.tally import Tally
from isocone.doses.assumed import Assumed, cone_matrix
from isocone.doses.bands.pooled import Bounds, Pooled, pooled, require_dense
from isocone.doses.bands.programme import Programme, Side
from isocone.doses.bands.runs import Runs, runs_of, single_groups
from isocone.doses.response import MAX_DENSE_GROUPS, DoseResponse

# Morris' ranking of outcomes ends at the first group with an event to spare, so it pools little.
_TRIALS_FOR_MORRIS = 3
_LOG_RANGE, _HALVINGS = 60.0, 48


@dataclass(frozen=True, eq=False)
class Limits:
    """A band's limits at the doses, and how they were found.

    A side that was not asked for holds values of no meaning. `programme` is the linear programme
    that was solved, if any.
    """

    low: Array
    high: Array
    method: str
    critical_value: float | None = None
    level_error: float = 0.0
    programme: Programme | None = None
    notes: tuple[str, ...] = ()


def _number_of_sides(side: Side) -> int:
    return 2 if side == "both" else 1


def unrestricted(response: DoseResponse, alpha: float, side: Side, simultaneous: bool) -> Limits:
    """Returns the band that assumes no order, from each group by itself."""
    pool = pooled(response, single_groups(response.data.n_groups))
    if simultaneous:
        (low, high), critical, error = pool.simultaneous(alpha, _number_of_sides(side))
    else:
        tail, error = alpha / _number_of_sides(side), 0.0
        (low, high), critical = pool.bounds(tail), pool.critical_value(tail)
    return Limits(pool.origin + low, pool.origin + high, "single groups", critical, error)


def restricted(
    response: DoseResponse, assumed: Assumed, alpha: float, side: Side, simultaneous: bool
) -> Limits | None:
    """Returns the band under the order, or None if the data contradict the order.

    They do if the two-sided simultaneous band is empty, so that all bands agree on that.
    """
    size = response.data.n_groups
    if not assumed.is_monotone:
        if size > MAX_DENSE_GROUPS and assumed.direction:
            return _by_direction(response, assumed, alpha, side, simultaneous)
        require_dense(size, "this order")
    pool = pooled(response, runs_of(size))
    whole = _simultaneous(pool, assumed, alpha, "both")
    if whole is None or (simultaneous and side == "both"):
        return whole
    if not simultaneous and (found := _pointwise(pool, assumed, alpha, side)):
        crossed = (found.low > found.high) & (side == "both")
        low, high = np.where(crossed, (whole.low, whole.high), (found.low, found.high))
        return replace(found, low=low, high=high)
    if side != "both" and _rests_on_one_side(assumed, side):
        whole = _simultaneous(pool, assumed, alpha, side)
    if whole is None or simultaneous:
        return whole
    note = "Under this order every interval bears on every point, so the band is simultaneous."
    return replace(whole, notes=(note,))


def _by_direction(
    response: DoseResponse, assumed: Assumed, alpha: float, side: Side, simultaneous: bool
) -> Limits | None:
    """Returns the band that uses only the order's direction, for very many groups."""
    monotone = Assumed.of(assumed.monotone, assumed.layout)
    found = restricted(response, monotone, alpha, side, simultaneous)
    note = (
        f"With more than {MAX_DENSE_GROUPS} groups the band uses only the order's direction. It "
        "holds, but may be narrower if neighbouring groups are merged."
    )
    return found and replace(found, notes=(note,))


def _rests_on_one_side(assumed: Assumed, side: Side) -> bool:
    """Returns whether this side of the band rests only on bounds of the same side.

    A convex curve is bounded above by upper bounds, but below only by bounds of both kinds.
    """
    if assumed.is_monotone or assumed.form.is_partial_order:
        return True
    sign = 1 if side == "upper" else -1
    return bool(assumed.bends(sign).any() and not assumed.bends(-sign).any())


def _simultaneous(pool: Pooled, assumed: Assumed, alpha: float, side: Side) -> Limits | None:
    """Returns the simultaneous band, or None if no curve obeys the order and the bounds."""
    bounds, critical, error = pool.simultaneous(alpha, _number_of_sides(side))
    if assumed.is_monotone:
        low = _running_greatest(pool.runs, bounds[0], assumed.direction)
        high = -_running_greatest(pool.runs, -bounds[1], -assumed.direction)
        if side == "both" and (low - high > 1e-14 * np.abs(high)).any():
            return None
        low = np.minimum(low, high) if side == "both" else low
        return Limits(pool.origin + low, pool.origin + high, "running bounds", critical, error)
    programme = Programme.of(pool, bounds, side, cone_matrix(assumed.order, assumed.layout))
    if (found := programme.extents(side)) is None:
        return None
    return Limits(*found, "linear programmes", critical, error, programme)


def _running_greatest(runs: Runs, bounds: Array, direction: int) -> Array:
    """Returns, at each group, the greatest bound of the runs that lie on one side of it.

    These are the runs that end by it if `direction` is 1, and that start from it if it is -1.
    """
    greatest = np.full(runs.size, -np.inf)
    np.maximum.at(greatest, runs.lasts if direction > 0 else runs.firsts, bounds)
    return np.maximum.accumulate(greatest[::direction])[::direction]


def _pointwise(pool: Pooled, assumed: Assumed, alpha: float, side: Side) -> Limits | None:
    """Returns the pointwise band by the method that suits the order, or None if none does."""
    if not pool.runs.are_few:
        return _by_nearest_runs(pool, assumed, alpha, side) if assumed.is_monotone else None
    tally = pool.response.tally
    is_grouped = tally and (tally.is_poisson or tally.sizes.mean() >= _TRIALS_FOR_MORRIS)
    if is_grouped and assumed.direction and not pool.response.tested.overdispersion:
        return _by_morris(pool, assumed, alpha / _number_of_sides(side))
    if assumed.is_monotone or (assumed.form.is_partial_order and not _restricts_slopes(assumed)):
        return _by_comparisons(pool, assumed, alpha, side)
    return None


def _restricts_slopes(assumed: Assumed) -> bool:
    """Returns whether the order restricts the curve's slopes."""
    return any(part.restricts_slopes for part in assumed.curves)


def _by_comparisons(pool: Pooled, assumed: Assumed, alpha: float, side: Side) -> Limits:
    """Bounds each mean by the runs that lie wholly below it, and wholly above it."""
    members, outside = pool.runs.members, ~assumed.below()
    lowers, uppers = (members @ outside == 0).T, (members @ outside.T == 0).T
    found = []
    for lower, upper in zip(lowers, uppers, strict=True):
        tail, error = pool.tail_of_some(alpha, lower & (side != "upper"), upper & (side != "lower"))
        bounds = pool.bounds(tail)
        found.append((bounds[0][lower].max(), bounds[1][upper].min(), error))
    low, high, errors = np.transpose(found)
    return Limits(pool.origin + low, pool.origin + high, "running bounds", None, errors.max())


def _by_nearest_runs(pool: Pooled, assumed: Assumed, alpha: float, side: Side) -> Limits:
    """Bounds each mean by one run of each kind before it, and one after it."""
    runs, groups = pool.runs, np.arange(pool.runs.size)
    tail = alpha / (_number_of_sides(side) * len(runs.parts))
    low, high = np.full(runs.size, -np.inf), np.full(runs.size, np.inf)
    for part in runs.parts:
        before = np.searchsorted(runs.lasts[part], groups, "right") - 1
        after = np.searchsorted(runs.firsts[part], groups)
        below, above = (before, after)[:: assumed.direction]
        bounds: Bounds = pool.bounds(tail, part)
        # A group without such a run finds the appended value, at either end.
        np.maximum(low, np.append(bounds[0], -np.inf)[below], out=low)
        np.minimum(high, np.append(bounds[1], np.inf)[above], out=high)
    return Limits(pool.origin + low, pool.origin + high, "nearest runs", pool.critical_value(tail))


def _by_morris(pool: Pooled, assumed: Assumed, tail: float) -> Limits:
    """Returns pointwise bounds on ordered rates, by Morris' recursion."""
    tally, rising = pool.response.tally, slice(None, None, assumed.direction)
    assert tally is not None
    growth = assumed.least_growth(assumed.layout.places())
    high = ordered_rates(tally.of(rising), tail, 1, growth)
    low = ordered_rates(tally.of(rising), tail, -1, np.ones(len(high)))
    notes: tuple[str, ...] = ()
    if not assumed.is_monotone:
        used = "its direction" + (" and its chord from the origin" if np.ptp(growth) else "")
        notes = (f"Of the order, pointwise bounds on rates use only {used}.",)
    origin, span = pool.response.coding
    low, high = origin + span * low[rising], origin + span * high[rising]
    return Limits(low, high, "Morris' recursion", notes=notes)


def ordered_rates(tally: Tally, tail: float, side: int, growth: Array) -> Array:
    """Morris' (1988) upper (`side` 1) or lower (-1) bounds, where ``rates / growth`` never falls.

    Outcomes are ranked by the group's own count, with ties broken by the next group on that side,
    and so on.
    """
    from scipy.special import expit

    tally, growth = tally.of(slice(None, None, side)), growth[::side]
    later = np.triu(np.ones((len(growth), len(growth)), bool))
    factors = (growth / growth[:, None])[later]
    own, group = np.nonzero(later)
    each = tally.of(group)

    def rates_at(scores: Array) -> Array:
        return (
            np.exp(side * scores) / tally.sizes.max() if tally.is_poisson else expit(side * scores)
        )

    beyond, same = np.zeros(later.shape), np.ones(later.shape)
    inside, width = np.full(len(growth), -_LOG_RANGE), _LOG_RANGE
    for _ in range(_HALVINGS):
        rates = np.minimum(rates_at(inside + width)[own] * factors, tally.ceiling)
        reached, kept = (each.at_least(rates), each.at_most(rates))[::side]
        beyond[later], same[later] = 1 - reached, reached + kept - 1
        tied = np.cumprod(same, axis=1)
        chance = beyond[:, 0] + (tied[:, :-1] * beyond[:, 1:]).sum(axis=1) + tied[:, -1]
        inside, width = inside + width * (chance > tail), width / 2
    bounds = rates_at(inside + 2 * width)
    return np.where((side < 0) & (inside > _LOG_RANGE - 1), 0.0, bounds)[::side]
