"""What a test works out: a statistic with its null distribution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from isocone.distributions.comparisons import Comparisons
from isocone.distributions.null import Doubled, NullDistribution, detached, doubled, simulation_of
from isocone.fits.result import Fit


@dataclass(eq=False, kw_only=True)
class Analysis:
    """A statistic and its null distribution. Whatever is left out is taken from the question.

    Attributes
    ----------
    comparisons : Comparisons, optional
        Those of a test that makes several.
    method : str, optional
        How the p-value was found, if the distribution's own word does not say.
    hypotheses : (str, str), optional
        The null and the alternative; by default every constraint tight, and the order.
    warnings : tuple of Warning
        A test returns them, so that it can be analysed again without a word.
    make_fit : callable, optional
        By default the means are fitted under the order.
    result_type : class, optional
        A subclass of `TestResult`; `fields` are what it holds beyond that.
    direction : int, optional
        Of two sides, the one that was found.
    tail : (float, float), optional
        The p-value and its error, if they are known already.
    """

    statistic: float
    distribution: NullDistribution
    comparisons: Comparisons | None = None
    method: str | None = None
    title: str | None = None
    hypotheses: tuple[str, str] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Warning, ...] = ()
    make_fit: Callable[[], Fit] | None = None
    result_type: Any = None
    fields: Mapping[str, Any] = field(default_factory=dict)
    direction: int | None = None
    tail: tuple[Any, Any] | None = None

    @classmethod
    def of(cls, comparisons: Comparisons, result_type: Any) -> Self:
        """Returns the test of all the comparisons, which the most significant one decides."""
        return cls(
            statistic=comparisons.statistic,
            distribution=comparisons.distribution,
            comparisons=comparisons,
            notes=comparisons.notes,
            warnings=comparisons.warnings,
            direction=comparisons.direction,
            result_type=result_type,
        )

    def pvalue(self) -> tuple[Any, Any]:
        """Returns the p-value and its error."""
        if self.tail is None:
            each = self.comparisons
            self.tail = each.pvalue() if each else self.distribution.sf_with_error(self.statistic)
        return self.tail

    def double(self) -> None:
        """Pays for the choice of this side, by doubling every p-value."""
        self.distribution, self.tail = Doubled(self.distribution), self.tail and doubled(*self.tail)
        self.comparisons = self.comparisons and self.comparisons.doubled()
        self.notes += ("Each one-sided p-value is doubled, for the choice of side.",)

    def detach(self) -> None:
        """Lets go of any executor or callback, which a result must not keep."""
        each = (self.comparisons and self.comparisons.each) or ()
        if simulation_of(self.distribution) or any(map(simulation_of, each)):
            self.distribution = detached(self.distribution)
            self.comparisons = self.comparisons and self.comparisons.detached()
