"""The result of a test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from isocone.checks import Array, probability
from isocone.data.groups import Groups
from isocone.data.variances import Gate
from isocone.distributions.null import NullDistribution
from isocone.errors import InputError
from isocone.fits.result import Fit
from isocone.inference import tables
from isocone.inference.analysis import Analysis
from isocone.inference.asking import analyse, question_of
from isocone.inference.assumptions.case import Case
from isocone.inference.assumptions.check import Checks, check_notes, check_tables, relied_on
from isocone.inference.assumptions.review import all_checks
from isocone.inference.means import fit_means
from isocone.inference.question import Call, Question
from isocone.inference.registry import spec_of
from isocone.inference.steps import Verdict, verdict_in
from isocone.lazy import cached_property
from isocone.orders.recognise import restricts_slopes
from isocone.report.base import Result, frame_columns_of, panels_of, report_of
from isocone.report.content import Columns, Panel, PValue, Report, Table
from isocone.report.words import p_value_clause, with_draws
from isocone.storage.documents import stored

_Result = TypeVar("_Result", bound=Result)


@stored("test", keeps=["fit", "checks", "pooled_pvalue"])
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TestResult(Result):
    r"""The outcome of a test.

    Attributes
    ----------
    statistic, pvalue : float
    pvalue_error : float
        An estimate of the p-value's numerical error, or its standard error if it was simulated.
    direction : int
        The side that was tested or, of two, found: 1 for a rise, -1 for a fall, 0 on a tie. A
        curved shape has the sign of its differences: convex is 1, and concave -1. Any other order
        is 1, and its mirror image -1. Of several responses, it is that of the first tables.
    sides : int
        1 or 2.
    equal_var : bool
        Whether the variances were pooled.
    pooled_pvalue : float or None
        If the default did not pool them, the p-value of the classical test, which does.
    method : str
        How the p-value was found.
    seed, n_resamples : int or None
        Of the simulation, if there was one. Passing `seed` as ``rng`` repeats it.
    name : str
        The test's key, as `power` and the command line spell it.
    test, null_hypothesis, alternative : str
        The title of the test, and its hypotheses in words.
    notes : tuple of str
        What a reader should know before acting on the p-value.
    data : Groups
    checks : mapping
        Whether the data bear out the test's assumptions.

    Notes
    -----
    The p-value is :math:`P(T \ge t)` under the null hypothesis; if it is simulated, it is (hits +
    1) / (draws + 1). `pvalue_error` does not cover a wrong model: see `checks` and `notes`.
    """

    __test__ = False

    name: str
    test: str
    statistic: float
    pvalue: float
    pvalue_error: float
    method: str
    null_hypothesis: str
    alternative: str
    data: Groups
    direction: int = 1
    seed: int | None = None
    n_resamples: int | None = None
    notes: tuple[str, ...] = ()
    _call: Call = field(repr=False)
    # The null distribution, if it has a stored form. Any other is found again from the call.
    _null: NullDistribution | None = field(default=None, repr=False)

    @classmethod
    def _numbers(cls, analysis: Analysis) -> Mapping[str, Any]:
        """Returns the fields that this class has beyond those of every result."""
        return analysis.fields

    @cached_property
    def _question(self) -> Question:
        return question_of(spec_of(self.name), self.data, self._call)

    @cached_property
    def _analysis(self) -> Analysis:
        return analyse(spec_of(self.name), self._question)

    @cached_property
    def checks(self) -> Checks:
        """Whether the data bear out what the test assumes; computed on first use.

        The keys are "equal variances", "normality", "order" and "direction", where they apply.
        Each value has `passed`, `pvalue` and `message`.

        Examples
        --------
        >>> import isocone as ic
        >>> checks = ic.ebar_test(ic.datasets.load("toothgrowth")).checks
        >>> checks["equal variances"].passed, round(checks["equal variances"].pvalue, 3)
        (True, 0.717)
        """
        return all_checks(self._case(False))

    def _case(self, only_failures: bool) -> Case:
        return case_of(self, False, only_failures, verdict_in(self))

    @property
    def sides(self) -> int:
        return 1 if self._call.sides == "one" else 2

    @property
    def equal_var(self) -> bool:
        return self._call.pools

    @cached_property
    def pooled_pvalue(self) -> float | None:
        if self.equal_var or self._call.gate is None:
            return None
        spec = spec_of(self.name)
        try:
            pooled = analyse(spec, question_of(spec, self.data, self._call.pooled()))
        except InputError:  # The classical test may have no distribution for these data.
            return None
        return float(pooled.pvalue()[0])

    @cached_property
    def fit(self) -> Fit:
        """The means fitted under the order."""
        if self._analysis.make_fit is not None:
            return self._analysis.make_fit()
        return fit_means(self.data, [order or "free" for order in self._call.orders])

    def critical_value(self, alpha: float) -> float:
        """Returns the value of the statistic above which the test rejects at level `alpha`."""
        distribution = self._repeated().distribution if self._null is None else self._null
        return float(distribution.isf(probability(alpha, "alpha")))

    def _repeated(self) -> Analysis:
        """Returns the analysis, and refuses if it is not the one that a stored result came from."""
        again = self._analysis
        has_moved = abs(again.statistic - self.statistic) > 1e-6 * (1 + abs(self.statistic))
        if not self.equal_var:
            pvalue, error = again.pvalue()
            has_moved |= abs(pvalue - self.pvalue) > 5 * (error + self.pvalue_error) + 1e-6 * pvalue
        if has_moved:
            raise InputError(
                "this result was stored by a version of isocone whose test was another",
                remedy="run the test again on its data for critical values and intervals",
            )
        return again

    def __repr__(self) -> str:
        numbers = f"statistic={self.statistic:.6g}, pvalue={self.pvalue:.4g}"
        return f"{type(self).__name__}({self.test!r}, {numbers}, method={self.method!r})"

    def _fields(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "test": self.test,
            "statistic": self.statistic,
            "pvalue": self.pvalue,
            "pvalue_error": self.pvalue_error,
            "direction": self.direction,
            "sides": self.sides,
            "equal_var": self.equal_var,
            "pooled_pvalue": self.pooled_pvalue,
            "method": self.method,
            "seed": self.seed,
            "n_resamples": self.n_resamples,
            "null_hypothesis": self.null_hypothesis,
            "alternative": self.alternative,
            "notes": (*self.data.notes, *self.notes),
            "n_omitted": self.data.n_omitted,
            "groups": tables.group_fields(self.data),
            "checks": self.checks,
            "fit": self.fit,
        }

    def _frame_columns(self) -> Columns:
        rests_on_fit = spec_of(self.name).rests_on_fit
        fitted = tables.fitted_columns(self.fit, self.data) if rests_on_fit else {}
        return frame_columns_of(self.data) | {
            f"{name} fitted": values for name, values in fitted.items()
        }

    def _named(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def _report(self) -> Report:
        checks = relied_on(self.checks, self.equal_var)
        return Report(
            title=self.test,
            setting=[("Null hypothesis", self.null_hypothesis), ("Alternative", self.alternative)],
            tables=[*self._data_tables(), *self._tables(), *check_tables(checks)],
            findings=[
                ("Statistic", self.statistic),
                *df_fields(self),
                ("p-value", PValue(self.pvalue, self.pvalue_error)),
                *self._side_found(self.direction),
                ("Method", with_draws(self.method, self.n_resamples, self.seed)),
                *self._findings(),
            ],
            notes=[*self.data.notes, *self.notes, *check_notes(checks)],
        )

    def _side_found(self, direction: int) -> list[tuple[str, Any]]:
        """Returns the report's line on the side found. The alternative names the positive first."""
        words = {1: "the first (+1)", -1: "the second (-1)", 0: "neither: a tie"}
        if self._call.sides in ("one", "chosen"):
            return []
        if all(order.direction > 0 for order in self._call.orders if order):
            words |= {1: "a rise", -1: "a fall"}
        return [("Side found", words[direction])]

    def _places(self) -> Array | None:
        """Returns the groups' positions, if the answer depends on them."""
        question = self._question
        if any(restricts_slopes(order, question.layout) for order in question.orders):
            return self.data.x
        return None

    def _data_tables(self) -> list[Table]:
        data = self.data
        if not spec_of(self.name).rests_on_fit:
            return [tables.group_table(data, self._places(), {})]
        if fitted := tables.fitted_columns(self.fit, data):
            return [tables.group_table(data, self._places(), fitted)]
        return [tables.group_table(data, self._places(), {}), *report_of(self.fit).tables]

    def _tables(self) -> list[Table]:
        return []

    def _findings(self) -> list[tuple[str, Any]]:
        return []

    def _marks(self) -> list[tuple[float, str]]:
        """Returns places to mark on the plot, among the groups: 1.5 is between two."""
        return []

    def _panels(self) -> list[Panel]:
        panels = panels_of(self.fit if spec_of(self.name).rests_on_fit else self.data)
        return titled([replace(panel, marks=self._marks()) for panel in panels], headline(self))

    def _bounds(self, confidence_level: float) -> Panel | None:
        """Returns simultaneous intervals with the data's own sign, if the test has any."""
        return None

    def _interval_panels(self) -> list[Panel]:
        return [panel] if (panel := self._bounds(0.95)) else []


def case_of(
    result: TestResult,
    is_stepped: bool = False,
    only_failures: bool = False,
    verdict: Verdict | None = None,
) -> Case:
    """Returns the test as the checks take it, with the verdict that overrules its steps."""
    run = spec_of(result.name), result._question, result._analysis
    case = Case(*run, is_stepped, only_failures, result.pvalue, verdict)
    if verdict and verdict.comparisons:
        case.comparisons = case_of(verdict.comparisons, only_failures=only_failures)
    return case


def amended(result: _Result, **fields: Any) -> _Result:
    """Returns a new result with other values of these fields, and with the analysis of this one."""
    other = replace(result, **fields)  # type: ignore[type-var]
    held = vars(result)
    vars(other).update({name: held[name] for name in ("_question", "_analysis") if name in held})
    return other


def bounds_of(result: TestResult, confidence_level: float) -> Panel | None:
    return result._bounds(confidence_level)


def interval_panels_of(result: TestResult) -> list[Panel]:
    return result._interval_panels()


def headline(result: TestResult) -> str:
    """Returns the test and its p-value as a title."""
    joint = " for the responses together" if result.data.n_responses > 1 else ""
    sides = "two-sided " if result.sides == 2 else ""
    return f"{result.test}, {sides}{p_value_clause(result.pvalue)}{joint}"


def titled(panels: list[Panel], title: str) -> list[Panel]:
    first, *rest = panels
    return [
        replace(first, title=f"{title}: {first.title}" if first.image is not None else title),
        *rest,
    ]


def drop_analysis(result: TestResult) -> None:
    """Lets go of the null distribution, which is worked out again if it is needed."""
    vars(result).pop("_question", None)
    vars(result).pop("_analysis", None)


def sought_change(result: TestResult, found: int | None) -> str:
    """Returns a noun for what the test looked for or, of two sides, for the side of the LOEC."""
    directions = {order.direction for order in result._question.orders}
    if directions not in ({1}, {-1}):
        return "change in the direction tested"
    if result.sides == 2 and found is None:
        return "rise or fall"
    return "rise" if (found or result.direction) > 0 else "fall"


def data_table(result: TestResult) -> Table:
    """Returns the groups as the test saw them, without a fit."""
    return tables.group_table(result.data, result._places(), {})


def df_fields(result: TestResult) -> list[tuple[str, str]]:
    """Returns the report's lines on how the variance was estimated."""
    gate = result._call.gate
    if gate and gate.is_counted:
        return [("Variances", gate.verdict)]
    if gate is None or gate.pools:
        chosen = [("Variances", gate.verdict)] if gate else []
        return chosen + tables.freedom(spec_of(result.name), result._question)
    text = gate.verdict
    if result.pooled_pvalue is not None:
        text += f"; pooled, they would give {p_value_clause(result.pooled_pvalue)}"
    return [("Variances", text)]


def variances_as_in(result: TestResult) -> bool | Gate:
    """Returns the `equal_var` with which another call treats the variances as this one did."""
    return result._call.equal_var


def side_found(result: TestResult, direction: int) -> list[tuple[str, Any]]:
    return result._side_found(direction)
