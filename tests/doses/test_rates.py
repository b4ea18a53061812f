"""Bands and doses for Poisson events and Poly-k rates, and the test behind every dose for rates."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import isocone as ic
from isocone.distributions.counts.melding import Melding
from isocone.distributions.counts.tally import Tally

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

COUNTS, EXPOSURE, X = np.array([2, 0, 3, 30]), np.array([2.5, 4, 1.5, 3]), [0, 1, 3, 10]
EVENTS = ic.Groups.from_events(COUNTS, EXPOSURE, x=X)


def test_events_take_exact_poisson_bounds_on_pooled_counts():
    band, tail = ic.confidence_band(EVENTS), 0.05 / 20
    assert stats.poisson.cdf(0, 4 * band.high[0]) == pytest.approx(tail)
    assert stats.poisson.sf(29, 3 * band.low[-1]) == pytest.approx(tail)
    assert band.at(11) == (band.low[-1], np.inf) and band.at(-1) == (0, band.high[0])
    assert "Poisson" in band.summary()


@pytest.mark.parametrize("order", ["increasing", "increasing&convex", "free"])
@pytest.mark.parametrize("simultaneous", [True, False])
def test_a_band_of_events_is_the_limit_of_rare_outcomes_in_any_unit(order, simultaneous):
    rare = ic.Groups.from_counts(COUNTS, EXPOSURE * 1e7, x=X)
    hours = ic.Groups.from_events(COUNTS, EXPOSURE * 1e-40, x=X)
    found = [
        np.multiply(ic.confidence_band(data, order, simultaneous=simultaneous).at(X), unit)
        for data, unit in ((EVENTS, 1), (hours, 1e-40), (rare, 1e7))
    ]
    assert found[0] == pytest.approx(found[1], rel=1e-7, abs=1e-9)
    assert found[0] == pytest.approx(found[2], rel=1e-5, abs=1e-6)


def test_morris_bounds_on_events_follow_their_definition():
    band = ic.confidence_band(EVENTS, simultaneous=False)

    def chance(rate):
        total = 1.0
        for j in range(3):
            distribution = stats.poisson(rate * EXPOSURE[j])
            total = distribution.sf(COUNTS[j]) + distribution.pmf(COUNTS[j]) * total
        return total

    assert chance(band.low[2]) == pytest.approx(0.025)
    assert stats.poisson.cdf(30, 3 * band.high[3]) == pytest.approx(0.025)


def test_lifetimes_are_counts_if_no_animal_dies_early_and_wider_if_some_do():
    group, event = np.repeat(X, 10), np.arange(40) % 10 < np.repeat([0, 1, 4, 8], 10)
    whole, early = (
        ic.Groups.from_lifetimes(event, np.where(np.arange(40) % 10 > 7, time, 104), group)
        for time in (104, 52)
    )
    counts = ic.Groups.from_counts([0, 1, 4, 8], 10, x=X)
    assert ic.confidence_band(whole).high == pytest.approx(ic.confidence_band(counts).high)
    doses = [ic.effective_dose(each, 0.1, between="linear") for each in (whole, counts, early)]
    assert doses[2].low < doses[0].low == pytest.approx(doses[1].low)
    band = ic.confidence_band(early, "free", simultaneous=False)
    assert band.high == pytest.approx(stats.beta.isf(0.025, [1, 2, 5, 9], [8.25, 7.25, 4.25, 0.25]))
    assert "approximate" in band.summary()


def test_a_sliver_of_an_animal_at_risk_does_not_upset_the_check_of_a_shape():
    event, time = [0, 0, 0, 0, 1, 0, 1, 1, 1, 1], [1, 1, 1, 1, 1, 0.1, 1, 1, 1, 1]
    data = ic.Groups.from_lifetimes(event, time, np.arange(10) // 2)
    assert 0.005 < ic.confidence_band(data, "concave").checks["order"].pvalue < 1


@pytest.mark.parametrize(("counts", "sizes"), [([0, 5], [20, 20]), ([3, 40], [9, 50])])
def test_melding_at_no_difference_is_fishers_test(counts, sizes):
    found = Melding(Tally(np.array(counts, float), np.array(sizes, float)), 0.01)
    fisher = stats.hypergeom.cdf(counts[0], sum(sizes), sum(counts), sizes[0])
    assert found.pvalue({0: -1.0, 1: 1.0}, 0.0) == pytest.approx(fisher, rel=1e-3)


@pytest.mark.parametrize("make", [ic.Groups.from_counts, ic.Groups.from_events])
def test_rates_that_break_a_curved_shape_warn(make):
    """The chord of a convex curve would put the lower bound far too high."""
    with pytest.warns(ic.AssumptionWarning, match="contradict the order"):
        found = ic.effective_dose(make([0, 30, 33, 35], 50, x=X), 0.1, "increasing&convex")
    deviance = ic.fit_means(found.data, "increasing&convex", method="likelihood").objective
    assert found.checks["order"].pvalue == pytest.approx(stats.chi2.sf(deviance, 2))
    assert ic.effective_dose(found.data, 0.1, "increasing&concave").checks["order"].passed
    with pytest.warns(ic.AssumptionWarning, match="against the order"):
        ic.effective_dose(make([35, 12, 3, 0], 50, x=X), 0.1, "increasing&convex")


def test_a_relative_change_in_events_inverts_the_exact_conditional_test():
    data = ic.Groups.from_events([12, 50], [3.0, 2.5])
    found = ic.effective_dose(data, 0.5, scale="relative", between="linear")
    shares = stats.binomtest(50, 62).proportion_ci(0.9)
    ratios = [share / (1 - share) * 3 / 2.5 for share in (shares.high, shares.low)]
    assert [found.low, found.high] == pytest.approx(0.5 / (np.array(ratios) - 1), rel=1e-4)


def test_a_bound_on_a_chord_is_where_the_melded_test_has_the_level():
    data = ic.Groups.from_counts([2, 6, 19], [40, 30, 25])
    share = ic.effective_dose(data, 0.3, scale="extra-risk", between="linear").high - 1
    control, below, above = stats.beta(3, 38), stats.beta(6, 25), stats.beta(19, 7)
    grid = np.linspace(0, 1, 401)
    needed = (0.3 + 0.7 * grid[:, None] - (1 - share) * grid) / share
    density = control.pdf(grid)[:, None] * below.pdf(grid) * above.cdf(needed)
    assert integrate.simpson(integrate.simpson(density, x=grid), x=grid) == pytest.approx(
        0.05, abs=5e-5
    )


def test_a_dose_for_rare_events_beside_a_large_control_keeps_its_level():
    """Distances to exact bounds, added in quadrature, miss here with a chance of 0.07."""
    sizes, rates, effect = [200, 10, 10], [0, 0.029, 0.086], 0.05
    dose = optimize.brentq(lambda x: np.interp(x, [0, 1, 2], rates) - effect, 1, 2)
    missed = 1.0
    for counts in itertools.product([0], range(4), range(5)):
        found = ic.effective_dose(ic.Groups.from_counts(counts, sizes), effect, between="linear")
        missed -= stats.binom.pmf(counts, sizes, rates).prod() * (found.high >= dose)
    assert 0.005 < missed < 0.05
