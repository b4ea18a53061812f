"""The likelihood ratio tests of an order on a model's coefficients."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isocone.checks import probability
from isocone.data.groups import Groups
from isocone.distributions.chibar.mixing import Mixing, mixing_of
from isocone.distributions.chibar.mixtures import ChiBarSquare, EBarSquare, Null, with_errors
from isocone.distributions.chibar.structure import Pieces
from isocone.distributions.null import Derived, Doubled, NullDistribution
from isocone.errors import InputError
from isocone.inference.assumptions.check import Checks
from isocone.inference.question import Call
from isocone.inference.result import TestResult, headline, titled
from isocone.lazy import cached_property
from isocone.models.scoring import Optimum, whitened_rows
from isocone.orders.cone import Rows
from isocone.read.models import Scale
from isocone.report.base import Result, panels_of, report_of
from isocone.report.content import Panel, PValue, Report
from isocone.report.words import with_draws
from isocone.simulation import Simulation
from isocone.storage.documents import stored

# Two fits that are closer than this, in squared standard errors, count as one. That matters because
# each null distribution has an atom at zero.
_SAME_FIT = 1e-11


@dataclass(frozen=True, eq=False)
class LogRatio(Derived):
    """The null distribution of ``-count * log(1 - share)``, given that of the share."""

    count: float

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return self.distribution.sf_with_error(-np.expm1(-c / self.count))

    def isf(self, alpha: Any) -> Any:
        return -self.count * np.log1p(-self.distribution.isf(alpha))


@dataclass(frozen=True, eq=False)
class Studentised(Derived):
    """The null distribution of ``df * share / (1 - share)``, given that of the share."""

    df: float

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        return self.distribution.sf_with_error(c / (c + self.df))

    def isf(self, alpha: Any) -> Any:
        share = self.distribution.isf(alpha)
        return self.df * share / (1 - share)


@stored("model null distribution")
@dataclass(frozen=True)
class Reference:
    """The plain values that determine the null distribution.

    `count` is the number of observations of a normal model, and None for any other.
    """

    mixing: Mixing
    null: Null
    df: float
    count: float | None
    sides: int

    def distribution(self) -> NullDistribution:
        """Returns the null distribution.

        If either order is the null hypothesis, both must be rejected, so the tail is not doubled.
        """
        distribution = self._of_one_side()
        return (
            Doubled(distribution) if self.sides == 2 and self.null == "equality" else distribution
        )

    def _of_one_side(self) -> NullDistribution:
        """Returns the null distribution of the one-sided test."""
        mixing, weights = self.mixing, self.mixing.by_df(self.null)
        if math.isinf(self.df):
            return with_errors(ChiBarSquare(weights), mixing)
        if self.count is None:
            shares = with_errors(EBarSquare(weights, self.df, null="order"), mixing)
            return Studentised(shares, self.df)
        df = self.df + (mixing.rank if self.null == "equality" else 0)
        return LogRatio(with_errors(EBarSquare(weights, df, null=self.null), mixing), self.count)

    @property
    def method(self) -> str:
        if self.mixing.simulation:
            return "simulated-weights"
        return "asymptotic" if self.count is None else "exact"


def mixing_at(optimum: Optimum, rows: Rows, null: Null, simulation: Simulation) -> Mixing:
    """Returns the mixing weights of the cone, from the information at this optimum."""
    pieces = Pieces()
    pieces.add_rows(whitened_rows(rows.matrix, optimum.root), rows.equalities)
    mixing = mixing_of(pieces, simulation)
    if len(mixing.by_df(null)) == 1:
        raise InputError(
            "the order holds only equalities, so it is its own null hypothesis",
            remedy="test it with null='order'",
            argument="null",
        )
    return mixing


def likelihood_ratio(inner: Optimum, outer: Optimum, scale: Scale, count: float | None) -> float:
    """Returns the statistic that compares two nested fits, which is 0 if they are the same."""
    gap = inner.deviance - outer.deviance
    distance = float(np.sum((outer.root @ (inner.coefficients - outer.coefficients)) ** 2))
    if min(gap, distance) <= _SAME_FIT * scale.value:
        return 0.0
    return gap / scale.value if count is None else count * math.log1p(gap / outer.deviance)


@stored("model test")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelTest(TestResult):
    """A `TestResult` whose `fit` is the `ModelFit`, and whose `data` are the free coefficients.

    Attributes
    ----------
    weights : ndarray
        Of the mixture, from 0 degrees of freedom up.
    df : float
        Of the scale; infinite if it is known.

    References
    ----------
    Silvapulle & Sen (2005).
    """

    _fit: Result
    _reference: Reference

    @property
    def fit(self) -> Any:
        return self._fit

    @property
    def sides(self) -> int:
        return self._reference.sides

    @cached_property
    def checks(self) -> Checks:
        """Those of groups do not apply. Doubts about the model are among the `notes`."""
        return {}

    @property
    def weights(self) -> Any:
        return self._reference.mixing.by_df(self._reference.null)

    @property
    def df(self) -> float:
        return self._reference.df

    def critical_value(self, alpha: float) -> float:
        return float(self._reference.distribution().isf(probability(alpha, "alpha")))

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | self._named("weights", "df")

    def _report(self) -> Report:
        return replace(
            report_of(self._fit),
            title=self.test,
            setting=[("Null hypothesis", self.null_hypothesis), ("Alternative", self.alternative)],
            findings=[
                ("Likelihood ratio", self.statistic),
                ("p-value", PValue(self.pvalue, self.pvalue_error)),
                *self._side_found(self.direction),
                ("Degrees of freedom of the scale", self.df if self.df < math.inf else "known"),
                ("Method", with_draws(self.method, self.n_resamples, self.seed)),
            ],
            notes=self.notes,
        )

    def _side_found(self, direction: int) -> list[tuple[str, Any]]:
        words = {1: "the order as given", -1: "its mirror image", 0: "neither"}
        return [("Side found", words[direction])] if self.sides == 2 else []

    def _panels(self) -> list[Panel]:
        return titled(panels_of(self._fit), headline(self))


def concluded(
    fit: Result,
    direction: int,
    data: Groups,
    statistic: float,
    reference: Reference,
    hypotheses: tuple[str, str],
    notes: tuple[str, ...],
) -> ModelTest:
    """Returns the test's result, with the p-value of the statistic."""
    pvalue, error = reference.distribution().sf_with_error(statistic)
    simulation = reference.mixing.simulation
    call = Call(
        "likelihood-ratio", [], "auto", {"null": reference.null}, simulation or Simulation(0, 0)
    )
    return ModelTest(
        name=call.name,
        test="Likelihood ratio test of a model's coefficients",
        statistic=statistic,
        pvalue=float(pvalue),
        pvalue_error=float(error),
        method=reference.method,
        null_hypothesis=hypotheses[0],
        alternative=hypotheses[1],
        direction=direction,
        data=data,
        seed=simulation.seed if simulation else None,
        n_resamples=simulation.draws if simulation else None,
        notes=notes,
        _call=call,
        _fit=fit,
        _reference=reference,
    )
