"""The lowest effective dose, by a closed sequence of trend tests."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isocone.checks import Array, frozen_copy, probability
from isocone.data.groups import Groups, kind_of, require_groups
from isocone.data.positions import with_settled_positions
from isocone.errors import InputError, message_of, warn
from isocone.inference.assumptions.check import Checks, check_notes, check_tables, relied_on
from isocone.inference.registry import spec_of, specs
from isocone.inference.result import (
    TestResult,
    assumption_warnings_of,
    checks_of,
    data_table,
    df_fields,
    headline,
    side_found,
    sought_change,
    titled,
    variances_as_in,
)
from isocone.inference.running import run_quietly
from isocone.inference.spec import TestSpec
from isocone.inference.steps import Steps
from isocone.inference.tables import group_fields
from isocone.lazy import cached_property
from isocone.orders import Order, OrdersLike
from isocone.orders.either import ChosenSide, DoubledSides, mirror, side_of
from isocone.orders.parser import sided_orders
from isocone.orders.recognise import canonical
from isocone.phrases import argument, named_contrasts, phrase, term
from isocone.report.base import Result, panels_of
from isocone.report.content import Panel, PValue, Report, Table
from isocone.report.words import group_name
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
        The running maximum of `pvalues` from the top. At most `alpha` means an effect.
    noec, loec : label or None
        The highest dose without an effect, and the lowest with one.
    direction : int
        The side that was tested or, of two, that the top step found; as in `TestResult`.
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
        return self._top.direction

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
        return next((step.seed for step in self.steps if step and step.seed is not None), None)

    @cached_property
    def checks(self) -> Checks:
        """The checks of a test of all the groups, and of the order, on which the steps rely."""
        return checks_of(self._top, is_stepped=True)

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

    def _report(self) -> Report:
        rows = [
            (
                group_name(dose),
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
        # That the lowest groups are all alike is nothing to note if the others differ.
        varied = [step for step in self.steps if step and not kind_of(step.data).is_constant]
        of_steps = [note for step in varied or [self._top] for note in step.notes]
        if spec_of(self.name).order_role == "side":
            of_steps.append(_NOT_PAIRWISE)
        checks = relied_on(self.checks, self.equal_var)
        of_steps += check_notes(checks)
        return Report(
            title=f"Step-down: {self.test}",
            setting=[
                ("Null hypothesis", f"{self._top.null_hypothesis}, up to each dose in turn"),
                ("Alternative", self._top.alternative),
            ],
            tables=[data_table(self._top), Table(header, rows), *check_tables(checks)],
            findings=[
                *df_fields(self._top),
                *side_found(self._top),
                *self._levels.findings(sought_change(self._top, self.alpha)),
            ],
            notes=list(dict.fromkeys([*self.data.notes, *self.notes, *of_steps])),
        )

    def _panels(self) -> list[Panel]:
        panels = [replace(panel, marks=self._levels.marks()) for panel in panels_of(self._top)]
        return titled(panels, f"Step-down: {headline(self._top)} at the top dose")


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
    order: OrdersLike = "increasing",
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
        For the test, such as ``method``, ``cov`` or ``n_resamples``.

    Returns
    -------
    StepDownResult

    Notes
    -----
    It assumes what its test does, and that the effect does not turn back as the dose rises.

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
    result, warnings = step_down_quietly(spec, data, order, alpha, options)
    # Assumptions are checked once, on all the groups.
    for warning in (*warnings, *assumption_warnings_of(result._top, spec, is_stepped=True)):
        warn(warning)
    return result


def step_down_quietly(
    spec: TestSpec, data: Groups, order: OrdersLike, alpha: float, options: dict[str, Any]
) -> tuple[StepDownResult, tuple[Warning, ...]]:
    """Returns the result and the warnings of its steps, which are not issued."""
    require_groups(data, 2)
    if data.n_groups - 1 > MAX_STEPS:
        raise InputError(f"step_down takes at most {MAX_STEPS:,} doses, not {data.n_groups - 1:,}")
    data = with_settled_positions(data, order, cov=options.get("cov"))
    forms, is_two_sided = _monotone(order, data)
    order = [each or "free" for each in forms]
    _require_valid_in_steps(spec, options)
    # One seed serves every step, so that passing it as `rng` repeats them all.
    options = options | {"rng": Simulation.from_options({"rng": options.get("rng", 0)}).seed}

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
