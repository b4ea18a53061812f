"""The lowest effective dose, by a closed sequence of trend tests."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isocone.checks import Array, frozen_copy, probability
from isocone.errors import InputError
from isocone.groups import Groups, require_groups
from isocone.inference.registry import checked_name, run_test
from isocone.inference.result import TestResult
from isocone.orders import as_orders
from isocone.report.base import Result
from isocone.report.content import Panel, PValue, Report, Table
from isocone.simulation import Simulation

MAX_STEPS = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StepDownResult(Result):
    """The outcome of `step_down`. Each array has an entry per dose, lowest dose first.

    Attributes
    ----------
    doses : tuple
        The labels of the groups after the first.
    statistics, pvalues, pvalue_errors : ndarray
        Of the test on the groups up to and including each dose.
    adjusted_pvalues : ndarray
        The running maximum of `pvalues` from the top. At most `alpha` means an effect.
    noec, loec : label or None
        The highest dose without an effect, and the lowest with one.
    steps : tuple of TestResult
        The tests themselves; None for a step that could not be tested.
    seed : int or None
        Of every step's simulation, if there was one.
    """

    alpha: float
    steps: tuple[TestResult | None, ...]
    data: Groups
    notes: tuple[str, ...] = ()

    def _each(self, name: str, untested: float) -> Array:
        values = [untested if step is None else getattr(step, name) for step in self.steps]
        return frozen_copy(np.array(values, dtype=float))

    @property
    def _top(self) -> TestResult:
        assert self.steps[-1] is not None
        return self.steps[-1]

    @property
    def test(self) -> str:
        return self._top.test

    @property
    def doses(self) -> tuple[Any, ...]:
        return self.data.labels[1:]

    @property
    def statistics(self) -> Array:
        return self._each("statistic", np.nan)

    @property
    def pvalues(self) -> Array:
        return self._each("pvalue", 1.0)

    @property
    def pvalue_errors(self) -> Array:
        return self._each("pvalue_error", 0.0)

    @property
    def adjusted_pvalues(self) -> Array:
        return frozen_copy(np.maximum.accumulate(self.pvalues[::-1])[::-1])

    @property
    def _ineffective(self) -> int:
        return int((self.adjusted_pvalues > self.alpha).sum())

    @property
    def noec(self) -> Any:
        return (None, *self.doses)[self._ineffective]

    @property
    def loec(self) -> Any:
        return (*self.doses, None)[self._ineffective]

    @property
    def seed(self) -> int | None:
        return next((step.seed for step in self.steps if step and step.seed is not None), None)

    def __repr__(self) -> str:
        return f"StepDownResult({self.test!r}, noec={self.noec!r}, loec={self.loec!r})"

    def _fields(self) -> dict[str, Any]:
        names = "test alpha doses statistics pvalues pvalue_errors adjusted_pvalues noec loec seed"
        return {
            **{name: getattr(self, name) for name in names.split()},
            "methods": [step and step.method for step in self.steps],
            "notes": (*self.data.notes, *self.notes),
        }

    def _report(self) -> Report:
        rows = [
            (
                str(dose),
                step and step.statistic,
                PValue(step.pvalue, step.pvalue_error) if step else PValue(1.0),
                PValue(adjusted),
                step and step.method,
            )
            for dose, step, adjusted in zip(
                self.doses, self.steps, self.adjusted_pvalues, strict=True
            )
        ]
        header = ("Up to", "Statistic", "p-value", "Adjusted", "Method")
        noec = "none: every dose has an effect" if self.noec is None else str(self.noec)
        loec = "none: no dose has an effect" if self.loec is None else str(self.loec)
        of_steps = (note for step in self.steps if step for note in step.notes)
        return Report(
            title=f"Step-down: {self.test}",
            setting=[
                ("Null hypothesis", f"{self._top.null_hypothesis}, up to each dose in turn"),
                ("Alternative", self._top.alternative),
                ("Level", self.alpha),
            ],
            tables=[Table(header, rows)],
            findings=[("NOEC", noec), ("LOEC", loec)],
            notes=list(dict.fromkeys([*self.data.notes, *self.notes, *of_steps])),
        )

    def _panels(self) -> list[Panel]:
        marks = [] if self.loec is None else [(self._ineffective + 1.0, "LOEC")]
        return [replace(panel, marks=marks) for panel in self._top._panels()]


def _is_constant(data: Groups) -> bool:
    if data.kind == "counts":
        return not data.cov
    return data.observations is not None and bool((data.observations == data.observations[0]).all())


def _first_groups(options: dict[str, Any], data: Groups, count: int) -> dict[str, Any]:
    """The options, with a covariance per group cut down to the first `count` groups."""
    cov = np.asarray(options.get("cov"))
    per_group = cov.ndim in (1, 3) and len(cov) == data.n_groups
    return {**options, "cov": cov[:count]} if per_group else options


def step_down(
    test: str, data: Groups, order: Any = "increasing", *, alpha: float = 0.05, **options: Any
) -> StepDownResult:
    """Find the lowest effective dose: drop the top group for as long as a trend test rejects.

    Parameters
    ----------
    test : str
        "ebar", "chibar", "tbar", "kudo", "max-t", "williams", "jonckheere", "cochran-armitage", or
        a family of contrasts: "changepoint", "marcus", "dunnett", "maximin", "polynomial" or
        "williams-type".
    data : Groups
        The control first, then the doses from lowest to highest.
    order : {"increasing", "decreasing"}, or one per response
    alpha : float
    **options
        For the test, such as ``method``, ``cov`` or ``n_resamples``.

    Returns
    -------
    StepDownResult

    Notes
    -----
    The hypotheses "equal up to dose j" are nested, so testing each at `alpha` from the top keeps
    the chance of any false claim within `alpha`. Each step is the test of the remaining groups
    alone: given the observations, it estimates the variance and ranks them anew. `williams_test`
    has Williams' own procedure, which pools the means and the variance once.

    Examples
    --------
    >>> import isocone as ic
    >>> deaths = ic.Groups.from_counts([1, 2, 7, 12], [20] * 4, labels=[0, 1, 2, 4])
    >>> ic.step_down("cochran-armitage", deaths)
    StepDownResult('Cochran-Armitage test', noec=1, loec=2)
    """
    name, alpha = checked_name(test), probability(alpha, "alpha")
    require_groups(data, 2)
    if data.n_groups - 1 > MAX_STEPS:
        raise InputError(f"step_down takes at most {MAX_STEPS:,} doses, not {data.n_groups - 1:,}")
    if not all(each is None or each.direction for each in as_orders(order, data.n_responses)):
        raise InputError(
            f"step_down needs order='increasing' or 'decreasing', not {order!r:.80}: under another "
            "order a trend does not show that the top dose has an effect; "
            "contrast_test(data, 'dunnett') compares each dose with the control"
        )
    if not isinstance(options.get("null", ""), str) or options.get("null") == "order":
        raise InputError("step_down tests equal means at every step; leave out null")
    # One seed serves every step, so that passing it as `rng` repeats them all.
    options["rng"] = Simulation.from_options({"rng": options.get("rng", 0)}).seed

    top = run_test(name, data, order, **options)
    steps: list[TestResult | None] = [top]
    going, notes = top.pvalue <= alpha, []
    for count in range(data.n_groups - 1, 1, -1):
        lower, dose = data.select(slice(count)), data.labels[count - 1]
        try:
            step = run_test(name, lower, order, **_first_groups(options, data, count))
        except InputError as error:
            if going and not _is_constant(lower):
                raise InputError(f"with the groups up to {dose!r}: {error}") from None
            notes.append(f"The step up to {dose} counts as not significant: {error}.")
            step = None
        steps.append(step)
        going = going and step is not None and step.pvalue <= alpha
    return StepDownResult(alpha=alpha, steps=tuple(steps[::-1]), data=data, notes=tuple(notes))
