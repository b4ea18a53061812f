import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import isocone as ic


def run(events, trials, x=None, **options):
    return ic.cochran_armitage_test(ic.Groups.from_counts(events, trials, x=x), **options)


def tables(trials, events):
    """Each table with these margins, and its probability."""
    ways = math.comb(sum(trials), events)
    for table in itertools.product(*(range(size + 1) for size in trials)):
        if sum(table) == events:
            yield np.array(table), Fraction(math.prod(map(math.comb, trials, table)), ways)


def test_uneven_doses_are_the_scores():
    result = run([1, 4, 5], [10, 10, 10], [0, 1, 10], method="asymptotic")
    assert result.statistic == pytest.approx(1.49284, abs=5e-6)
    assert result.pvalue == pytest.approx(stats.norm.sf(result.statistic), rel=1e-14)
    assert "0, 1, 10" in result.summary()
    assert result.to_dict()["scores"] == [0, 1, 10]


SCORES = [
    np.arange(5.0),
    np.array([0, 0.1, 0.2, 0.3, 0.7]),
    np.log([1, 10, 100, 1000, 10_000]),
    np.log([1, 2, 3, 4, 6]),
    np.sqrt([0, 2, 3, 5, 7]),
    np.array([0, 1, 10, 1000, 1e7]),
]


@pytest.mark.parametrize("seed", range(48))
def test_against_every_table(seed):
    rng = np.random.default_rng(seed)
    k, sign = 2 + seed // 12, (-1) ** (seed // 6)
    x, trials = SCORES[seed % 6][:k], rng.integers(1, 6, k).tolist()
    events = rng.binomial(trials, rng.uniform(0.2, 0.8))
    result = run(events, trials, x, order="increasing" if sign > 0 else "decreasing")
    distribution = [
        (sign * table @ x, chance) for table, chance in tables(trials, int(events.sum()))
    ]

    def tail(total):
        return float(sum(chance for value, chance in distribution if value >= total - 1e-8))

    assert result.method == "exact"
    assert result.pvalue == pytest.approx(tail(sign * events @ x), rel=1e-13)
    for alpha in (result.pvalue * 0.999, result.pvalue):
        if alpha < 1 - 1e-9:
            assert (result.statistic > result.critical_value(alpha)) == (result.pvalue <= alpha)


def test_two_groups_are_fishers_test():
    table = [[4100, 45_900], [3000, 47_000]]
    expected = stats.fisher_exact(table, alternative="greater").pvalue
    result = run([3000, 4100], [50_000, 50_000])
    assert (result.method, result.pvalue) == ("exact", pytest.approx(expected, rel=1e-9))


def test_the_extreme_tail_keeps_its_relative_accuracy():
    result = run([0, 0, 50, 50], [50] * 4, np.sqrt([0, 2, 3, 7]))
    expected = 1 / math.comb(200, 100)
    assert abs(result.pvalue - expected) <= result.pvalue_error < 1e-12 * expected


def test_the_scale_and_origin_of_the_scores_do_not_matter():
    plain = run([2, 3, 7, 8], [20] * 4, [0, 1, 2, 5])
    for x in (1e9 + np.array([0, 1, 2, 5]), [0, 1e-300, 2e-300, 5e-300], [0, 3e307, 6e307, 15e307]):
        moved = run([2, 3, 7, 8], [20] * 4, x)
        assert (moved.statistic, moved.pvalue) == (plain.statistic, plain.pvalue)


@pytest.mark.parametrize("seed", range(40))
def test_the_normal_approximation_states_its_error(seed):
    rng = np.random.default_rng(seed)
    trials = rng.integers(5, 60, 4)
    events = rng.binomial(trials, rng.uniform(0.03, 0.5) * np.linspace(1, 1.7, 4))
    x = SCORES[seed % 6][:4]
    normal = run(events, trials, x, method="asymptotic")
    assert abs(normal.pvalue - run(events, trials, x, method="exact").pvalue) <= normal.pvalue_error


def test_permutation_agrees_with_exact():
    table = [3, 2, 6, 9, 8], [30, 20, 30, 40, 25], [0, 1, 3, 10, 30]
    drawn = run(*table, method="permutation", n_resamples=200_000)
    assert abs(drawn.pvalue - run(*table).pvalue) < 4 * drawn.pvalue_error
    assert pickle.loads(pickle.dumps(drawn)).critical_value(0.05) == pytest.approx(
        run(*table).critical_value(0.05), abs=0.03
    )


def test_auto_follows_the_size_of_the_table():
    x = np.sqrt(np.arange(12))
    assert run([5] * 12, [20] * 12, x).method == "permutation"
    assert run([10**8] * 12, [10**9] * 12, x).method == "asymptotic"
    assert run([0, 1, 0, 3], [10**12] * 4).method == "exact"
    with pytest.raises(ic.InputError, match="method='permutation'"):
        run([10**8] * 12, [10**9] * 12, x, method="exact")


def test_observations_of_zero_and_one_are_counts():
    result = ic.cochran_armitage_test(ic.Groups.from_samples([0, 0, 1], [0, 1, 1], [1, 1, 1]))
    assert result.pvalue == run([1, 2, 3], [3, 3, 3]).pvalue
    with pytest.raises(ic.InputError, match="jonckheere_test"):
        ic.cochran_armitage_test(ic.Groups.from_samples([0, 2], [1, 1]))


def test_no_events_hold_no_evidence():
    for events in ([0, 0, 0], [5, 5, 5]):
        result = run(events, [5, 5, 5])
        assert (result.statistic, result.pvalue) == (0, 1)
        assert "no evidence" in result.summary()


def test_a_curved_shape_is_refused():
    with pytest.raises(ic.InputError, match="max_t_test"):
        run([1, 2, 3], [5, 5, 5], order="convex")
