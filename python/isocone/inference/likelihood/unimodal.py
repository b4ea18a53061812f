"""E-bar-square for means that rise and then fall, with a peak that is searched for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from isocone.checks import Array
from isocone.data.groups import kind_of
from isocone.data.kinds.base import USE_AUTO
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts, require_count
from isocone.distributions.monte_carlo import drawn_in_numpy, generators, shuffled_means
from isocone.distributions.null import NullDistribution
from isocone.distributions.tails import invert, points
from isocone.errors import InputError
from isocone.fits.covariance import IndependentGroups
from isocone.fits.isotonic import isotonic_regression
from isocone.inference.analysis import Analysis
from isocone.inference.means import fit_groups, fit_means
from isocone.inference.question import Question
from isocone.orders import Order
from isocone.phrases import argument, phrase
from isocone.simulation import Job, Simulation

_DRAWS, _CHUNK = 100_000, 4096
_BINS = 512


def _explained(means: Array, weights: Array) -> tuple[Array, Array]:
    """Returns the centred sums of squares of each row's unimodal fit, and of the row."""
    centred = means - (means @ weights / weights.sum())[:, None]
    fit = isotonic_regression(centred, weights=weights, order="unimodal", axis=1, threads=1)
    return fit.fitted**2 @ weights, centred**2 @ weights


def _binned_shares(weights: Array, job: Job) -> Array:
    """Returns for each chunk the counts and the sums, by bin, of the shares that a fit explains."""

    def rows() -> Iterator[Any]:
        for rng, count in generators(job):
            noise = rng.standard_normal((count, len(weights))) / np.sqrt(weights)
            shares = np.divide(*_explained(noise, weights))
            bins = (shares * _BINS + 1e-9).astype(np.intp)
            yield np.bincount(bins, minlength=_BINS + 1)
            yield np.bincount(bins, shares, _BINS + 1)

    return np.concatenate([*rows()], dtype=float)


@dataclass(frozen=True, eq=False)
class UnimodalEBar(NullDistribution):
    """The null distribution of the largest E-bar-square over all the peaks.

    The statistic is the share of the total sum of squares that lies between the groups, times the
    share of that which the fit explains. The two are independent, and the first has a beta
    distribution. So only the second is simulated, and small p-values keep their accuracy.
    """

    shares: Array
    counts: Array
    rank: int
    df: float
    simulation: Simulation

    @classmethod
    def simulated(cls, weights: Array, df: float, simulation: Simulation) -> Self:
        width = 2 * (_BINS + 1)
        counts, sums = simulation.run(_binned_shares, (weights,), width, _CHUNK).reshape(2, -1)
        # One more draw that fits perfectly keeps the tail from falling short where none has.
        counts[-1], sums[-1] = counts[-1] + 1, sums[-1] + 1
        met = sums > 0
        shares = np.minimum(sums[met] / counts[met], 1.0)
        return cls(shares, counts[met], len(weights) - 1, df, simulation.detached())

    @property
    def method(self) -> str:
        return "monte-carlo"

    @property
    def _simulation(self) -> Simulation:
        return self.simulation

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        from scipy.special import betainc

        between = points(c, "c")[..., None] / self.shares
        if self.df:
            tails = betainc(self.df / 2, self.rank / 2, 1 - between.clip(0, 1))
        else:
            tails = (between <= 1 + 1e-9).astype(float)
        draws = self.counts.sum()
        mean = tails @ self.counts / draws
        # Relative to the mean, because the square of a tiny probability underflows.
        gaps = tails / np.where(mean > 0, mean, 1.0)[..., None] - 1
        return mean[()], (mean * np.sqrt(gaps**2 @ self.counts) / draws)[()]

    def isf(self, alpha: Any) -> Any:
        return invert(lambda c: float(self.sf_with_error(c)[0]), alpha, 1 / (1 + self.df))


def _permuted(values: Array, sizes: Array, total: float, rng: Any, count: int) -> Array:
    return _explained(shuffled_means(values, sizes, rng, count)[..., 0], sizes)[0] / total


def _runs_against_the_rest(order: Order, dispersion: Dispersion) -> Contrasts:
    """Returns the corners of every umbrella: a run of groups, pooled, against all the others."""
    k = dispersion.size
    require_count(k * (k + 1) // 2 - 1)
    ends = np.delete(np.transpose(np.triu_indices(k)), k - 1, axis=0)
    is_inside = (ends[:, :1] <= np.arange(k)) & (np.arange(k) <= ends[:, 1:])
    inside, outside = (each * dispersion.weights for each in (is_inside, ~is_inside))
    rows = inside / inside.sum(axis=1)[:, None] - outside / outside.sum(axis=1)[:, None]
    return Contrasts(rows, dispersion)


def _require_plain(question: Question) -> None:
    fixed = phrase("fix the peak with {}", argument("order", "umbrella:LABEL"))
    if len(question.kept) > 1 or question.order_is_null:
        raise InputError(
            "a peak can be searched for only in one response, and against equal means",
            remedy=fixed,
            argument="order",
        )
    if question.method not in ("auto", "permutation"):
        problem = "{} does not allow for the search for a peak"
        raise InputError(
            phrase(problem, argument("method", question.method)),
            remedy=phrase("{}, or {}", USE_AUTO, fixed),
            argument="method",
        )


def _by_contrasts(question: Question, result_type: Any) -> Analysis:
    analysis = Analysis.of(question.tested.compare(question, _runs_against_the_rest), result_type)
    analysis.title = "Max-t test of every run of groups, in place of E-bar-square"
    fitted = fit_means(question.tested_groups, question.order).fitted
    analysis.fields = {"peak": question.data.labels[int(fitted.argmax())]}
    return analysis


def analyse_unimodal(question: Question, result_type: Any) -> Analysis:
    """Returns the likelihood ratio test or, where that cannot serve, one of contrasts."""
    _require_plain(question)
    tested, cov = question.tested, question.options["cov"]
    if not tested.pools or tested.variance_follows_mean or (tested.is_known and cov is None):
        return _by_contrasts(question, result_type)
    if cov is None:
        metric, unit = tested.covariance_and_unit()
    else:
        metric, unit = kind_of(question.data).given_covariance(cov).select(question.kept), 1.0
    is_permuted = question.method == "permutation" or tested.is_coarse
    if not isinstance(metric, IndependentGroups) or (is_permuted and tested.sample is None):
        return _by_contrasts(question, result_type)
    weights, means = metric.weights / metric.cov[:, 0, 0], tested.centred[:, 0]
    within, df = tested.error_square(metric)
    (explained,), (between,) = _explained(means[None], weights)
    if not (total := between + within):
        raise InputError("every observation is the same, so there is no variance")
    distribution: NullDistribution
    if is_permuted:
        if len(metric.cov) > 1:
            raise InputError("permutation needs one variance for all groups", remedy=USE_AUTO)
        rows = tested.exchangeable_rows()[0]
        draw = partial(_permuted, rows, tested.layout.masses(), float(np.sum(rows**2)))
        distribution = drawn_in_numpy(draw, question.simulation(), 1 / len(rows))
    else:
        simulation, shape = question.simulation(_DRAWS), (weights / weights.max()).round(12)
        key = UnimodalEBar, shape.tobytes(), simulation.detached()
        make = partial(UnimodalEBar.simulated, shape, df, simulation)
        distribution = replace(tested.allocation.once(key, (), make), df=df)
    fitted = isotonic_regression(means, weights=weights, order="unimodal").fitted
    variance = unit * (total - explained) / (len(means) + df)
    return Analysis(
        statistic=explained / total,
        distribution=distribution,
        notes=(tested.caveat,) if tested.caveat and not is_permuted else (),
        make_fit=partial(fit_groups, question.tested_groups, question.orders, metric, variance),
        result_type=result_type,
        fields={"_variance": variance, "peak": question.data.labels[int(fitted.argmax())]},
    )
