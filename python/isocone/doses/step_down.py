"""The lowest effective dose, by a closed sequence of trend tests."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from isocone.checks import Array, frozen_copy, probability
from isocone.data.groups import Groups, kind_of, require_groups
from isocone.data.positions import with_settled_positions
from isocone.errors import InputError, message_of
from isocone.inference.asking import is_published
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Checks, check_notes, check_tables, relied_on
from isocone.inference.assumptions.review import all_checks
from isocone.inference.registry import spec_of, specs
from isocone.inference.result import (
    TestResult,
    case_of,
    data_table,
    df_fields,
    headline,
    side_found,
    sought_change,
    titled,
    variances_as_in,
)
from isocone.inference.running import Outcome, run_quietly, with_warnings
from isocone.inference.spec import TestSpec
from isocone.inference.steps import Steps, Verdict
from isocone.inference.tables import group_fields
from isocone.inference.verdicts import verdict_on
from isocone.lazy import cached_property
from isocone.orders import Order, OrdersLike
from isocone.orders.either import ChosenSide, DoubledSides, mirror, side_of
from isocone.orders.parser import UNSTATED, sided_orders
from isocone.orders.recognise import canonical
from isocone.phrases import argument, named_contrasts, phrase, term
from isocone.report.base import Result, panels_of
from isocone.report.content import Columns, Panel, PValue, Report, Table
from isocone.report.words import group_name, p_value_clause
from isocone.simulation import Simulation
from isocone.storage.documents import stored
from isocone.underflow import allowing_underflow

MAX_STEPS = 1000
_STEP_DOWN = term("step_down", step_down=True)
_NOT_PAIRWISE = (
    "These are not the test's own p-values for each dose against the control. Each tests that all "
    "groups up to that dose are equal, and speaks for that dose only if the means follow the order."
)
_STORED = (
    *("name", "test", "alpha", "doses", "statistics", "pvalues", "pvalue_errors"),
    *("adjusted_pvalues", "noec", "loec", "seed", "direction", "equal_var", "pooled_pvalue"),
    *("comparison_pvalues", "decided_by"),
)


@stored("step-down test", keeps=["adjusted_pvalues", "noec", "loec", "checks"])
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StepDownResult(Result, Steps):
    """The outcome of `step_down`. Each array has an entry per dose, lowest dose first.

    Attributes
    ----------
    name, test : str
        The key and the title of the test at each step.
    doses : tuple
        The labels of the groups after the first.
    statistics, pvalues, pvalue_errors : ndarray
        Of the test on the groups up to and including each dose.
    adjusted_pvalues, adjusted_pvalue_errors : ndarray
        At most `alpha` means an effect. They are the running maximum of `pvalues` from the top,
        unless the doses were also compared with the control.
    comparison_pvalues : ndarray or None
        The p-values of those comparisons.
    decided_by : str
    noec, loec : label or None
        The highest dose without an effect, and the lowest with one.
    direction : int
        The side that was tested or, of two, that of the LOEC; as in `TestResult`.
    equal_var, pooled_pvalue
        As in the top step. Whether to pool is decided there, once for all the steps.
    steps : tuple of TestResult
        The tests themselves; None for a step that could not be tested.
    seed : int or None
        Of every step's simulation, if there was one.

    References
    ----------
    Marcus, Peritz & Gabriel (1976).
    """

    alpha: float
    steps: tuple[TestResult | None, ...]
    data: Groups
    notes: tuple[str, ...] = ()
    _verdict: Verdict | None = field(default=None, repr=False)

    def _each(self, name: str, untested: float) -> Array:
        values = [untested if step is None else getattr(step, name) for step in self.steps]
        return frozen_copy(np.array(values, dtype=float))

    @property
    def _top(self) -> TestResult:
        assert self.steps[-1] is not None
        return self.steps[-1]

    @property
    def name(self) -> str:
        return self._top.name

    @property
    def test(self) -> str:
        return self._top.test

    @property
    def direction(self) -> int:
        of_steps = self._top.direction
        return self._verdict.direction(of_steps) if self._verdict else of_steps

    @property
    def equal_var(self) -> bool:
        return self._top.equal_var

    @property
    def pooled_pvalue(self) -> float | None:
        return self._top.pooled_pvalue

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
    def seed(self) -> int | None:
        tests = [*self.steps, self._verdict and self._verdict.comparisons]
        return next((each.seed for each in tests if each and each.seed is not None), None)

    @cached_property
    def checks(self) -> Checks:
        """The checks of a test of all the groups, and of the order, on which the steps rely."""
        return all_checks(self._case(False))

    def _case(self, only_failures: bool) -> Case:
        return case_of(self._top, True, only_failures, self._verdict)

    def __repr__(self) -> str:
        return f"StepDownResult({self.test!r}, noec={self.noec!r}, loec={self.loec!r})"

    def _fields(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in _STORED},
            "methods": [step and step.method for step in self.steps],
            "groups": group_fields(self.data),
            "checks": self.checks,
            "notes": (*self.data.notes, *self.notes),
        }

    def _frame_columns(self) -> Columns:
        return {"dose": self.doses, "statistic": self.statistics, **self._pvalue_columns()}

    def _report(self) -> Report:
        compared = [] if self._verdict is None else [self._verdict.compared]
        rows = [
            (
                group_name(dose),
                step and step.statistic,
                PValue(step.pvalue, step.pvalue_error) if step else PValue(1.0),
                *map(PValue, pvalues),
                step and step.method,
            )
            for dose, step, *pvalues in zip(
                self.doses, self.steps, *compared, self.adjusted_pvalues, strict=True
            )
        ]
        header = ["Up to", "Statistic", "p-value", *["Against the control"] * len(compared)]
        header += ["Adjusted", "Method"]
        # That the lowest groups are all alike is nothing to note if the others differ.
        varied = [step for step in self.steps if step and not kind_of(step.data).is_constant]
        of_steps = [note for step in varied or [self._top] for note in step.notes]
        if spec_of(self.name).order_role == "side" and self._verdict is None:
            of_steps.append(_NOT_PAIRWISE)
        checks = relied_on(self.checks, self.equal_var)
        of_steps += check_notes(checks)
        found = self.direction if self._levels.position else None
        return Report(
            title=f"Step-down: {self.test}",
            setting=[
                ("Null hypothesis", f"{self._top.null_hypothesis}, up to each dose in turn"),
                ("Alternative", self._top.alternative),
            ],
            tables=[data_table(self._top), Table(header, rows), *check_tables(checks)],
            findings=[
                *df_fields(self._top),
                *side_found(self._top, self.direction),
                *self._verdict_lines(sought_change(self._top, found)),
            ],
            notes=list(dict.fromkeys([*self.data.notes, *self.notes, *of_steps])),
        )

    def _panels(self) -> list[Panel]:
        shown: Result = self._top
        title, verdict = f"Step-down: {headline(self._top)} at the top dose", self._verdict
        if verdict and (not verdict.has_steps or self._top.pvalue > self.alpha):
            # The trend's fit and its p-value would belie the verdict.
            least = p_value_clause(float(verdict.pvalues.min()))
            shown, title = self.data, f"Each dose against the control, least {least}"
        marks = self._levels.marks()
        return titled([replace(panel, marks=marks) for panel in panels_of(shown)], title)


def stepped_tests() -> list[str]:
    return [name for name, spec in specs().items() if spec.steps_down]


def _first_groups(spec: TestSpec, options: dict[str, Any], groups: int, count: int) -> Any:
    """Returns the options, with whatever they hold for each group cut down to the first `count`."""
    cut = dict(options)
    for option in spec.options:
        if option.for_groups and options.get(option.name) is not None:
            value = option.checked(options[option.name])
            cut[option.name] = option.for_groups(value, groups, count)
    return cut


def _monotone(order: OrdersLike, data: Groups) -> tuple[list[Order | None], bool]:
    """Returns the orders by name, which suits fewer groups too, and whether there are two sides."""
    layout, (orders, sides) = kind_of(data).layout, sided_orders(order, data.n_responses)
    forms = [each and canonical(each, layout) for each in orders]
    if not all(each is None or each.direction for each in forms):
        raise InputError(
            phrase(
                "{} needs {} or 'decreasing', not {}: under another order a trend does not show "
                "that the top dose has an effect",
                _STEP_DOWN,
                argument("order", "increasing"),
                f"{order!r:.80}",
            ),
            remedy=phrase("{} compares each dose with the control", named_contrasts("dunnett")),
            argument="order",
        )
    return forms, sides != "one"


def _towards(forms: list[Order | None], direction: int) -> OrdersLike:
    """Returns the orders or their mirror image, whichever has this direction or else rises."""
    is_mirrored = side_of(next(filter(None, forms))) != (direction or 1)
    return [(mirror(each) if is_mirrored else each) if each else "free" for each in forms]


def _require_valid_in_steps(spec: TestSpec, options: dict[str, Any]) -> None:
    for option in spec.options:
        value = option.checked(options.get(option.name, option.default))
        if not option.in_steps and value != option.default:
            raise InputError(
                phrase("{} tests equal means at every step", _STEP_DOWN),
                remedy=phrase("leave out {}", argument(option.name)),
                argument=option.name,
            )


@allowing_underflow
def step_down(
    test: str,
    data: Groups,
    order: OrdersLike = UNSTATED,
    *,
    alpha: float = 0.05,
    **options: Any,
) -> StepDownResult:
    """Find the lowest effective dose: drop the top group for as long as a trend test rejects.

    Parameters
    ----------
    test : str
        The name of a test, such as "ebar", "williams-type", "jonckheere" or "cochran-armitage".
    data : Groups
        The control first, then the doses from lowest to highest.
    order : {"increasing", "decreasing", "either"}, or one per response
        With "either" the top step fixes the side, and every step doubles that side's p-value.
    alpha : float
    **options
        For the test, such as ``method``, ``cov`` or ``n_resamples``. With ``equal_var=True``, or
        with a ``method`` or ``cov`` that implies it, the steps decide alone.

    Returns
    -------
    StepDownResult

    Notes
    -----
    It assumes what its test does. Steps alone can miss an effect that turns back as the dose rises.
    So for measurements, comparisons with the control decide if the order's lack of fit has
    p < 0.05. Counts step down on the ranks of the doses, and are also compared with the control at
    ``alpha / 2``; the LOEC is the lowest dose that either finds.

    The hypotheses "equal up to dose j" are nested, so testing each at `alpha` from the top keeps
    the chance of any false claim within `alpha`. Each step is the test of the remaining groups
    alone: given the observations, it estimates the variance and ranks them anew. `williams_test`
    has Williams' own procedure, which pools the means and the variance once.

    References
    ----------
    Marcus, Peritz & Gabriel (1976).

    Examples
    --------
    >>> import isocone as ic
    >>> deaths = ic.Groups.from_counts([1, 2, 7, 12], [20] * 4, labels=[0, 1, 2, 4])
    >>> ic.step_down("cochran-armitage", deaths)
    StepDownResult('Cochran-Armitage test', noec=1, loec=2)
    """
    spec, alpha = spec_of(test, stepped_tests()), probability(alpha, "alpha")
    run = step_down_quietly if is_published(options) else step_down_and_compare
    attempt = partial(run, spec, data, alpha=alpha, options=options)
    result: StepDownResult = with_warnings(attempt, order, options)
    return result


def step_down_and_compare(
    spec: TestSpec, data: Groups, order: OrdersLike, alpha: float, options: dict[str, Any]
) -> Outcome:
    """Returns the result with the verdict of the default rule, and warnings that are not issued."""
    options = _with_one_seed(options)
    if spec.order_role == "scores":
        # On doses such as 0, 1, 10 and 100, the top one would decide alone.
        options = {"scores": "ranks"} | options
    result, warnings = step_down_quietly(spec, data, order, alpha, options)
    verdict, raised = verdict_on(result, result._top, options)
    return replace(result, _verdict=verdict), (*warnings, *raised)


def _with_one_seed(options: dict[str, Any]) -> dict[str, Any]:
    """One seed serves every step, so that passing it as `rng` repeats them all."""
    return options | {"rng": Simulation.from_options({"rng": options.get("rng", 0)}).seed}


def step_down_quietly(
    spec: TestSpec, data: Groups, order: OrdersLike, alpha: float, options: dict[str, Any]
) -> tuple[StepDownResult, tuple[Warning, ...]]:
    """Returns the result of the steps alone, and their warnings, which are not issued."""
    require_groups(data, 2)
    if data.n_groups - 1 > MAX_STEPS:
        raise InputError(f"step_down takes at most {MAX_STEPS:,} doses, not {data.n_groups - 1:,}")
    data = with_settled_positions(data, order, cov=options.get("cov"))
    forms, is_two_sided = _monotone(order, data)
    order = [each or "free" for each in forms]
    _require_valid_in_steps(spec, options)
    options = _with_one_seed(options)

    top, warnings = run_quietly(
        spec, data, DoubledSides(order) if is_two_sided else order, **options
    )
    if is_two_sided:
        order = ChosenSide(_towards(forms, top.direction))
    options["equal_var"] = variances_as_in(top)
    steps: list[TestResult | None] = [top]
    going, notes = top.pvalue <= alpha, []
    for count in range(data.n_groups - 1, 1, -1):
        lower, dose = None, data.labels[count - 1]
        step: TestResult | None
        try:
            lower = data.select(slice(count))
            cut = _first_groups(spec, options, data.n_groups, count)
            step, raised = run_quietly(spec, lower, order, **cut)
            warnings += raised
        except InputError as error:
            if going and (lower is None or not kind_of(lower).is_constant):
                raise InputError(
                    phrase("with the groups up to {}: {}", repr(dose), message_of(error))
                ) from None
            notes.append(
                phrase("The step up to {} counts as not significant: {}.", dose, message_of(error))
            )
            step = None
        steps.append(step)
        going = going and step is not None and step.pvalue <= alpha
    result = StepDownResult(alpha=alpha, steps=tuple(steps[::-1]), data=data, notes=tuple(notes))
    return result, warnings
