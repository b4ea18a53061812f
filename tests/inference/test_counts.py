"""Contrasts of binomial counts, against enumeration."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic

G = ic.Groups
pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
ORDERS = ["increasing", "decreasing", "either"]


def tables_with_total(total, k):
    heads = np.array(list(product(range(total + 1), repeat=k - 1)))
    heads = heads[heads.sum(axis=1) <= total]
    return np.column_stack([heads, total - heads.sum(axis=1)])


def steps(tables, sizes, variance, order):
    before, n = np.cumsum(tables, axis=-1)[..., :-1], np.cumsum(sizes)[:-1]
    rise = (tables.sum(axis=-1, keepdims=True) - before) / (sizes.sum() - n) - before / n
    z = rise / np.sqrt(variance * (1 / n + 1 / (sizes.sum() - n)))
    return {"increasing": z, "decreasing": -z, "either": np.abs(z)}[order]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("seed", range(12))
def test_max_t_against_every_table(order, seed):
    rng = np.random.default_rng(seed)
    trials = rng.integers(1, 9, rng.integers(2, 5)) if seed % 3 else np.full(4, 5)
    events = rng.binomial(trials, rng.uniform(0.2, 0.8))
    events[0], events[-1] = min(events[0], trials[0] - 1), max(events[-1], 1)
    tables, rate = tables_with_total(events.sum(), len(trials)), events.sum() / trials.sum()
    chances = stats.multivariate_hypergeom.pmf(tables, trials, events.sum())
    largest = steps(tables, trials, rate * (1 - rate), order).max(axis=1)
    seen = steps(events, trials, rate * (1 - rate), order)
    result = ic.max_t_test(G.from_counts(events, trials), order)
    assert (result.method, result.seed) == ("exact", None)
    assert_allclose(result.adjusted_pvalues, [chances[largest >= z - 1e-9].sum() for z in seen])
    critical = result.critical_value(0.1)
    assert chances[largest >= critical].sum() <= 0.1 + 1e-12
    assert chances[largest >= critical - 1e-6].sum() > 0.1


@pytest.mark.parametrize(
    ("events", "trials", "pvalue"),
    [([0, 1, 1, 1], [100, 20, 10, 5], 0.0325565157), ([1, 2, 7, 12], 20, 9.66565089e-5)],
)
def test_known_values(events, trials, pvalue):
    assert ic.max_t_test(G.from_counts(events, trials)).pvalue == pytest.approx(pvalue, rel=2e-9)


@pytest.mark.parametrize("events", [[300, 340], [100, 400], [30, 700], [990, 1000]])
def test_far_tails_keep_their_digits(events):
    data, exact = (
        G.from_counts(events, 1000),
        stats.hypergeom.cdf(events[0], 2000, sum(events), 1000),
    )
    for result in (ic.max_t_test(data), ic.contrast_test(data, "dunnett")):
        assert result.pvalue == pytest.approx(exact, rel=1e-10)
        assert 0 < result.pvalue_error < 1e-10 * exact


def test_large_groups_agree_with_permutation():
    data = G.from_counts([300, 290, 310, 325, 320, 335], 1000)
    drawn = ic.max_t_test(data, "either", method="permutation", n_resamples=50_000)
    gaps = np.abs(ic.max_t_test(data, "either").adjusted_pvalues - drawn.adjusted_pvalues)
    assert (gaps < 4 * drawn.adjusted_pvalue_errors).all()


def test_observations_of_0_and_1_are_counts():
    data = G.from_samples([0] * 100, [0] * 20, [0] * 10, [0] * 4 + [1])
    result = pickle.loads(pickle.dumps(ic.max_t_test(data)))
    assert result.pvalue == pytest.approx(5 / 135, rel=1e-12)
    assert result.data.kind == "observations"
    assert "equal variances" not in result.checks
    assert ic.contrast_test(data, "dunnett").pvalue == pytest.approx(5 / 105, rel=1e-12)


def test_a_comparison_uses_only_its_own_groups():
    data = G.from_counts([50, 60, 2, 2], [100, 100, 1000, 1000])
    fisher = stats.fisher_exact([[60, 40], [50, 50]], alternative="greater").pvalue
    assert ic.contrast_test(data, [[-1, 1, 0, 0]]).pvalue == pytest.approx(fisher, rel=1e-12)
    assert (
        fisher
        < ic.contrast_test(data, "dunnett", order="increasing").adjusted_pvalues[0]
        < 3 * fisher
    )
    assert "pools all" in ic.contrast_test(data, "dunnett", method="permutation").summary()


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("family", ["dunnett", "williams", "marcus"])
def test_the_discrete_bonferroni_bound_by_its_definition(family, order):
    events, trials = np.array([3, 0, 7, 9]), np.array([25, 8, 12, 14])
    result = ic.contrast_test(G.from_counts(events, trials), family, order=order)
    own, attainable = [], []
    for row in result.contrasts:
        size, total = trials[row != 0].sum(), events[row != 0].sum()
        added, counts = trials[row > 0].sum(), np.arange(total + 1)
        masses, excess = (
            stats.hypergeom.pmf(counts, size, total, added),
            counts - total * added / size,
        )
        excess = np.abs(excess) if order == "either" else excess
        attainable.append(np.array([masses[excess >= each - 1e-9].sum() for each in excess]))
        own.append(attainable[-1][events[row > 0].sum()])
    spent = [sum(each[each <= p + 1e-12].max(initial=0) for each in attainable) for p in own]
    assert_allclose(result.adjusted_pvalues, np.minimum(spent, 1), rtol=1e-9)
    assert result.pvalue == result.adjusted_pvalues.min()
    for alpha in (result.pvalue * 0.99, min(result.pvalue * 1.01, 0.999)):
        assert (result.statistic > result.critical_value(alpha)) == (result.pvalue <= alpha)


def test_any_contrast_is_permuted_within_its_groups():
    rows = np.array([[-3, 1, 2, 0], [0, 0, -1, 1]])
    result = ic.contrast_test(G.from_counts([2, 5, 8, 0], [15, 15, 15, 900]), rows, rng=4)
    alone = ic.contrast_test(G.from_counts([2, 5, 8], 15), rows[:1, :3], rng=4)
    assert alone.pvalue <= result.pvalue <= 2 * alone.pvalue
    assert result.statistic == pytest.approx(alone.statistic)
    again = pickle.loads(pickle.dumps(result))
    assert again.critical_value(0.05) == result.critical_value(0.05)


def test_groups_without_events_give_no_evidence():
    result = ic.contrast_test(G.from_counts([0, 0, 6], 20), "dunnett")
    assert (result.statistics[0], result.adjusted_pvalues[0]) == (0, 1)
    assert "nan" not in result.summary()


def test_the_familywise_error_when_only_some_groups_are_equal():
    """Every table of the two equal groups, with the others at their likeliest counts."""
    chances, error = stats.binom.pmf(np.arange(21), 20, 0.5), {"auto": 0.0, "integration": 0.0}
    for first, second, method in product(range(3, 18), range(3, 18), error):
        data = G.from_counts([first, second, 2, 2], [20, 20, 100, 100])
        rejects = ic.contrast_test(data, "dunnett", method=method).adjusted_pvalues[0] <= 0.05
        error[method] += chances[first] * chances[second] * rejects
    assert 0.005 < error["auto"] < 0.05 < error["integration"]


@cache
def bounds(events, trials, order):
    return ic.contrast_test(
        G.from_counts(events, trials), "dunnett", order=order
    ).confidence_interval()


@pytest.mark.parametrize("order", ["increasing", "either"])
@pytest.mark.parametrize(
    ("rates", "trials"),
    [((0.02, 0.5), (200, 20)), ((0.02, 0.02), (100, 10)), ((0.03, 0.03), (10, 100))],
)
def test_bounds_cover(rates, trials, order):
    distributions = [
        stats.binom.pmf(np.arange(n + 1), n, p) for n, p in zip(trials, rates, strict=True)
    ]
    chances, covered = np.outer(*distributions), 0.0
    for events in map(tuple, np.argwhere(chances > 1e-4).tolist()):
        low, high = bounds(events, trials, order) if any(events) else (-1, 1)
        covered += chances[events] * np.all(
            (low <= rates[1] - rates[0]) & (rates[1] - rates[0] <= high)
        )
    assert covered > 0.95


def test_bounds_are_those_of_the_normal_distribution_in_large_groups():
    events, trials = np.array([1, 5, 3, 8]) * 10**5, 10**6
    rates = events / trials
    normal = G.from_estimates(rates, rates * (1 - rates) / trials, n=[trials] * 4)
    unpooled = np.array([[-3, 1, 0, 2], [-1, -2, 0, 3]]) / 3
    for order, family in product(ORDERS, ["dunnett", "williams", unpooled.tolist()]):
        ours, theirs = (
            ic.contrast_test(data, family, order=order, n_resamples=9).confidence_interval()
            for data in (G.from_counts(events, trials), normal)
        )
        if family == "williams":
            # Unequal rates vary less than the one binomial count that they are pooled into.
            assert (ours.low[1:] < theirs.low[1:]).all()
            assert (ours.low > theirs.low - 1e-4).all()
            # The first contrast pools nothing.
            assert_allclose(ours.low[0], theirs.low[0], atol=4e-6)
        else:
            assert_allclose(ours, theirs, atol=4e-6)


@pytest.mark.parametrize("order", ORDERS)
def test_the_steps_of_max_t_are_bounded_as_any_contrasts(order):
    data = G.from_counts([2, 9], [30, 20])
    assert_allclose(
        ic.max_t_test(data, order).confidence_interval(),
        ic.contrast_test(data, "dunnett", order=order).confidence_interval(),
    )


@pytest.mark.parametrize("test", [ic.max_t_test, ic.chibar_test])
def test_a_curved_shape_draws_from_the_null_fit(test):
    """Three groups have one contrast, and symmetric data have a level null fit."""
    trials, events = np.array([30, 4, 30]), np.array([1, 2, 1])
    result = test(G.from_counts(events, trials), "concave", n_resamples=100_000)
    tables = np.array(list(product(*(range(n + 1) for n in trials))))
    chances = stats.binom.pmf(tables, trials, 4 / 64).prod(axis=1)
    bend = np.array([-1, 2, -1]) / trials
    exact = chances[tables @ bend >= events @ bend - 1e-9].sum()
    assert result.method == "bootstrap"
    assert abs(result.pvalue - exact) < 4 * result.pvalue_error
    assert test(G.from_counts(events * 1000, trials * 1000), "concave").seed is None


def test_the_bounds_cover_a_row_of_one_sign():
    rates, rng, covered = np.array([0.2, 0.25, 0.3, 0.45]), np.random.default_rng(0), 0
    for counts in rng.binomial(20, rates, (200, 4)):
        data = ic.Groups.from_counts(counts, 20)
        result = ic.max_t_test(data, ic.Starshaped(), n_resamples=99)
        low = result.confidence_interval().low
        assert (result.contrasts[0] > 0).all() and 0 < low[0] < result.estimates[0]
        covered += (low <= result.contrasts @ rates).all()
    assert covered >= 184


def test_counts_that_are_already_adjusted_take_the_normal_distribution():
    from scipy.stats import norm

    data = ic.Groups.from_counts([0.975, 0.975, 0.75], [39, 39, 3])
    for each in (data, ic.Groups.from_json(data.to_json())):
        result = ic.cochran_armitage_test(each)
        assert result.statistic == pytest.approx(1.06522, abs=1e-5)
        assert result.pvalue == pytest.approx(norm.sf(result.statistic)) and result.summary()
    assert ic.cochran_armitage_test(data, "decreasing").statistic == pytest.approx(
        -result.statistic
    )
    pair, rate = ic.Groups.from_counts([4.5, 12.25], [30.5, 28]), 16.75 / 58.5
    z = (12.25 / 28 - 4.5 / 30.5) / np.sqrt(rate * (1 - rate) * (1 / 28 + 1 / 30.5))
    for result in (ic.contrast_test(pair, "dunnett"), ic.max_t_test(pair)):
        assert result.pvalue == pytest.approx(norm.sf(z)) and result.summary() and result.to_dict()
        assert 0 < result.confidence_interval().low[0] < result.estimates[0]
    assert ic.step_down("cochran-armitage", data).loec is None
    assert ic.effective_dose(pair, 0.1, scale="extra-risk").summary()
    assert ic.Groups.from_counts([0.07 * 100, 9], 100).kind == "counts"
    with pytest.raises(ic.InputError, match="only a normal"):
        ic.cochran_armitage_test(data, method="exact")
    with pytest.raises(ic.InputError, match="between 0 and the trials"):
        ic.Groups.from_counts([2.5, 1], 2)
