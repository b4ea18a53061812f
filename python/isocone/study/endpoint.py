"""One endpoint in one split: its data, its test, and the row that says so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from isocone.checks import Array
from isocone.data.groups import Groups, kind_of
from isocone.doses.step_down import StepDownResult
from isocone.inference.assumptions.check import CheckName, Checks, relied_on
from isocone.inference.result import TestResult, drop_analysis
from isocone.inference.steps import EffectLevels, verdict_in
from isocone.lazy import cached_property
from isocone.orders.parser import Side
from isocone.phrases import argument, phrase
from isocone.report.base import panels_of
from isocone.report.content import Panel
from isocone.report.words import cell_text, printable
from isocone.storage.documents import stored
from isocone.study.advice import caution_of
from isocone.study.effects import Effects, effects_of
from isocone.study.endpoint_tests import ALPHA, Decision, Tests
from isocone.study.protocols import TREND_LEVEL

STRONGER = 5
"""A second mark needs a p-value this many times smaller than the level."""
_KEPT: tuple[str, ...] = ("adjusted_pvalues", "adjusted_pvalue_errors", "marks", "_lowest", "noec")
_KEPT += ("loec", "is_counts", "events", "percents", "cautions", "notes", "effects")
# In standard errors.
_CLEAR_OF_ZERO = 2

FAILURES: dict[CheckName, str] = {
    "equal variances": "the variances differ",
    "interaction": "the effect changes with the strata or covariates",
}


def label_text(label: Any) -> str:
    return f"{label + 0.0:.12g}" if type(label) is float else cell_text(label, 12)


@stored("endpoint", keeps=_KEPT)
@dataclass(frozen=True, eq=False)
class Endpoint:
    """Without a `decision` it was not tested, and `fault` says why; `data` may be lacking too.

    `heading` is that of the response's column. The fields after it are what the study asked for.
    """

    response: Any
    split: Mapping[Any, Any]
    data: Groups | None = None
    decision: Decision | None = None
    fault: str = ""
    has_control: bool = True
    heading: str = ""
    order: Side = "either"
    alpha: float = ALPHA
    equal_var: bool | None = None
    is_named_for_ranks: bool = False

    @property
    def name(self) -> str:
        return printable(self.heading or str(self.response))

    @property
    def full_name(self) -> str:
        return ", ".join([self.name, *map(label_text, self.split.values())])

    @property
    def is_logged(self) -> bool:
        return self.data is not None and kind_of(self.data).labelling.is_logged

    @property
    def grades(self) -> Mapping[str, Sequence[int]] | None:
        """How often each grade occurs in each group, if the response is one of grades."""
        found = kind_of(self.data).labelling.grades if self.data else None
        return next(iter(found.values())) if found else None

    @property
    def has_clusters(self) -> bool:
        return self.data is not None and kind_of(self.data).cluster_counts is not None

    @property
    def is_tested_as_counts(self) -> bool:
        return self.decision is not None and self.decision.is_of_counts

    @property
    def status(self) -> str:
        return "ok" if self.decision else phrase("not tested: {}", self.fault)

    @property
    def checks(self) -> Checks:
        return self.decision.checks if self.decision else {}

    @cached_property
    def is_counts(self) -> bool:
        kind = kind_of(self.data) if self.data else None
        return kind is not None and (kind.is_binary or kind.variance_follows_mean)

    @property
    def _top(self) -> TestResult:
        assert self.decision is not None
        return self.decision.top

    @property
    def sides(self) -> int:
        return self._top.sides

    def _of_doses(self, name: str) -> Array:
        assert self.decision is not None
        values: Array = getattr(self.decision.result, name)
        return values

    @cached_property
    def adjusted_pvalues(self) -> tuple[float, ...]:
        return tuple(self._of_doses("adjusted_pvalues").tolist()) if self.decision else ()

    @cached_property
    def adjusted_pvalue_errors(self) -> tuple[float, ...]:
        return tuple(self._of_doses("adjusted_pvalue_errors").tolist()) if self.decision else ()

    @cached_property
    def marks(self) -> tuple[str, ...]:
        alpha = self.decision.alpha if self.decision else 0.0
        return tuple("*" * ((p <= alpha) + (p <= alpha / STRONGER)) for p in self.adjusted_pvalues)

    @cached_property
    def _levels(self) -> EffectLevels | None:
        if self.data is None or self.decision is None:
            return None
        return EffectLevels(self.data.labels, self.adjusted_pvalues, self.decision.alpha)

    @cached_property
    def _lowest(self) -> int | None:
        """The LOEC's place among the groups."""
        return self._levels.position if self._levels else None

    @cached_property
    def loec(self) -> Any:
        return self._levels and self._levels.loec

    @cached_property
    def noec(self) -> Any:
        return self._levels and self._levels.noec

    @property
    def direction(self) -> int:
        """Returns the side of the LOEC or, without one, the side that the test found."""
        assert self.decision is not None
        if self.decision.is_pairwise and self._lowest is not None:
            return 1 if self._of_doses("differences")[self._lowest - 1] > 0 else -1
        return self.decision.result.direction

    @property
    def changes(self) -> set[int]:
        """The signs of the significant effects."""
        if self.decision is None or self._lowest is None:
            return set()
        if verdict := verdict_in(self.decision.result):
            return {side for side, mark in zip(verdict.directions, self.marks, strict=True) if mark}
        if not self.decision.is_pairwise:
            return {self.decision.result.direction}
        pairs = zip(self._of_doses("differences"), self.marks, strict=True)
        return {1 if difference > 0 else -1 for difference, mark in pairs if mark}

    @cached_property
    def percents(self) -> list[float] | None:
        """Of the control's mean, if that is a positive amount and clear of zero."""
        data = self.data
        if data is not None and self.has_control and self.is_logged:
            return [100 * math.exp(mean - data.means[0]) for mean in data.means.tolist()]
        if data is None or not self.has_control or kind_of(data).is_ranked or data.means[0] <= 0:
            return None
        errors = None if self.is_counts else kind_of(data).standard_errors()
        if errors is not None and data.means[0] <= _CLEAR_OF_ZERO * errors[0]:
            return None
        means = data.means.tolist()
        return [100 * mean / means[0] for mean in means]

    @cached_property
    def effects(self) -> Effects:
        if self.data is None or self.decision is None:
            return Effects()
        tests = Tests(self.data, self.equal_var, {}, self.order, self.alpha)
        found = effects_of(self.decision, tests, self.percents is not None)
        self.settled()
        return found

    @property
    def mdd_percent(self) -> list[float] | None:
        """The least detectable changes, in percent of the control. Of logs, on the side found."""
        if self.data is None or self.percents is None or (mdd := self.effects.mdd) is None:
            return None
        if self.is_logged:
            return [100 * abs(math.expm1((self.direction or 1) * each)) for each in mdd]
        return [100 * each / float(self.data.means[0]) for each in mdd]

    @property
    def trend_and_comparisons(self) -> tuple[list[float], list[float]] | None:
        """Of counts: the p-values of the trend up to each dose, and of each against the control."""
        if self.decision is None or not self.is_tested_as_counts:
            return None
        steps, compared = self._of_doses("pvalues"), self._of_doses("comparison_pvalues")
        return steps.tolist(), (steps if compared is None else compared).tolist()

    @cached_property
    def events(self) -> tuple[list[int], list[int]] | None:
        """Each group's events and trials, if the data are counts among trials."""
        found = kind_of(self.data).incidences if self.data else None
        return found and (found[0].tolist(), found[1].tolist())

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        """Why the verdict may not be trusted. A failed check that chose the test is no such."""
        if self.decision is None or self.data is None:
            return ()
        checks = relied_on(self.decision.result.checks, self.decision.equal_var)
        found = [
            f"{FAILURES[name].capitalize()}, but this test assumes otherwise."
            for name, check in checks.items()
            if name in FAILURES and not check.passed
        ]
        found += self.decision.cautions
        # An approximation that makes p-values too small puts in doubt only a narrow finding.
        level = self.decision.alpha
        if any(level / STRONGER < p <= level for p in self.adjusted_pvalues[: self._lowest]):
            found += map(caution_of, self.decision.warnings)
        trend = self.decision.trend
        if (
            trend
            and not self.is_counts
            and abs(trend.pvalue - TREND_LEVEL) < 2 * trend.pvalue_error
        ):
            text = "The trend's p-value, which chose the test, is within its error of {}; raise {}."
            found.append(phrase(text, TREND_LEVEL, argument("n_resamples")))
        # The doses above the LOEC change no verdict. An approximation's error is a generous bound,
        # which says little of a p-value that is far from the level.
        doses = zip(
            self.data.labels[1:], self.adjusted_pvalues, self.adjusted_pvalue_errors, strict=True
        )
        if close := [
            dose
            for dose, p, error in list(doses)[: self._lowest]
            if abs(p - level) < 2 * error and level / STRONGER < p < 2 * level
        ]:
            where = ", ".join(map(label_text, close))
            found.append(f"At {where} the p-value is within its error of the level.")
        return tuple(dict.fromkeys(found))

    @cached_property
    def notes(self) -> list[str]:
        notes = list(self.data.notes) if self.data else []
        if self.decision is not None:
            notes += [*self.decision.notes, *self.decision.result.notes, *self._top.notes]
            if self._lowest is not None and not all(self.marks[self._lowest :]):
                notes.append("Not every dose above the LOEC is significant.")
        return [note for note in dict.fromkeys(notes) if note not in self.cautions]

    def settled(self) -> "Endpoint":
        """With its verdict worked out and its null distributions let go.

        The collector would spend a fifth of a large study on walking through them.
        """
        if self.decision is not None:
            _ = self.cautions
            result = self.decision.result
            tests = result.steps if isinstance(result, StepDownResult) else [result]
            verdict = verdict_in(result)
            others = self.decision.trend, verdict.comparisons if verdict else None
            for each in filter(None, [*tests, *others]):
                drop_analysis(each)
        return self

    def _groups(self) -> dict[str, Any] | None:
        if (data := self.data) is None:
            return None
        events, trials = self.events or (None, None)
        if events is None and data.successes is not None:
            events = data.successes.tolist()
        return {
            "labels": list(data.labels),
            "x": data.x.tolist(),
            "n": None if data.n is None else data.n.tolist(),
            "means": data.means.tolist(),
            "sd": None if data.sd is None else data.sd.tolist(),
            "geometric_means": [*map(math.exp, data.means)] if self.is_logged else None,
            "grades": self.grades and {grade: list(n) for grade, n in self.grades.items()},
            "percent_of_control": self.percents,
            "events": events,
            "trials": trials,
            "exposure": None if data.exposure is None else data.exposure.tolist(),
        }

    def row(self) -> dict[str, Any]:
        decision = self.decision
        steps, compared = self.trend_and_comparisons or (None, None)
        return {
            "response": self.response,
            "split": dict(self.split),
            "status": self.status,
            "groups": self._groups(),
            "test": decision and decision.result.name,
            "title": decision and decision.title,
            "reason": decision and decision.reason,
            "equal_var": decision and decision.equal_var,
            "order": self.order,
            "sides": decision and self.sides,
            "alpha": decision and decision.alpha,
            "method": decision and self._top.method,
            "direction": decision and self.direction,
            "trend_pvalue": decision and decision.trend and decision.trend.pvalue,
            "adjusted_pvalues": decision and list(self.adjusted_pvalues),
            "adjusted_pvalue_errors": decision and list(self.adjusted_pvalue_errors),
            "marks": decision and list(self.marks),
            "step_pvalues": steps,
            "comparison_pvalues": compared,
            **{name: values and list(values) for name, values in vars(self.effects).items()},
            "mdd_percent": self.mdd_percent,
            "noec": self.noec,
            "loec": self.loec,
            "checks": dict(self.checks),
            "cautions": list(self.cautions),
            "notes": list(self.notes),
        }

    def panel(self, name: str, by: str) -> Panel | None:
        """The test's own plot with the LOEC marked; `name` and `by` head its axes."""
        if self.data is None:
            return None
        panel = panels_of(self.decision.result if self.decision else self.data)[0]
        marks = [] if self._lowest is None else [(float(self._lowest), "LOEC")]
        quantity = kind_of(self.data).relabelled(responses=(name,)).quantity(0)
        return replace(panel, marks=marks, x_label=by, y_label=quantity)
