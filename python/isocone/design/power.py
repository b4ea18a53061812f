"""The power of a test for a planned design."""

from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from isocone.checks import finite_floats, frozen_copy, position
from isocone.design.study import MAX_GROUP_SIZE, Sizes, Study
from isocone.errors import InputError
from isocone.report.base import Result
from isocone.report.content import Panel, Report, Table
from isocone.simulation import SimulationOptions

MAX_SCALES = 10_000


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
    method : {"exact", "qmc", "monte-carlo"}
    test : str
    alpha : float
    seed, n_resamples : int or None
        Of the simulation, if there was one.
    """

    power: Any
    error: Any
    n: Sizes
    method: str
    scale: Any = 1.0
    _study: Study = field(repr=False)

    def __post_init__(self) -> None:
        kept = replace(self._study, simulation=self._study.simulation.detached())
        object.__setattr__(self, "_study", kept)

    @property
    def test(self) -> str:
        return self._study.test

    @property
    def alpha(self) -> float:
        return self._study.alpha

    @property
    def seed(self) -> int | None:
        return self._study.simulation.seed if self._study.is_simulated else None

    @property
    def n_resamples(self) -> int | None:
        return self._study.simulation.draws if self._study.is_simulated else None

    def __repr__(self) -> str:
        n, power = (
            np.array2string(np.asarray(values), precision=4, threshold=8, separator=", ")
            for values in (self.n, self.power)
        )
        return f"{type(self).__name__}({self.test!r}, n={n}, power={power})"

    def _fields(self) -> dict[str, Any]:
        names = "test power error n scale alpha method seed n_resamples"
        study = self._study
        single = study.means.shape[1] == 1
        return {
            **{name: getattr(self, name) for name in names.split()},
            "means": study.means[:, 0] if single else study.means,
            "cov": study.cov[0, 0] if single else study.cov,
            "known_variance": study.known_variance,
            "alternative": study.describe(),
        }

    def _report(self) -> Report:
        study = self._study
        rows = list(zip(range(len(self.n)), study.x, self.n, *study.means.T, strict=True))
        responses = study.means.shape[1]
        means = ["Mean"] if responses == 1 else [f"Mean {j}" for j in range(responses)]
        tables = [Table(("Group", "x", "n", *means), rows)]
        draws = f", {self.n_resamples:,} draws, seed {self.seed}" if self.n_resamples else ""
        findings = [("Observations", int(self.n.sum())), ("Method", self.method + draws)]
        if np.ndim(self.scale):
            curve = list(zip(self.scale, self.power, self.error, strict=True))
            tables.append(Table(("Scale", "Power", "Error"), curve))
        else:
            findings.insert(0, ("Power", f"{self.power:.4f} (error {self.error:.2g})"))
        setting = [
            ("Alternative", study.describe()),
            ("Level", self.alpha),
            ("Standard deviation", np.sqrt(np.diag(study.cov))),
            ("Variance", "known" if study.known_variance else "estimated"),
        ]
        if not np.ndim(self.scale) and self.scale != 1:
            setting.append(("Means multiplied by", self.scale))
        notes = ["The observations are taken to be independent and normal."]
        return Report(f"Power of the {self.test} test", setting, tables, findings, notes)

    def _panels(self) -> list[Panel]:
        rising = np.argsort(np.atleast_1d(self.scale))
        scale, power, error = (
            np.atleast_1d(values)[rising] for values in (self.scale, self.power, self.error)
        )
        labels = {"x_label": "scale of the means", "y_label": "power", "points_label": "power"}
        return [curve_panel(self.test, scale, power, error, labels)]


def curve_panel(test: str, x: Any, power: Any, error: Any, labels: dict[str, Any]) -> Panel:
    line: Any = {"line": power, "line_label": ""} if len(x) > 1 else {}
    title = f"The {test} test"
    return Panel(title, x=x, points=power, errors=error, y_limits=(0, 1), **labels, **line)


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


def power(
    test: str,
    means: ArrayLike,
    n: ArrayLike,
    *,
    sd: ArrayLike | None = None,
    cov: ArrayLike | None = None,
    order: Any = "increasing",
    x: ArrayLike | None = None,
    alpha: float = 0.05,
    known_variance: bool = False,
    scale: ArrayLike = 1.0,
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> PowerResult:
    """The chance that a test rejects, for normal observations with these means.

    Parameters
    ----------
    test : str
        By integration: "max-t", "williams" (its top dose), "changepoint", "williams-type",
        "marcus", "dunnett" (any dose), "maximin" and "polynomial". By simulation: "chibar", "ebar",
        "tbar", "kudo" and "jonckheere".
    means : array_like, shape (k,) or (k, p)
        The true means. A vector is k groups of one response; "kudo" also takes one group, (1, p).
    n : int or array_like, shape (k,)
        The size of every group, or of each.
    sd, cov : array_like
        Of one observation; give one. With several responses `sd` makes them independent.
    order : str, Order, or one per response
    x : array_like, optional
        The places of the groups; 0, 1, 2... by default.
    alpha : float
    known_variance : bool
        Whether the test will be given the variance. "chibar" always is.
    scale : float or array_like
        Multiplies the means. An array gives a power curve.
    method : str
        That of the test: "recurrence" or "qmc" for one that is integrated.
    **sim
        ``n_resamples``, ``rng``, ``threads``, ``progress`` and ``executor``. Every scale and every
        `n` uses the same random numbers, so curves are smooth.

    Returns
    -------
    PowerResult

    Examples
    --------
    >>> import isocone as ic
    >>> ic.power("max-t", [0, 1, 2], 10, sd=2, scale=[0, 1, 2]).power.round(3)
    array([0.05 , 0.644, 0.992])
    """
    study = Study.checked(
        test,
        means,
        sd=sd,
        cov=cov,
        order=order,
        x=x,
        alpha=alpha,
        known_variance=known_variance,
        method=method,
        sim=sim,
    )
    sizes, scales = _group_sizes(n, len(study.means)), finite_floats(scale, "scale", (0, 1))
    if not 0 < scales.size <= MAX_SCALES:
        raise InputError(f"scale has {scales.size:,} values; give from 1 to {MAX_SCALES:,}")
    powers, errors, used = study.power(sizes, np.atleast_1d(scales))

    def shaped(values: Any) -> Any:
        return frozen_copy(values) if scales.ndim else values.item()

    return PowerResult(
        power=shaped(powers),
        error=shaped(errors),
        scale=shaped(scales),
        n=sizes,
        method=used,
        _study=study,
    )
