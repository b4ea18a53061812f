"""What a test works out, and the one place where that becomes a result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from isocone.checks import Array
from isocone.distributions.law import Doubled, NullLaw, detached, simulation_of
from isocone.fits.result import Fit
from isocone.inference.question import Question
from isocone.inference.result import TestResult
from isocone.report.words import listing

if TYPE_CHECKING:
    from isocone.inference.spec import TestSpec


@dataclass(eq=False, kw_only=True)
class Analysis:
    """A statistic and its null law. Whatever else is left out is taken from the question.

    Attributes
    ----------
    method : str, optional
        If the law's own does not say how the p-value was found.
    hypotheses : (str, str), optional
        The null and the alternative; by default every constraint tight, and the order.
    warnings : tuple of Warning
        A test returns them, so that it can be analysed again without a word.
    make_fit : callable, optional
        By default the means are fitted under the order.
    fields : mapping
        What `result_type` has beyond a `TestResult`.
    direction : int, optional
        Of two sides, the one that was found.
    tail : (float, float), optional
        The p-value and its error, if they are known already.
    contrast : ndarray, optional
        The coefficients of the one contrast that decides, for the check of equal variances.
    """

    statistic: float
    law: NullLaw
    method: str | None = None
    title: str | None = None
    hypotheses: tuple[str, str] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Warning, ...] = ()
    make_fit: Callable[[], Fit] | None = None
    result_type: type[TestResult] = TestResult
    fields: Mapping[str, Any] = field(default_factory=dict)
    direction: int | None = None
    tail: tuple[Any, Any] | None = None
    contrast: Array | None = None

    def evaluate(self) -> tuple[Any, Any, Mapping[str, Any]]:
        """The p-value, its error, and the further fields of the result."""
        return *(self.tail or self.law.sf_with_error(self.statistic)), self.fields

    def double(self) -> None:
        """Pay for the choice of this side, in every law that the analysis holds."""
        self.law = Doubled(self.law)


def conclude(spec: TestSpec, question: Question, analysis: Analysis) -> TestResult:
    pvalue, error, fields = analysis.evaluate()
    null, alternative = analysis.hypotheses or spec.hypotheses_of(question)
    simulation, method = simulation_of(analysis.law), analysis.method or analysis.law.method
    data, call, notes = question.data, question.call, analysis.notes
    if len(question.kept) < data.n_responses:
        free = [name for r, name in enumerate(data.responses) if r not in question.kept]
        notes += (f"The test leaves out the free responses: {listing(free)}.",)
    if simulation:
        # A later release, whose defaults may differ, must still find this law.
        chosen = method if method in spec.methods else call.method
        call = replace(call, method=chosen, simulation=call.simulation.or_draws(simulation.draws))
    if call.simulation.detached() is not call.simulation:
        call = replace(call, simulation=call.simulation.detached())
    result = analysis.result_type(
        name=spec.name,
        test=analysis.title or spec.title,
        statistic=float(analysis.statistic),
        pvalue=float(pvalue),
        pvalue_error=float(error),
        method=method,
        null_hypothesis=null,
        alternative=alternative,
        data=data,
        direction=question.direction if analysis.direction is None else analysis.direction,
        seed=simulation.seed if simulation else None,
        n_resamples=simulation.draws if simulation else None,
        notes=notes,
        _call=call,
        **fields,
    )
    analysis.law = detached(analysis.law)
    vars(result)["_analysis"] = analysis
    vars(result)["_question"] = question if call is question.call else replace(question, call=call)
    return result
