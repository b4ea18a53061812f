"""One cone has one answer, however it is spelled."""

import json
import pickle
import warnings
import zlib
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import isocone as ic
from isocone.cli import main
from isocone.orders import Constraints, Layout, as_order, parser

X = [0, 1, 3, 7]
LAYOUT = Layout(4, np.array(X, dtype=float))
SIZES = [7, 4, 5, 6]
GROUP = np.repeat(X, SIZES)
SIMULATION = {"n_resamples": 200, "rng": 1, "threads": 1}
CONTRASTS = ["changepoint", "marcus", "dunnett", "maximin", "polynomial", "williams-type"]
NAMES = [
    *["ebar", "chibar", "tbar", "kudo", "max-t", "williams", "jonckheere", "cochran-armitage"],
    *CONTRASTS,
]


@dataclass
class Own(ic.Order):
    """As a user might write one; it cannot be hashed."""

    rows: list

    def constraints(self, layout):
        return Constraints.from_matrix(self.rows)

    def describe(self, layout):
        return "my own rows hold"


NAMED_CONES = {
    "increasing": ["0 < 1 < 3 < 7", ic.Grid((1, 4)), "tree & increasing", ic.Geometric(1)],
    "decreasing": ["umbrella:0", ic.Dag([(3, 2), (1, 0), (2, 1), (3, 0)])],
    "tree": ["0 < (1, 3, 7)", "tree:0"],
    "reverse-tree:3": [ic.Tree(2, increasing=False), "3 > (7, 1, 0)"],
    "umbrella:3": [ic.Umbrella(2), "0 < 1 < 3 > 7"],
    "convex": ["1 - 0 < (3 - 1)/2 < (7 - 3)/4"],
    "increasing & concave": ["concave & increasing", "concave & 3 < 7"],
    "sigmoid": [],
}
OTHER_CONES = {
    "grid:2x2": ["0 < (1, 3) < 7", ic.Dag([(2, 3), (0, 1), (0, 2), (1, 3), (0, 3)])],
    "0 < 1; 3 < 7": [ic.Dag([(2, 3), (0, 1)])],
    "convex & sigmoid & increasing": ["sigmoid & increasing & convex"],
}


def spellings(name):
    """Besides the table's: the rows scaled and shuffled, with a repeated and a redundant one."""
    rng = np.random.default_rng(len(name))
    rows = as_order(name).constraints(LAYOUT).dense()
    rows = np.vstack([rows, rows[-1], rng.uniform(0.5, 2, len(rows)) @ rows])
    rows = rng.permutation(rows * rng.uniform(0.1, 10, (len(rows), 1)))
    return [*(NAMED_CONES | OTHER_CONES)[name], Own(rows.tolist())]


def _kinds_of_data():
    rng = np.random.default_rng(11)
    y = rng.normal(size=(len(GROUP), 2)) + 0.4 * np.sqrt(GROUP)[:, None]
    observed = ic.Groups.from_arrays(y[:, 0], GROUP)
    return {
        "observations": observed,
        "several": ic.Groups.from_arrays(y, GROUP),
        "summaries": ic.Groups.from_summary(observed.means, SIZES, sd=1.1, labels=X),
        "known": ic.Groups.from_summary(observed.means, SIZES, sd=1.1, df=np.inf, labels=X),
        "ranks": observed.ranked(),
        "counts": ic.Groups.from_counts([0, 1, 1, 1], [100, 20, 10, 5], labels=X),
        "estimates": ic.Groups.from_estimates(
            observed.means, np.diag([0.2, 0.3, 0.1, 0.25]), labels=X
        ),
    }


DATA = _kinds_of_data()
TESTS = {
    "ebar": partial(ic.ebar_test, **SIMULATION),
    "ebar, null": partial(ic.ebar_test, null="order", **SIMULATION),
    "ebar, permuted": partial(ic.ebar_test, method="permutation", **SIMULATION),
    "ebar, given cov": partial(ic.ebar_test, cov=[[1, 0.3], [0.3, 2]], **SIMULATION),
    "chibar": partial(ic.chibar_test, **SIMULATION),
    "tbar": partial(ic.tbar_test, **SIMULATION),
    "max-t": partial(ic.max_t_test, **SIMULATION),
    "williams": ic.williams_test,
    "jonckheere": partial(ic.jonckheere_test, **SIMULATION),
    "cochran-armitage": partial(ic.cochran_armitage_test, **SIMULATION),
    **{
        name: partial(ic.contrast_test, contrasts=name.removesuffix("-type"), **SIMULATION)
        for name in CONTRASTS
    },
}


def answer(call, order):
    """The result, or the words of the refusal apart from the user's own spelling."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return call(order=order)
        except ic.InputError as error:
            words = str(error).replace(f"not {order!r:.80}", "not ORDER")
            return words.replace(f"{as_order(order)!r:.80}", "ORDER")


def called(call):
    words = [each for each in (*call.args, *call.keywords.values()) if isinstance(each, str)]
    return " ".join([call.func.__name__, *words])


def assert_one_answer(call, name, fields, every=False):
    """A named cone takes one route, so its answers agree to the last bit.

    Unless `every` spelling is asked for, each call draws one, which keeps this file quick.
    """
    expected, others = answer(call, name), spellings(name)
    if not every:
        others = [others[zlib.crc32(called(call).encode()) % len(others)]]
    for spelling in others:
        found = answer(call, spelling)
        where = f"{called(call)}, {spelling!r:.60}: {found!r}, not {expected!r}"
        assert type(found) is type(expected), where
        if isinstance(expected, str):
            assert found == expected, where
            continue
        for field in fields:
            np.testing.assert_equal(getattr(found, field), getattr(expected, field), where)
    return not isinstance(expected, str)


@pytest.mark.parametrize("name", NAMED_CONES)
@pytest.mark.parametrize("kind", DATA)
def test_every_test_of_a_named_cone(kind, name):
    fields = ["pvalue", "statistic", "method"]
    calls = [partial(test, DATA[kind]) for test in TESTS.values()]
    ran = [assert_one_answer(call, name, fields, every=kind == "known") for call in calls]
    assert any(ran) or kind == "ranks"


@pytest.mark.parametrize("name", OTHER_CONES)
@pytest.mark.parametrize("kind", DATA)
def test_every_test_of_a_cone_without_a_name(kind, name):
    """Its rows choose the integrator, so the p-values agree only within their errors."""
    ran = False
    for test in TESTS.values():
        call = partial(test, DATA[kind])
        expected = answer(call, name)
        ran |= not isinstance(expected, str)
        for spelling in spellings(name):
            found = answer(call, spelling)
            where = f"{called(call)}, {spelling!r:.60}: {found!r}, not {expected!r}"
            assert type(found) is type(expected), where
            if isinstance(expected, str):
                continue
            assert found.statistic == pytest.approx(expected.statistic, rel=1e-7, abs=1e-9), where
            error = 4 * (found.pvalue_error + expected.pvalue_error)
            assert found.pvalue == pytest.approx(expected.pvalue, abs=error + 1e-9), where
    assert ran or kind in ("ranks", "counts")


@pytest.mark.parametrize("name", ["decreasing", "tree"])
@pytest.mark.parametrize("kind", ["observations", "summaries", "ranks", "counts"])
def test_stepping_down(kind, name):
    calls = [partial(ic.step_down, test, DATA[kind], **SIMULATION) for test in NAMES]
    ran = [assert_one_answer(call, name, ["pvalues", "noec"]) for call in calls]
    assert any(ran) or name == "tree"


@pytest.mark.parametrize("name", ["increasing", "tree", "umbrella:3", "increasing & concave"])
def test_power(name):
    study = {"means": [0, 0.5, 0.9, 1], "n": SIZES, "sd": 1, "x": X, **SIMULATION}
    calls = [partial(ic.power, test, **study) for test in NAMES]
    ran = [assert_one_answer(call, name, ["power", "method"]) for call in calls]
    assert any(ran)


@pytest.mark.parametrize("name", NAMED_CONES)
def test_screening(name):
    table = np.random.default_rng(2).normal(size=(len(GROUP), 3))
    calls = [partial(ic.screen, table, GROUP, test=test, **SIMULATION) for test in NAMES]
    ran = [assert_one_answer(call, name, ["pvalue", "statistic", "method"]) for call in calls]
    assert any(ran)


@pytest.mark.parametrize("name", ["increasing & concave", "convex & sigmoid & increasing"])
def test_ranks_have_no_slopes(name):
    for spelling in (name, *spellings(name)):
        with pytest.raises(ic.InputError, match="curved"):
            ic.ebar_test(DATA["ranks"], spelling)


@pytest.mark.parametrize("name", ["increasing", "convex"])
def test_correlated_estimates(name):
    data = ic.Groups.from_estimates([0, 0.5, 0.4, 2], 0.2 * np.eye(4) + 0.05, labels=X)
    for test in ("chibar", "max-t"):
        assert assert_one_answer(
            partial(TESTS[test], data), name, ["pvalue", "statistic", "method"]
        )


def test_two_groups_in_a_tree_rise():
    data = ic.Groups.from_samples([1, 3, 2], [4, 2.5, 5, 7])
    for test in (ic.williams_test, ic.jonckheere_test, ic.max_t_test):
        assert test(data, ic.Tree()).pvalue == test(data).pvalue


def test_rare_events_under_rows_that_spell_a_rise():
    rows = ic.Linear(np.diff(np.eye(4), axis=0))
    assert ic.max_t_test(DATA["counts"], rows).pvalue == pytest.approx(0.0325565157, abs=1e-10)


@dataclass
class LastIsHigh(ic.Order):
    """For any number of groups, the last is above the average of the others."""

    def constraints(self, layout):
        return Constraints.from_matrix(np.eye(layout.size)[-1] - 1 / layout.size)

    def describe(self, layout):
        return "the last mean is high"


@dataclass
class Rising(ic.Order):
    def constraints(self, layout):
        return Constraints.from_matrix(3 * np.diff(np.eye(layout.size), axis=0)[::-1])

    def describe(self, layout):
        return "up they go"


@pytest.mark.parametrize(
    ("own", "same"), [(Rising(), "increasing"), (LastIsHigh(), ic.Linear([[-1, -1, -1, 3]]))]
)
def test_a_subclass_goes_everywhere(own, same, monkeypatch, request, tmp_path, capsys):
    data, means = DATA["observations"], [0, 0.5, 0.9, 1.5]
    table = np.random.default_rng(2).normal(size=(len(GROUP), 3))
    calls = {
        "pvalue": partial(ic.ebar_test, data),
        "power": partial(ic.power, "ebar", means, SIZES, sd=1, **SIMULATION),
        "n": partial(ic.sample_size, "max-t", means, sd=1, **SIMULATION),
        "statistic": partial(ic.screen, table, GROUP),
    }
    if same == "increasing":
        calls["pvalues"] = partial(ic.step_down, "ebar", data)
    else:
        with pytest.raises(ic.InputError, match="increasing"):
            ic.step_down("ebar", data, own)
    for field, call in calls.items():
        found = pickle.loads(pickle.dumps(call(order=own)))
        np.testing.assert_allclose(getattr(found, field), getattr(call(order=same), field), 1e-9)
        assert json.loads(json.dumps(found.to_dict(), allow_nan=False)) == found.to_dict()
        assert found.summary()

    name = type(own).__name__.lower()
    monkeypatch.setitem(parser.NAMED, name, own)
    request.addfinalizer(parser._parse_text.cache_clear)
    path = tmp_path / "data.csv"
    path.write_text(
        "dose,y\n" + "".join(f"{g},{y}\n" for g, y in zip(GROUP, table[:, 0].tolist(), strict=True))
    )
    flags = ["--by", "dose", "--response", "y", "--order", name, "--json"]
    assert main(["test", str(path), *flags]) == 0
    expected = ic.ebar_test(ic.Groups.from_arrays(table[:, 0], GROUP), same)
    assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(expected.pvalue)
