"""A test as it was run: what every check is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from isocone.data.groups import kind_of
from isocone.inference.analysis import Analysis
from isocone.inference.question import Question
from isocone.inference.spec import TestSpec
from isocone.inference.steps import Verdict
from isocone.phrases import Phrase, phrase, term
from isocone.report.content import PValue
from isocone.report.words import p_value_text


@dataclass(eq=False, slots=True)
class Case:
    """The record, the question and the analysis of one call.

    Attributes
    ----------
    is_stepped : bool
        Whether the test is the top of a step-down, which rests on the order whatever the test.
    only_failures : bool
        Whether a check may return None as soon as it knows that it passes.
    pvalue : float, optional
        The test's. Bounds have none.
    verdict : Verdict, optional
        It overrules the steps, and does not rest on the order.
    comparisons : Case, optional
        That of the verdict's comparisons with the control.
    """

    spec: TestSpec
    question: Question
    analysis: Analysis
    is_stepped: bool
    only_failures: bool
    pvalue: float | None = None
    verdict: Verdict | None = None
    comparisons: Case | None = None

    @property
    def assumes_order(self) -> bool:
        return self.is_stepped or self.spec.order_role != "side"

    @property
    def is_two_sided(self) -> bool:
        return self.question.call.sides != "one"

    @property
    def assumes_normality(self) -> bool:
        return self.spec.variance != "unused" and self.question.tested.is_normal

    @property
    def has_cov_for_each_group(self) -> bool:
        cov = self.question.call.options.get("cov")
        return cov is not None and len(kind_of(self.question.data).given_covariance(cov).cov) > 1

    def on_this_side(self, start: str, end: str = "", /, **arguments: Any) -> str:
        """Returns the words for another call, with the order that keeps it on this test's side."""
        side = "either" if self.is_two_sided else "decreasing" * (self.question.direction < 0)
        order = f", order={side!r}" if side else ""
        return term(f"{start}{order}{end})", **arguments)

    def finding(self, text: str, response: int | None, test: str, pvalue: float) -> str:
        """Returns words like "in weight, the variances differ (Bartlett's test, p = 0.003)"."""
        names, rounded = self.question.tested.responses, float(f"{pvalue:.2g}")
        is_named = response is not None and self.question.data.n_responses > 1
        where = f"in {names[response or 0]}, " if is_named else ""
        shown = p_value_text(PValue(rounded))
        relation = "" if shown.startswith("<") else "= "
        details = f" ({test}, p {relation}{shown})"
        has_terms = isinstance(text, Phrase)
        return phrase("{}{}{}", where, text, details) if has_terms else where + text + details
