"""The tests that a protocol may give an endpoint, and the record of the one that it chose."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from isocone.data.groups import Groups, kind_of
from isocone.doses.step_down import StepDownResult, step_down_and_compare, step_down_quietly
from isocone.inference.assumptions.check import Check, CheckName, Checks
from isocone.inference.assumptions.order import lack_of_fit
from isocone.inference.options import EQUAL_VAR
from isocone.inference.registry import spec_of
from isocone.inference.result import TestResult, case_of
from isocone.inference.running import run_quietly
from isocone.inference.steps import EffectLevels, Verdict, contradicts_order
from isocone.inference.trends.cochran_armitage import CochranArmitageResult
from isocone.inference.verdicts import in_pairs
from isocone.orders.parser import DIRECTIONS, Side
from isocone.report.words import p_value_clause
from isocone.storage.documents import stored

ALPHA = 0.05

_FIRST_CHECKS: tuple[CheckName, ...] = ("order", "direction", "equal variances", "normality")
_TREND = "cochran-armitage"


@stored("decision")
@dataclass(frozen=True)
class Decision:
    """The test that decides an endpoint.

    Attributes
    ----------
    title, reason : str
        The test in a word or two, and why it was chosen.
    is_pairwise : bool
        Whether each dose has a comparison of its own, so that no order is assumed.
    checks : mapping
        Those that chose the test, and those of the test itself.
    """

    result: TestResult | StepDownResult
    title: str
    warnings: tuple[Warning, ...]
    is_pairwise: bool = False
    equal_var: bool = True
    alpha: float = ALPHA
    reason: str = ""
    checks: Checks = field(default_factory=dict)
    trend: TestResult | None = None
    cautions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def top(self) -> TestResult:
        """Returns the test of all the groups."""
        top = self.result.steps[-1] if isinstance(self.result, StepDownResult) else self.result
        assert top is not None
        return top

    @property
    def is_by_ranks(self) -> bool:
        return spec_of(self.result.name).variance == "unused" and not self.is_of_counts

    @property
    def is_of_counts(self) -> bool:
        return isinstance(self.top, CochranArmitageResult)

    @property
    def loec(self) -> Any:
        result: Any = self.result
        return EffectLevels(result.data.labels, result.adjusted_pvalues.tolist(), self.alpha).loec

    def because(self, reason: str, checks: Checks | None = None) -> "Decision":
        own = self.result.checks
        found = {**own, **(checks or {}), **{name: own[name] for name in own if fails(own, name)}}
        listed = {name: found[name] for name in _FIRST_CHECKS if name in found} | found
        return replace(self, reason=reason, checks=listed)

    def broken_order(self) -> Check | None:
        """Returns the failed check of the order, if comparisons with the control are to decide."""
        if self.top.data.n_groups < 3:
            return None
        if not contradicts_order(misfit := lack_of_fit(case_of(self.top, is_stepped=True))):
            return None
        message = f"the data contradict the order (lack of fit, {p_value_clause(misfit)})"
        return Check(False, misfit, message)


def fails(checks: Checks, name: CheckName) -> bool:
    return name in checks and not checks[name].passed


@dataclass(frozen=True)
class Tests:
    """The tests of one endpoint, none of which warns.

    The gate reads only the data, so it makes the same choice for each test of their means.
    `order` is the change that is adverse, and `alpha` the level of the study.
    """

    data: Groups
    equal_var: bool | None
    sim: Mapping[str, Any]
    order: Side = "either"
    alpha: float = ALPHA

    @property
    def pools(self) -> bool:
        """Returns whether a test of the means pools the variances."""
        if self.equal_var is not None:
            return self.equal_var
        gate = kind_of(self.data).gate
        return gate is None or gate.pools

    def _options(self, name: str) -> dict[str, Any]:
        takes_it = EQUAL_VAR in spec_of(name).options
        return {**self.sim, "equal_var": self.equal_var} if takes_it else dict(self.sim)

    def _single(self, name: str, order: str, **options: Any) -> tuple[Any, tuple[Warning, ...]]:
        return run_quietly(spec_of(name), self.data, order, **options, **self._options(name))

    def trend(self) -> tuple[TestResult, tuple[Warning, ...]]:
        return self._single("jonckheere", self.order)

    def williams(self, by_ranks: bool) -> Decision:
        """Returns Williams' steps, or whatever stands for them on these data."""
        if not by_ranks and not self.pools:
            return self.stepped("williams-type", "Welch Williams-type")
        if not by_ranks and kind_of(self.data).are_means_adjusted:
            return self.stepped("williams-type", "Williams-type")
        name, title = ("shirley", "Shirley") if by_ranks else ("williams", "Williams")
        result, warnings = self._single(name, self.order, alpha=self.alpha)
        return self._decision(result, title, warnings)

    def pairwise(self, by_ranks: bool) -> Decision:
        result, warnings = self._single("dunn" if by_ranks else "dunnett", self.order)
        title = "Dunn" if by_ranks else "Dunnett" if result.equal_var else "Welch Dunnett"
        return replace(self._decision(result, title, warnings), is_pairwise=True)

    def stepped(self, name: str, title: str) -> Decision:
        spec, options = spec_of(name), self._options(name)
        result, warnings = step_down_quietly(spec, self.data, self.order, self.alpha, options)
        return self._decision(result, title, warnings)

    def _decision(self, result: Any, title: str, warnings: tuple[Warning, ...]) -> Decision:
        return Decision(result, title, warnings, equal_var=result.equal_var, alpha=self.alpha)

    def _title_of_counts(self) -> str:
        if self.data.poly is not None:
            return f"Poly-{self.data.poly[0]:g}"
        has_clusters = kind_of(self.data).cluster_counts is not None
        return "Cochran-Armitage, by clusters" if has_clusters else "Cochran-Armitage"

    def counts(self) -> Decision:
        """Returns the default rule for counts: the steps, with comparisons at half the level."""
        options = dict(self.sim)
        result, warnings = step_down_and_compare(
            spec_of(_TREND), self.data, self.order, self.alpha, options
        )
        return Decision(result, self._title_of_counts(), warnings, alpha=self.alpha)

    def incidences(self) -> Decision:
        """Returns the NTP's one-sided p-values for each dose against the control.

        They are not adjusted, so they count at `alpha` only if the endpoint shows an effect as a
        whole: by its trend at half that level, or by a comparison within Bonferroni's bound.
        """
        spec, data = spec_of(_TREND), self.data
        options = {**self.sim, "correction": data.poly is not None}
        trend, warnings = run_quietly(spec, data, self.order, **options)
        tested = DIRECTIONS[self.order]
        pairs = [in_pairs(spec, data, order_of(side), options) for side in tested]
        fall, rise = pairs[0], pairs[-1]
        least = np.minimum(rise.pvalues, fall.pvalues)
        own = np.where(rise.pvalues <= fall.pvalues, tested[-1], tested[0])
        strict = self.alpha / (len(tested) * len(least))
        is_clear, has_trend = least <= strict, trend.pvalue <= self.alpha / 2
        if is_clear.any():
            side = int(own[is_clear][0])
        else:
            side = trend.direction if has_trend else int(own[least.argmin()])
        sides = np.where(is_clear, own, side)
        compared = np.where(sides > 0, rise.pvalues, fall.pvalues)
        pvalues, errors = compared.copy(), np.where(sides > 0, rise.errors, fall.errors)
        basis = "each dose against the control, one-sided"
        if has_trend and compared.min() > self.alpha:
            pvalues[-1], errors[-1] = trend.pvalue, trend.pvalue_error
            basis = "the trend, which counts for the top dose as no dose is significant by itself"
        alpha = self.alpha if has_trend or is_clear.any() else strict
        steps, _ = step_down_quietly(spec, data, order_of(side), alpha, options)
        verdict = Verdict(
            alpha=alpha,
            pvalues=pvalues,
            errors=errors,
            directions=tuple(sides.tolist()),
            compared=compared,
            basis=basis,
        )
        result, title = replace(steps, _verdict=verdict), self._title_of_counts()
        warnings += (rise if side > 0 else fall).warnings
        return Decision(result, title, warnings, alpha=alpha, trend=trend)


def order_of(direction: int) -> Side:
    return "increasing" if direction > 0 else "decreasing"
