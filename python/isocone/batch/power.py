"""The power of a test for a planned design."""

from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from isocone.batch.plans import MAX_GROUP_SIZE, checked_route, power_at
from isocone.checks import Array, finite_floats, frozen_copy, position
from isocone.data.moments import Sizes
from isocone.errors import InputError
from isocone.inference.planning import Plan
from isocone.orders import OrdersLike
from isocone.report.base import Result
from isocone.report.content import Columns, Panel, Report, Table
from isocone.report.words import with_draws
from isocone.simulation import SimulationOptions
from isocone.storage.documents import stored
from isocone.underflow import allowing_underflow

MAX_SCALES = 10_000

_VARIANCES: dict[Any, str] = {
    None: "estimated, and pooled unless the groups' differ",
    True: "estimated",
    False: "estimated in each group",
}


@stored("power")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerResult(Result):
    """The power of a design.

    Attributes
    ----------
    power, error : float or ndarray
        Shaped like `scale`. The error is numerical, or the standard error of a simulation.
    scale : float or ndarray
    n : ndarray
        The size of each group.
    method : {"exact", "qmc", "monte-carlo", "rounded scores", "asymptotic"}
    name, test : str
    alpha : float
    seed, n_resamples : int or None
        Of the simulation, if there was one.
    """

    power: Any
    error: Any
    n: Sizes
    method: str
    scale: Any = 1.0
    _plan: Plan = field(repr=False)

    def __post_init__(self) -> None:
        kept = replace(self._plan, simulation=self._plan.simulation.detached())
        object.__setattr__(self, "_plan", kept)

    @property
    def name(self) -> str:
        return self._plan.test

    @property
    def test(self) -> str:
        return self._plan.test

    @property
    def alpha(self) -> float:
        return self._plan.alpha

    @property
    def seed(self) -> int | None:
        return self._plan.simulation.seed if self.method == "monte-carlo" else None

    @property
    def n_resamples(self) -> int | None:
        return self._plan.simulation.draws if self.method == "monte-carlo" else None

    @property
    def _sd(self) -> Array:
        if self._plan.is_of_rates:
            return np.sqrt(self._plan.means * (1 - self._plan.means))
        return self._plan.unit_sd * np.sqrt(np.diag(self._plan.cov))

    def __repr__(self) -> str:
        n, power = (
            np.array2string(np.asarray(values), precision=4, threshold=8, separator=", ")
            for values in (self.n, self.power)
        )
        return f"{type(self).__name__}({self.test!r}, n={n}, power={power})"

    def _fields(self) -> dict[str, Any]:
        names = (
            "name",
            "test",
            "power",
            "error",
            "n",
            "scale",
            "alpha",
            "method",
            "seed",
            "n_resamples",
        )
        plan = self._plan
        single = plan.means.shape[1] == 1
        own = plan.true_correlations * self._sd[:, None] * self._sd[:, :, None]
        cov = plan.cov if plan.sd_ratios is None and not plan.is_of_rates else own
        return {
            **{name: getattr(self, name) for name in names},
            "means": plan.means[:, 0] if single else plan.means,
            "cov": cov[..., 0, 0] if single else cov,
            "sd": self._sd[:, 0] if single else self._sd,
            "known_variance": plan.known_variance,
            "equal_var": plan.equal_var,
            "alternative": plan.describe(),
        }

    def _frame_columns(self) -> Columns:
        return {name: np.atleast_1d(getattr(self, name)) for name in ("scale", "power", "error")}

    def _report(self) -> Report:
        plan = self._plan
        rows = list(zip(range(len(self.n)), plan.x, self.n, *plan.means.T, strict=True))
        responses = plan.means.shape[1]
        means = ["Mean"] if responses == 1 else [f"Mean {j}" for j in range(responses)]
        tables = [Table(("Group", "x", "n", *(["Rate"] if plan.is_of_rates else means)), rows)]
        findings = [
            ("Observations", int(self.n.sum())),
            ("Method", with_draws(self.method, self.n_resamples, self.seed)),
        ]
        if np.ndim(self.scale):
            curve = list(zip(self.scale, self.power, self.error, strict=True))
            tables.append(Table(("Scale", "Power", "Error"), curve))
        else:
            findings.insert(0, ("Power", f"{self.power:.4f} (error {self.error:.2g})"))
        sd = self._sd[0] if plan.sd_ratios is None else self._sd.ravel()
        setting = [
            ("Alternative", plan.describe()),
            ("Level", self.alpha),
            ("Standard deviation", sd),
            ("Variance", "known" if plan.known_variance else _VARIANCES[plan.equal_var]),
        ]
        scaled, notes = "Means", ["The observations are taken to be independent and normal."]
        if plan.is_of_rates:
            setting, scaled = setting[:2], "Gaps from the first rate"
            notes = ["The trials are taken to be independent."]
        if not np.ndim(self.scale) and self.scale != 1:
            setting.append((f"{scaled} multiplied by", self.scale))
        return Report(f"Power of the {self.test} test", setting, tables, findings, notes)

    def _panels(self) -> list[Panel]:
        rising = np.argsort(np.atleast_1d(self.scale))
        scale, power, error = (
            np.atleast_1d(values)[rising] for values in (self.scale, self.power, self.error)
        )
        labels = {"x_label": "scale of the means", "y_label": "power", "points_label": "power"}
        return [curve_panel(self.test, scale, power, error, labels)]


def curve_panel(test: str, x: Any, power: Any, error: Any, labels: dict[str, Any]) -> Panel:
    title = f"The {test} test"
    return Panel(
        title, x=x, points=power, errors=error, y_limits=(0, 1), joins_points=True, **labels
    )


def _group_sizes(n: Any, groups: int) -> Sizes:
    sizes = finite_floats(n, "n", (0, 1))
    if sizes.ndim and len(sizes) != groups:
        raise InputError(f"n has {len(sizes)} values for {groups} groups; give one, or one each")
    bad = (sizes < 1) | (sizes > MAX_GROUP_SIZE) | (sizes != np.floor(sizes))
    if bad.any():
        raise InputError(
            f"n{position(bad)} is {sizes[bad][0]:g}; "
            f"a group size is a whole number from 1 to {MAX_GROUP_SIZE:,}"
        )
    return frozen_copy(np.broadcast_to(sizes, groups).astype(np.int64))


@allowing_underflow
def power(
    test: Any,
    means: ArrayLike,
    n: ArrayLike,
    *,
    sd: ArrayLike | None = None,
    cov: ArrayLike | None = None,
    order: OrdersLike = "increasing",
    x: ArrayLike | None = None,
    alpha: float = 0.05,
    known_variance: bool = False,
    equal_var: bool | None = None,
    scale: ArrayLike = 1.0,
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> PowerResult:
    r"""The chance that a test rejects, for normal observations with these means.

    Parameters
    ----------
    test : str, or contrasts as `contrast_test` takes them
        The name of a test. The power of "williams" is that of the top dose, and of "dunnett" that
        of any dose.
    means : array_like, shape (k,) or (k, p)
        The true means, or for "cochran-armitage" the true proportions, which take no `sd`.
        A vector is k groups of one response; "kudo" also takes one group, (1, p).
    n : int or array_like, shape (k,)
        The size of every group, or of each.
    sd, cov : array_like
        Of one observation; give one. With several responses `sd` makes them independent.
        `sd` may differ between the groups: it is then shaped like `means`. So may `cov`, which is
        then (k, p, p); "ebar" is given those matrices up to a factor.
    order : str, Order, or one per response
        With "either", or `Either` of an order, a rejection on either side counts.
    x : array_like, optional
        The places of the groups; 0, 1, 2... by default.
    alpha : float
    known_variance : bool
        Whether the test will be given the variance. "chibar" always is.
    equal_var : bool, optional
        That of the test. By default each study pools its variances unless they differ, as the test
        would. True is the classical test, even if `sd` differs; ``scale=0`` gives its true size.
    scale : float or array_like
        Multiplies the means, or the proportions' gaps from the first. An array gives a curve.
    method : str
        That of the test. If it has no fast route, each simulated study is tested in full.
    **sim
        ``n_resamples``, ``rng``, ``threads``, ``progress`` and ``executor``. Every scale and every
        `n` uses the same random numbers, so curves are smooth.

    Returns
    -------
    PowerResult

    Notes
    -----
    The power is :math:`P(T \ge c)` at these means, where c is the test's critical value at `alpha`.
    It is integrated for the classical tests of contrasts, summed for a trend in proportions, and
    otherwise simulated; the result's ``method`` and ``error`` say which, and how well. By default
    only the change that the choice of variances makes to the classical power is simulated. The
    observations are independent, and `sd` or `cov` is taken as the truth.

    "ebar" and "tbar" are never given the variance. "kudo" applies the order's maximin contrast to a
    vector of means. For contrasts, `method` may be "recurrence" or "qmc"; a quasi-Monte Carlo power
    is kept between that of the best single contrast and Bonferroni's sum.

    Examples
    --------
    >>> import isocone as ic
    >>> ic.power("max-t", [0, 1, 2], 10, sd=2, scale=[0, 1, 2], equal_var=True).power.round(3)
    array([0.05 , 0.644, 0.992])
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
    sizes, scales = _group_sizes(n, len(route.plan.means)), finite_floats(scale, "scale", (0, 1))
    if not 0 < scales.size <= MAX_SCALES:
        raise InputError(f"scale has {scales.size:,} values; give from 1 to {MAX_SCALES:,}")
    powers, errors, used = power_at(route, sizes, np.atleast_1d(scales))

    def shaped(values: Any) -> Any:
        return frozen_copy(values) if scales.ndim else values.item()

    return PowerResult(
        power=shaped(powers),
        error=shaped(errors),
        scale=shaped(scales),
        n=sizes,
        method=used,
        _plan=route.plan,
    )
