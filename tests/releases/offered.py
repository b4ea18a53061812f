"""What a release offers: names, arguments, flags, attributes and a sample of results."""

import inspect
import subprocess
import sys

import numpy as np

import isocone as ic
from isocone.sklearn import IsotonicRegression, OrderRegressor

ESTIMATORS = {"OrderRegressor": OrderRegressor, "IsotonicRegression": IsotonicRegression}
# Arguments whose default may become None, and calls whose answer may be corrected. What was stored
# of them must still open with the numbers that it had.
NEW_DEFAULTS = {"equal_var", "order", "df"}
CORRECTED = {"shirley", "dunn", "steel", "study", "counts-study", "litters", "poly-k", "poisson"}
POOLED = {"equal_var": True}


def stored_data():
    samples = [5.1, 4.6, 5.4, 4.9], [5.5, 4.8, 5.3, 5.6], [5.0, 5.4, 4.9, 5.5], [6.2, 5.9, 6.6, 6.0]
    observed = ic.Groups.from_samples(*samples, labels=[0, 10, 30, 100])
    row, dose = np.arange(36), np.repeat([0, 1, 4], 12)
    y = np.sin(row**2.0) + dose / 3
    return {
        "observations": observed,
        "text-labels": ic.Groups.from_samples(*samples, labels=["none", "Lów", "mid", "=high"]),
        "ranks": observed.ranked(),
        "several": ic.datasets.load("skulls"),
        "summary": ic.Groups.from_summary([2.1, 3.9, 6.2, 6.8], [8, 6, 6, 7], sd=[1, 1.2, 2, 1.4]),
        "uncorrelated": ic.Groups.from_summary([[1, 2], [2, 2], [4, 3]], [5, 5, 5], sd=[1, 2]),
        "known": ic.Groups.from_summary([1, 3, 2], [4, 5, 6], sd=[1, 2, 3], df=np.inf),
        "counts": ic.Groups.from_counts([1, 4, 5, 9], [20, 20, 20, 20], x=[0, 1, 3, 10]),
        "estimates": ic.Groups.from_estimates([0, 1, 1.5], np.eye(3) * 0.2 + 0.05, df=12),
        "covariates": ic.Groups.from_arrays(y, dose, covariates=np.cos(row)),
        "strata": ic.Groups.from_arrays(y, dose, strata=row % 2),
        "clusters": ic.Groups.from_arrays(y, dose, cluster=row // 3),
        "litters": ic.Groups.from_arrays(row % 3 + dose, dose, trials=np.full(36, 9), cluster=row),
        "lifetimes": ic.Groups.from_lifetimes(y > 0.8, 400 + row * 37 % 330, dose),
        "events": ic.Groups.from_events([3, 8, 15], [40, 45, 38], labels=[0, 1, 4]),
    }


def results(data):
    one, several = data["observations"], data["several"]
    matrix, dose = np.sin(np.arange(60.0) ** 2).reshape(12, 5), np.repeat([0, 1, 2], 4)
    table = {"dose": dose, "liver": 9 + matrix[:, 1] + dose, "heart": 3 + matrix[:, 2]}
    return {
        "chain": ic.isotonic_regression([9, 4, 2, 7], x=[3, 1, 2, 5], weights=[1, 2, 3, 4]),
        "convex": ic.isotonic_regression([1, 3, 2, 5, 9], order="convex"),
        "grid": ic.isotonic_regression([[4, 1], [3, 8]], order=ic.Grid((2, 2))),
        "quantile": ic.isotonic_regression([1, 4, 2, 3, 9], quantile=0.7),
        "centred": ic.isotonic_regression([1, 4, 2, 9], x=[0, 1, 2, 5], centred=True),
        "project": ic.project([5, 3, 4], [[-1, 1, 0], [0, -1, 1]]),
        "means": ic.fit_means(several, "decreasing", **POOLED),
        "rates": ic.fit_means(data["counts"], "convex", method="likelihood"),
        "chibar": ic.chibar_test(data["known"]),
        "ebar": ic.ebar_test(one, ic.Tree(), **POOLED),
        "tbar": ic.tbar_test(several.select(responses=[1, 3]), **POOLED),
        "kudo": ic.kudo_test(several, contrast="maximin"),
        "max-t": ic.max_t_test(one, "convex", **POOLED),
        "min-t": ic.min_t_test(one, **POOLED),
        "dunnett": ic.contrast_test(data["summary"], "dunnett", **POOLED),
        "marcus": ic.contrast_test(data["estimates"], "marcus"),
        "williams": ic.williams_test(one, "increasing", **POOLED),
        "shirley": ic.williams_test(data["ranks"], "increasing"),
        "dunn": ic.dunn_test(one),
        "steel": ic.steel_test(one),
        "jonckheere": ic.jonckheere_test(one, method="exact"),
        "cochran-armitage": ic.cochran_armitage_test(data["counts"]),
        "step-down": ic.step_down("max-t", one, "increasing", **POOLED),
        "goric": ic.compare_orders(one, {"up": "increasing", "peak": ic.Umbrella(2)}),
        "screen": ic.screen(matrix, dose, order="either", **POOLED),
        "power": ic.power("max-t", [0, 1, 2], 5, sd=2, **POOLED),
        "sample-size": ic.sample_size("williams", [0, 1, 2], sd=2, **POOLED),
        "adjusted": ic.contrast_test(data["covariates"], "dunnett", order="either", **POOLED),
        "blocked": ic.max_t_test(data["strata"], **POOLED),
        "litters": ic.contrast_test(data["litters"], "dunnett"),
        "poly-k": ic.cochran_armitage_test(data["lifetimes"]),
        "poisson": ic.contrast_test(data["events"], "dunnett"),
        "ratios": ic.contrast_test(one, "dunnett", **POOLED).ratios(),
        "band": ic.confidence_band(one, **POOLED),
        "dose": ic.effective_dose(one, 0.5, **POOLED),
        "study": ic.analyse_study(table, "dose"),
        "counts-study": ic.analyse_study(
            {"dose": [0, 1, 3], "dead": [1, 4, 12]}, "dose", responses=["dead"], trials=20
        ),
    }


def only_stored(data):
    """Results whose calls may change, or need statsmodels."""
    import statsmodels.api as sm

    X = np.c_[np.ones(30), np.sin(np.arange(30.0)), np.cos(np.arange(30.0) ** 2)]
    model = ic.fit_model(
        sm.OLS(X @ [1, 0.5, 0.4] + np.sin(np.arange(30.0) ** 3), X).fit(), "x1 < x2"
    )
    return {
        "welch": ic.contrast_test(data["summary"], "dunnett", equal_var=False),
        "bootstrap": ic.ebar_test(data["summary"], equal_var=False),
        "model": model,
        "model-test": model.test(),
    }


def models():
    return {
        "line": OrderRegressor("convex").fit([[0], [1], [2], [4]], [3, 0, 2, 3]),
        "plane": OrderRegressor().fit([[0, 1], [1, 1], [2, 2]], [1, 0, 3]),
        "drop-in": IsotonicRegression().fit([[0], [1], [2], [4]], [0, 3, 1, 5]),
    }


def predictions(model):
    return model.predict(np.full((2, getattr(model, "n_features_in_", 1)), [[0.5], [1.5]])).tolist()


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, repr(p.default)] for p in found if p.kind is not p.VAR_KEYWORD]


def interface():
    names = {name: parameters(estimator) for name, estimator in ESTIMATORS.items()}
    for name in ic.__all__:
        thing = getattr(ic, name)
        names[name] = parameters(thing)
        for member in dir(thing) if name == "Groups" else ():
            if not member.startswith("_") and callable(getattr(thing, member)):
                names[f"{name}.{member}"] = parameters(getattr(thing, member))
    return names


def flags():
    words = {}
    for command in ("test", "fit", "power", "band", "dose", "report"):
        run = [sys.executable, "-m", "isocone", command, "--help"]
        text = subprocess.run(run, capture_output=True, text=True, check=True).stdout.split()
        words[command] = sorted(
            {w.strip("[](),.;:") for w in text if w.lstrip("[(").startswith("--")}
        )
    return words


def describe(data, made):
    return {
        "interface": interface(),
        "flags": flags(),
        "attributes": {k: [a for a in dir(v) if a[0] != "_"] for k, v in (data | made).items()},
        "results": {name: result.to_dict() for name, result in made.items()},
    }


def broken_interface(old, new, manual):
    """Of members and attributes, only those that the release's manual names are promised."""
    for name, before in old["interface"].items():
        owner, _, member = name.partition(".")
        if member and member not in manual:
            continue
        thing = ESTIMATORS.get(owner) or getattr(ic, owner, None)
        if thing is None or (member and not hasattr(thing, member)):
            yield f"{name} is gone"
        elif name not in ("Groups", "Fit", "TestResult"):  # users do not call these constructors
            now = parameters(getattr(thing, member) if member else thing)
            for place, each in enumerate(before):
                among = now[place : place + 1] if "POSITIONAL" in each[1] else now
                defaults = {other[2] for other in among if other[:2] == each[:2]}
                allowed = {each[2], "None"} if each[0] in NEW_DEFAULTS else {each[2]}
                was_required = each[2] == repr(inspect.Parameter.empty)
                if each[1] != "VAR_KEYWORD" and not (
                    defaults if was_required else defaults & allowed
                ):
                    yield f"{name}: the argument {each[0]} has changed"
    for name, before in old["flags"].items():
        yield from (f"{name}: {lost} is gone" for lost in set(before) - set(new["flags"][name]))
    for name, now in new["attributes"].items():
        promised = set(old["attributes"].get(name, ())) & manual
        yield from (f"{name}: {lost} is gone" for lost in promised - set(now))
