"""Calls whose answers are pickled, by family. Those that a release refuses are left out of it.

The families from `kinds_of_data` on use what release 66b6471 did not have.
"""

import datetime
from decimal import Decimal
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
DISTRIBUTION_POINTS = [0.2, 0.6, 2.5]
# It holds an object of a class that was never exported.
INTERNAL = {"family"}
# Methods, with the arguments that they are tried on. All other public attributes are read.
CALLED = {
    "critical_value": 0.1,
    "confidence_interval": 0.9,
    "predict": [0.5, 2.5],
    "sf": DISTRIBUTION_POINTS,
    "cdf": DISTRIBUTION_POINTS,
    "error": DISTRIBUTION_POINTS,
    "isf": 0.1,
    "statistic": np.array(MEANS),
    "power": MEANS,
    "at": [0.5, 2.5],
    "ratios": 0.9,
    "changepoint_set": 0.9,
    "test": "equality",
}


def _plain(value):
    if isinstance(value, ic.Groups):
        return {"labels": json_value(value.labels), "means": json_value(value.means)}
    if isinstance(value, ic.TestResult):
        return {"statistic": value.statistic, "critical_value": value.critical_value(0.1)}
    if type(value).__name__ == "StepDownResult":
        return {"adjusted_pvalues": json_value(value.adjusted_pvalues)}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return json_value(value)


def value_of(thing, name):
    """An attribute, or a method's answer, as JSON values."""
    if name == "fitted_under":
        return ic.fit_means(DATA["summary"], thing, equal_var=True).fitted.tolist()
    value = getattr(thing, name)
    if name == "predict" and hasattr(thing, "get_params"):
        return value(np.full((2, getattr(thing, "n_features_in_", 1)), [[0.5], [2.5]])).tolist()
    if name in ("summary", "_repr_html_"):
        return bool(value())
    if name == "to_dict":
        return value()
    return _plain(value(CALLED[name]) if callable(value) else value)


def observe(thing):
    """Everything public that `thing` gives."""
    if isinstance(thing, ic.Order) or type(thing).__name__ == "Either":
        return {"fitted_under": value_of(thing, "fitted_under")}
    if hasattr(thing, "get_params"):
        return {"predict": value_of(thing, "predict")}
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


def distributions():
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


def _designs():
    row, dose = np.arange(36), np.repeat([0, 1, 4], 12)
    y, arrays = np.sin(row**2.0) + dose / 3, ic.Groups.from_arrays
    return {
        "covariates": arrays(y, dose, covariates=np.cos(row)),
        "strata": arrays(y, dose, strata=row % 2),
        "ranks-in-strata": arrays(y, dose, strata=row % 2).ranked(),
        "clusters": arrays(y, dose, cluster=row // 3),
        "litters": arrays(row % 3 + dose, dose, trials=np.full(36, 9), cluster=row),
        "counts-in-strata": arrays(row % 3 + dose, dose, trials=np.full(36, 9), strata=row % 2),
        "lifetimes": ic.Groups.from_lifetimes(y > 0.8, 400 + row * 37 % 330, dose),
        "events": ic.Groups.from_events([3, 8, 15], [40, 45, 38], labels=[0, 1, 4]),
    }


def _labelled():
    import pandas as pd
    import polars as pl

    days = [datetime.date(2020, 1, day) for day in (1, 2, 4, 8)]
    labels = {
        "dates": days,
        "times": [datetime.datetime(2020, 1, 1, hour, tzinfo=datetime.UTC) for hour in range(4)],
        "decimals": [Decimal(text) for text in ("0", "0.10", "1.5", "20")],
        "tuples": [(0, "a"), (0, "b"), (1, "a"), (1, "b")],
    }
    found = {k: ic.Groups.from_summary(MEANS, SIZES, sd=1, labels=v) for k, v in labels.items()}
    stamps = np.repeat(days, SIZES).tolist()
    frames = {
        "pandas-dates": pd.DataFrame({"y": Y[:, 0], "g": pd.to_datetime(stamps)}),
        "pandas-bins": pd.DataFrame({"y": Y[:, 0], "g": pd.cut(GROUP, [-1, 0.5, 1.5, 3, 5])}),
        "polars-dates": pl.DataFrame({"y": Y[:, 0], "g": stamps}),
    }
    return found | {name: ic.Groups.from_frame(each, "y", "g") for name, each in frames.items()}


def _model(kind):
    import pandas as pd
    import statsmodels.api as sm

    row = np.arange(30.0)
    X = np.c_[np.ones(30), np.sin(row), np.cos(row**2)]
    y = X @ [1, 0.5, 0.4] + np.sin(row**3)
    if kind == "factor":
        table = pd.DataFrame({"y": y, "g": row % 3, "z": X[:, 1]})
        return sm.OLS.from_formula("y ~ C(g) + z", table).fit()
    return sm.OLS(y, X).fit() if kind == "normal" else sm.Logit(1.0 * (y > 1), X).fit(disp=0)


def kinds_of_data():
    orders = {"either": ic.Either("convex"), "range": ic.OnRange("convex", 0, 2)}
    for name, thing in (_designs() | _labelled() | orders).items():
        yield name, lambda thing=thing: thing
    yield "model", lambda: ic.Groups.from_model(_model("factor"), "g")
    yield from _calls(ic.max_t_test, {"data": _labelled()})


def designs():
    data = {"data": _designs()}
    for test in (ic.ebar_test, ic.max_t_test, ic.williams_test, ic.jonckheere_test):
        yield from _calls(test, data)
    yield from _calls(ic.cochran_armitage_test, data, **SIM)
    yield from _calls(ic.contrast_test, data, contrasts="dunnett", **SIM)
    yield from _calls(ic.fit_means, data | {"order": ["convex"]})


def own_variances():
    one = _data("observations", "summary", "known")
    named = ["dunnett", "williams", "marcus", "changepoint", "maximin", "polynomial"]
    sides = {"order": ["increasing", "decreasing", "either"]}
    matrix = {"matrix": [[-1, 0, 0, 1], [-1, -1, 1, 1]]}
    calls = {
        ic.contrast_test: [
            {"data": one, "contrasts": ["dunnett"], **sides},
            {"data": _data("summary"), "contrasts": named, **sides},
            {"data": _data("summary"), "contrasts": matrix, **sides},
        ],
        ic.max_t_test: [{"data": one, "order": ["increasing", "either", "convex"]}],
        ic.ebar_test: [{"data": one, **sides}, {"data": one, "null": ["order"]}],
        ic.tbar_test: [{"data": _data("two"), **sides}, {"data": _data("two"), "order": MIXED}],
        ic.step_down: [{"test": ["max-t", "dunnett", "ebar"], "data": _data("summary"), **sides}],
    }
    for test, choices in calls.items():
        yield from _calls(test, *choices, equal_var=False, **SIM)
    for function in (ic.min_t_test, ic.fit_means, ic.confidence_band):
        yield from _calls(function, {"data": one}, equal_var=False)


def two_sides():
    data = {"data": _data("observations", "counts", "ranks")}
    tests = ic.chibar_test, ic.ebar_test, ic.max_t_test, ic.jonckheere_test
    for test in (*tests, ic.cochran_armitage_test):
        yield from _calls(test, data, order="either", **SIM)
    yield from _calls(ic.williams_test, data, order="either")
    yield from _calls(ic.tbar_test, {"data": _data("two")}, order="either", **SIM)
    yield from _calls(ic.contrast_test, data | {"contrasts": CONTRASTS}, order="either", **SIM)
    yield from _calls(ic.step_down, data | {"test": ["max-t", "williams"]}, order="either", **SIM)
    yield from _calls(ic.MaxT, {"order": ["either"], "df": [9, np.inf]}, n=SIZES)


def more_tests():
    data = {"data": _data("observations", "tied", "counts"), "order": ["decreasing", "either"]}
    for test in (ic.dunn_test, ic.steel_test, ic.shirley_test, ic.cumulative_chi_square_test):
        yield from _calls(test, data, {"data": _data("observations")})
    yield from _calls(ic.min_t_test, data, {"data": _data("summary"), "order": HYPOTHESIS})
    yield from _calls(ic.williams_test, data, method="permutation", **SIM)
    cones = {name: order for name, order in ORDERS.items() if name != "starshaped"}
    yield from _calls(ic.max_t_test, {"data": _data("counts", "tied"), "order": cones}, **SIM)
    spelled = {"order": ["tree:0", "umbrella:2"], "data": _data("observations")}
    yield from _calls(ic.ebar_test, spelled)
    yield from _calls(ic.contrast_test, {"data": _data("counts"), "contrasts": CONTRASTS}, **SIM)
    shapes = {"shapes": {"line": DOSES, "step": [0, 1, 1, 1]}}
    yield from _calls(ic.contrast_test, {"data": _data("summary"), "contrasts": shapes})


def doses():
    data = _data("observations", "counts", "estimates") | {"events": _designs()["events"]}
    orders = {"increasing": "increasing", "curved": ic.Shape("increasing") & "concave"}
    yield from _calls(
        ic.confidence_band,
        {"data": data, "order": orders | {"none": None}},
        {"data": _data("summary"), "side": ["upper"], "simultaneous": [False]},
    )
    yield from _calls(ic.effective_dose, {"data": data, "order": orders, "effect": [0.2]})
    for name, each in data.items():
        yield f"ratios {name}", lambda each=each: ic.contrast_test(each, "dunnett").ratios()
    yield "interval", lambda: ic.max_t_test(ONE).confidence_interval()
    yield "check", lambda: ic.ebar_test(ONE).checks["normality"]


def model_fits():
    orders = {"text": "x1 < x2", "either": ic.Either("x1 < x2"), "rows": ic.Linear([[0, 1, -1]])}
    for kind, (name, order) in product(("normal", "logistic"), orders.items()):
        fit = partial(ic.fit_model, _model(kind), order)
        yield f"fit {kind} {name}", fit
        yield f"test {kind} {name}", lambda fit=fit: fit().test()
    yield "test of the order", lambda: ic.fit_model(_model("normal"), "x1 < x2").test("order")
    yield "compared", lambda: ic.compare_orders(_model("normal"), {"up": "x1 < x2"})
    yield "factor", lambda: ic.max_t_test(ic.Groups.from_model(_model("factor"), "g"))


def studies():
    row, dose = np.arange(48), np.repeat([0, 1, 3, 10], 12)
    noise = np.sin(row**2.0)
    table = {
        "dose": dose,
        "sex": np.where(row % 2, "F", "M"),
        "liver": 9 + noise + dose / 3,
        "spread": 9 + noise * (1 + dose) - dose / 2,
        "skewed": np.exp(3 * noise + dose / 5),
        "dead": 1 * (noise + dose / 8 > 0.9),
        "flat": np.ones(48),
    }
    choices = {"protocol": ["ntp", "oecd"], "equal_var": [True, False]}
    of_one_kind = {name: column for name, column in table.items() if name != "sex"}
    yield from _calls(
        ic.analyse_study, choices, table_or_path=of_one_kind, by="dose", responses=list(table)[2:]
    )
    yield "split", lambda: ic.analyse_study(table, "dose", responses=["liver"], split="sex")
    counts = {"dose": [0, 1, 3], "dead": [1, 4, 12]}
    yield "counts", lambda: ic.analyse_study(counts, "dose", responses=["dead"], trials=20)


def planning():
    few = {"n_resamples": 200, "rng": 3}
    one = {"means": {"one": [0, 1, 2]}, "sd": {"own": [1, 2, 3]}}
    own = {"test": ["dunnett", "ebar"], "equal_var": [True, False], **one}
    sides = {"test": ["max-t", "dunn"], "order": ["either"], **one, "sd": [2]}
    rates = {"test": ["cochran-armitage"], "means": {"rates": [0.1, 0.3, 0.5]}}
    yield from _calls(ic.power, own, sides, rates, n=6, **few)
    yield from _calls(ic.sample_size, own | {"test": ["dunnett"]}, rates, **few)
    screens = {"test": ["dunnett", "ebar"], "equal_var": [False]}, {"test": ["dunn", "steel"]}
    yield from _calls(ic.screen, *screens, Y=NOISE, group=GROUP, **SIM)


def more_fits():
    from isocone.sklearn import IsotonicRegression, OrderRegressor

    y, days = [1.0, 0.2, 2, 1.5], np.array([3, 1, 8, 9], "datetime64[D]")
    choices = {"quantile": [0.7]}, {"centred": [True]}, {"order": ["convex"]}
    yield from _calls(ic.isotonic_regression, *choices, {"x": {"dates": days}}, y=y)
    steps = sparse.csr_array(np.diff(np.eye(96), axis=0))
    yield "sparse", lambda: ic.project(NOISE.ravel(), steps)
    yield "change", lambda: ic.max_t_test(ONE, "convex").change_fit
    deaths = {"counts": ic.Groups.from_counts([0, 0, 9, 10, 10], 10)}
    methods = {"method": ["least-squares", "likelihood"], "order": ["increasing", "convex"]}
    yield from _calls(ic.fit_means, {"data": deaths, **methods})
    line, plane = np.array(DOSES)[:, None], NOISE[:4, :2]
    yield "kept", lambda: OrderRegressor(ic.Shape("convex"), keep_fit=True).fit(line, y)
    yield "line", lambda: OrderRegressor("convex", keep_fit=False).fit(line, y)
    yield "plane", lambda: OrderRegressor(["increasing", "decreasing"]).fit(plane, y)
    yield "drop-in", lambda: IsotonicRegression(out_of_bounds="clip").fit(line, y)


FAMILIES = {
    family.__name__: family
    for family in (
        *(inputs, chibar, ebar, tbar, kudo, max_t, contrasts, trends),
        *(step_down, design, screen, fits),
        *(kinds_of_data, designs, own_variances, two_sides, more_tests, doses),
        *(model_fits, studies, planning, more_fits),
    )
} | {"laws": distributions}  # The recording of release 4453500 holds them under this name.
