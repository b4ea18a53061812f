"""One small, valid call of every public function, for the tests that treat them all alike."""

import io
import json

import numpy as np

import isocone as ic

RNG = np.random.default_rng(0)
GROUP = np.repeat([0.0, 1, 2, 4], [4, 5, 3, 4])
Y = RNG.normal(size=(16, 2)) + GROUP[:, None] / 4
COV = np.array([[1, 0.4], [0.4, 2]])
ONE, TWO = ic.Groups.from_arrays(Y[:, 0], GROUP), ic.Groups.from_arrays(Y, GROUP)
COUNTS = ic.Groups.from_counts([1, 4, 5], [10, 10, 10])
LINE, WEIGHTS = RNG.normal(size=6), RNG.uniform(1, 3, 6)
ROWS, SIZES = np.diff(np.eye(6), axis=0), [4, 5, 3, 4]
SIM = {"n_resamples": 600, "rng": 1, "threads": 2}


def _read(text, **options):
    return ic.Groups.from_file(io.BytesIO(text), **options)


def _draw(rng, studies):
    return rng.normal(size=(16, studies))


def _fit_under(make):
    return lambda **arguments: ic.isotonic_regression(LINE, order=make(**arguments))


def _test_model(order, null):
    from statsmodels.regression.linear_model import OLS

    fitted = OLS(Y[:, 0], np.column_stack([np.ones(16), GROUP, Y[:, 1]])).fit()
    return ic.fit_model(fitted, order).test(null)


def _use_distribution(make):
    def call(c, alpha, **arguments):
        distribution = make(**arguments)
        return (
            distribution.sf(c),
            distribution.cdf(c),
            distribution.isf(alpha),
            distribution.error(c),
        )

    return call


DISTRIBUTION = {"c": 0.5, "alpha": 0.05}
TEST = {"data": ONE, "order": "increasing"}
BOUNDS = TEST | {"confidence_level": 0.9, "equal_var": True}
FIT = {"y": LINE, "x": np.arange(6.0) ** 2, "weights": WEIGHTS}

# By public name, with a remark after a space where one name has several routes.
CALLS = {
    "Groups frame": (
        ic.Groups.from_frame,
        {
            "frame": {"y": Y[:, 0], "g": GROUP},
            "response": "y",
            "by": "g",
            "levels": None,
            "x": None,
        },
    ),
    "Groups arrays": (
        ic.Groups.from_arrays,
        {"y": Y, "group": GROUP, "levels": None, "nan_policy": "omit"},
    ),
    "Groups samples": (
        lambda a, **more: ic.Groups.from_samples(a, LINE, **more),
        {"a": WEIGHTS, "labels": ["a", "b"], "x": [0, 1]},
    ),
    "Groups summary": (
        ic.Groups.from_summary,
        {"means": TWO.means, "n": SIZES, "cov": COV, "sd": None, "df": 9},
    ),
    "Groups counts": (
        ic.Groups.from_counts,
        {"successes": [1, 4, 5], "trials": [10, 10, 10], "labels": None},
    ),
    "Groups events": (
        ic.Groups.from_events,
        {"events": [1, 4, 5], "exposure": [10.0, 8.5, 10], "labels": None},
    ),
    "Groups lifetimes": (
        ic.Groups.from_lifetimes,
        {"event": [0, 1, 0, 1], "time": [9.0, 8, 5, 6], "group": [0, 0, 1, 1], "k": 3},
    ),
    "Groups survival": (
        ic.Groups.from_survival,
        {"time": [9.0, 8, 5, 6], "event": [0, 1, 0, 1], "group": [0, 0, 1, 1]},
    ),
    "Groups estimates": (
        ic.Groups.from_estimates,
        {"estimates": [1, 0], "cov": COV, "df": 9, "n": [3, 4]},
    ),
    "Groups file": (
        lambda **options: _read(b"g,y\n1,2\n1,3\n2,5\n", **options),
        {"response": "y", "by": "g", "sheet": None, "encoding": None},
    ),
    "Groups json": (ic.Groups.from_json, {"text": TWO.to_json()}),
    "Groups merge": (ic.Groups.merge, {"parts": [ONE, ONE], "levels": None}),
    "Groups select": (TWO.select, {"groups": [0, 2], "responses": [1]}),
    "isotonic_regression": (
        ic.isotonic_regression,
        FIT | {"order": "increasing", "bounds": (-1, 1), "axis": 0, "threads": 2},
    ),
    "isotonic_regression convex": (
        lambda **more: ic.isotonic_regression(order="convex", **more),
        FIT | {"bounds": None},
    ),
    "isotonic_regression sigmoid": (
        lambda **more: ic.isotonic_regression(order="sigmoid", **more),
        FIT,
    ),
    "isotonic_regression searched": (
        lambda **more: ic.isotonic_regression(order="s-shaped", **more),
        FIT,
    ),
    "Fit": (ic.isotonic_regression(LINE).predict, {"x_new": [0.5, 9]}),
    "isotonic_regression binned": (
        ic.isotonic_regression,
        FIT | {"max_levels": 3, "min_weight": 1.5, "bounds": (-1, 1)},
    ),
    "Curve": (ic.isotonic_regression(LINE).curve().predict, {"x": [0.5, 9]}),
    "Shape": (_fit_under(ic.Shape), {"name": "unimodal"}),
    "Tree": (_fit_under(ic.Tree), {"root": 1, "increasing": False}),
    "Umbrella": (_fit_under(ic.Umbrella), {"peak": 2}),
    "OnRange": (_fit_under(ic.OnRange), {"name": "convex", "low": 0, "high": 4, "origin": True}),
    "Grid": (_fit_under(ic.Grid), {"shape": (2, 3), "increasing": (True, False)}),
    "Dag": (_fit_under(ic.Dag), {"edges": [(0, 1), (0, 2), (1, 3), (2, 3), (4, 3)]}),
    "Dominance": (_fit_under(ic.Dominance), {"points": Y[:6]}),
    "Starshaped": (
        lambda **more: ic.isotonic_regression(order=ic.Starshaped(), **more),
        {"y": LINE, "weights": WEIGHTS},
    ),
    "Either": (lambda order: ic.max_t_test(ONE, ic.Either(order)), {"order": "convex"}),
    "Geometric": (_fit_under(ic.Geometric), {"t": 0.8}),
    "Lagged": (_fit_under(ic.Lagged), {"t": 0.3}),
    "Linear": (_fit_under(ic.Linear), {"A": ROWS, "equalities": 1}),
    "Hypothesis": (
        lambda text: ic.ebar_test(
            ic.Groups.from_samples(LINE, WEIGHTS, Y[:, 0], labels=list("abc")), ic.Hypothesis(text)
        ),
        {"text": "a < b > c"},
    ),
    "project": (
        ic.project,
        {
            "y": LINE,
            "A": ROWS,
            "weights": WEIGHTS,
            "cov": None,
            "equalities": 0,
            "method": "auto",
            "trace": False,
        },
    ),
    "sweep": (ic.sweep, {"matrix": COV, "pivots": [1]}),
    "multivariate_isotonic_regression": (
        ic.multivariate_isotonic_regression,
        {
            "means": Y[:6],
            "cov": COV,
            "weights": WEIGHTS,
            "order": "increasing",
            "x": None,
            "method": "auto",
            "tol": None,
        },
    ),
    "multivariate_isotonic_regression cyclic": (
        lambda **more: ic.multivariate_isotonic_regression(
            method="cyclic", order=["concave", "increasing"], **more
        ),
        {"means": Y[:6], "cov": COV, "weights": WEIGHTS, "tol": 1e-3, "trace": True},
    ),
    "fit_means": (ic.fit_means, {"data": TWO, "order": ["convex", "free"]}),
    "level_probabilities": (
        ic.level_probabilities,
        {"weights": WEIGHTS, "order": "increasing", "p": 2},
    ),
    "ChiBarSquare": (
        _use_distribution(ic.ChiBarSquare),
        DISTRIBUTION | {"weights": [0.25, 0.5, 0.25]},
    ),
    "ChiBarSquare cone": (
        _use_distribution(ic.ChiBarSquare.from_cone),
        DISTRIBUTION | {"A": np.eye(2), "cov": COV, "null": "order", "equalities": 0},
    ),
    "EBarSquare": (
        _use_distribution(ic.EBarSquare),
        DISTRIBUTION | {"weights": [0.5, 0.5], "df": 9, "null": "equality"},
    ),
    "MaxT": (
        _use_distribution(ic.MaxT),
        DISTRIBUTION | {"order": "increasing", "n": SIZES, "x": None, "df": 9},
    ),
    "MaxT power": (
        lambda **more: ic.MaxT("concave", SIZES).power(**more),
        {"means": [0, 2, 2, 1], "sd": 1, "alpha": 0.05},
    ),
    "TStar": (lambda **more: ic.TStar(**more).sf(1), SIM | {"p": 2, "n": SIZES, "df": None}),
    "maximin_contrast": (ic.maximin_contrast, {"order": "concave", "n": SIZES, "x": [0, 1, 2, 4]}),
    "chibar_test": (
        ic.chibar_test,
        SIM
        | {
            "data": TWO,
            "order": "increasing",
            "cov": COV,
            "null": "order",
            "method": "monte-carlo",
        },
    ),
    "ebar_test": (ic.ebar_test, TEST | {"cov": None, "null": "equality", "method": "auto"}),
    "ebar_test grid": (
        lambda **more: ic.ebar_test(ONE, ic.Grid((2, 2)), **more),
        SIM | {"progress": False, "executor": None},
    ),
    "tbar_test": (
        ic.tbar_test,
        SIM | {"data": TWO, "order": "increasing", "method": "auto", "statistic": "trace"},
    ),
    "kudo_test": (ic.kudo_test, {"data": TWO, "cov": COV, "contrast": [-1, 0, 0, 1]}),
    "max_t_test": (ic.max_t_test, TEST | {"method": "auto"}),
    "max_t_test counts": (ic.max_t_test, SIM | {"data": COUNTS}),
    "contrast_test": (ic.contrast_test, TEST | {"contrasts": "dunnett"}),
    "optimal_contrasts": (
        lambda **more: ic.contrast_test(ONE, ic.optimal_contrasts(**more)),
        {"data": ONE, "candidates": {"step": [0, 0, 1, 1]}},
    ),
    "dunn_test": (ic.dunn_test, TEST),
    "shirley_test": (ic.shirley_test, TEST | {"alpha": 0.05}),
    "steel_test": (ic.steel_test, TEST | SIM),
    "williams_test": (ic.williams_test, TEST | {"alpha": 0.05}),
    "jonckheere_test": (ic.jonckheere_test, TEST | {"method": "auto"}),
    "cochran_armitage_test": (
        ic.cochran_armitage_test,
        {"data": COUNTS, "order": "increasing", "method": "auto"},
    ),
    "logrank_test": (
        ic.logrank_test,
        {
            "data": ic.Groups.from_survival([9, 8, 5, 6], [0, 1, 1, 1], [0, 0, 1, 1]),
            "order": "increasing",
            "scores": "doses",
            "method": "auto",
        },
    ),
    "cumulative_chi_square_test": (ic.cumulative_chi_square_test, TEST),
    "min_t_test": (ic.min_t_test, TEST),
    "fit_model": (_test_model, {"order": "x1 > x2 > 0", "null": "order"}),
    "step_down": (ic.step_down, TEST | {"test": "ebar", "alpha": 0.05}),
    "confidence_band": (ic.confidence_band, BOUNDS | {"side": "both", "simultaneous": True}),
    "confidence_band between": (
        lambda x, **arguments: ic.confidence_band(**arguments).at(x),
        {"data": COUNTS, "order": "increasing&convex", "x": [0.5, 1.5]},
    ),
    "safe_dose": (
        ic.safe_dose,
        {"data": ONE, "margin": 3.0, "order": "increasing", "scale": "difference", "alpha": 0.05},
    ),
    "effective_dose": (
        ic.effective_dose,
        BOUNDS | {"effect": 0.5, "scale": "sd", "between": "linear"},
    ),
    "compare_orders": (
        ic.compare_orders,
        {"data": ONE, "orders": {"up": "increasing"}, "complement": True},
    ),
    "screen": (
        ic.screen,
        {"Y": Y, "group": GROUP, "test": "ebar", "order": "either", "levels": None, "x": None},
    ),
    "Batch": (
        ic.Batch.from_frame,
        {
            "frame": {"y": Y[:, 0], "g": GROUP, "s": np.arange(16) % 2},
            "response": "y",
            "by": "g",
            "split": "s",
        },
    ),
    "simulate": (
        ic.simulate,
        {"draw": _draw, "group": GROUP, "tests": "ebar", "order": "either", "alpha": 0.1} | SIM,
    ),
    "analyse_study": (
        ic.analyse_study,
        {
            "table_or_path": {"g": GROUP, "y": Y[:, 0], "z": Y[:, 1], "sex": ["F"] * 16},
            "by": "g",
            "responses": None,
            "split": "sex",
            "protocol": "oecd",
            "ranks": ["z"],
            "levels": None,
            "x": None,
            "trials": None,
            "exposure": None,
            "cluster": None,
        },
    ),
    "power": (
        ic.power,
        SIM | {"test": "ebar", "means": [0, 1, 2], "n": 5, "sd": 2, "alpha": 0.05, "scale": [0, 1]},
    ),
    "power exact": (
        ic.power,
        {"test": "williams", "means": [0, 1, 2], "n": [5, 6, 7], "sd": 2, "order": "increasing"},
    ),
    "sample_size": (
        ic.sample_size,
        {"test": "maximin", "means": [0, 1, 2], "sd": 2, "power": 0.8, "allocation": [2, 1, 1]},
    ),
}


def fingerprint(answer):
    """Everything in an answer, as text that keeps every bit."""
    if hasattr(answer, "to_dict"):
        return json.dumps(answer.to_dict(), allow_nan=False)
    if isinstance(answer, tuple):
        return str([fingerprint(part) for part in answer])
    return json.dumps(np.asarray(answer).tolist())


def run(name):
    function, arguments = CALLS[name]
    return fingerprint(function(**arguments))
