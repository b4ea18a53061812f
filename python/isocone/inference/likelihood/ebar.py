"""The likelihood ratio test when the covariance is known up to a factor."""

import math
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from isocone.checks import one_of
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.chibar.mixtures import EBarSquare
from isocone.errors import InputError
from isocone.estimates.covariance import Covariance, IndependentGroups
from isocone.fits.means import own_metric
from isocone.groups import Groups
from isocone.inference.likelihood.chibar import require_regular
from isocone.inference.likelihood.ratio import Setting, by_mixture, by_simulation
from isocone.inference.result import TestResult
from isocone.inference.ties import has_heavy_ties
from isocone.simulation import Simulation, SimulationOptions


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EBarResult(TestResult):
    """A `TestResult` with `variance`: the unknown factor, by maximum likelihood under the order."""

    variance: float

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"variance": self.variance}


def ebar_test(
    data: Groups,
    order: Any = "increasing",
    *,
    cov: Any = None,
    null: str = "equality",
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> EBarResult:
    """Bartholomew's E-bar-square test: the likelihood ratio when the variance is unknown.

    Parameters
    ----------
    data : Groups
        The scatter within the groups, if there is any, gives an independent estimate of the factor.
    order : restriction, or a list with one for each response
    cov : float or array_like, (p, p) or (k, p, p), optional
        Of one observation, up to an unknown factor. Several responses need it.
    null : {"equality", "order"}
        Test "every constraint is tight" against the order, or the order against anything.
    method : {"auto", "exact", "permutation", "moments"}
        ``"exact"`` mixes beta tails by exact weights, and ``"auto"`` simulates any weights that
        cannot be had so, and permutes ranks with heavy ties.
        ``"moments"`` is the beta law with the same two moments (Sasabuchi &
        Kulatunga 1985); its ``pvalue_error`` is its distance from the mixture.
    **sim
        By default 9,999 permutations, or 100,000 draws for the weights.

    Returns
    -------
    TestResult
        With ``variance``, the estimate of the factor under the order.

    Notes
    -----
    For ``null="equality"`` the statistic is the share of the total sum of squares about the null
    fit that the order explains. For ``null="order"`` it is Q / (Q + SSE), where Q is the sum of
    squares from the means to their fit.

    Examples
    --------
    >>> import isocone as ic
    >>> result = ic.ebar_test(ic.Groups.from_samples([1, 2, 3], [3, 4, 5]))
    >>> round(result.statistic, 6), round(result.pvalue, 6)
    (0.6, 0.035242)
    """
    setting = Setting(data, order, null)
    one_of(method, "method", ("auto", "exact", "permutation", "moments"))
    if method == "auto" and data.kind == "ranks" and has_heavy_ties(setting.data):
        method = "permutation"
    simulation = Simulation.from_options(sim, 9999 if method == "permutation" else WEIGHT_DRAWS)
    whole: IndependentGroups | None = None
    if cov is None:
        metric, unit = _own_shape(setting)
    else:
        (metric, whole), unit = setting.given_metric(cov), 1.0
    error_square, error_df = _error(setting.data, metric)
    split = setting.split(metric)
    total = split.explained + split.residual + error_square
    if null == "order" and not error_df:
        raise InputError(
            "null='order' needs an estimate of the variance from within the groups, and these "
            "data have none"
        )
    if not total:
        raise InputError(
            "the means fit the null hypothesis exactly and nothing varies within the groups, so "
            "there is no variance"
        )
    statistic = (
        split.explained / total
        if null == "equality"
        else split.residual / (split.residual + error_square)
    )

    if method == "permutation":
        if not (isinstance(metric, IndependentGroups) and len(metric.cov) == 1):
            raise InputError(
                "permutation needs observations with one covariance for all groups; use "
                "method='auto'"
            )
        law = setting.permutation_law("explained", simulation, metric.cov[0] * total)
        outcome = by_simulation(law, method, statistic)
    else:
        mixing = setting.mixing(metric, None if method == "exact" else simulation)
        df = error_df + (mixing.rank if null == "equality" else 0)
        mixture = EBarSquare(mixing.by_df(null), df, null=null)
        outcome = by_mixture(mixture, mixing, statistic)
        if method == "moments":
            beta = TwoMoments(mixture)
            pvalue = beta.sf(statistic)
            gap = abs(pvalue - outcome["pvalue"]) + outcome["pvalue_error"]
            outcome |= {"pvalue": pvalue, "pvalue_error": gap, "method": method, "_law": beta}
    variance = unit * (split.residual + error_square) / (setting.means.size + error_df)
    notes = ["On ranks the p-value is a large-sample approximation."] * (
        data.kind == "ranks" and method != "permutation"
    )
    return EBarResult(
        test="E-bar-square test",
        variance=variance,
        _make_fit=setting.fit_maker(whole, variance),
        **setting.described(*notes) | outcome,
    )


def _own_shape(setting: Setting) -> tuple[Covariance, float]:
    """The metric when no `cov` is given, and the variance that a factor of one stands for."""
    data = setting.data
    if math.isinf(data.df):
        other = "max_t_test or cochran_armitage_test" if data.kind == "counts" else "chibar_test"
        raise InputError(
            f"ebar_test is for an unknown variance, but that of these data is known; use {other}"
        )
    if data.n_responses > 1:
        raise InputError(
            "with several responses ebar_test needs cov, the covariance up to a factor; if it is "
            "unknown, use tbar_test"
        )
    if data.kind == "estimates":
        return require_regular(own_metric(data)), 1.0
    unit = (
        float(data._require_cov()[0, 0])
        if data.cov is not None and data.df
        else float(np.ptp(data.centred)) ** 2
    )
    unit = unit if 0 < unit < math.inf else 1.0
    return IndependentGroups(np.full((1, 1, 1), unit), setting.sizes), unit


def _error(data: Groups, metric: Covariance) -> tuple[float, float]:
    """The sum of squares within the groups, in the metric, and its degrees of freedom."""
    if data.kind == "estimates" and not math.isinf(data.df):
        return data.df, data.df
    if data.cov is None or not data.df or math.isinf(data.df):
        return 0.0, 0.0
    assert isinstance(metric, IndependentGroups)
    if len(metric.cov) == 1:
        square = data.df * np.trace(
            metric.whitener[0] @ np.atleast_2d(data.cov) @ metric.whitener[0].T
        )
    elif data.observations is None:
        raise InputError(
            "a cov for each group needs the observations, or a summary without sd and cov"
        )
    else:
        groups = np.split(data.observations - data.origin, np.cumsum(data.n)[:-1])
        parts = zip(groups, data.centred, metric.whitener, strict=True)
        square = sum(np.sum(((rows - mean) @ whitener.T) ** 2) for rows, mean, whitener in parts)
    if not square > 0:
        data._require_cov()
    return float(square), data.df * data.n_responses


class TwoMoments:
    """The atom at zero, and one beta law with the mean and variance of the rest of a mixture."""

    def __init__(self, mixture: EBarSquare) -> None:
        a = np.arange(1, len(mixture.weights)) / 2
        both = mixture.df / 2 + (a if mixture.null == "order" else 0.0)
        self.positive = float(mixture.weights[1:].sum())
        shares = mixture.weights[1:] / self.positive
        mean = shares @ (a / both)
        variance = shares @ (a * (a + 1) / (both * (both + 1))) - mean**2
        if not 1e-30 < variance < mean * (1 - mean):
            raise InputError(
                "there are too few degrees of freedom for a beta law; use method='exact'"
            )
        size = mean * (1 - mean) / variance - 1
        self.shapes = mean * size, (1 - mean) * size

    def sf(self, c: float) -> float:
        from scipy.special import betaincc

        return self.positive * float(betaincc(*self.shapes, c)) if c > 0 else 1.0

    def isf(self, alpha: float) -> float:
        from scipy.special import betainccinv

        return float(betainccinv(*self.shapes, min(1.0, alpha / self.positive)))
