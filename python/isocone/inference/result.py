"""The result of a test."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

from isocone.checks import probability
from isocone.lazy import cached_property
from isocone.report.base import Result
from isocone.report.content import Panel, PValue, Report, Table

if TYPE_CHECKING:
    from isocone.fits.result import Fit
    from isocone.groups import Groups


class NullLaw(Protocol):
    def isf(self, alpha: float, /) -> Any: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TestResult(Result):
    """The outcome of a test.

    Attributes
    ----------
    statistic, pvalue : float
    pvalue_error : float
        An estimate of the p-value's numerical error, or its standard error if it was simulated.
    method : str
        How the p-value was found.
    seed, n_resamples : int or None
        Of the simulation, if there was one. Passing `seed` as ``rng`` repeats it.
    test, null_hypothesis, alternative : str
        The name of the test, and its hypotheses in words.
    notes : tuple of str
        What a reader should know before acting on the p-value.
    data : Groups
    """

    __test__ = False

    test: str
    statistic: float
    pvalue: float
    pvalue_error: float
    method: str
    null_hypothesis: str
    alternative: str
    data: Groups
    seed: int | None = None
    n_resamples: int | None = None
    notes: tuple[str, ...] = ()
    _law: NullLaw = field(repr=False)
    _make_fit: Callable[[], Fit] = field(repr=False)

    @cached_property
    def fit(self) -> Fit:
        """The means fitted under the order."""
        return self._make_fit()

    def critical_value(self, alpha: float) -> float:
        """The value of the statistic above which the test rejects at level `alpha`."""
        return float(self._law.isf(probability(alpha, "alpha")))

    def __repr__(self) -> str:
        numbers = f"statistic={self.statistic:.6g}, pvalue={self.pvalue:.4g}"
        return f"{type(self).__name__}({self.test!r}, {numbers}, method={self.method!r})"

    def _fields(self) -> dict[str, Any]:
        names = (
            "test statistic pvalue pvalue_error method seed n_resamples null_hypothesis alternative"
        )
        return {
            **{name: getattr(self, name) for name in names.split()},
            "notes": (*self.data.notes, *self.notes),
            "n_omitted": self.data.n_omitted,
            "fit": self.fit,
        }

    def _report(self) -> Report:
        draws = f", {self.n_resamples:,} draws, seed {self.seed}" if self.n_resamples else ""
        return Report(
            title=self.test,
            setting=[("Null hypothesis", self.null_hypothesis), ("Alternative", self.alternative)],
            tables=[*self.fit._report().tables, *self._tables()],
            findings=[
                ("Statistic", self.statistic),
                ("p-value", PValue(self.pvalue, self.pvalue_error)),
                ("Method", self.method + draws),
                *self._findings(),
            ],
            notes=[*self.data.notes, *self.notes],
        )

    def _tables(self) -> list[Table]:
        return []

    def _findings(self) -> list[tuple[str, Any]]:
        return []

    def _marks(self) -> list[tuple[float, str]]:
        """Places to mark on the plot, as positions among the groups: 1.5 is between two."""
        return []

    def _panels(self) -> list[Panel]:
        return [replace(panel, marks=self._marks()) for panel in self.fit._panels()]
