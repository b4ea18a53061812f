"""One-sided tests of a mean vector."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from isocone.checks import Array, finite_floats
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.chibar.mixtures import ChiBarSquare
from isocone.distributions.maxima.maximin import maximin_contrast
from isocone.distributions.tails import invert
from isocone.errors import InputError
from isocone.estimates.covariance import IndependentGroups
from isocone.fits.means import fit_groups, layout_of, own_metric
from isocone.groups import Groups, require_groups
from isocone.inference.likelihood.ratio import (
    NO_CORRELATIONS,
    by_mixture,
    has_correlations,
    split_means,
)
from isocone.inference.result import TestResult
from isocone.matrices import checked_cov
from isocone.orders import Layout, Linear
from isocone.simulation import Simulation, SimulationOptions

_BOUND = "The p-value is Perlman's upper bound, which holds for every covariance."


def orthant(p: int) -> Cone:
    return Cone([Linear([[1.0]])] * p, Layout(1))


@dataclass(frozen=True)
class PerlmanBound:
    """The greatest tail of Perlman's statistic over all covariances."""

    p: int
    df: float

    def sf(self, c: float) -> float:
        from scipy.special import betainc

        rest = (self.df - self.p + 1) / 2
        tails = [betainc(rest, j / 2, 1 / (1 + c)) for j in (self.p - 1, self.p) if j]
        return float(sum(tails) / 2) if c > 0 else 1.0

    def isf(self, alpha: float) -> float:
        return float(invert(self.sf, alpha, self.p / self.df))


def kudo_test(
    data: Groups, *, cov: Any = None, contrast: Any = None, **sim: Unpack[SimulationOptions]
) -> TestResult:
    """Test that a mean vector is zero, against no component being negative and some positive.

    Parameters
    ----------
    data : Groups
        One group, unless `contrast` is given.
    cov : float or array_like, (p, p) or (k, p, p), optional
        Of one observation, if it is known. By default the data's own, known or estimated.
    contrast : array_like of k coefficients, or "maximin", optional
        Combines the groups first, which is the test of Nomakuchi & Shi (1988). ``"maximin"`` is the
        best contrast for an increasing trend.
    **sim
        For the weights of more than 16 correlated responses; by default 100,000 draws.

    Returns
    -------
    TestResult
        Its ``fit`` is that of the one mean vector.

    Notes
    -----
    With a known covariance this is Kudô's (1963) chi-bar-square test. With an estimated one it is
    Perlman's (1969): the statistic is E / (1 + R), where E and R are the squared lengths of the fit
    and of the residual in the metric of the scatter matrix, and the p-value is his bound.

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([[1.0, -0.5]], n=[4], sd=[1, 1], df=float("inf"))
    >>> ic.kudo_test(data)
    TestResult("Kudô's test", statistic=4, pvalue=0.05658, method='exact')
    """
    k, p = require_groups(data).n_groups, data.n_responses
    simulation = Simulation.from_options(sim, WEIGHT_DRAWS)
    if data.kind in ("ranks", "counts"):
        raise InputError(f"kudo_test is for normal measurements, not {data.kind}; use max_t_test")
    coefficients = _coefficients(data, contrast)
    centred = abs(coefficients.sum()) <= 1e-12 * np.abs(coefficients).sum()
    mean = coefficients @ data.centred + (0.0 if centred else coefficients.sum() * data.origin)
    if data.estimate_cov is not None:
        if cov is not None:
            raise InputError("estimates bring their own covariance; leave cov out")
        spread = np.atleast_2d(coefficients @ data.estimate_cov @ coefficients)
    else:
        each = own_metric(data).cov if cov is None else checked_cov(cov, k, p)
        spread = np.sum((coefficients**2 / layout_of(data).masses())[:, None, None] * each, axis=0)
    cone, metric = orthant(p), IndependentGroups(checked_cov(spread, 1, p), np.ones(1))
    split = split_means(mean[None], metric, cone)

    if cov is not None or math.isinf(data.df):
        mixing = cone.mixing(metric, simulation)
        name, fields = (
            "Kudô's test",
            by_mixture(ChiBarSquare(mixing.weights), mixing, split.explained),
        )
    else:
        if not has_correlations(data):
            raise InputError(NO_CORRELATIONS)
        law, statistic = PerlmanBound(p, data.df), split.explained / (data.df + split.residual)
        name, pvalue = "Perlman's test", law.sf(statistic)
        fields = {
            "statistic": statistic,
            "pvalue": pvalue,
            "pvalue_error": 1e-13 * pvalue,
            "_law": law,
        }
        fields |= {"method": "bound", "notes": (_BOUND,)} if p > 1 else {"method": "exact"}
    subject = "mean" if contrast is None else "contrast"
    one = Groups.from_summary(
        mean.reshape(1, *data.means.shape[1:]),
        [1],
        cov=spread[None],
        df=math.inf,
        labels=[subject],
        responses=data.responses,
    )
    return TestResult(
        test=name if contrast is None else "Nomakuchi and Shi's test",
        null_hypothesis=f"the {subject} is zero in every response",
        alternative=f"the {subject} is negative in no response, and positive in some",
        data=data,
        _make_fit=partial(fit_groups, one, cone.orders, metric),
        **fields,
    )


def _coefficients(data: Groups, contrast: Any) -> Array:
    k = data.n_groups
    if contrast is None:
        if k > 1:
            raise InputError(
                f"kudo_test takes one group, but there are {k}; give a contrast, such as 'maximin'"
            )
        return np.ones(1)
    if isinstance(contrast, str):
        if contrast != "maximin":
            raise InputError(f"contrast must be 'maximin' or {k} coefficients, not {contrast!r}")
        return maximin_contrast("increasing", layout_of(require_groups(data, 2)).masses())
    coefficients = finite_floats(contrast, "contrast", 1)
    if len(coefficients) != k or not coefficients.any():
        raise InputError(
            f"contrast must hold one coefficient for each of the {k} groups, not all zero"
        )
    largest = np.abs(coefficients).max()
    return coefficients if 1e-50 < largest < 1e50 else coefficients / largest
