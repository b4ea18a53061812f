"""The result of `simulate`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.report.base import Result
from isocone.report.content import Columns, Panel, Report, Table
from isocone.storage.documents import stored


@stored("simulated studies")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulationResult(Result):
    """How often each test rejected. Each mapping is from the tests' names.

    `to_frame` has the p-values, with a row for each study and a column for each test.

    Attributes
    ----------
    pvalues : mapping of ndarray
        An entry for each study, which is NaN if it could not be tested.
    rejection : mapping of float
        The share of all the studies whose p-value is at most `alpha`.
    error : mapping of float
        Its Monte Carlo standard error.
    untested : mapping of int
        How many studies could not be tested.
    alpha : float
    n_resamples, seed : int
    """

    pvalues: Mapping[str, Array]
    alpha: float
    n_resamples: int
    seed: int

    @property
    def rejection(self) -> dict[str, float]:
        return {name: float(np.mean(own <= self.alpha)) for name, own in self.pvalues.items()}

    @property
    def error(self) -> dict[str, float]:
        rates = self.rejection.items()
        return {name: math.sqrt(rate * (1 - rate) / self.n_resamples) for name, rate in rates}

    @property
    def untested(self) -> dict[str, int]:
        return {name: int(np.isnan(own).sum()) for name, own in self.pvalues.items()}

    def __repr__(self) -> str:
        rates = ", ".join(f"{name}={rate:.4g}" for name, rate in self.rejection.items())
        if any(self.untested.values()):
            rates += f", untested={self.untested}"
        return f"SimulationResult({rates}, n_resamples={self.n_resamples})"

    def _frame_columns(self) -> Columns:
        return dict(self.pvalues)

    def _fields(self) -> dict[str, Any]:
        names = ("rejection", "error", "untested", "alpha", "n_resamples", "seed", "pvalues")
        return {name: getattr(self, name) for name in names}

    def _report(self) -> Report:
        columns = self.rejection.values(), self.error.values(), self.untested.values()
        rows = list(zip(self.pvalues, *columns, strict=True))
        return Report(
            title="Simulated studies",
            tables=[Table(["Test", "Rejected", "Standard error", "Not tested"], rows)],
            findings=[("Level", self.alpha), ("Studies", self.n_resamples), ("Seed", self.seed)],
        )

    def _panels(self) -> list[Panel]:
        levels = np.linspace(0, min(1.0, 4 * self.alpha), 41)
        return [
            Panel(
                title=f"The {name} test",
                x_label="level",
                y_label="share rejected",
                x=levels,
                points=np.searchsorted(np.sort(own), levels, side="right") / len(own),
                points_label="studies",
                line=levels,
                line_label="no effect",
            )
            for name, own in self.pvalues.items()
        ]
