"""Calls whose answers are pickled, by family. Those that a release refuses are left out of it."""

from functools import partial
from itertools import product

import numpy as np
from scipy import sparse

import isocone as ic
from isocone.report.base import json_value

SIM = {"n_resamples": 400, "rng": 3}
SIZES, DOSES = [4, 5, 3, 4], [0.0, 1, 2, 4]
GROUP = np.repeat(DOSES, SIZES)
NOISE = np.sin(np.arange(16.0 * 6) ** 2).reshape(16, 6)
Y = NOISE[:, :2] + GROUP[:, None] / 5
COV = np.array([[1, 0.4], [0.4, 2]])
MEANS = [0.1, 0.9, 0.7, 1.6]
CONTRASTS = ["changepoint", "marcus", "dunnett", "maximin", "polynomial"]
TESTS = ["chibar", "ebar", "tbar", "kudo", "max-t", "williams", "williams-type", *CONTRASTS]
TESTS += ["jonckheere", "cochran-armitage"]

ONE, TWO = ic.Groups.from_arrays(Y[:, 0], GROUP), ic.Groups.from_arrays(Y, GROUP)
DATA = {
    "observations": ONE,
    "tied": ic.Groups.from_arrays(Y[:, 0].round(), GROUP),
    "ranks": ONE.ranked(),
    "summary": ic.Groups.from_summary(MEANS, SIZES, sd=[1, 1.2, 0.8, 1], labels=list("abcd")),
    "known": ic.Groups.from_summary(MEANS, SIZES, sd=[1, 2, 1, 3], df=np.inf),
    "counts": ic.Groups.from_counts([1, 4, 3, 7], [12, 11, 12, 10], x=DOSES),
    "estimates": ic.Groups.from_estimates(MEANS, np.eye(4) * 0.2 + 0.05, df=12),
    "known-estimates": ic.Groups.from_estimates(MEANS, np.diag([0.1, 0.2, 0.3, 0.2]) + 0.05),
    "two": TWO,
    "two-summary": TWO.summarised(),
    "two-known": ic.Groups.from_summary(TWO.means, SIZES, cov=COV, df=np.inf),
    "two-unequal": ic.Groups.from_summary(TWO.means, SIZES, cov=[COV, 2 * COV] * 2, df=np.inf),
}
DEGENERATE = {
    "flat": ic.Groups.from_samples([1, 2, 3], [2, 1, 3], [3, 2, 1]),
    "constant": ic.Groups.from_samples([1, 1], [1, 1], [1, 1]),
    "binary": ic.Groups.from_samples([0, 0, 1], [0, 1, 0, 1], [1, 1, 1]),
    "no-events": ic.Groups.from_counts([0, 0, 0], [5, 5, 5]),
    "late-events": ic.Groups.from_counts([0, 0, 4], [5, 5, 5]),
    "omitted": ic.Groups.from_arrays([np.nan, *Y[1:, 0]], GROUP, nan_policy="omit"),
}
SHAPES = ["decreasing", "convex", "concave", "sigmoid", "unimodal", "s-shaped"]
ORDERS = {name: name for name in SHAPES} | {
    "tree": ic.Tree(),
    "umbrella": ic.Umbrella(2),
    "grid": ic.Grid((2, 2)),
    "dag": ic.Dag([(0, 1), (0, 2), (1, 3)]),
    "dominance": ic.Dominance([[0, 0], [0, 1], [1, 0], [2, 2]]),
    "starshaped": ic.Starshaped(),
    "geometric": ic.Geometric(0.8),
    "lagged": ic.Lagged(0.3),
    "linear": ic.Linear([[-1, 1, 0, 0], [0, -1, 0.5, 0.5]], equalities=1),
    "both": ic.Shape("increasing") & "concave",
}
LAW_POINTS = [0.2, 0.6, 2.5]
# It holds an object of a class that was never exported.
INTERNAL = {"family"}
# Methods, with the arguments that they are tried on. All other public attributes are read.
CALLED = {
    "critical_value": 0.1,
    "confidence_interval": 0.9,
    "predict": [0.5, 2.5],
    "sf": LAW_POINTS,
    "cdf": LAW_POINTS,
    "error": LAW_POINTS,
    "isf": 0.1,
    "statistic": np.array(MEANS),
    "power": MEANS,
}


def _plain(value):
    if isinstance(value, ic.Groups):
        return {"labels": json_value(value.labels), "means": json_value(value.means)}
    if isinstance(value, ic.TestResult):
        return {"statistic": value.statistic, "critical_value": value.critical_value(0.1)}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return json_value(value)


def value_of(thing, name):
    """An attribute, or a method's answer, as JSON values."""
    if name == "fitted_under":
        return ic.fit_means(DATA["summary"], thing).fitted.tolist()
    value = getattr(thing, name)
    if name in ("summary", "_repr_html_"):
        return bool(value())
    if name == "to_dict":
        return value()
    return _plain(value(CALLED[name]) if callable(value) else value)


def observe(thing):
    """Everything public that `thing` gives."""
    if isinstance(thing, ic.Order):
        return {"fitted_under": value_of(thing, "fitted_under")}
    values = {}
    for name in dir(thing):
        if name in INTERNAL or (name.startswith("_") and name != "_repr_html_"):
            continue
        try:
            known = name in (*CALLED, "summary", "to_dict", "_repr_html_")
            if known or not callable(getattr(thing, name)):
                values[name] = value_of(thing, name)
        except ic.InputError:
            continue  # Not every fit predicts, for one.
    return values


def _calls(function, *choices, **fixed):
    """A call for each combination of the keywords' values: lists, or dicts that name them."""
    for choice in choices:
        named = [
            [
                (key, *pair)
                for pair in (v.items() if isinstance(v, dict) else zip(v, v, strict=True))
            ]
            for key, v in choice.items()
        ]
        for picked in product(*named):
            name = " ".join([function.__name__, *(f"{key}={label}" for key, label, _ in picked)])
            yield name, partial(function, **{key: value for key, _, value in picked}, **fixed)


def _data(*names):
    return {name: DATA[name] for name in names}


def _test(function, methods, *more, on="observations", **fixed):
    """Every kind of data by every method, and every order."""
    by_method = {"data": DATA, "method": methods} if methods else {"data": DATA}
    by_order = {"data": _data(on), "order": ORDERS}
    return _calls(function, by_method, by_order, {"data": DEGENERATE}, *more, **fixed)


MIXED = {"mixed": ["increasing", "decreasing"], "one-free": ["convex", "free"]}
HYPOTHESIS = {"hypothesis": ic.Hypothesis("a < b = c < d")}


def chibar():
    methods = ["auto", "exact", "monte-carlo", "ignore-correlation", "independence-null"]
    return _test(
        ic.chibar_test,
        methods,
        {"data": DATA, "null": ["order"], "method": ["auto", "monte-carlo"]},
        {"data": _data("two"), "cov": {"given": COV}, "order": MIXED},
        {"data": _data("summary"), "cov": [2.0], "order": HYPOTHESIS},
        on="known",
        **SIM,
    )


def ebar():
    return _test(
        ic.ebar_test,
        ["auto", "exact", "permutation", "moments"],
        {"data": DATA, "null": ["order"]},
        {"data": _data("two"), "cov": {"given": COV}, "order": MIXED},
        {"data": _data("summary"), "order": HYPOTHESIS},
        **SIM,
    )


def tbar():
    methods = ["auto", "permutation", "bound", "bootstrap"]
    return _test(
        ic.tbar_test,
        methods,
        {"data": _data("two", "two-summary"), "method": methods, "statistic": ["determinant"]},
        {"data": _data("two"), "order": MIXED},
        on="two",
        **SIM,
    )


def kudo():
    single = {
        "single": TWO.select(groups=[3]),
        "single-known": ic.Groups.from_summary([[0.4, -0.1]], [9], cov=COV, df=np.inf),
    }
    return _calls(
        ic.kudo_test,
        {"data": DATA, "contrast": {"maximin": "maximin", "given": [-1, 0, 0, 1]}},
        {"data": single, "cov": {"none": None, "given": COV}},
        **SIM,
    )


def max_t():
    by_qmc = {"data": _data("observations", "known"), "method": ["qmc", "recurrence"]}
    return _test(ic.max_t_test, ["auto", "permutation"], by_qmc, **SIM)


def contrasts():
    named = {name: name for name in (*CONTRASTS, "williams")}
    named["matrix"] = [[-1, 0, 0, 1], [-1, -1, 1, 1]]
    methods = ["auto", "integration", "permutation"]
    return _calls(
        ic.contrast_test,
        {"data": _data("observations", "counts"), "contrasts": named, "method": methods},
        {"data": DATA, "contrasts": ["dunnett", "williams"]},
        {"data": _data("summary"), "contrasts": named, "order": ["decreasing", "convex"]},
        **SIM,
    )


def trends():
    methods = ["auto", "exact", "permutation", "asymptotic"]
    yield from _test(ic.williams_test, None, {"data": _data("summary"), "alpha": [0.01]})
    yield from _test(ic.jonckheere_test, methods, **SIM)
    yield from _test(ic.cochran_armitage_test, methods, on="counts", **SIM)


def step_down():
    return _calls(
        ic.step_down,
        {"test": TESTS, "data": _data("observations", "counts")},
        {"test": ["chibar", "ebar", "williams"], "data": _data("known", "estimates", "ranks")},
        {"test": ["tbar", "kudo"], "data": _data("two")},
        {"test": ["max-t", "cochran-armitage", "jonckheere"], "data": DEGENERATE},
        {"test": ["max-t"], "data": _data("tied"), "method": ["permutation"]},
        {"test": ["williams"], "data": _data("summary"), "order": ["decreasing"]},
        **SIM,
    )


def design():
    one = {"means": {"one": [0, 1, 2]}, "sd": [2]}
    two = {"means": {"two": [[0, 0], [1, 0], [1, 2]]}, "cov": {"given": COV}}
    several = {"test": ["chibar", "ebar", "tbar", "kudo"], **two}
    bound = {"test": ["tbar"], **two, "method": ["bound"]}
    variants = {"test": ["ebar", "max-t"], **one, "known_variance": [True], "order": ["concave"]}
    curve = {"test": ["ebar", "max-t"], **one, "scale": {"curve": [0, 0.5, 1]}}
    few = {"n_resamples": 200, "rng": 3}
    yield from _calls(
        ic.power, {"test": TESTS, **one}, several, bound, variants, curve, n=[5, 4, 6], **few
    )
    unequal = {"test": ["dunnett"], **one, "allocation": {"unequal": [2, 1, 1]}}
    sized = [test for test in TESTS if test != "tbar"]
    yield from _calls(ic.sample_size, {"test": sized, **one}, bound, unequal, **few)


def screen():
    matrix = NOISE + GROUP[:, None] * np.linspace(-0.5, 0.5, 6)
    matrix[:, 2], matrix[3, 3] = 1, np.nan
    return _calls(
        ic.screen,
        {"test": TESTS, "order": ["increasing", "either"]},
        {"test": ["ebar", "max-t"], "order": {"convex": "convex", "tree": ic.Tree()}},
        {"test": ["jonckheere"], "method": ["exact", "permutation", "asymptotic"]},
        Y=matrix,
        group=GROUP,
        **SIM,
    )


def fits():
    y, rows = {"line": [1.0, 0.2, 2, 1.5]}, np.diff(np.eye(4), axis=0)
    weights = {"none": None, "given": SIZES}
    yield from _calls(
        ic.isotonic_regression,
        {"y": y, "order": ORDERS, "weights": weights},
        {"y": y, "x": {"tied": [2, 0, 2, 5]}, "bounds": [None, (0.7, 1.6)]},
        {"y": {"matrix": NOISE[:4, :3]}, "axis": [0, 1]},
    )
    yield from _calls(
        ic.fit_means,
        {"data": DATA, "order": ["increasing", "convex"]},
        {"data": _data("two"), "order": MIXED},
    )
    yield from _calls(
        ic.project,
        {"A": {"dense": rows}, "method": ["auto", "sweep", "dual-sweep", "active-set"]},
        {"A": {"dense": rows}, "trace": [True]},
        {"A": {"dense": rows}, "cov": {"given": np.eye(4) + 1}, "equalities": [1]},
        {"A": {"sparse": sparse.csr_array(rows)}, "weights": weights},
        y=y["line"],
    )
    yield from _calls(
        ic.multivariate_isotonic_regression,
        {"order": MIXED, "method": ["auto", "cyclic"], "trace": [False, True]},
        {"x": {"unsorted": [3, 0, 1, 2]}},
        means=NOISE[:4, :2],
        cov=COV,
    )
    rivals = {"some": {"up": "increasing", "tree": ic.Tree(), "bent": "convex"}}
    yield from _calls(ic.compare_orders, {"data": DATA, "orders": rivals}, **SIM)


def laws():
    nulls = {"null": ["equality", "order"]}
    yield "ChiBarSquare", partial(ic.ChiBarSquare, [0.25, 0.5, 0.25])
    yield from _calls(ic.ChiBarSquare.from_cone, nulls, A=np.eye(2), cov=COV)
    yield from _calls(ic.EBarSquare, nulls, weights=[0.25, 0.5, 0.25], df=9)
    yield from _calls(ic.TStar, {"df": [None, 20]}, p=2, n=SIZES, **SIM)
    yield from _calls(
        ic.MaxT,
        {"order": ORDERS, "df": [9]},
        {"order": ["increasing"], "df": [9, np.inf], "method": ["recurrence", "qmc"]},
        n=SIZES,
    )


def inputs():
    for name, thing in (DATA | DEGENERATE | ORDERS | HYPOTHESIS).items():
        if not isinstance(thing, str):
            yield name, lambda thing=thing: thing


FAMILIES = {
    family.__name__: family
    for family in (
        *(inputs, chibar, ebar, tbar, kudo, max_t, contrasts, trends),
        *(step_down, design, screen, fits, laws),
    )
}
