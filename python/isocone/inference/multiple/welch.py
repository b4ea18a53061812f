"""Contrasts with each group's own variance, and degrees of freedom for each contrast."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.distributions.law import Doubled, NullLaw
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.maximum import MaximumLaw, on_df
from isocone.distributions.maxima.welch import Restandardised, least_pvalues
from isocone.errors import InputError
from isocone.estimates.own_variances import UNEQUAL, OwnVariances
from isocone.inference.multiple.maximum_result import FamilyAnalysis, MaximumResult, standardised
from isocone.inference.question import Question
from isocone.inference.sides import TIE
from isocone.phrases import argument, phrase
from isocone.report.content import Table

_NOTE = (
    "Each group has its own variance, and each contrast Satterthwaite's degrees of freedom. The "
    "stated error leaves this approximation out."
)
# By simulation, Welch's test of 7 against 30 rejects at 0.01 in about 0.013 of studies.
_SMALL_GROUP, _LOPSIDED, _OF_INTEREST = 7, 3, 0.1


@dataclass(eq=False, kw_only=True)
class WelchAnalysis(FamilyAnalysis):
    """`laws` has one for each contrast. `law` is that of the contrast with the least p-value."""

    laws: list[NullLaw]

    def double(self) -> None:
        super().double()
        self.laws, self.tail = list(map(Doubled, self.laws)), None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WelchResult(MaximumResult):
    r"""A `MaximumResult` in which each contrast has its own degrees of freedom, `df`.

    `index`, `statistic` and `critical_value` are those of the contrast with the least adjusted
    p-value, which need not have the largest statistic.

    Notes
    -----
    With :math:`v_i = c_i^2 s_i^2 / n_i`, a contrast has the variance :math:`\sum v_i` and
    :math:`(\sum v_i)^2 / \sum (v_i^2 / (n_i - 1))` degrees of freedom. The law is approximate.

    References
    ----------
    Satterthwaite (1946); Hasler & Hothorn (2008).
    """

    df: Array

    @property
    def _laws(self) -> list[NullLaw]:
        assert isinstance(self._analysis, WelchAnalysis)
        return self._analysis.laws

    def _tails(self, rows: Any) -> tuple[Array, Array]:
        known = self.pvalue, self.pvalue_error
        sizes, laws = self._sizes, self._laws
        found = [known if j == self.index else laws[j].sf_with_error(sizes[j]) for j in rows]
        values, errors = np.array(found, dtype=float).T
        return np.maximum(values, self.pvalue), errors

    def _adjust(self) -> tuple[Array, Array]:
        return self._tails(range(len(self.df)))

    def _to_print(self, shown: Any) -> Array:
        return self.adjusted_pvalues if len(shown) == len(self.df) else self._tails(shown)[0]

    def _critical_values(self, alpha: float) -> Array:
        _, first, back = np.unique(self.df, return_index=True, return_inverse=True)
        return np.array([self._laws[j].isf(alpha) for j in first])[back]

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"df": self.df}

    def _tables(self) -> list[Table]:
        (table,), dfs = super()._tables(), self.df[self._shown]
        rows = [[*row[:-1], df, row[-1]] for row, df in zip(table.rows, dfs, strict=True)]
        return [replace(table, header=[*table.header[:-1], "df", table.header[-1]], rows=rows)]

    def _findings(self) -> list[tuple[str, Any]]:
        return [("Least p-value at", name) for _, name in super()._findings()]


def analyse_welch(question: Question, planned: Contrasts) -> WelchAnalysis:
    """`planned` are the contrasts that the design alone calls for."""
    estimates, sides, method = question.estimates, question.sides, question.method
    assert isinstance(estimates, OwnVariances)
    if method == "permutation":
        raise InputError(
            "permutation holds only if the variances are equal",
            remedy=phrase("with {} use {}", UNEQUAL, argument("method", "auto")),
            argument="method",
        )
    family = Restandardised(planned, estimates.dispersion_for(planned))
    dfs, values = (
        estimates.contrast_df(family),
        family.estimates(estimates.centred[:, 0], estimates.origin[0]),
    )
    statistics = standardised(values, family.divisors)
    sizes = statistics if sides == 1 else np.abs(statistics)
    shared = MaximumLaw(family, dfs[0], "auto" if method == "integration" else method, sides)
    laws: list[NullLaw] = [on_df(shared, df) for df in dfs]
    pvalues, errors, (index,) = least_pvalues(
        sizes[None], dfs[None], sides, lambda _, rows: laws[rows[0]].sf_with_error(sizes[rows])
    )
    is_doubtful = pvalues[0, index] <= _OF_INTEREST and not estimates.is_known
    doubts = _notes_on_sizes(estimates.data.n, family.rows[index]) if is_doubtful else ()
    return WelchAnalysis(
        statistic=sizes[index],
        direction=None if sides == 1 else int(side_found(statistics[None], dfs[None], [index])[0]),
        law=laws[index],
        laws=laws,
        tail=(pvalues[0, index], errors[0, index]),
        notes=() if estimates.is_known else (_NOTE, *doubts, *estimates.notes),
        family=family,
        result_type=WelchResult,
        fields={
            "estimates": frozen_copy(values),
            "standard_errors": frozen_copy(family.divisors),
            "statistics": frozen_copy(statistics),
            "df": frozen_copy(dfs),
            "index": int(index),
            "_is_absolute": sides == 2,
        },
    )


def _notes_on_sizes(n: Any, contrast: Array) -> tuple[str, ...]:
    """A small group whose variance comes out low gets both a larger t and more freedom."""
    small, large = sorted([n[contrast < 0].sum(), n[contrast > 0].sum()])
    if not 0 < small <= _SMALL_GROUP or large < _LOPSIDED * small:
        return ()
    return (
        f"The deciding contrast sets {small:g} observations against {large:g}. The approximation "
        "can then make a small p-value too small, the more so the more contrasts there are.",
    )


def side_found(statistics: Array, dfs: Array, best: Any) -> Array:
    """For studies by rows: the sign of the `best` row, or 0 if another is its mirror image."""
    at = np.arange(len(statistics)), best
    is_mirror = np.isclose(-statistics, statistics[at][:, None], rtol=TIE, atol=0)
    is_mirror &= np.isclose(dfs, dfs[at][:, None], rtol=TIE, atol=0)
    return np.sign(statistics[at]) * ~is_mirror.any(axis=1)
