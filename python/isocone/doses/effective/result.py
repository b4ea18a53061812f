"""The outcome of `effective_dose`."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from isocone.doses.effective.scales import Scale
from isocone.doses.result import BoundsResult
from isocone.report.content import Columns, Crossing, Panel, Report
from isocone.storage.documents import stored

Between = Literal["order", "linear"]


@stored("effective dose")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EffectiveDose(BoundsResult):
    """The dose that has a given effect, from `effective_dose`.

    Attributes
    ----------
    dose : float
        Where the fit reaches the effect; infinite if it does not.
    low, high : float
        One-sided bounds, each at `confidence_level`. `low` is at most the top dose.
    target : float
        The value of the fit at which the effect is reached.
    description, between_doses : str
        The effect, and what was assumed between the doses, in words.
    method : str
        The test that was inverted.
    fit : Fit
    equal_var : bool
        Whether the variances were pooled.
    checks : mapping
        Whether the data bear out what was assumed.

    References
    ----------
    Crump (1984); Hsu & Berger (1999).
    """

    dose: float
    low: float
    high: float
    effect: float
    scale: Scale
    between: Between
    target: float
    description: str
    between_doses: str
    method: str

    def __repr__(self) -> str:
        return f"EffectiveDose(dose={self.dose:.6g}, low={self.low:.6g}, high={self.high:.6g})"

    def _fields(self) -> dict[str, Any]:
        names = ("dose", "low", "high", "effect", "scale", "between", "target", "description")
        own = {name: getattr(self, name) for name in (*names, "between_doses", "method")}
        return own | super()._fields()

    def _frame_columns(self) -> Columns:
        return {name: [getattr(self, name)] for name in ("effect", "dose", "low", "high")}

    def _report(self) -> Report:
        bound = f"{self._percent}, one-sided"
        findings = [
            ("Effective dose", self.dose if self.dose < math.inf else "not reached"),
            (f"Lower bound ({bound})", self.low),
            (f"Upper bound ({bound})", self.high if self.high < math.inf else "none"),
            ("Method", self.method),
        ]
        setting = [("Effect", self.description), ("Between doses", self.between_doses)]
        return self._reported("Effective dose", setting, findings, {})

    def _panels(self) -> list[Panel]:
        labels = f"effective dose {self.dose:.3g}", f"between one-sided {self._percent} bounds"
        crossing = Crossing(self.target, self.dose, self.low, self.high, *labels)
        return [replace(self._panel(), crossing=crossing)]
