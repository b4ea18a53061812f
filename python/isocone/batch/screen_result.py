"""The result of `screen`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.batch.rows import key_columns
from isocone.checks import Array, frozen_copy
from isocone.inference.studies import STATUSES
from isocone.lazy import cached_property
from isocone.report.base import Result
from isocone.report.content import Columns, Panel, PValue, Report, Table
from isocone.report.words import counted, group_name
from isocone.storage.documents import stored

_STORED = (
    *("name", "test", "statistic", "pvalue", "pvalue_error", "qvalue", "direction", "status"),
    *("features", "labels", "method", "seed", "null_hypothesis", "alternative"),
    *("n", "equal_var", "pooled", "split", "alpha", "noec", "loec"),
)
_TOP = 10
_PLOTTED, _NAMED = 400, 8


def benjamini_hochberg(pvalues: Array) -> Array:
    """Returns the least false discovery rate at which each is a discovery."""
    falling = np.argsort(pvalues)[::-1]
    scaled = pvalues[falling]
    scaled *= len(pvalues) / np.arange(len(pvalues), 0.0, -1.0)
    qvalues = np.empty(len(pvalues))
    qvalues[falling] = np.minimum.accumulate(scaled, out=scaled)
    return qvalues


@stored("screen")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScreenResult(Result):
    """One test for each column of a matrix or study of a batch. Each array has an entry for each.

    Attributes
    ----------
    statistic, pvalue, pvalue_error : ndarray
        As in the single test; NaN for a flagged column.
    qvalue : ndarray
        Benjamini and Hochberg's adjusted p-values, over the columns that were tested.
    direction : ndarray or None
        With two sides, as in the single test: 1 for a rise, -1 for a fall, and 0 for a tie or a
        flagged column.
    flagged : ndarray of bool
        The columns that could not be tested.
    status : ndarray of str
        "ok", "incomplete" (a NaN, infinite or masked value), "constant", "constant within groups",
        "out of range" (differences beyond the range of floating point), "absent groups" (too few
        are left, or one that the test needs is not), "group of one" (the variances differ, and a
        group has none of its own) or "refused" (the single test says why, as does the warning).
    noec, loec : ndarray of labels, or None
        Of "williams" and "shirley", at the level `alpha`; an entry is None if there is no such
        dose. They are not adjusted over the studies. A matrix that is permuted has none.
    features : tuple or None
        The columns' names, if they had any; or the keys of a batch.
    split : tuple or None
        The columns that tell a batch's studies apart.
    labels : tuple
        Of the groups, in their order.
    n : ndarray or None
        The groups' sizes, with a row for each study of a batch or if NaN is omitted. Of a study
        that was tested by itself, they count the rows. None if release 66b6471 stored the result.
    equal_var : bool
        False only if that was asked for.
    pooled : ndarray of bool
        The columns whose test pooled the variances.
    name, test, method, null_hypothesis, alternative : str
    seed : int or None
        Of the simulation, if there was one.

    References
    ----------
    Benjamini & Hochberg (1995).
    """

    test: str
    statistic: Array
    pvalue: Array
    pvalue_error: Array
    qvalue: Array
    direction: NDArray[np.int8] | None
    features: tuple[Any, ...] | None
    labels: tuple[Any, ...]
    method: str
    null_hypothesis: str
    alternative: str
    seed: int | None
    _flags: NDArray[np.uint8] = field(repr=False)
    n: NDArray[np.intp] | None = None
    equal_var: bool = True
    _pooled: NDArray[np.bool_] | None = field(default=None, repr=False)
    split: tuple[Any, ...] | None = None
    alpha: float | None = None
    _levels: NDArray[np.int64] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def name(self) -> str:
        return self.test

    @cached_property
    def flagged(self) -> NDArray[np.bool_]:
        return frozen_copy(self._flags > 0)

    @property
    def pooled(self) -> NDArray[np.bool_]:
        return frozen_copy(~self.flagged & self.equal_var) if self._pooled is None else self._pooled

    @cached_property
    def status(self) -> NDArray[Any]:
        return frozen_copy(np.array(STATUSES, dtype=object)[self._flags])

    def _doses(self, which: int) -> NDArray[Any] | None:
        if self._levels is None:
            return None
        labels = np.fromiter([*self.labels, None], object)
        return frozen_copy(labels[self._levels[which]])

    @cached_property
    def noec(self) -> NDArray[Any] | None:
        return self._doses(0)

    @cached_property
    def loec(self) -> NDArray[Any] | None:
        return self._doses(1)

    @property
    def _noun(self) -> str:
        return "feature" if self.split is None else "segment"

    def _discoveries(self) -> int:
        return int(np.count_nonzero(self.qvalue <= 0.05))

    def __repr__(self) -> str:
        counts = f"{self._discoveries():,} with q <= 0.05, {int(self.flagged.sum()):,} flagged"
        return f"ScreenResult({self.test!r}, {counted(len(self.pvalue), self._noun)}, {counts})"

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STORED}

    def _frame_columns(self) -> Columns:
        own: dict[str, Any] = {}
        if self.n is not None and self.n.ndim == 2:
            own["n"] = self.n.sum(axis=1)
        numbers = "statistic", "pvalue", "pvalue_error", "qvalue", "direction", "pooled"
        for name in (*numbers, "noec", "loec", "status"):
            if (values := getattr(self, name)) is not None:
                own[name] = values if name in numbers else values.tolist()
        keys = range(len(self.pvalue)) if self.features is None else self.features
        return {**key_columns(self.split or ["feature"], keys, own), **own}

    def _name(self, column: int) -> str:
        return str(column if self.features is None else self.features[column])

    def _group_tables(self) -> list[Table]:
        if self.n is None:
            return []
        names, sizes = map(group_name, self.labels), np.atleast_2d(self.n).sum(axis=0)
        header = ["group", "n" if self.n.ndim == 1 else "n in all"]
        return [Table(header, list(zip(names, sizes, strict=True)))]

    def _report(self) -> Report:
        either, noun = self.direction is not None, self._noun
        least = np.argsort(self.pvalue, kind="stable")[:_TOP].tolist()
        shown = [j for j in least if not self._flags[j]]
        rows = [
            (
                self._name(j),
                self.statistic[j],
                PValue(self.pvalue[j]),
                PValue(self.qvalue[j]),
                *([] if self.direction is None else [("-", "up", "down")[self.direction[j]]]),
            )
            for j in shown
        ]
        header, notes = [self._noun.title(), "Statistic", "p-value", "q-value"], []
        if either:
            header.append("Direction")
            notes.append("Each p-value allows for the choice of direction.")
        if self.noec is not None and self.loec is not None:
            header += ["NOEC", "LOEC"]
            pairs = zip(self.noec[shown], self.loec[shown], strict=True)
            doses = [["-" if each is None else group_name(each) for each in pair] for pair in pairs]
            rows = [(*row, *pair) for row, pair in zip(rows, doses, strict=True)]
        if not self.equal_var:
            notes.append("Each group has its own variance.")
        elif own := int(np.count_nonzero(~self.pooled & ~self.flagged)):
            notes.append(f"In {counted(own, noun)} the variances differ, and were not pooled.")
        for flag, status in enumerate(STATUSES[1:], 1):
            if len(columns := np.flatnonzero(self._flags == flag)):
                names = ", ".join(map(self._name, columns[:5])) + (
                    ", ..." if len(columns) > 5 else ""
                )
                notes.append(f"Not tested, as {status}: {counted(len(columns), noun)} ({names}).")
        if len(rows) < (tested := int((~self.flagged).sum())):
            notes.append(f"The table shows the {len(rows)} smallest p-values.")
        return Report(
            title=f"Screening with the {self.test} test",
            setting=[("Null hypothesis", self.null_hypothesis), ("Alternative", self.alternative)],
            tables=[*self._group_tables(), *([Table(header, rows)] if rows else [])],
            findings=[
                (f"{noun.title()}s tested", tested),
                ("With q <= 0.05", self._discoveries()),
                ("Method", self.method + (f", seed {self.seed}" if self.seed is not None else "")),
            ],
            notes=notes,
        )

    def _panels(self) -> list[Panel]:
        """Returns a panel of observed against expected p-values, thinned where they crowd."""
        columns = np.argsort(self.pvalue, kind="stable")[: np.count_nonzero(~self.flagged)]
        rising, found = self.pvalue[columns], self._discoveries()
        spaced = np.geomspace(1, max(1, len(rising)), _PLOTTED).round().astype(int)
        ranks = np.union1d(spaced, np.arange(1, _NAMED + 1))
        hits = columns[: min(found, _NAMED)].tolist()
        ranks = ranks[ranks <= len(rising)][::-1]
        expected = -np.log10(ranks / (len(rising) + 1))
        return [
            Panel(
                title=f"The {self.test} test: {found:,} of {len(rising):,} with q \u2264 0.05",
                x_label="expected -log10 p",
                y_label="observed -log10 p",
                x=expected,
                points=-np.log10(np.maximum(rising[ranks - 1], 1e-300)),
                points_label="features",
                line=expected,
                line_label="no effects",
                callouts=[(len(ranks) - 1 - i, self._name(j)) for i, j in enumerate(hits)],
            )
        ]
