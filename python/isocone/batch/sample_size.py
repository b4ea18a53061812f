"""The smallest design that reaches a power."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from isocone.batch.plans import MAX_GROUP_SIZE, checked_route, power_at
from isocone.batch.power import PowerResult, curve_panel
from isocone.batch.routes import route_of
from isocone.checks import Array, frozen_copy, positive_floats, probability
from isocone.data.moments import Sizes
from isocone.errors import InputError
from isocone.inference.planning import PowerRoute
from isocone.inference.registry import spec_of
from isocone.orders import OrdersLike
from isocone.report.content import Panel, Report
from isocone.simulation import SimulationOptions
from isocone.storage.documents import stored
from isocone.underflow import allowing_underflow

Tried = dict[int, tuple[float, float, str]]

_SHARES_DRAWN = (0.2, 0.35, 0.5, 0.7, 1.3, 1.7)
_MOST_GROWTH = 64
# After this many steps of interpolation, every other step halves the bracket.
_PATIENCE = 6
# A rough power is taken to be within this much, plus this many times the error seen at one size.
_ROUGH_ERROR, _ROUGH_SAFETY = 1e-4, 30


@stored("sample size")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampleSizeResult(PowerResult):
    """The `PowerResult` of the smallest design that reaches the `target` power.

    Attributes
    ----------
    n : ndarray
        The size of each group.
    total : int
    power, error : float
        What the design achieves.
    target : float
    """

    target: float
    _tried: Array = field(repr=False)

    @property
    def total(self) -> int:
        return int(self.n.sum())

    def _fields(self) -> dict[str, Any]:
        return {**super()._fields(), "target": self.target, "total": self.total}

    def _report(self) -> Report:
        report = super()._report()
        return replace(
            report,
            title=f"Sample size for the {self.test} test",
            setting=[*report.setting, ("Target power", self.target)],
            findings=[("Group sizes", self.n), *report.findings],
        )

    def _curve(self) -> Array:
        """Returns the designs tried; and smaller and larger ones, if their power needs no
        simulation.
        """
        known = {int(total): (power, error) for total, power, error in self._tried}
        route = route_of(spec_of(self.test), self._plan)
        for share in _SHARES_DRAWN if self.method != "monte-carlo" else ():
            n = np.ceil(share * self.n).astype(np.int64)
            is_possible = n.min() >= route.least_size and n.sum() >= route.least_total
            if is_possible and int(n.sum()) not in known:
                (power,), (error,), _ = power_at(route, n, np.ones(1))
                known[int(n.sum())] = power, error
        return np.array([(total, *known[total]) for total in sorted(known)])

    def _panels(self) -> list[Panel]:
        labels = {"x_label": "observations", "y_label": "power", "points_label": "designs"}
        totals, powers, errors = self._curve().T
        found = float(np.searchsorted(totals, self.total)), f"{self.total:,} observations"
        panel = curve_panel(self.test, totals, powers, errors, labels)
        return [replace(panel, marks=[found], levels=[(self.target, f"target, {self.target:g}")])]


def _ratios(allocation: Any, groups: int) -> Array:
    """Returns each group's size as a multiple of the smallest."""
    if allocation is None:
        return np.ones(groups)
    shares = positive_floats(allocation, "allocation", 1)
    if len(shares) != groups:
        raise InputError(f"allocation has {len(shares)} values for {groups} groups; give one each")
    if shares.max() / 1e6 > shares.min():
        raise InputError("allocation makes one group over 1,000,000 times the size of another")
    return shares / shares.min()


def _sizes(ratios: Array, smallest: int) -> Sizes:
    return np.ceil(ratios * smallest * (1 - 1e-14)).astype(np.int64)


def _probit(chance: float) -> float:
    from scipy.special import ndtri

    return float(ndtri(min(max(chance, 1e-12), 1 - 1e-12)))


def _search(
    score: Callable[[int], float], goal: float, null: float, guess: float, low: int, high: int
) -> int | None:
    """Returns a size from `low` to `high` whose score reaches `goal` while that of one fewer does
    not.

    The score, the power's probit, is nearly a straight line in the root of the size, and starts
    from `null`.
    """
    fails, reaches = low - 1, high + 1
    previous, steps = (0.0, null), 0
    while reaches - fails > 1:
        size = math.ceil(min(max(guess, fails + 1), reaches - 1))
        root, value = math.sqrt(size), score(size)
        fails, reaches = (fails, size) if value >= goal else (size, reaches)
        slope = (value - previous[1]) / (root - previous[0])
        previous, steps = (root, value), steps + 1
        if slope > 1e-12 and not (steps > _PATIENCE and steps % 2):
            guess = min(max(root + (goal - value) / slope, 0) ** 2, _MOST_GROWTH * size)
        elif reaches <= high:
            guess = (fails + reaches) // 2
        else:
            guess = size * (2 if value > (goal + null) / 2 else _MOST_GROWTH)
    return reaches if reaches <= high else None


def _first_guess(route: PowerRoute, ratios: Array, target: float) -> float:
    if pilot := route.pilot():
        return (_smallest(pilot, ratios, target)[0] or math.inf) + 1
    drift, needed = route.drift(ratios), _probit(target) - _probit(route.plan.alpha)
    return min(needed / drift, MAX_GROUP_SIZE) ** 2 if drift > 0 else math.inf


def _smallest(route: PowerRoute, ratios: Array, target: float) -> tuple[int | None, Tried]:
    """Returns the size of the smallest group, if any within the limits will do, and the sizes
    tried.
    """
    tried: Tried = {}
    rough: dict[int, float] = {}
    goal, null = _probit(target), _probit(route.plan.alpha)

    def verdict(found: float) -> float:
        """Returns the score of a power, on the same side of the goal as the power is of the target.

        Clipping or rounding the probit could otherwise move it across.
        """
        value = _probit(found)
        # The float next to 0 is itself 0 where subnormals are flushed.
        below = math.nextafter(goal, -math.inf) if goal else -1e-300
        return max(value, goal) if found >= target else min(value, below)

    def score(smallest: int) -> float:
        if smallest not in tried:
            (found,), (error,), used = power_at(route, _sizes(ratios, smallest), np.ones(1))
            tried[smallest] = float(found), float(error), used
        return verdict(tried[smallest][0])

    def rough_score(smallest: int) -> float:
        found = None if tried else route.rough_power(_sizes(ratios, smallest))
        if found is None:
            return score(smallest)
        rough[smallest] = found
        return verdict(found)

    low = max(route.least_size, int(route.least_total / ratios.sum()) - 1)
    while _sizes(ratios, low).sum() < route.least_total:
        low += 1
    guess, high = _first_guess(route, ratios, target), MAX_GROUP_SIZE / ratios.max()
    if route.most_total:
        # Designs near this limit are slow to simulate, so a hopeless search is not begun.
        high = (route.most_total - len(ratios)) / ratios.sum()
        high = high if guess < 1.2 * high else 0
    smallest = _search(rough_score, goal, null, guess, low, int(high))
    if smallest is None or not rough:
        return smallest, tried

    score(smallest)
    found, _, used = tried[smallest]
    doubt = _ROUGH_ERROR + _ROUGH_SAFETY * abs(rough.get(smallest, found) - found)
    clear = {size: (p, doubt, used) for size, p in rough.items() if abs(p - target) > doubt}
    tried |= {size: each for size, each in clear.items() if size not in tried and each[0] < target}
    if found < target or (smallest > low and score(smallest - 1) >= goal):
        smallest = _search(score, goal, null, smallest, low, int(high))
    return smallest, clear | tried


@allowing_underflow
def sample_size(
    test: Any,
    means: ArrayLike,
    *,
    power: float = 0.8,
    allocation: ArrayLike | None = None,
    sd: ArrayLike | None = None,
    cov: ArrayLike | None = None,
    order: OrdersLike = "increasing",
    x: ArrayLike | None = None,
    alpha: float = 0.05,
    known_variance: bool = False,
    equal_var: bool | None = None,
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> SampleSizeResult:
    """The smallest group sizes at which a test has the wanted power.

    Parameters
    ----------
    test, means, sd, cov, order, x, alpha, known_variance, equal_var, method, **sim
        As for `power`.
    power : float
        The power to reach.
    allocation : array_like, shape (k,), optional
        The relative group sizes; equal by default. The smallest group grows one observation at a
        time, and the others are rounded up.

    Returns
    -------
    SampleSizeResult
        Its `power` is what `power` gives for its `n`; the next smaller design falls short.

    Notes
    -----
    The assumptions are those of `power`. The design that is returned reaches the target, and the
    next smaller one does not. The power of a discrete test rises in a sawtooth, so a still smaller
    design may reach it too.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.sample_size("williams", [0, 1, 2], sd=2, allocation=[2, 1, 1]).n.tolist()
    [20, 10, 10]
    """
    route = checked_route(
        test,
        means,
        sd=sd,
        cov=cov,
        order=order,
        x=x,
        alpha=alpha,
        known_variance=known_variance,
        equal_var=equal_var,
        method=method,
        sim=sim,
    )
    target, ratios = probability(power, "power"), _ratios(allocation, len(route.plan.means))
    if target <= route.plan.alpha:
        raise InputError(f"power is {target:g}; it must be above alpha, {route.plan.alpha:g}")
    smallest, tried = _smallest(route, ratios, target)
    if smallest is None:
        most = route.most_total
        limit = f"{most:,} observations" if most else f"{MAX_GROUP_SIZE:,} in a group"
        raise InputError(
            f"no design within the limit of {limit} reaches a power of {target:g}: the means "
            f"differ too little, or do not follow the order ({route.plan.describe()})"
        )
    reached, error, used = tried[smallest]
    return SampleSizeResult(
        power=reached,
        error=error,
        n=frozen_copy(_sizes(ratios, smallest)),
        method=used,
        target=target,
        _plan=route.plan,
        _tried=np.array([(_sizes(ratios, size).sum(), *tried[size][:2]) for size in sorted(tried)]),
    )
