"""What a release offers: names, arguments, flags, attributes and a sample of results."""

import inspect
import subprocess
import sys

import numpy as np

import isocone as ic
from isocone.sklearn import OrderRegressor


def stored_data():
    samples = [5.1, 4.6, 5.4, 4.9], [5.5, 4.8, 5.3, 5.6], [5.0, 5.4, 4.9, 5.5], [6.2, 5.9, 6.6, 6.0]
    observed = ic.Groups.from_samples(*samples, labels=[0, 10, 30, 100])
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
    }


def results(data):
    one, several = data["observations"], data["several"]
    matrix = np.sin(np.arange(60.0) ** 2).reshape(12, 5)
    return {
        "chain": ic.isotonic_regression([9, 4, 2, 7], x=[3, 1, 2, 5], weights=[1, 2, 3, 4]),
        "convex": ic.isotonic_regression([1, 3, 2, 5, 9], order="convex"),
        "grid": ic.isotonic_regression([[4, 1], [3, 8]], order=ic.Grid((2, 2))),
        "project": ic.project([5, 3, 4], [[-1, 1, 0], [0, -1, 1]]),
        "means": ic.fit_means(several, "decreasing"),
        "chibar": ic.chibar_test(data["known"]),
        "ebar": ic.ebar_test(one, ic.Tree()),
        "tbar": ic.tbar_test(several.select(responses=[1, 3])),
        "kudo": ic.kudo_test(several, contrast="maximin"),
        "max-t": ic.max_t_test(one, "convex"),
        "dunnett": ic.contrast_test(data["summary"], "dunnett"),
        "marcus": ic.contrast_test(data["estimates"], "marcus"),
        "williams": ic.williams_test(one),
        "shirley": ic.williams_test(data["ranks"]),
        "jonckheere": ic.jonckheere_test(one),
        "cochran-armitage": ic.cochran_armitage_test(data["counts"]),
        "step-down": ic.step_down("max-t", one),
        "goric": ic.compare_orders(one, {"up": "increasing", "peak": ic.Umbrella(2)}),
        "screen": ic.screen(matrix, np.repeat([0, 1, 2], 4), order="either"),
        "power": ic.power("max-t", [0, 1, 2], 5, sd=2),
        "sample-size": ic.sample_size("williams", [0, 1, 2], sd=2),
    }


def models():
    return {
        "line": OrderRegressor("convex").fit([[0], [1], [2], [4]], [3, 0, 2, 3]),
        "plane": OrderRegressor().fit([[0, 1], [1, 1], [2, 2]], [1, 0, 3]),
    }


def predictions(model):
    return model.predict(np.full((2, model.n_features_in_), [[0.5], [1.5]])).tolist()


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, repr(p.default)] for p in found]


def interface():
    names = {"OrderRegressor": parameters(OrderRegressor)}
    for name in ic.__all__:
        thing = getattr(ic, name)
        names[name] = parameters(thing)
        for member in vars(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                names[f"{name}.{member}"] = parameters(getattr(thing, member))
    return names


def flags():
    words = {}
    for command in ("test", "fit", "power"):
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


def broken_interface(old, new):
    for name, before in old["interface"].items():
        owner, _, member = name.partition(".")
        thing = OrderRegressor if owner == "OrderRegressor" else getattr(ic, owner, None)
        if thing is None or (member and not hasattr(thing, member)):
            yield f"{name} is gone"
        elif name not in ("Groups", "Fit", "TestResult"):  # users do not call these constructors
            now = parameters(getattr(thing, member) if member else thing)
            for place, each in enumerate(before):
                kept = 2 if each[2] == repr(inspect.Parameter.empty) else 3  # it may gain a default
                among = now[place : place + 1] if "POSITIONAL" in each[1] else now
                if each[:kept] not in [other[:kept] for other in among]:
                    yield f"{name}: the argument {each[0]} has changed"
    for part in ("flags", "attributes"):
        for name, before in old[part].items():
            yield from (f"{name}: {lost} is gone" for lost in set(before) - set(new[part][name]))
