import json
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse, stats

import isocone as ic
from isocone.batch.screen import screened_tests
from isocone.inference.registry import spec_of
from isocone.inference.running import run_quietly, run_test

RNG = np.random.default_rng(0)
GROUP = RNG.permutation(np.repeat([0, 1, 3, 10], [6, 4, 5, 3]))
SLOPES = RNG.normal(0, 0.3, 700) * 10 ** RNG.uniform(-1, 2, 700)
Y = RNG.normal(size=(len(GROUP), 700)) + np.sqrt(GROUP)[:, None] * SLOPES
PICKED = [*range(6), 127, 128, 699, *np.argsort(SLOPES)[[0, -1]]]
QUICK = [
    name
    for name in screened_tests()
    if spec_of(name).kernels.means or spec_of(name).kernels.columns
]


def assert_matches_single_tests(found, matrix, name, order, **options):
    for j in PICKED:
        single = run_test(name, ic.Groups.from_arrays(matrix[:, j], GROUP), order, **options)
        assert found.statistic[j] == pytest.approx(single.statistic, rel=1e-9, abs=1e-12)
        assert abs(found.pvalue[j] - single.pvalue) <= found.pvalue_error[j] + single.pvalue_error
        assert found.pooled[j] == single.equal_var
        if single.method != "qmc":
            assert found.pvalue[j] == pytest.approx(single.pvalue, rel=1e-6, abs=0)


@pytest.mark.parametrize("order", ["increasing", "decreasing"])
@pytest.mark.parametrize("name", QUICK)
def test_against_the_single_tests(name, order):
    assert_matches_single_tests(ic.screen(Y, GROUP, test=name, order=order), Y, name, order)


@pytest.mark.parametrize("name", ["ebar", "max-t"])
@pytest.mark.parametrize(
    "order",
    [
        "concave",
        ic.Tree(),
        ic.Umbrella(2),
        ic.Shape("increasing") & "convex",
        ic.Linear([[1, 0, 0, 0], [0, 0, -1, 1]]),
    ],
    ids=str,
)
def test_other_orders(name, order):
    options = {"equal_var": True} if name == "ebar" else {}
    found = ic.screen(Y, GROUP, test=name, order=order, **options)
    assert_matches_single_tests(found, Y, name, order, **options)


@pytest.mark.parametrize("groups", [2, 32, 33])
def test_short_and_long_chains(groups):
    group = np.arange(2 * groups + 3) % groups
    matrix = np.random.default_rng(groups).normal(size=(len(group), 20))
    found = ic.screen(matrix, group, order="decreasing")
    for column, pvalue in zip(matrix.T, found.pvalue, strict=True):
        single = ic.ebar_test(ic.Groups.from_arrays(column, group), "decreasing")
        assert pvalue == pytest.approx(single.pvalue, rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "asymptotic", "permutation"])
@pytest.mark.parametrize("order", ["increasing", "decreasing"])
def test_tied_columns_have_their_own_distributions(order, method):
    tied = np.round(Y[:, :40])
    found = ic.screen(tied, GROUP, test="jonckheere", order=order, method=method)
    columns = (ic.Groups.from_arrays(column, GROUP) for column in tied.T)
    expected = [ic.jonckheere_test(data, order, method=method).pvalue for data in columns]
    assert found.pvalue.tolist() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", ["ebar", "williams", "maximin", "jonckheere"])
def test_either_pays_for_the_choice(name):
    matrix = np.round(Y[:, :60], 1)
    up, down, either = (
        ic.screen(matrix, GROUP, test=name, order=order, equal_var=True)
        for order in ("increasing", "decreasing", "either")
    )
    chosen = np.where(either.direction < 0, down.pvalue, up.pvalue)
    np.testing.assert_allclose(either.pvalue, np.minimum(2 * chosen, 1), rtol=1e-7)
    np.testing.assert_allclose(either.statistic, np.maximum(up.statistic, down.statistic))
    assert (either.direction == np.sign(up.statistic - down.statistic)).all()
    assert up.direction is None


@pytest.mark.parametrize("order", ["increasing", "either"])
def test_null_pvalues_hold_their_level(order):
    noise = np.random.default_rng(1).normal(size=(len(GROUP), 150_000))
    assert np.mean(
        ic.screen(noise, GROUP, order=order, equal_var=True).pvalue <= 0.05
    ) == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize("name", ["ebar", "max-t", "jonckheere"])
def test_bad_columns_are_flagged_and_the_rest_go_on(name):
    matrix = np.ma.array(Y.copy())
    matrix[0, 1], matrix[5, 2], matrix[7, 3], matrix[:, 4] = np.nan, np.inf, np.ma.masked, 0.1
    matrix[:, 5], matrix[:, 6] = 0.1 * GROUP, np.where(Y[:, 6] > 0, 1.7e308, -1.7e308)
    found = ic.screen(matrix, GROUP, test=name)
    of_means = ["ok"] * 2 if name == "jonckheere" else ["constant within groups", "out of range"]
    assert found.status[:7].tolist() == ["ok", *["incomplete"] * 3, "constant", *of_means]
    for values in (found.statistic, found.pvalue, found.qvalue):
        assert (np.isnan(values) == found.flagged).all()
    np.testing.assert_allclose(found.pvalue[7:], ic.screen(Y, GROUP, test=name).pvalue[7:], 1e-7)
    tested, classical = ~found.flagged, ic.screen(matrix, GROUP, test=name, equal_var=True)
    expected = stats.false_discovery_control(classical.pvalue[tested])
    np.testing.assert_allclose(classical.qvalue[tested], expected, rtol=1e-14)
    assert "Not tested, as incomplete: 3 features" in found.summary()
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["pvalue"][1] is None


@pytest.mark.parametrize("order", ["increasing", "concave", ic.Tree()], ids=str)
def test_equal_means_lie_on_the_atom_at_zero(order):
    matrix = np.outer([1, 2, 6, 6, 1, 2, 3, 3, 3], np.arange(1, 50) / 10)
    assert (ic.screen(matrix, np.arange(9) // 3, order=order, equal_var=True).pvalue == 1).all()


def test_nothing_to_test():
    found = pickle.loads(pickle.dumps(ic.screen(np.ones((len(GROUP), 3)), GROUP, order="either")))
    assert found.flagged.all()
    assert "constant" in found.summary()


WHOLE = np.round(Y * 8)
FORMS = {
    "fortran": np.asfortranarray,
    "float32": lambda y: y.astype(np.float32),
    "fortran float32": lambda y: np.asfortranarray(y, np.float32),
    "integer": lambda y: y.astype(int),
    "big-endian": lambda y: y.astype(">f8"),
    "strided": lambda y: np.repeat(y[::-1], 2, axis=1)[::-1, ::2],
    "list": np.ndarray.tolist,
    "dict": lambda y: dict(enumerate(y.T)),
    "sparse": sparse.csr_matrix,
    "shifted": lambda y: y + 1e9,
    "tiny": lambda y: y * 2.0**-900,
    "huge": lambda y: y * 2.0**900,
}


@pytest.mark.parametrize("name", ["ebar", "jonckheere"])
@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_matrix_does_not_matter(form, name):
    options = {"test": name, "method": "asymptotic" if name == "jonckheere" else "auto"}
    found = ic.screen(FORMS[form](WHOLE[:, :140]), GROUP, threads=3, **options)
    assert (found.statistic == ic.screen(WHOLE[:, :140], GROUP, **options).statistic).all()


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_names_the_features(library):
    columns = {"a": [1, 2, 4, 3, 7, 6], "b": [1.0, None, 2.0, 3.0, 4.0, 5.0]}
    frame = pytest.importorskip(library).DataFrame(columns)
    found = ic.screen(frame, list("llmmhh"), levels=list("lmh"))
    assert (found.features, found.status.tolist()) == (("a", "b"), ["ok", "incomplete"])


@pytest.mark.parametrize("form", ["fortran float32", "integer"])
def test_the_matrix_is_not_copied_whole(form):
    matrix = FORMS[form](np.random.default_rng(2).normal(0, 99, (200, 40_000)))
    group = np.arange(200) % 5
    ic.screen(matrix[:, :300], group)
    tracemalloc.start()
    try:
        ic.screen(matrix, group)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.4 * matrix.nbytes


@pytest.mark.parametrize(
    ("matrix", "group", "options", "message"),
    [
        (Y.T, GROUP, {}, r"pass Y\.T"),
        (Y[:, 0], GROUP, {}, "a column for each feature"),
        (Y[:, :0], GROUP, {}, "a column for each feature"),
        (Y.astype(str), GROUP, {}, "real numbers"),
        (Y.astype(complex), GROUP, {}, "real numbers"),
        ([[1, 2], [3]], [0, 1], {}, "regular array"),
        (Y, 0 * GROUP, {}, "at least 2 groups"),
        (Y, np.arange(len(Y)), {}, "jonckheere"),
        (Y, GROUP, {"test": "chibar"}, "test must be one of"),
        (Y, GROUP, {"test": "max-t", "order": "unimodal"}, "unimodal"),
        (Y, GROUP, {"test": "jonckheere", "order": "convex"}, "increasing"),
        (Y, GROUP, {"method": "asymptotic"}, "method"),
    ],
)
def test_bad_input(matrix, group, options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.screen(matrix, group, **options)


def test_patterns_of_ties_share_a_budget_strongest_first(monkeypatch):
    group = np.arange(28) % 4
    counts = np.random.default_rng(0).poisson(5, (28, 120))
    counts[:, -1] += 3 * group
    exact = ic.screen(counts, group, test="jonckheere", method="exact")
    monkeypatch.setattr("isocone.inference.trends.jonckheere_kernel.SHARED_EXACT_WORK", 1e7)
    found = ic.screen(counts, group, test="jonckheere", equal_var=True)
    assert found.method == "asymptotic, exact, permutation"
    assert found.pvalue[-1] == exact.pvalue[-1] < 1e-4
    assert (np.abs(found.pvalue - exact.pvalue) <= 4 * found.pvalue_error).all()
    small = exact.pvalue < 0.1
    assert (found.pvalue_error[small] < 0.0035).all()


@pytest.mark.parametrize("order", ["increasing", "decreasing", "either", "either:tree"])
@pytest.mark.parametrize("name", ["dunnett", "dunn", "steel", "min-t"])
def test_a_screen_reports_the_hypotheses_of_its_test(name, order):
    found = ic.screen(Y[:, :1], GROUP, test=name, order=order)
    single, _ = run_quietly(spec_of(name), ic.Groups.from_arrays(Y[:, 0], GROUP), order)
    assert found.null_hypothesis == single.null_hypothesis
    assert found.alternative == single.alternative


def test_a_screen_reports_its_groups_and_their_variances():
    pooled, own = (ic.screen(Y[:, :2], GROUP, test="dunnett", equal_var=e) for e in (True, False))
    assert ["10", "3"] in [line.split() for line in pooled.summary().splitlines()]
    assert ["own variance" in each.summary() for each in (pooled, own)] == [False, True]
    assert (own.to_dict()["n"], own.to_dict()["equal_var"]) == ([6, 4, 5, 3], False)
