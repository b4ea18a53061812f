"""The distribution of the largest absolute t statistic, against dense quadrature and simulation."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import isocone as ic
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import against_control, changepoints, top_runs
from isocone.distributions.maxima.maximum import MaximumDistribution

RISE = ic.Shape("increasing")

legendre = cache(special.roots_legendre)


def rule(count, low, high):
    nodes, weights = legendre(count)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def bell(x, sd=1.0):
    return np.exp(-((x / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))


def inside_chain(correlation, order, low, high, count):
    """P(low < Z < high) on a full tensor grid, for a Markov sequence of this order."""
    grids, mass = [], np.ones(())
    for j in range(len(correlation)):
        past = list(range(max(0, j - order), j))
        slopes = np.linalg.solve(correlation[np.ix_(past, past)], correlation[past, j])
        sd = math.sqrt(1 - slopes @ correlation[past, j])
        nodes, weights = rule(count, low[j], high[j])
        *before, own = np.ix_(*(grids[i] for i in past), nodes)
        mean = sum(slope * values for slope, values in zip(slopes, before, strict=True))
        mass = mass[..., None] * bell(own - mean, sd) * weights
        mass = mass.sum(axis=0) if mass.ndim > order else mass
        grids.append(nodes)
    return mass.sum()


def inside_dunnett(n, low, high):
    """Given the control's mean, the comparisons are independent."""
    z, weights = rule(300, -8, 8)
    control, sds, own = z[:, None] / math.sqrt(n[0]), np.sqrt(1 / n[0] + 1 / n[1:]), n[1:] ** -0.5
    each = special.ndtr((high * sds + control) / own) - special.ndtr((low * sds + control) / own)
    return (weights * bell(z)) @ each.prod(axis=1)


def outside(inside, c, shifts, df):
    if math.isinf(df):
        return 1 - inside(-c - shifts, c - shifts)
    scale = stats.chi(df, scale=df**-0.5)
    s, weights = rule(48, scale.ppf(1e-13), scale.isf(1e-13))
    return 1 - (weights * scale.pdf(s)) @ [inside(-c * t - shifts, c * t - shifts) for t in s]


@pytest.mark.parametrize("family", [against_control, top_runs, changepoints])
@pytest.mark.parametrize("seed", range(4))
def test_tails_bounds_and_power(family, seed):
    rng = np.random.default_rng(seed)
    n, df = rng.integers(3, 20, 3 + seed).astype(float), [math.inf, 4, 17.5, 60][seed]
    distribution = MaximumDistribution(family(RISE, Dispersion.from_sizes(n, None)), df, sides=2)
    assert distribution.method != "qmc"

    def inside(low, high):
        if family is against_control:
            return inside_dunnett(n, low, high)
        return inside_chain(distribution.correlation, 1, low.clip(-8, 8), high.clip(-8, 8), 120)

    points, still = np.array([0.05, 0.9, 2.4, 4.0]), np.zeros(len(n) - 1)
    exact = [outside(inside, c, still, df) for c in points]
    assert_allclose([distribution.sf(c) for c in points], exact, rtol=0, atol=3e-9)
    values, errors = distribution.sf_with_error(np.concatenate([points, np.linspace(0, 6, 300)]))
    assert (np.abs(values[:4] - exact) <= errors[:4] + 1e-11).all() and errors.max() < 1e-8
    critical = distribution.isf(0.05)
    assert outside(inside, critical, still, df) == pytest.approx(0.05, abs=3e-9)
    for means in rng.normal(size=(2, len(n))) * [[0.4], [1.2]]:
        exact = outside(inside, critical, distribution.contrasts @ means, df)
        assert distribution.power(means) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(("order", "memory", "count"), [("concave", 2, 60), ("sigmoid", 3, 36)])
def test_curved_shapes(order, memory, count):
    distribution = ic.MaxT(ic.Either(order), [3, 5, 4, 4, 6, 3, 5], x=[0, 1, 2, 4, 5, 6, 8])
    assert (distribution.method, distribution.sides) == ("recurrence", 2)

    def inside(low, high):
        return inside_chain(distribution.correlation, memory, low, high, count)

    for c in (0.3, 2.3, 3.4):
        exact = outside(inside, c, np.zeros(7 - memory), math.inf)
        assert distribution.sf(c) == pytest.approx(exact, abs=3e-9)
    means = np.array([0, 0.9, 0.2, -0.6, 0.4, 1, 0])
    exact = outside(inside, distribution.isf(0.05), distribution.contrasts @ means, math.inf)
    assert distribution.power(means) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("n", [[1] * 120, [1, 400, 1, 1, 900, 2]], ids=["long", "uneven"])
def test_fine_grids(n):
    distribution = ic.MaxT("either", n)
    ends = np.full(len(n) - 1, 2.8)
    exact = 1 - inside_chain(distribution.correlation, 1, -ends, ends, 150 if len(n) > 9 else 700)
    assert distribution.sf(2.8) == pytest.approx(exact, abs=3e-9)


@pytest.mark.parametrize("order", ["increasing", "convex", "sigmoid"])
def test_far_out_the_two_tails_add(order):
    """The statistics are positively correlated, so both tails are hardly ever reached at once."""
    one, two = (ic.MaxT(each, [4, 3, 5, 4, 4, 6]) for each in (order, ic.Either(order)))
    points = np.array([7.0, 12.0, 30.0])
    assert_allclose(two.sf(points), 2 * one.sf(points), rtol=1e-5)


@pytest.mark.parametrize("df", [math.inf, 5])
@pytest.mark.parametrize("method", ["auto", "qmc"])
def test_the_ends(method, df):
    distribution = pickle.loads(pickle.dumps(ic.MaxT("either", 5, df=df, method=method)))
    assert_allclose(
        distribution.sf([-np.inf, -3, 0, 1e-200, 1e-9, np.inf]), [1] * 5 + [0], atol=1e-9
    )
    assert distribution.isf([0, 1]).tolist() == [np.inf, 0]
    for alpha in (1e-9, 0.5, 0.999):
        assert distribution.sf(distribution.isf(alpha)) == pytest.approx(
            alpha, rel=1e-4 if method == "qmc" else 1e-6
        )


@pytest.mark.parametrize("order", ["increasing", "convex"])
def test_quasi_monte_carlo_is_within_its_error(order):
    exact, rough = (
        ic.MaxT(ic.Either(order), [4, 3, 5, 4, 4, 6], df=12, method=method)
        for method in ("recurrence", "qmc")
    )
    points = np.array([0.4, 1.5, 2.6, 5.0, 14.0])
    values, errors = rough.sf_with_error(points)
    assert (np.abs(values - exact.sf(points)) <= errors).all() and (errors < 1e-3 * values).all()
    power, error = rough.power_with_error([0, 1, 1, -1, 0, 0.5])
    assert abs(power - exact.power([0, 1, 1, -1, 0, 0.5])) <= error < 2e-3


def test_power_of_williams_doubled_test_by_simulation():
    n, means, draws = np.array([6, 3, 4, 3]), np.array([0, -3, 0, 1.0]), 400_000
    rng = np.random.default_rng(2)
    drawn = means + rng.normal(size=(draws, 4)) / np.sqrt(n)
    runs = np.cumsum((drawn * n)[:, :0:-1], axis=1) / np.cumsum(n[:0:-1]) - drawn[:, :1]
    t = runs / np.sqrt(rng.chisquare(12, (draws, 1)) / 12 * (1 / 6 + 1 / 3))
    critical = ic.williams_test(ic.Groups.from_summary([0] * 4, n, sd=1)).critical_value(0.1)
    rises, falls = t.max(axis=1) >= critical, t.min(axis=1) <= -critical
    assert (rises & falls).mean() > 0.01
    found = ic.power("williams", means, n, sd=1, order="either", alpha=0.2, equal_var=True)
    assert found.power == pytest.approx((rises | falls).mean(), abs=2 / math.sqrt(draws))


def test_the_statistic_of_a_list():
    one, two = ic.MaxT("increasing", 3), ic.MaxT("either", 3)
    assert one.statistic([0, 0, 3], sd=2) == pytest.approx(1.5 / math.sqrt(1.5))
    assert_allclose(two.statistic([[3, 0], [3, 0], [0, 3]], [1, 2]), np.array([3, 1.5]) / 1.5**0.5)
    with pytest.raises(ic.InputError, match="2 values for 3 groups"):
        one.statistic([0, 1])
