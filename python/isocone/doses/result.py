"""What the results of `confidence_band` and `effective_dose` share."""

from dataclasses import dataclass, replace
from typing import Any

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.data.variances import Gate
from isocone.doses.response import DoseResponse
from isocone.errors import InfeasibleError
from isocone.fits.result import Fit
from isocone.inference import tables
from isocone.inference.assumptions.check import Checks, check_notes, check_tables, relied_on
from isocone.inference.means import fit_means
from isocone.lazy import cached_property
from isocone.orders import Order
from isocone.report.base import Result, panels_of
from isocone.report.content import Panel, Report
from isocone.storage.documents import stored


@stored("bounds", keeps=["fit", "checks", "_shape", "_errors"])
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BoundsResult(Result):
    data: Groups
    order: Order | None
    confidence_level: float
    equal_var: bool
    notes: tuple[str, ...] = ()
    _gate: Gate | None = None

    @cached_property
    def _response(self) -> DoseResponse:
        return DoseResponse.of(self.data, self.order, self._gate or self.equal_var, 1)

    @cached_property
    def fit(self) -> Fit | None:
        """The means under the order, as `fit_means` gives them; None if there are none."""
        try:
            return None if self.order is None else fit_means(self.data, self.order)
        except InfeasibleError:
            return None

    @cached_property
    def checks(self) -> Checks:
        """Whether the data bear out what was assumed, as on the result of a test."""
        return self._response.checks()

    @property
    def _percent(self) -> str:
        return f"{100 * self.confidence_level:.10g}%"

    @cached_property
    def _shape(self) -> str:
        assumed = self._response.assumed
        return assumed.describe() if assumed else "none"

    @cached_property
    def _errors(self) -> str:
        return self._response.describe_errors()

    def _fields(self) -> dict[str, Any]:
        return {
            "confidence_level": self.confidence_level,
            "order": self._shape,
            "errors": self._errors,
            "equal_var": self.equal_var,
            "groups": tables.group_fields(self.data),
            "fitted": self.fit and self.fit.fitted.ravel(),
            "checks": self.checks,
            "notes": (*self.data.notes, *self.notes),
            "n_omitted": self.data.n_omitted,
        }

    def _reported(
        self,
        title: str,
        setting: list[tuple[str, Any]],
        findings: list[tuple[str, Any]],
        columns: dict[str, Array],
    ) -> Report:
        data, checks = self.data, relied_on(self.checks, self.equal_var)
        fitted = {data.responses[0]: self.fit.fitted.ravel()} if self.fit else {}
        assumed = [
            ("Assumed order", self._shape),
            ("Assumed errors", self._errors),
        ]
        variances = [("Variances", self._gate.verdict)] if self._gate else []
        return Report(
            title=title,
            setting=[*setting[:1], *assumed, *setting[1:]],
            tables=[
                tables.group_table(data, data.x, fitted, *columns.items()),
                *check_tables(checks),
            ],
            findings=[*variances, *findings],
            notes=[*data.notes, *self.notes, *check_notes(checks)],
        )

    def _panel(self) -> Panel:
        (panel,) = panels_of(self.data)
        return replace(panel, line=self.fit.fitted.ravel()) if self.fit else panel
