"""The likelihood ratio test when the covariance is known."""

import math
from typing import Any, Unpack

import numpy as np

from isocone.checks import one_of
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.chibar.mixtures import ChiBarSquare
from isocone.distributions.chibar.structure import row_space
from isocone.errors import InputError, warn_inaccurate
from isocone.estimates.covariance import CorrelatedGroups, Covariance, IndependentGroups
from isocone.estimates.proportions import null_variances
from isocone.fits.means import own_metric
from isocone.groups import Groups
from isocone.inference.likelihood.ratio import Setting, by_mixture, by_simulation
from isocone.inference.result import TestResult
from isocone.simulation import Simulation, SimulationOptions

_SHORTCUTS = ("ignore-correlation", "independence-null")
_METHODS = ("auto", "exact", "monte-carlo", *_SHORTCUTS)
_FEW_EVENTS = 5


def chibar_test(
    data: Groups,
    order: Any = "increasing",
    *,
    cov: Any = None,
    null: str = "equality",
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> TestResult:
    """The chi-bar-square test: the likelihood ratio for an order when the covariance is known.

    Parameters
    ----------
    data : Groups
    order : restriction, or a list with one for each response
    cov : float or array_like, (p, p) or (k, p, p), optional
        Of one observation. By default the data's own, which must then be known (``df=inf``).
    null : {"equality", "order"}
        Test "every constraint is tight" against the order, or the order against anything.
    method : str
        ``"exact"`` mixes chi-square tails by exact weights, and ``"auto"`` simulates any weights
        that cannot be had so. ``"monte-carlo"`` simulates the statistic (Test 3 in Kulatunga's
        review). ``"ignore-correlation"`` (Test 1) and ``"independence-null"`` (Test 2) use the law
        for uncorrelated responses; they reject too often under positive correlation, and warn.
    **sim
        By default 100,000 draws.

    Returns
    -------
    TestResult

    Examples
    --------
    >>> import isocone as ic
    >>> data = ic.Groups.from_summary([0, 1, 2], n=[2, 2, 2], sd=1, df=float("inf"))
    >>> ic.chibar_test(data)
    TestResult('Chi-bar-square test', statistic=4, pvalue=0.04531, method='exact')
    """
    setting = Setting(data, order, null)
    one_of(method, "method", _METHODS)
    simulation = Simulation.from_options(sim, WEIGHT_DRAWS)
    notes: list[str] = []
    whole: IndependentGroups | None = None
    if cov is not None:
        metric: Covariance
        metric, whole = setting.given_metric(cov)
    elif data.kind == "counts":
        metric = _metric_of_counts(setting)
        notes.append("For proportions the p-value is a large-sample approximation.")
    elif math.isinf(data.df):
        metric = require_regular(own_metric(setting.data))
    else:
        other = "ebar_test" if setting.data.n_responses == 1 else "tbar_test"
        raise InputError(
            f"chibar_test needs a known covariance, but the data's is estimated on {data.df:g} "
            f"degrees of freedom; use {other}, or pass cov if you do know it"
        )

    law_metric = metric
    if method in _SHORTCUTS:
        if not isinstance(metric, IndependentGroups):
            raise InputError(f"method={method!r} is for independent groups; use method='auto' here")
        notes += _caution(setting, metric, method)
        law_metric = metric.without_correlation()
        if method == "ignore-correlation":
            metric, whole = (
                law_metric,
                (whole or _as_metric(own_metric(data))).without_correlation(),
            )
    split = setting.split(metric)
    statistic = split.explained if null == "equality" else split.residual
    if method == "monte-carlo":
        law = setting.cone.simulated_law(
            metric, "explained" if null == "equality" else "residual", simulation
        )
        outcome = by_simulation(law, method, statistic)
    else:
        mixing = setting.mixing(law_metric, None if method == "exact" else simulation)
        outcome = by_mixture(ChiBarSquare(mixing.by_df(null)), mixing, statistic)
        outcome["method"] = method if method in _SHORTCUTS else outcome["method"]
    fields = setting.described(*notes) | outcome
    return TestResult(test="Chi-bar-square test", _make_fit=setting.fit_maker(whole), **fields)


def require_regular(metric: Covariance) -> Covariance:
    if isinstance(metric, CorrelatedGroups) and metric.is_singular:
        raise InputError(
            "the covariance of the estimates is not positive definite, so there is no likelihood "
            "ratio; max_t_test allows zero variances"
        )
    return metric


def _as_metric(metric: Covariance) -> IndependentGroups:
    assert isinstance(metric, IndependentGroups)
    return metric


def _caution(setting: Setting, metric: IndependentGroups, method: str) -> list[str]:
    if metric.is_diagonal:
        return []
    signs = setting.cone.signs
    conservative = (
        signs
        and setting.null == "equality"
        and (np.triu(metric.cov * np.outer(signs, signs), 1) <= 0).all()
    )
    if not conservative:
        warn_inaccurate(
            f"method={method!r} is too liberal when responses are positively correlated in the "
            "direction of their orders: the p-value may be far too small; use method='auto'"
        )
    return [
        "The p-value is that for uncorrelated responses; its stated error leaves this "
        "approximation out."
    ]


def _metric_of_counts(setting: Setting) -> IndependentGroups:
    data = setting.data
    if setting.null == "order":
        data._require_cov()
        margin = 0.5 / setting.sizes.sum()
        rates = setting.fit_maker()().fitted.clip(margin, 1 - margin)
        variances = rates * (1 - rates)
    else:
        basis = np.ones((data.n_groups, 1))
        if not setting.cone.tight_means_equal:
            span = row_space(setting.cone.rows.matrix)
            basis = np.eye(data.n_groups) - span.T @ span
        variances = null_variances(data, basis) * setting.sizes
    rarer = 0.5 - np.sqrt((0.25 - variances).clip(0))
    if (rarer * setting.sizes).min() < _FEW_EVENTS:
        warn_inaccurate(
            f"a group expects fewer than {_FEW_EVENTS} of the rarer outcome, so the "
            "chi-bar-square law may be far off; max_t_test and cochran_armitage_test are valid "
            "for a monotone trend"
        )
    return IndependentGroups(variances.reshape(-1, 1, 1), setting.sizes)
