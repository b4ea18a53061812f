"""Tests of data with covariates, strata and clusters."""

import itertools
import math
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import isocone as ic
from isocone import Groups, InputError
from isocone.inference.asking import ask
from isocone.inference.registry import specs
from isocone.inference.running import run

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

UNEVEN = np.array([0, 1, 2, 2, 0, 0, 1, 1, 2, 1]), np.array([0, 0, 0, 0, 1, 1, 1, 2, 2, 3])
EVEN = np.tile([0, 1, 2], 3), np.repeat([0, 1, 2], 3)


def arrangements(group, stratum):
    """Every distinct assignment of the groups within the strata, which are sorted."""
    each = [sorted(set(itertools.permutations(group[stratum == s]))) for s in np.unique(stratum)]
    return [np.concatenate(parts) for parts in itertools.product(*each)]


def enumerated(statistic, group, stratum):
    values = np.array([statistic(each) for each in arrangements(group, stratum)])
    return np.mean(values >= statistic(group) - 1e-9), values


def assert_near(result, pvalue):
    assert abs(result.pvalue - pvalue) < 4 * result.pvalue_error + 1e-4


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sign", [1, -1])
def test_stratified_jonckheere_against_enumeration(seed, sign):
    group, stratum = UNEVEN
    y = np.random.default_rng(seed).normal(group / 2 + 9 * stratum).round(seed % 2 * 5)
    gaps, same = sign * (y - y[:, None]), stratum == stratum[:, None]

    def count(g):
        return np.sum((same & (g > g[:, None])) * (np.sign(gaps) + 1) / 2)

    pvalue, values = enumerated(count, group, stratum)
    data, order = (
        Groups.from_arrays(y, group, strata=stratum),
        [0, "increasing", "decreasing"][sign],
    )
    result = ic.jonckheere_test(data, order, equal_var=True)
    assert (result.method, result.statistic) == ("exact", count(group))
    assert result.pvalue == pytest.approx(pvalue, rel=1e-12)
    assert (result.mean, result.variance) == pytest.approx((values.mean(), values.var()))
    assert ic.jonckheere_test(data.ranked(), order, equal_var=True).pvalue == result.pvalue
    assert_near(ic.jonckheere_test(data, order, method="permutation"), pvalue)
    normal = ic.jonckheere_test(data, order, method="asymptotic")
    assert abs(normal.pvalue - pvalue) < normal.pvalue_error


def test_the_far_tail_of_many_blocks_keeps_its_digits():
    group, block = np.tile(np.arange(4), 40), np.repeat(np.arange(40), 4)
    result = ic.jonckheere_test(Groups.from_arrays(group + 10.0 * block, group, strata=block))
    assert result.pvalue == pytest.approx(24.0**-40, rel=1e-11, abs=0)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("x", "sign"), [([0, 1, 4], 1), ([0, 1, 2], -1), ([0, 1, math.pi], 1)])
def test_stratified_cochran_armitage_against_enumeration(seed, x, sign):
    group, stratum = UNEVEN
    y = np.random.default_rng(seed).integers(0, 2, 10)
    y[:2] = 0, 1
    pvalue, values = enumerated(lambda g: sign * y @ np.array(x)[g], group, stratum)
    order = [0, "increasing", "decreasing"][sign]
    for trials in (None, 1):
        data = Groups.from_arrays(y, group, strata=stratum, x=x, trials=trials)
        result = ic.cochran_armitage_test(data, order)
        z = (sign * y @ np.array(x)[group] - values.mean()) / values.std()
        assert result.statistic == pytest.approx(z)
        if x[2] != math.pi:
            assert (result.method, result.pvalue) == ("exact", pytest.approx(pvalue, rel=1e-12))
        assert_near(result, pvalue)
        assert_near(ic.cochran_armitage_test(data, order, method="permutation"), pvalue)


def test_larger_tables_convolve_hypergeometric_distributions():
    events, trials = [3, 9, 25, 38, 0, 0], [40, 30, 35, 41, 9, 9]
    data = Groups.from_arrays(events, [0, 1] * 3, trials=trials, strata=[0, 0, 1, 1, 2, 2])
    first, second = stats.hypergeom(70, 12, 30), stats.hypergeom(76, 63, 41)
    expected = sum(first.pmf(j) * second.sf(47 - j - 1) for j in range(13))
    assert ic.cochran_armitage_test(data).pvalue == pytest.approx(expected, rel=1e-11)


def test_scores_on_ranks_in_blocks_are_pages_test():
    table = np.random.default_rng(3).normal(np.arange(4) / 3, size=(6, 4))
    data = Groups.from_arrays(table.ravel(), [0, 1, 2, 3] * 6, strata=np.repeat(range(6), 4))
    normal = ic.contrast_test(data.ranked(), "polynomial", method="integration")
    assert normal.pvalue == pytest.approx(stats.page_trend_test(table, method="asymptotic").pvalue)
    exact = stats.page_trend_test(table, method="exact").pvalue
    assert_near(ic.contrast_test(data.ranked(), "polynomial"), exact)


@pytest.mark.parametrize("design", [EVEN, UNEVEN])
@pytest.mark.parametrize("kind", ["observations", "ranks", "counts"])
@pytest.mark.parametrize(("name", "order"), [("max-t", "either"), ("dunnett", "increasing")])
def test_contrasts_are_permuted_within_strata(design, kind, name, order):
    group, stratum = design
    y = np.random.default_rng(2).normal(group / 2 + 9 * stratum)
    if kind == "counts":
        y = np.array([0, 1, 1, 1, 0, 1, 0, 0, 1, 1])[: len(y)]

    def run(g, method):
        data = Groups.from_arrays(y, g, strata=stratum, trials=1 if kind == "counts" else None)
        data = data.ranked() if kind == "ranks" else data
        question = ask(specs()[name], data, order, method=method)
        return specs()[name].analyse(question)

    pvalue, _ = enumerated(lambda g: run(g, "permutation").statistic, group, stratum)
    found, error = run(group, "permutation").pvalue()
    assert abs(found - pvalue) < 4 * error + 1e-4


def test_ranks_in_uneven_strata_have_their_permutation_variance():
    group, stratum = UNEVEN
    y = np.random.default_rng(0).normal(size=10)

    def z(g):
        data = Groups.from_arrays(y, g, strata=stratum).ranked()
        return ic.contrast_test(data, [[-1, 0, 1]], method="integration").statistic

    values = enumerated(z, group, stratum)[1]
    assert (values.mean(), values.var()) == pytest.approx((0, 1), abs=1e-12)


@pytest.mark.parametrize(("test", "p"), [(ic.ebar_test, 1), (ic.tbar_test, 2)])
def test_likelihood_ratios_are_permuted_within_strata(test, p):
    group, stratum = EVEN
    y = np.random.default_rng(1).normal((group / 2 + 9 * stratum)[:, None], size=(9, p))

    def run(g, draws=1):
        data = Groups.from_arrays(y, g, strata=stratum)
        return test(data, method="permutation", n_resamples=draws)

    assert_near(run(group, 9999), enumerated(lambda g: run(g).statistic, group, stratum)[0])


def rao_scott(events, trials, group):
    """The adjusted events and trials, by the definition."""
    adjusted = []
    for i in np.unique(group):
        x, n = events[group == i], trials[group == i]
        p, count = x.sum() / n.sum(), len(x)
        d = 1.0
        if count > 1 and 0 < p < 1:
            d = max(1, count / (count - 1) * np.sum((x - p * n) ** 2) / (n.sum() * p * (1 - p)))
        adjusted.append((x.sum() / d, n.sum() / d))
    return np.transpose(adjusted)


@pytest.mark.parametrize("events", [[0, 0, 1, 6, 2, 9, 7], [3, 0, 0, 5, 1, 4, 8]])
@pytest.mark.parametrize("group", [[0, 0, 1, 1, 2, 2, 2], [0, 0, 0, 1, 2, 2, 2]])
def test_whole_clusters_are_permuted(events, group):
    events, group, trials = np.array(events), np.array(group), np.array([5, 9, 7, 8, 6, 9, 12])

    def trend(g):
        x, n = rao_scott(events, trials, g)
        p, scores = x.sum() / n.sum(), np.arange(3) - n @ np.arange(3) / n.sum()
        return scores @ x / np.sqrt(p * (1 - p) * n @ scores**2)

    def dunnett(g):
        x, n = rao_scott(events, trials, g)
        p = (x[0] + x[1:]) / (n[0] + n[1:])
        variances = np.where(p > 0, p * (1 - p), 1) * (1 / n[1:] + 1 / n[0])
        return np.max((x / n - x[0] / n[0])[1:] / np.sqrt(variances))

    data = Groups.from_arrays(events, group, trials=trials, cluster=range(7))
    results = (
        ic.cochran_armitage_test(data),
        ic.contrast_test(data, "dunnett", method="permutation"),
    )
    for result, statistic in zip(results, (trend, dunnett), strict=True):
        assert result.statistic == pytest.approx(statistic(group))
        assert_near(result, enumerated(statistic, group, np.zeros(7))[0])
    pups = np.concatenate([np.arange(n) < x for x, n in zip(events, trials, strict=True)]) * 1
    litter = np.repeat(range(7), trials)
    by_pup = ic.cochran_armitage_test(Groups.from_arrays(pups, group[litter], cluster=litter))
    assert (by_pup.statistic, by_pup.pvalue) == (results[0].statistic, results[0].pvalue)
    with pytest.warns(ic.AccuracyWarning, match="few clusters"):
        normal = ic.cochran_armitage_test(data, method="asymptotic")
    assert normal.pvalue == pytest.approx(stats.norm.sf(trend(group)))
    assert normal.pvalue_error >= abs(normal.pvalue - results[0].pvalue)


def test_clusters_are_permuted_within_strata():
    (group, stratum), events = UNEVEN, [0, 2, 1, 4, 5, 7, 9, 3, 6, 9]

    def run(g, draws=1):
        data = Groups.from_arrays(events, g, trials=9, cluster=range(10), strata=stratum)
        return ic.cochran_armitage_test(data, n_resamples=draws)

    assert_near(run(group, 9999), enumerated(lambda g: run(g).statistic, group, stratum)[0])


@pytest.mark.parametrize("role", ["strata", "cluster"])
def test_counts_without_any_event(role):
    labels = [0, 1] * 3 if role == "strata" else range(6)
    data = Groups.from_arrays([0] * 6, [0, 0, 1, 1, 2, 2], trials=5, **{role: labels})
    assert ic.cochran_armitage_test(data).pvalue == 1
    with pytest.raises(InputError, match=r"same outcome|nothing varies"):
        ic.max_t_test(data)
    late = Groups.from_arrays([0, 0, 0, 0, 4, 5], [0, 0, 1, 1, 2, 2], trials=5, **{role: labels})
    for name in ("cochran-armitage", "williams-type"):
        assert ic.step_down(name, late).pvalues[0] == 1


def ancova(seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"dose": np.arange(40) % 4, "block": rng.integers(0, 3, 40)})
    frame["w"], frame["litter"] = rng.normal(frame.dose / 2), np.arange(40) % 20
    frame["y"] = rng.normal(frame.w + 4 * frame.block + frame.dose / 3)
    frame["dead"], frame["room"] = rng.binomial(6, 0.2 + frame.dose / 10), frame.litter // 8
    return frame


@pytest.mark.parametrize(
    ("design", "terms"), [({"covariates": "w"}, "w"), ({"strata": "block"}, "C(block)")]
)
def test_adjusted_tests_are_those_of_the_linear_model(design, terms):
    smf = pytest.importorskip("statsmodels.formula.api")
    frame = ancova()
    fitted = smf.ols(f"y ~ C(dose) + {terms}", frame).fit()
    data, model = Groups.from_frame(frame, "y", "dose", **design), Groups.from_model(fitted, "dose")
    np.testing.assert_allclose(ic.contrast_test(data, "dunnett").statistics, fitted.tvalues[1:4])
    for test in (ic.ebar_test, ic.max_t_test, ic.min_t_test):
        ours, theirs = test(data), test(model)
        assert (ours.statistic, ours.pvalue) == pytest.approx(
            (theirs.statistic, theirs.pvalue), rel=1e-3
        )
    flat = smf.ols(f"y ~ {terms}", frame).fit()
    assert ic.fit_means(data, "0 = 1 = 2 = 3").variance == pytest.approx(flat.ssr / 40)
    found = ic.compare_orders(data, {"flat": "0 = 1 = 2 = 3"}).log_likelihoods
    assert (found["flat"], found["unrestricted"]) == pytest.approx((flat.llf, fitted.llf))


def test_williams_takes_balanced_blocks_only():
    frame = ancova().assign(even=np.arange(40) // 8)
    data = Groups.from_frame(frame, "y", "dose", strata="even")
    summary = Groups.from_summary(data.means, data.n, sd=data.cov**0.5, df=32)
    assert ic.williams_test(data).pvalue == pytest.approx(ic.williams_test(summary).pvalue)
    for design in ({"covariates": "w"}, {"strata": "block"}):
        with pytest.raises(InputError, match="williams"):
            ic.williams_test(Groups.from_frame(frame, "y", "dose", **design))


DESIGNS = {
    "covariates": ("y", {"covariates": "w"}),
    "uneven strata": ("y", {"strata": "block"}),
    "even strata": ("y", {"strata": "even"}),
    "clusters": ("y", {"cluster": "litter"}),
    "ranks in strata": ("y", {"strata": "block"}),
    "counts in strata": ("dead", {"trials": 6, "strata": "block"}),
    "counts in clusters": ("dead", {"trials": 6, "cluster": "litter"}),
    "counts in both": ("dead", {"trials": 6, "cluster": "litter", "strata": "room"}),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", [name for name, spec in specs().items() if spec.is_named_fully])
def test_no_test_ignores_a_design(design, name):
    response, roles = DESIGNS[design]
    frame = ancova().assign(even=np.arange(40) // 8)
    data = Groups.from_frame(frame, response, "dose", **roles)
    plain = Groups.from_frame(frame, response, "dose", trials=roles.get("trials"))
    if design == "ranks in strata":
        data, plain = data.ranked(), plain.ranked()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = run(specs()[name], data, n_resamples=999)
        except InputError as error:
            assert error.remedy
            return
        assert data.notes[-1] in result.to_dict()["notes"]
        assert result.summary() == pickle.loads(pickle.dumps(result)).summary()
        assert np.isfinite(result.fit.fitted).all()
        try:
            naive = run(specs()[name], plain, n_resamples=999)
        except InputError:
            assert design == "ranks in strata"
            return
    assert (result.statistic, result.pvalue) != (naive.statistic, naive.pvalue)


def test_covariates_are_not_permuted():
    data = Groups.from_frame(ancova(), "y", "dose", covariates="w", strata="block")
    for test in (ic.ebar_test, ic.max_t_test):
        with pytest.raises(InputError, match="cannot be permuted"):
            test(data, method="permutation")


def test_the_checks_look_at_the_residuals():
    rng = np.random.default_rng(0)
    group, block = np.arange(90) % 3, np.arange(90) // 45
    y = rng.normal(50 * block)
    checks = ic.ebar_test(Groups.from_arrays(y, group, strata=block)).checks
    assert checks["normality"].passed and checks["equal variances"].passed
    y = rng.normal(50 * block, 1 + 4 * (group == 2))
    with pytest.warns(ic.AssumptionWarning, match="variances differ"):
        ic.ebar_test(Groups.from_arrays(y, group, strata=block), equal_var=True)


@pytest.mark.parametrize("name", ["dunnett", "williams"])
@pytest.mark.parametrize("order", ["increasing", "either"])
@pytest.mark.parametrize(("q", "slope"), [(1, 0.1), (1, 1.5), (2, 0.3)])
def test_covariates_are_integrated_as_weak_factors(name, order, q, slope, monkeypatch):
    from isocone.distributions.maxima.weak_factors import WeakFactors

    rng, group = np.random.default_rng(q), np.repeat(np.arange(5), [14, 9, 10, 11, 8])
    w = rng.normal(size=(len(group), q))
    data = Groups.from_arrays(rng.normal(w.sum(axis=1) + slope * group), group, covariates=w)
    quick = ic.contrast_test(data, name, order=order)
    monkeypatch.setattr(WeakFactors, "of", lambda *arguments: None)
    slow = ic.contrast_test(data, name, order=order)
    assert (quick.method, slow.method) == ("factors", "recurrence")
    assert abs(quick.pvalue - slow.pvalue) <= quick.pvalue_error + slow.pvalue_error
    assert quick.pvalue == pytest.approx(slow.pvalue, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("response", "roles", "name"),
    [
        ("y", {"covariates": ["w"], "strata": ["block"]}, "dunnett"),
        ("y", {"strata": ["block"]}, "jonckheere"),
        ("dead", {"trials": 6, "cluster": ["dose", "litter"]}, "cochran-armitage"),
    ],
)
def test_the_command_line_takes_a_design(response, roles, name, tmp_path, capsys):
    import json

    from isocone.cli import main

    ancova().to_csv(path := tmp_path / "study.csv", index=False)
    words = ["test", str(path), "--by", "dose", "--response", response, "--test", name]
    words += [] if "cluster" in roles else ["--pool", "litter"]
    for role, given in roles.items():
        words += [f"--{role}", ",".join(given) if isinstance(given, list) else str(given)]
    assert main([*words, "--json"]) == 0
    expected = run(specs()[name], Groups.from_frame(ancova(), response, "dose", **roles))
    assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(expected.pvalue)
    assert main([*words, "--step-down"]) == 0
    assert main([*words, "--screen"]) != 0


@pytest.mark.parametrize("roles", [{"cluster": range(12)}, {"strata": [0, 1, 2, 3] * 3}])
def test_a_downturn_of_counts_is_noticed(roles):
    dead = [1, 0, 2, 1, 17, 19, 16, 18, 3, 2, 4, 2]
    data = Groups.from_arrays(dead, np.repeat([0, 1, 2], 4), trials=20, **roles)
    result = ic.step_down("cochran-armitage", data)
    assert not result.checks["order"].passed
    assert result.loec == 1


@pytest.mark.parametrize("design", ["counts in strata", "counts in clusters", "counts in both"])
def test_two_sides_double_the_smaller_tail(design):
    data = Groups.from_frame(ancova(), "dead", "dose", **DESIGNS[design][1])
    mirrored = Groups.from_frame(
        ancova().eval("dead = 6 - dead"), "dead", "dose", **DESIGNS[design][1]
    )
    rising, either = ic.cochran_armitage_test(data), ic.cochran_armitage_test(mirrored, "either")
    assert (either.direction, either.statistic) == (-1, pytest.approx(rising.statistic))
    assert either.pvalue == pytest.approx(2 * rising.pvalue)
