"""The power of the likelihood ratio tests, by simulation with common random numbers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from isocone.checks import Array, one_of
from isocone.distributions.chibar.cones import Cone
from isocone.distributions.chibar.mixing import WEIGHT_DRAWS
from isocone.distributions.chibar.mixtures import ChiBarSquare, EBarSquare, Mixture
from isocone.distributions.chibar.tstar import TStar
from isocone.distributions.maxima.maximin import maximin_contrast
from isocone.distributions.monte_carlo import binomial_error
from isocone.errors import InputError
from isocone.estimates.covariance import IndependentGroups
from isocone.groups.moments import correlation
from isocone.inference.likelihood.kudo import PerlmanBound, orthant
from isocone.orders import Layout, as_orders
from isocone.simulation import Simulation

MAX_PERMUTED_OBSERVATIONS = 20_000
_PERMUTATIONS_PER_REJECTION = 50


def simulated_power(
    test: str,
    means: Array,
    n: Array,
    cov: Array,
    order: Any,
    x: Array | None,
    alpha: float,
    known_variance: bool,
    method: str | None,
    simulation: Simulation,
) -> tuple[Array, Array]:
    """The power and its standard error, for true `means` of shape (k, p) or (cases, k, p)."""
    sizes, cases = np.asarray(n, dtype=np.float64), means.reshape(-1, *means.shape[-2:])
    df = float(sizes.sum() - len(sizes))
    if test == "kudo":
        contrast = maximin_contrast(order, sizes, x=x) if len(sizes) > 1 else np.ones(1)
        cone, cases = orthant(len(cov)), (contrast @ cases)[:, None]
        metric = IndependentGroups(cov[None], np.array([1 / (contrast**2 @ (1 / sizes))]))
        test = "chibar" if known_variance else "perlman"
    else:
        listed = isinstance(order, list | tuple)
        orders = as_orders([each or "free" for each in order] if listed else order, len(cov))
        kept = [r for r, each in enumerate(orders) if each is not None]
        cone = Cone([orders[r] for r in kept], Layout(len(sizes), x, sizes))
        if not kept or not (
            len(sizes) > 1 if cone.signs else len(cone.rows.matrix) > cone.rows.equalities
        ):
            raise InputError(
                "the order puts no inequality on these groups, so there is nothing to test"
            )
        metric, cases = (
            IndependentGroups(cov[None], sizes).select(kept),
            np.ascontiguousarray(cases[:, :, kept]),
        )
    p = len(cone.orders)
    if test != "chibar" and known_variance:
        raise InputError(
            f"the test {test!r} is for an unknown variance; with known_variance use 'chibar'"
        )
    if test in ("tbar", "perlman") and df < p:
        raise InputError(
            f"the design leaves {df:g} error degrees of freedom for {p} response(s); raise n"
        )
    method = one_of(
        method or "auto",
        "method",
        ("auto", "permutation", "bound") if test == "tbar" else ("auto",),
    )

    if test == "tbar" and method != "bound":
        hits = np.array(
            [_permutation_rejections(cone, metric, case, alpha, simulation) for case in cases]
        )
        level_error = 0.0
    else:
        df *= p if test == "ebar" else 1
        thresholds = _critical_values(test, cone, metric, df, alpha, simulation)
        statistic = "explained" if test == "chibar" else test
        laws = (cone.simulated_law(metric, statistic, simulation, df, case) for case in cases)
        high, hits, low = np.array([law.hits(thresholds) for law in laws]).T
        level_error = (high - low) / (2 * simulation.draws)
    power = hits / simulation.draws
    error = np.hypot(binomial_error(power, simulation.draws), level_error)
    return power.reshape(means.shape[:-2])[()], error.reshape(means.shape[:-2])[()]


def _critical_values(
    test: str,
    cone: Cone,
    metric: IndependentGroups,
    df: float,
    alpha: float,
    simulation: Simulation,
) -> Array:
    """At the level `alpha`, between those at one error of the null law to either side."""
    null = replace(simulation.detached(), draws=WEIGHT_DRAWS, seed=simulation.seed ^ 1)
    law: Mixture | TStar
    if test == "perlman":
        return np.full(3, max(PerlmanBound(len(cone.orders), df).isf(alpha), 1e-300))
    if test == "tbar":
        if not cone.signs:
            raise InputError(
                "the T* bound holds only when every response is increasing or decreasing"
            )
        law = TStar(len(cone.orders), metric.weights, rng=null.seed, threads=null.threads)
    else:
        mixing = cone.mixing(metric, null)
        law = (
            ChiBarSquare(mixing.weights)
            if test == "chibar"
            else EBarSquare(mixing.weights, df + mixing.rank)
        )
        law._estimated_as(mixing)
    critical = law.isf(alpha)
    error = float(law.error(critical))
    sides = (
        law.isf(np.clip([alpha + error, alpha - error], 0, 1))
        if error > 1e-6 * alpha
        else [critical] * 2
    )
    return np.maximum([sides[0], critical, sides[1]], 1e-300)


def _permutation_rejections(
    cone: Cone, metric: IndependentGroups, means: Array, alpha: float, simulation: Simulation
) -> float:
    """Each study is tested by 50 / alpha permutations, cut short once the verdict is in."""
    if not cone.tight_means_equal:
        raise InputError(
            "permutation can test only the null hypothesis of equal means; use the test 'chibar' "
            "or 'ebar'"
        )
    sizes = metric.weights
    if sizes.sum() > MAX_PERMUTED_OBSERVATIONS or (sizes % 1).any():
        raise InputError(
            "the power of a permutation test needs whole group sizes, "
            f"{MAX_PERMUTED_OBSERVATIONS:,} observations at most; for larger studies the test "
            "'chibar' has nearly the same power"
        )
    sd, rule = (
        metric.sd[0],
        (math.ceil(_PERMUTATIONS_PER_REJECTION / alpha) - 1, _PERMUTATIONS_PER_REJECTION - 1),
    )
    population = (means - means[0]) / sd, correlation(metric.cov[0])
    return float(
        simulation.run(
            "simulate_permutation_power",
            (cone.for_kernels(sizes, metric.cov[0]), population, rule),
            1,
            chunk=16,
        )[0]
    )
