"""Tests for several responses whose covariance is unknown."""

import math
from dataclasses import dataclass
from typing import Any, Unpack

from isocone.checks import one_of
from isocone.distributions.chibar.tstar import TStar
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.estimates.covariance import IndependentGroups
from isocone.groups import Groups
from isocone.inference.likelihood.determinant import least_scatter
from isocone.inference.likelihood.ratio import (
    NO_CORRELATIONS,
    Fields,
    Setting,
    by_simulation,
    has_correlations,
)
from isocone.inference.result import TestResult
from isocone.simulation import Simulation, SimulationOptions

_BOUND = (
    "The p-value is an upper bound that holds for every covariance, and is often far too large."
)
_BOOTSTRAP = (
    "The bootstrap takes the estimated covariance for the true one; the stated error leaves this "
    "approximation out."
)


def tbar_test(
    data: Groups,
    order: Any = "increasing",
    *,
    method: str = "auto",
    statistic: str = "trace",
    **sim: Unpack[SimulationOptions],
) -> TestResult:
    """The T-bar-square test of Sasabuchi, Tanaka & Tsukamoto (2003), for an unknown covariance.

    Parameters
    ----------
    data : Groups
    order : restriction, or a list with one for each response
    method : {"auto", "permutation", "bound", "bootstrap"}
        ``"auto"`` permutes when the observations are at hand and the null is equal means, and else
        takes the paper's bound T*, which holds for simple orders and is very conservative. The
        parametric ``"bootstrap"`` serves any order, but is approximate.
    statistic : {"trace", "determinant"}
        ``"determinant"`` is the likelihood ratio itself, as -2 log(ratio), and needs permutation.
    **sim
        By default 9,999 draws, or 200,000 for the bound.

    Returns
    -------
    TestResult

    Notes
    -----
    The trace statistic is the sum over groups of ``n (m - m0)' inv(S) (m - m0)``, where S is the
    scatter within the groups, not divided by its degrees of freedom, and m and m0 are the fits
    under the order and the null. The determinant is not convex in the means. Unless the first
    minimum is provably the least, 62 starts are tried, alike in every permutation, so the p-value
    is valid even if all of them miss. Its ``fit`` leaves out free responses.

    Examples
    --------
    >>> import isocone as ic
    >>> skulls = ic.datasets.load("skulls")
    >>> result = ic.tbar_test(skulls, ["increasing", "decreasing", "decreasing", "increasing"])
    >>> round(result.statistic, 4), result.pvalue, result.method
    (0.4723, 0.0001, 'permutation')
    """
    setting = Setting(data, order)
    one_of(statistic, "statistic", ("trace", "determinant"))
    method = _choose(
        setting, one_of(method, "method", ("auto", "permutation", "bound", "bootstrap")), statistic
    )
    simulation = Simulation.from_options(sim)
    if math.isinf(data.df):
        raise InputError(
            "tbar_test is for an unknown covariance, but that of these data is known; use "
            "chibar_test"
        )
    if not has_correlations(setting.data):
        raise InputError(NO_CORRELATIONS)
    scatter = setting.data.df * setting.data._require_cov()
    if statistic == "determinant":
        return _likelihood_ratio(setting, scatter, simulation)
    if not setting.cone.signs and setting.cone.rows.equalities == len(setting.cone.rows.matrix):
        raise InputError("the order holds only equalities, so it is its own null hypothesis")
    metric = IndependentGroups(scatter[None], setting.sizes)
    observed = setting.split(metric).explained
    if method == "permutation":
        fields = setting.described() | by_simulation(
            setting.permutation_law("trace", simulation, scatter), method, observed
        )
    elif method == "bootstrap":
        law = setting.cone.simulated_law(metric, "tbar", simulation, data.df)
        fields = setting.described(_BOOTSTRAP) | by_simulation(law, method, observed)
    else:
        bound = TStar(len(scatter), setting.sizes, df=data.df, **sim)
        fields = setting.described(*[_BOUND] * (len(scatter) > 1)) | _by_bound(bound, observed)
    return TestResult(test="T-bar-square test", _make_fit=setting.fit_maker(), **fields)


def _choose(setting: Setting, method: str, statistic: str) -> str:
    if method == "auto":
        permutable = setting.data.observations is not None and setting.is_exchangeable
        method = "permutation" if permutable or statistic == "determinant" else "bound"
    if method != "permutation" and (statistic == "determinant" or setting.data.kind == "ranks"):
        subject = "statistic='determinant' is" if statistic == "determinant" else "ranks are"
        raise InputError(f"{subject} calibrated by method='permutation' only")
    if method == "permutation" and not setting.is_exchangeable:
        raise InputError(
            "permutation can test only the null hypothesis of equal means; for this order use "
            "statistic='trace' with method='bootstrap', which is approximate"
        )
    if method == "bound" and not setting.cone.signs:
        raise InputError(
            "the T* bound holds only when every response is increasing or decreasing; permutation "
            "needs the observations and a null of equal means; method='bootstrap' serves any "
            "order, but is approximate"
        )
    return method


def _by_bound(law: TStar, observed: float) -> Fields:
    return {
        "statistic": observed,
        "pvalue": float(law.sf(observed)),
        "pvalue_error": float(law.error(observed)),
        "method": "bound",
        "seed": law.seed,
        "n_resamples": law.n_resamples,
        "_law": law,
    }


@dataclass(frozen=True)
class _Multiple:
    """The law of a constant times a simulated statistic."""

    law: SimulatedLaw
    factor: float

    def isf(self, alpha: float) -> float:
        return self.factor * self.law.isf(alpha)


def _likelihood_ratio(setting: Setting, scatter: Any, simulation: Simulation) -> TestResult:
    law = setting.permutation_law("determinant", simulation, scatter)
    best, log_ratio = least_scatter(setting.cone, setting.means, scatter)
    log_ratio = log_ratio if log_ratio > 1e-14 else 0.0
    total = float(setting.sizes.sum())
    fields = setting.described() | by_simulation(law, "permutation", log_ratio)
    fields |= {"statistic": total * log_ratio, "_law": _Multiple(fields["_law"], total)}
    tested = Setting(setting.data, setting.orders)
    make_fit = tested.fit_maker(IndependentGroups(best[None] / total, setting.sizes), best / total)
    return TestResult(test="Likelihood ratio test", _make_fit=make_fit, **fields)
