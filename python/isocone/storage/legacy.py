"""All that is known of what releases 66b6471 and 4453500 wrote.

Their pickles name internal classes and hold those classes' attributes. `NAMES` lists the names,
which `old_names.py` brings here once they are gone. `_READERS` turns the attributes of each into a
document. Objects without a reader only hold their attributes, for the reader of what contains them.

Those releases computed some numbers on first use, so a pickle may lack them. Where a later test
might give others, they are worked out here, from what the pickle holds.
"""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from isocone.checks import Array, finite_floats, frozen_copy
from isocone.distributions.margins.ranking import median_difference
from isocone.errors import InputError
from isocone.fits.joint import solve
from isocone.fits.result import predictor_of
from isocone.orders import as_orders, canonical
from isocone.orders.either import mirror, side_of
from isocone.report.words import group_name
from isocone.storage.documents import Values, class_of, is_stored, restore, values_of

# The public names, which load on first use.
_ic: Any = import_module("isocone")

# By module. The lists of release 4453500 include what it wrote on storing an older object again.
NAMES = {
    # Both releases.
    "design.power": "PowerResult",
    "design.sample_size": "SampleSizeResult",
    "distributions.interpolation": "TailTable _Piece",
    "fits.cyclic": "CyclicTrace",
    "fits.means": "BoundedFit _GroupsProblem _RatesProblem fit_groups fit_means",
    "fits.multivariate": "CyclicFit JointProblem _SortedProblem",
    "fits.projection": "_DenseProjection _SparseProjection",
    "fits.regression": "Regression",
    "fits.result": "Fit",
    "fits.sweep": "PivotTrace",
    "groups.data": "Groups",
    "inference.result": "TestResult",
    "orders.base": "Intersection",
    "orders.constraints": "Constraints",
    "orders.dominance": "Dominance",
    "orders.families": "Geometric Lagged Starshaped",
    "orders.graphs": "Dag Grid Tree Umbrella",
    "orders.hypothesis": "Hypothesis",
    "orders.layout": "Layout",
    "orders.linear": "Linear",
    "orders.shapes": "Shape",
    "simulation": "Simulation",
    "sklearn": "IsotonicRegression OrderRegressor",
    # Release 66b6471.
    "design.screen_result": "ScreenResult",
    "design.study": "Study",
    "distributions.conditional": "PointMass",
    "distributions.contrasts": "Comparisons Contrasts CornerContrasts Splits WilliamsStatistic",
    "distributions.dispersion": "Dispersion",
    "distributions.integrators": "OneFactor Recurrence",
    "distributions.jonckheere": "LatticeLaw RankMargins TwoValueLaw",
    "distributions.max_t": "MaxT",
    "distributions.maximum": "MaximumLaw",
    "distributions.mixtures": "ChiBarSquare EBarSquare",
    "distributions.near_normal": "Margin NearNormal",
    "distributions.sampled": "SampledMaximum",
    "distributions.score_sum": "CountMargins ExactScoreSum",
    "distributions.simulated": "SimulatedLaw",
    "distributions.tstar": "TStar",
    "fits.metric": "JointMetric Metric",
    "fits.ties": "Ties",
    "inference.cochran_armitage": "CochranArmitageResult",
    "inference.ebar": "EBarResult TwoMoments",
    "inference.goric": "Comparison",
    "inference.jonckheere": "JonckheereResult",
    "inference.kudo": "PerlmanBound",
    "inference.maximum_result": "ConfidenceInterval MaximumResult",
    "inference.setting": "_own_fit",
    "inference.step_down": "StepDownResult",
    "inference.tbar": "_Multiple",
    "inference.williams": "WilliamsResult",
    "orders.solvers.partial_orders": "_worst chain_residual edge_flows edge_residual",
    "orders.solvers.rows": "_row_flows",
    "orders.solvers.starshaped": "_residual",
    "orders.solvers.task": "Measured Solution Task _unscaled",
    # Release 4453500.
    "_core": "permute_contrasts permute_counts permute_jonckheere simulate_gaussian "
    "simulate_permutation",
    "distributions.chibar.bounds": "PerlmanBound TwoMoments",
    "distributions.chibar.mixing": "Mixing",
    "distributions.chibar.mixtures": "ChiBarSquare EBarSquare",
    "distributions.chibar.tstar": "TStar",
    "distributions.law": "Scaled",
    "distributions.margins.conditional": "PointMass",
    "distributions.margins.near_normal": "Margin NearNormal",
    "distributions.margins.pair_count": "LatticeLaw RankMargins TwoValueLaw",
    "distributions.margins.score_sum": "CountMargins ExactScoreSum",
    "distributions.maxima.families": "Comparisons Contrasts CornerContrasts Splits "
    "WilliamsStatistic",
    "distributions.maxima.few": "Few",
    "distributions.maxima.integrators": "OneFactor Recurrence",
    "distributions.maxima.lattice": "Lattice",
    "distributions.maxima.max_t": "MaxT",
    "distributions.maxima.maximum": "MaximumLaw",
    "distributions.maxima.qmc": "SampledMaximum",
    "distributions.monte_carlo": "SimulatedLaw",
    "doses.bands.programme": "Programme",
    "doses.bands.result": "ConfidenceBand",
    "doses.effective.result": "EffectiveDose",
    "doses.step_down": "StepDownResult",
    "estimates.covariance": "AdjustedGroups CorrelatedGroups IndependentGroups",
    "estimates.dispersion": "Dispersion",
    "fits.centred": "CentredRegression",
    "fits.likelihood": "Tallies",
    "fits.places": "Origin",
    "fits.predictors": "Envelopes Polyline Slices Surface",
    "fits.quantile": "QuantileRegression",
    "groups.models.fitted": "Scale",
    "groups.units": "Units",
    "inference.analysis": "Analysis",
    "inference.assumptions.check": "Check",
    "inference.likelihood.ebar": "EBarResult",
    "inference.likelihood.goric": "Comparison",
    "inference.likelihood.ratio": "_own_fit",
    "inference.multiple.change": "Corner Step",
    "inference.multiple.counts": "CountsResult",
    "inference.multiple.cumulative": "CumulativeResult",
    "inference.multiple.largest": "LargestAnalysis",
    "inference.multiple.maximum_result": "ConfidenceInterval MaximumResult",
    "inference.multiple.min_t": "MinTResult",
    "inference.multiple.ratios": "Ratios",
    "inference.multiple.steel": "SteelResult",
    "inference.multiple.welch": "WelchResult",
    "inference.multiple.williams": "WilliamsAnalysis WilliamsResult",
    "inference.planning": "Plan",
    "inference.question": "Call",
    "inference.trends.cochran_armitage": "CochranArmitageResult",
    "inference.trends.jonckheere": "JonckheereResult",
    "models.fit": "ModelFit",
    "models.ratio": "ModelTest Reference",
    "models.scoring": "Optimum",
    "orders.coefficients": "OnCoefficients",
    "orders.either": "ChosenSide DoubledSides Either Mirrored",
    "orders.labelled": "Labelled",
    "orders.ranges": "OnRange",
    "report.render": "Summary",
    "screening.result": "ScreenResult",
    "study.endpoint": "Endpoint",
    "study.protocols": "Decision",
    "study.result": "StudyResult",
    "study.source": "Origin",
}
# Pickle makes these without setting a state, so their stand-ins are today's classes.
_WHOLE = {
    "ConfidenceInterval": "confidence interval",
    "Starshaped": "starshaped",
    "Summary": "summary",
}
_TUPLES = ("Few", "Optimum", "Scale", "Solution")


class _Held:
    """An object of an earlier release that only holds its attributes."""

    def __getattr__(self, name: str) -> Any:
        # The caches of a distribution held this method of it.
        if name == "_table_nodes":
            return None
        raise AttributeError(name)


class _HeldTuple(tuple[Any, ...]):
    def __new__(cls, *items: Any) -> "_HeldTuple":
        return super().__new__(cls, items)


def was_module(name: str) -> bool:
    """Returns whether an old pickle may import this module or package."""
    return any(f"isocone.{module}.".startswith(f"{name}.") for module in NAMES)


@cache
def stand_in(module: str, name: str) -> type | None:
    """Returns the class that takes the place of an old name, or None if no pickle has that name."""
    if name not in NAMES.get(module.removeprefix("isocone."), "").split():
        return None
    if name in _WHOLE:
        return class_of(_WHOLE[name])
    if name in _READERS:
        # Pickle hands out the very object that it made, so that must be able to become today's.
        base = class_of(_READERS[name].tag)
    else:
        base = _HeldTuple if name in _TUPLES else _Held
    return type(name, (base,), {"__module__": __name__, "__slots__": ()})


def receive(thing: Any, state: Values) -> None:
    """Turns an object that pickle has just made into today's, given its old attributes."""
    cls = type(thing)
    if not is_stored(thing) and cls.__module__ != __name__:
        _receive_subclass(thing, state)
    elif (reader := _READERS.get(cls.__name__)) is None:
        vars(thing).update(state)
    else:
        today = reader.restore(state)
        object.__setattr__(thing, "__class__", type(today))
        vars(thing).update(vars(today))


def _receive_subclass(thing: Any, state: Values) -> None:
    """Gives the state to a user's subclass, as the classes of other libraries under it would."""
    ancestors = type(thing).__mro__
    if any(each.__name__ == "OrderRegressor" for each in ancestors):
        state = _completed_regressor(state)
    first = min(i for i, each in enumerate(ancestors) if each.__module__.startswith("isocone."))
    for each in ancestors[first:]:
        if "__setstate__" in vars(each) and not each.__module__.startswith("isocone."):
            vars(each)["__setstate__"](thing, state)
            return
    vars(thing).update(state)


class _Reader(NamedTuple):
    """The tag of an old class, and the attributes that go into the document as they are.

    `amend` takes those values and the whole state, and returns the document's values. Arrays become
    read-only, unless they were writeable before they were stored.
    """

    tag: str
    keys: str = ""
    amend: Callable[[Values, Values], Values] | None = None
    is_writeable: bool = False

    def restore(self, state: Values) -> Any:
        values = {key.lstrip("_"): state[key] for key in self.keys.split() if key in state}
        if self.amend:
            values = self.amend(values, state)
        # Origin named two classes.
        tag = "origin of a study" if "sha256" in values else self.tag
        return restore(tag, {key: self._own(value) for key, value in values.items()})

    def _own(self, value: Any) -> Any:
        """Returns an array as an aligned copy; one that crossed a cluster may be misaligned."""
        if not isinstance(value, np.ndarray):
            return value
        return value.copy() if self.is_writeable else frozen_copy(value)


# ---- Data, fits and estimators

# Before `has_correlations` was a field, these words were its only record.
_UNCORRELATED = "Standard deviations give no correlations: the responses are taken as uncorrelated."


def completed_groups(document: Values) -> Values:
    """Returns the JSON or the pickled values of groups with `has_correlations`."""
    if document["kind"] != "summary" or len(document["responses"]) == 1:
        is_known = True
    elif isinstance(document.get("notes"), list | tuple):
        is_known = _UNCORRELATED not in document["notes"]
    else:
        # With no record, correlations of exactly zero are taken for what sd leaves, not for data.
        cov = document["cov"]
        is_known = cov is None or bool(np.triu(np.atleast_2d(finite_floats(cov, "cov")), 1).any())
    return document | {"has_correlations": is_known}


def scale_of_estimates(heading: str) -> Values:
    """Returns the scale of estimates that were stored with only a heading, such as log(y)."""
    scale = {"link": "identity", "quantity": "mean", "power": 1.0, "has_level": True}
    if found := re.fullmatch(r"log (hazard|odds|rate) ratio(?: of .*)?", heading):
        return scale | {"link": "log", "quantity": found[1], "has_level": False}
    if re.match(r"log\(|logit\(", heading):
        # Whether the intercept is included was not recorded.
        quantity = "odds" if heading.startswith("logit") else "mean"
        return scale | {"link": "log", "quantity": quantity, "has_level": False}
    links = "probit|cloglog|loglog|logc|cauchy|sqrt|negativebinomial|log2|log10|log1p|I"
    is_other = re.match(rf"(?:{links}|(?:np|numpy)\.\w+)\(|1/|latent shift|.*\^-?\d", heading)
    return scale | {"link": "unknown"} if is_other else scale


def _groups(values: Values, state: Values) -> Values:
    document = {"format": 1, "adjusted_means": None, "adjusted_cov": None, "spread": None} | values
    for key in ("exposure", "lifetimes", "poly"):
        if state.get(key) is not None:
            document |= {key: state[key], "format": 2}
    if units := state.get("units"):
        document |= {"units": {key: getattr(units, key) for key in _UNITS.split()}, "format": 2}
    return document if "has_correlations" in document else completed_groups(document)


def _regression(values: Values, state: Values) -> Values:
    """Release 66b6471 gave the layout of groups by setting the cached `layout`."""
    layout = state.get("layout")
    if layout is not None and layout.labels is not None:
        return values | {"groups": layout}
    return values


def _sparse_projection(values: Values, state: Values) -> Values:
    return {"method": "auto"} | values


def _completed_regressor(state: Values) -> Values:
    """Release 66b6471 kept only the training set."""
    if "fit_" in state and "_predictor" not in state:
        state = state | {"_predictor": predictor_of(state["fit_"])}
    return {"keep_fit": "auto", "centred": False, "quantile": None} | state


def _layout(data: Any) -> Any:
    weights = None if data.n is None else data.n.astype(float)
    values = {"size": data.n_groups, "x": data.x, "weights": weights, "labels": data.labels}
    return restore("layout", values)


def _orders(spelled: Any, data: Any) -> list[Any]:
    """Returns an order for each response, with None for a free one, as some lists already had."""
    if isinstance(spelled, list | tuple):
        spelled = ["free" if each is None else each for each in spelled]
    return as_orders(spelled, data.n_responses)


def _pooled_fit(data: Any, orders: Any) -> Any:
    spelled = [order or "free" for order in _orders(orders, data)]
    return _ic.fit_means(data, spelled, equal_var=True)


def _weighted_fit(data: Any, orders: Any, metric: Any, variance: Any = None) -> Any:
    layout = _layout(data)
    fitted, method, steps = solve(data.means.reshape(data.n_groups, -1), metric, orders, layout)
    problem = {"observed": data.means, "orders": orders, "layout": layout, "metric": metric}
    problem |= {"data": data, "responses": data.responses, "notes": data.notes}
    values = {"fitted": fitted.reshape(data.means.shape), "method": method, "n_iter": steps}
    values |= {"problem": restore("means problem", problem), "variance": variance}
    return restore("fit", values)


def _independent(variances: Array) -> Any:
    values = {"cov": np.reshape(variances, (-1, 1, 1)), "weights": np.ones(len(variances))}
    return restore("independent groups", values)


# ---- The largest of several contrasts


def _maximum(rows: Array, covariance: Any, n: Any, df: float, sides: int, method: str) -> Values:
    """Returns the values of the distribution of the largest of these contrasts' t statistics."""
    values = {"contrasts": frozen_copy(rows), "covariance": covariance, "n": np.array(n, float)}
    return values | {
        "df": float(df),
        "sides": sides,
        "method": "qmc" if method == "qmc" else "auto",
    }


def _rows(family: Any) -> Array:
    held = vars(family)
    if "_before" not in held:
        return np.asarray(held["_rows"])
    earlier = np.tri(len(held["_before"]), len(held["_weights"]), dtype=bool)
    shares = np.where(earlier, -1 / held["_before"][:, None], 1 / held["_after"][:, None])
    return np.asarray(held["direction"] * shares * held["_weights"])


def _plan(values: Values, state: Values) -> Values:
    """Returns the values of a plan, with today's name for what the test knows of the covariance."""
    return values | {"is_cov_known_to_a_factor": state.get("tells_shapes", False)}


def _scaled(values: Values, state: Values) -> Values:
    """Returns the values of a scaled distribution, with the one that it is derived from."""
    return values | {"distribution": state["law"]}


def _max_t(values: Values, state: Values) -> Values:
    """Returns the values of a `MaxT` or a `MaximumLaw`, which held contrasts and no order."""
    family, sides = vars(state["family"]), state.get("_sides", 1)
    dispersion = vars(family["dispersion"])
    method = "qmc" if type(state["_engine"]).__name__ == "SampledMaximum" else "auto"
    if "_before" in family:
        order = "increasing" if family["direction"] > 0 else "decreasing"
        order = order if sides == 1 else "either"
        return {"order": order, "n": family["_weights"], "df": state["df"], "method": method}
    if "covariance" in dispersion:
        covariance = dispersion["covariance"]
    elif dispersion["correlation"] is None:
        covariance = _independent(dispersion["variances"])
    else:
        sds = np.sqrt(dispersion["variances"])
        cov = dispersion["correlation"] * np.outer(sds, sds)
        covariance = restore("correlated groups", {"cov": cov})
    return _maximum(family["_rows"], covariance, dispersion["weights"], state["df"], sides, method)


def _adjusted(values: Values, null: Values, dfs: Any, factor: int = 1) -> Values:
    """Returns each contrast's adjusted p-value, from the distribution `null` on its own df."""
    sizes = np.abs(values["statistics"]) if values["is_absolute"] else values["statistics"]
    found = np.tile([[values["pvalue"]], [values["pvalue_error"]]], len(sizes))
    dfs = np.broadcast_to(dfs, len(sizes))
    is_best = (sizes == sizes[values["index"]]) & (dfs == dfs[values["index"]])
    for df in np.unique(dfs[~is_best]):
        rows = ~is_best & (dfs == df)
        max_t = restore("max-t distribution", null | {"df": float(df)})
        found[:, rows] = max_t.sf(sizes[rows]), max_t.error(sizes[rows])
        found[:, rows] = np.minimum(factor * found[:, rows], 1.0)
    pvalues = np.maximum(found[0], values["pvalue"])
    return {"adjusted_pvalues": pvalues, "adjusted_pvalue_errors": found[1]}


# ---- Tests of release 4453500


def _call(values: Values, state: Values) -> Values:
    """A call pooled the variances unless it said otherwise."""
    return values | {"options": {"equal_var": True, **values["options"]}}


def _found_orders(values: Values) -> list[Any]:
    """Returns the orders of the side that the test found."""
    call = values_of(values["call"])
    if call["sides"] in ("one", "chosen") or values["direction"] >= 0:
        return list(call["orders"])
    layout = _layout(values["data"])
    return [order and mirror(canonical(order, layout)) for order in call["orders"]]


def _bootstrap_fit(values: Values) -> Any:
    """The bootstrap weighted each group by its own variances, and shared their correlations."""
    data, orders = values["data"], _found_orders(values)
    if None in orders:
        data = data.select(responses=[r for r, order in enumerate(orders) if order is not None])
    sizes, sds = data.n.astype(float), data.sd.reshape(data.n_groups, -1)
    cov = sds[:, :, None] * sds[:, None]
    if data.n_responses > 1:
        cov = cov * np.average(data.own_cov / cov, axis=0, weights=sizes - 1)
    forms = [canonical(order, _layout(data)) for order in orders if order is not None]
    return _weighted_fit(data, forms, restore("independent groups", {"cov": cov, "weights": sizes}))


def _with_counts_recorded(values: Values) -> Values:
    """Contrasts took a response of 0 and 1 as counts, though their calls said to pool."""
    call, data = values_of(values["call"]), values["data"]
    names = "max-t changepoint contrast dunnett williams-type marcus maximin polynomial"
    if call["method"] != "auto" or call["name"] not in names.split() or data.kind != "observations":
        return values
    if data.n_responses > 1 or set(np.unique(data.observations)) != {0, 1}:
        return values
    if data.units and (data.units.cluster or data.units.covariates):
        return values
    verdict = {"pools": True, "reason": "the response has two values", "pvalue": 1.0}
    gate = restore("gate", verdict | {"is_counted": True})
    return values | {"call": restore("call", call | {"gate": gate})}


def _test(values: Values, state: Values) -> Values:
    if values.get("call") is None:
        return _first_test(values, _first_state(state))
    if values_of(values["call"])["options"]["equal_var"]:
        return _with_counts_recorded(values)
    if values["method"] == "bootstrap":
        call = values_of(values["call"])
        call = restore("call", call | {"options": {**call["options"], "is_floored": False}})
        return values | {"fit": _bootstrap_fit(values), "call": call}
    with suppress(InputError):
        values = values | {"fit": _pooled_fit(values["data"], _found_orders(values))}
    return values


def _contrasts_test(values: Values, state: Values) -> Values:
    is_first = values.get("call") is None
    values = _test({"is_absolute": False} | values, state)
    if known := state.get("_adjusted") or state.get("_simulated"):
        values |= {"adjusted_pvalues": known[0], "adjusted_pvalue_errors": known[1]}
    if is_first:
        return _first_contrasts(values, _first_state(state))
    data = values["data"]
    if "df" in values and math.isfinite(data.df):
        return _welch(values)
    is_permuted = data.kind == "ranks" and data.units is not None and data.units.strata
    df = math.inf if values["name"] == "dunn" or is_permuted else data.df
    values = {"df": np.full(len(values["statistics"]), float(df))} | values
    if values["name"] == "dunn" and data.units is None and not known:
        rows = np.column_stack([-np.ones(data.n_groups - 1), np.eye(data.n_groups - 1)])
        sides = 2 if values["is_absolute"] else 1
        null = _maximum(rows, _independent(1 / data.n), data.n, math.inf, sides, "auto")
        return values | _adjusted(values, null, math.inf, _doubling(values))
    return values


def _counts_test(values: Values, state: Values) -> Values:
    return _contrasts_test(values, state) | {"df": np.full(len(values["statistics"]), math.inf)}


def _steel_test(values: Values, state: Values) -> Values:
    """Its estimates, the median shifts from the control, were computed on first use."""
    data, count = values["data"], len(values["names"])
    if (shifts := state.get("differences")) is None:
        control, *doses = np.split(data.observations[:, 0], np.cumsum(data.n)[:-1])
        shifts = np.array([median_difference(np.sort(control), np.sort(dose)) for dose in doses])
    return _test(values, state) | {
        "estimates": state["_sign"] * shifts + 0.0,
        "standard_errors": np.full(count, np.nan),
        "df": np.full(count, math.inf),
        "is_absolute": values_of(values["call"])["sides"] == "both",
    }


def _doubling(values: Values) -> int:
    """Returns 2 if each one-sided p-value was doubled, and else 1."""
    return 1 if values["is_absolute"] or values_of(values["call"])["sides"] == "one" else 2


def _welch(values: Values) -> Values:
    """The contrasts were the pooled test's. Each had the multivariate t on its own df."""
    data, call = values["data"], values_of(values["call"])
    call |= {"options": call["options"] | {"equal_var": True}}
    if call["sides"] == "doubled":
        call |= {"orders": _found_orders(values), "sides": "one"}
    shared = {key: values[key] for key in ("name", "data", "index")}
    pooled = restore("contrasts test", shared | {"call": restore("call", call)})
    values |= {key: getattr(pooled, key) for key in ("names", "contrasts", "changepoint")}
    covariance = _independent(np.nan_to_num(data.sd.ravel()) ** 2 / data.n)
    sides, df = 2 if values["is_absolute"] else 1, values["df"][values["index"]]
    null = _maximum(values["contrasts"], covariance, data.n, df, sides, call["method"])
    if "adjusted_pvalues" not in values:
        values |= _adjusted(values, null, values["df"], _doubling(values))
    return _with_null(values, restore("max-t distribution", null), _doubling(values) == 2)


def _with_null(values: Values, null: Any, is_doubled: bool) -> Values:
    doubled = restore("doubled distribution", {"distribution": null})
    return values | {"null": doubled if is_doubled else null}


def _min_t_test(values: Values, state: Values) -> Values:
    """Its distribution was Student's, on the degrees of freedom of the weakest inequality."""
    df = values["df"][np.lexsort((values["statistics"], -values["pvalues"]))[0]]
    is_doubled = values_of(values["call"])["sides"] != "one"
    return _with_null(_test(values, state), restore("student", {"df": float(df)}), is_doubled)


def _step_down(values: Values, state: Values) -> Values:
    pvalues = [1.0 if step is None else step.pvalue for step in values["steps"]]
    adjusted = np.maximum.accumulate(pvalues[::-1])[::-1]
    doses, ineffective = values["data"].labels[1:], int(np.sum(adjusted > values["alpha"]))
    noec, loec = (None, *doses)[ineffective], (*doses, None)[ineffective]
    if vars(values["steps"][-1]).get("checks") == {}:
        values = values | {"checks": {}}
    return values | {"adjusted_pvalues": adjusted, "noec": noec, "loec": loec}


def _bounds(values: Values, state: Values) -> Values:
    """The curve that was shown beside the bounds pooled the variances."""
    with suppress(InputError):
        return values | {"fit": values["order"] and _pooled_fit(values["data"], values["order"])}
    return values


def _model_fit(values: Values, state: Values) -> Values:
    def optimum(held: Any) -> Any:
        keys = ("coefficients", "deviance", "root", "iterations")
        return held and restore("optimum", dict(zip(keys, held, strict=True)))

    scale = restore("model scale", dict(zip(("value", "df"), values["scale"], strict=True)))
    return values | {
        "scale": scale,
        **{k: optimum(values[k]) for k in ("free", "ordered", "tight")},
    }


def _model_test(values: Values, state: Values) -> Values:
    options = {"null": values_of(values["reference"])["null"]}
    return values | {"call": _new_call(values, [], "auto", options)}


def _endpoint(values: Values, state: Values) -> Values:
    """The LOEC was the lowest significant dose, and two stars marked a fifth of the level."""
    if values["decision"] is None:
        return values
    alpha, labels = values_of(values["decision"])["alpha"], values["data"].labels
    marks = tuple("*" * ((p <= alpha) + (p <= alpha / 5)) for p in values["adjusted_pvalues"])
    lowest = next((i for i, mark in enumerate(marks, 1) if mark), None)
    noec = None if lowest == 1 else labels[(lowest or 0) - 1]
    loec = None if lowest is None else labels[lowest]
    return values | {"marks": marks, "lowest": lowest, "noec": noec, "loec": loec}


_UNEQUAL_STEP = (
    "Unequal variances were asked for, which overrides the choice of a test of means below: it "
    "is the step-down Welch Williams-type test, or the Welch form of Dunnett's test where each "
    "dose is compared by itself, whatever the checks of variance and normality find."
)
_COUNTS_STEP = (
    "Counts of events, and values that are all 0 or 1, take the step-down Cochran-Armitage "
    "test, two-sided at 0.05, with the doses as scores. If clusters are named, it is Rao and "
    "Scott's statistic, and whole clusters are permuted. If lifetimes are given, it is the "
    "Poly-k test."
)
_LOEC_STEP = (
    "A step-down test starts at the top dose and stops at the first dose that is not "
    "significant. After it, as after Dunnett's or Dunn's test, the LOEC is the lowest "
    "significant dose, and the NOEC is the dose below that, or the top dose if none is "
    "significant."
)
_STEPS = {
    "oecd": (
        "The order is checked: the means must fit a steady rise or a steady fall. It fails if "
        "the lack of fit of both has p < 0.01.",
        "The variances differ if Bartlett's test has p < 0.01. They also differ if the deciding "
        "comparison's standard error from the groups' own variances is over 1.1 times the "
        "pooled one, with p < 0.025. If that excess puts a significant result in doubt, the "
        "level is between 0.07 and 0.4, the higher the smaller the deciding groups are.",
        "Normality is checked by the Shapiro-Wilk test on the residuals (D'Agostino and "
        "Pearson's beyond 5,000). It fails if p < 0.01. Published summaries cannot be checked.",
        "If the order holds: step-down Welch Williams-type contrasts if the variances differ; "
        "else the step-down Jonckheere-Terpstra test if normality fails; else Williams' test. "
        "Adjusted means that are correlated take step-down Williams-type contrasts in place of "
        "Williams' test.",
        "If the order fails: the Welch form of Dunnett's test if the variances differ; else "
        "Dunn's test if normality fails; else Dunnett's test.",
        "If the data cannot take a Welch test, as when a group has one observation, the test by "
        "ranks stands in; if they cannot take that, as with covariates, the pooled test does. "
        "The endpoint then has a caution.",
        "Endpoints that are named for ranks, and ordered grades, have only the order of their "
        "mean ranks checked. They take the step-down Jonckheere-Terpstra test if it holds, and "
        "else Dunn's test.",
        _COUNTS_STEP,
        "Every test is two-sided at 0.05. In a step-down test the top dose fixes the side, and "
        "every step doubles that side's p-value.",
        _LOEC_STEP,
    ),
    "ntp": (
        "The Jonckheere-Terpstra test looks for a trend, two-sided at 0.01.",
        "If it finds one, Williams' test follows on that side, one-sided at 0.025. Endpoints "
        "that are named for ranks, and ordered grades, take Shirley's test.",
        "If it finds none, Dunnett's test follows, two-sided at 0.05. Endpoints that are named "
        "for ranks, and ordered grades, take Dunn's test.",
        _COUNTS_STEP,
        _LOEC_STEP,
    ),
}


def _study(values: Values, state: Values) -> Values:
    """A study did not store the words of its protocol."""
    first = () if values["equal_var"] else (_UNEQUAL_STEP,)
    return values | {"steps": (*first, *_STEPS[values["protocol"]])}


# ---- Tests of release 66b6471, which held a distribution and a recipe for the fit, but no call

_TEST_NAMES = {
    "Chi-bar-square test": "chibar",
    "E-bar-square test": "ebar",
    "T-bar-square test": "tbar",
    "Likelihood ratio test": "tbar",
    "Kudô's test": "kudo",
    "Perlman's test": "kudo",
    "Nomakuchi and Shi's test": "kudo",
    "Max-t test": "max-t",
    "Williams' test": "williams",
    "Shirley-Williams test": "williams",
    "Jonckheere-Terpstra test": "jonckheere",
    "Cochran-Armitage test": "cochran-armitage",
    "Changepoint contrast test": "changepoint",
    "Williams-type contrast test": "williams-type",
    "Marcus-type contrast test": "marcus",
    "Dunnett's test": "dunnett",
    "Maximin linear test": "maximin",
    "Polynomial contrast test": "polynomial",
    "Multiple contrast test": "contrast",
}
# By test: the methods that a result reported, and that a call can also ask for.
_ASKED_FOR = {
    "chibar": ("monte-carlo", "ignore-correlation", "independence-null"),
    "ebar": ("permutation", "moments"),
    "tbar": ("permutation", "bootstrap", "bound"),
    "jonckheere": ("permutation", "exact", "asymptotic"),
    "cochran-armitage": ("permutation", "exact", "asymptotic"),
    "kudo": (),
    "williams": (),
}


def _first_state(state: Values) -> Values:
    """Release 4453500 stored such a result again with those parts inside an analysis."""
    if "_analysis" not in state:
        return state
    return state | {f"_{key}": value for key, value in vars(state["_analysis"]).items()}


def _new_call(values: Values, orders: Any, method: str, options: Values) -> Any:
    simulation = {"seed": values["seed"] or 0, "draws": values["n_resamples"] or 0}
    call = {"name": values["name"], "orders": orders, "method": method, "sides": "one"}
    call |= {"options": {"equal_var": True} | options}
    return restore("call", call | {"simulation": restore("simulation", simulation)})


def _first_test(values: Values, state: Values) -> Values:
    name, data, null = _TEST_NAMES[values["test"]], values["data"], state["_law"]
    recipe, arguments = state["_make_fit"].func.__name__, state["_make_fit"].args
    spelled = ["increasing"] * data.n_responses if name == "kudo" else arguments[1]
    orders = _orders(spelled, data)
    direction = side_of(canonical(next(filter(None, orders)), _layout(data)))
    options: Values = {}
    if name in ("chibar", "ebar", "tbar"):
        is_order = values["alternative"] == "the means break that order"
        options["null"] = "order" if is_order else "equality"
    if name in ("chibar", "ebar"):
        is_given = recipe == "fit_groups" and (name == "chibar" or data.n_responses > 1)
        cov = values_of(arguments[2])["cov"] if is_given else None
        options["cov"] = cov[0] if cov is not None and len(cov) == 1 else cov
    if name == "tbar":
        is_ratio = values["test"] == "Likelihood ratio test"
        options["statistic"] = "determinant" if is_ratio else "trace"
    if name == "kudo":
        # The contrast was not stored, but the fit and the distribution stand in for it.
        options = {"cov": None, "contrast": None}
    if name == "williams":
        options["alpha"] = values["alpha"]
    if name == "cochran-armitage":
        options["correction"] = False
    if name == "contrast":
        options = {"contrasts": direction * _rows(state["_family"]), "names": None}
    is_asked = values["method"] in _ASKED_FOR.get(name, ("permutation", "recurrence", "qmc"))
    values = values | {"name": name, "direction": direction, "checks": {}}
    values["call"] = _new_call(values, orders, values["method"] if is_asked else "auto", options)
    if "fit" in state:
        values["fit"] = state["fit"]
    elif recipe == "fit_groups":
        values["fit"] = _weighted_fit(*arguments)
    else:
        # Where all the responses could not be fitted, `_own_fit` took the tested ones.
        for pair in (arguments[:2], arguments[-2:]):
            with suppress(InputError):
                values["fit"] = _pooled_fit(*pair)
                break
    if type(null).__name__ == "MaximumLaw":
        if name != "williams":
            values["null"] = restore("max-t distribution", _max_t({}, dict(vars(null))))
    elif is_stored(null) and is_stored(vars(null).get("distribution", null)):
        values["null"] = null
    return values


def _first_contrasts(values: Values, state: Values) -> Values:
    """Returns the values with what the family of contrasts gave."""
    held, labels = vars(state["_family"]), values["data"].labels

    def groups(j: int) -> Any:
        if "_runs" in held:
            return held["_runs"][j][1] - 1, held["_runs"][j][2]
        if "_before" in held:
            return j, j + 1
        if held.get("_degree", 0) > 1:
            return range(j + 1, j + held["_degree"])
        return () if held.get("_supports") is None else np.flatnonzero(held["_supports"][j])

    def run(start: int, stop: int) -> str:
        return "..".join(dict.fromkeys(group_name(labels[i]) for i in (start, stop - 1)))

    def name(j: int) -> str:
        if "_runs" in held:
            return f"{run(*held['_runs'][j][2:])} vs {run(*held['_runs'][j][:2])}"
        unplaced = f"corner {j}" if "_degree" in held else f"contrast {j}"
        return " | ".join(group_name(labels[i]) for i in groups(j)) or unplaced

    values["names"] = tuple(map(name, range(len(values["statistics"]))))
    values["changepoint"] = tuple(labels[i] for i in groups(values["index"]))
    if "_rows" in held:
        values["contrasts"] = held["_rows"]
    df = values["null"].df if "null" in values else values["data"].df
    values["df"] = np.full(len(values["statistics"]), float(df))
    if "adjusted_pvalues" not in values:
        values |= _adjusted(values, values_of(values["null"]), df)
    return values | {"reported_places": None, "reported_set": None}


def _power(values: Values, state: Values) -> Values:
    return values | {"plan": state["_study"]} if "_study" in state else values


# ---- The table

_UNITS = "sizes covariates strata cluster terms values stratum members events trials"
_GROUPS = """kind labels x n means cov df responses origin centred observations successes group_cov
    estimate_cov adjusted_means adjusted_cov by n_omitted has_correlations notes _levels _x_given
    _spread"""
_FIT = "fitted method _problem n_iter trace variance objective kkt_residual multipliers active"
_REGRESSION = "observed weights order borrowed bounds axis threads x given_x origin groups"
_JOINT = "observed orders layout metric bounds origin responses notes"
_PROJECTION = "observed count equalities"
_MIXTURE = "weights seed _quadrature_error _draws"
_TEST = """name test statistic pvalue pvalue_error method null_hypothesis alternative data direction
    seed n_resamples notes _call"""
_CONTRASTS = f"{_TEST} estimates standard_errors statistics index _is_absolute"
_BOUNDS = "data order confidence_level equal_var notes low high method"
_POWER = "power error n method scale _plan"
_PLAN = """test means cov order x alpha known_variance method simulation sd_ratios equal_var sides
    contrasts correlations is_of_rates"""

_READERS = {
    "Groups": _Reader("groups", _GROUPS, _groups),
    "Units": _Reader("units", f"{_UNITS} cov squares"),
    # Orders.
    "Shape": _Reader("shape", "name"),
    "Tree": _Reader("tree", "root increasing"),
    "Umbrella": _Reader("umbrella", "peak"),
    "Grid": _Reader("grid", "shape increasing"),
    "Dag": _Reader("dag", "_edges"),
    "Dominance": _Reader("dominance", "points"),
    "Geometric": _Reader("geometric", "t"),
    "Lagged": _Reader("lagged", "t"),
    "Linear": _Reader("linear", "_constraints"),
    "Hypothesis": _Reader("hypothesis", "text"),
    "OnRange": _Reader("on range", "name low high origin"),
    "Labelled": _Reader("labelled order", "name label"),
    "Intersection": _Reader("intersection", "parts"),
    "OnCoefficients": _Reader("on coefficients", "order"),
    "Mirrored": _Reader("mirrored", "order"),
    "Either": _Reader("either", "order"),
    "DoubledSides": _Reader("doubled sides", "order"),
    "ChosenSide": _Reader("chosen side", "order"),
    "Step": _Reader("step", "last sign"),
    "Corner": _Reader("corner", "rows name lies_along_line"),
    "Constraints": _Reader("constraints", "shape rows columns values equalities"),
    "Layout": _Reader("layout", "size x weights labels"),
    # Fits and estimators.
    "Fit": _Reader("fit", _FIT, is_writeable=True),
    "CyclicFit": _Reader("cyclic fit", f"{_FIT} b error_bound", is_writeable=True),
    "BoundedFit": _Reader("bounded fit", f"{_FIT} _bounded", is_writeable=True),
    "CyclicTrace": _Reader("cyclic trace", "iterates b bounds"),
    "PivotTrace": _Reader("pivot trace", "pivots tableaux"),
    "Regression": _Reader("regression problem", _REGRESSION, _regression),
    "CentredRegression": _Reader("centred problem", f"{_REGRESSION} nodes"),
    "QuantileRegression": _Reader("quantile problem", f"{_REGRESSION} quantile"),
    "JointProblem": _Reader("joint problem", _JOINT),
    "_SortedProblem": _Reader("sorted problem", f"{_JOINT} pooled first"),
    "_GroupsProblem": _Reader("means problem", f"{_JOINT} data"),
    "_RatesProblem": _Reader("rates problem", f"{_JOINT} data tallies cone"),
    "_DenseProjection": _Reader("dense projection", f"{_PROJECTION} duals tight distance breach"),
    "_SparseProjection": _Reader(
        "sparse projection", f"{_PROJECTION} weights rows method", _sparse_projection
    ),
    "Metric": _Reader("independent groups", "cov weights"),
    "IndependentGroups": _Reader("independent groups", "cov weights"),
    "JointMetric": _Reader("correlated groups", "cov"),
    "CorrelatedGroups": _Reader("correlated groups", "cov"),
    "AdjustedGroups": _Reader("adjusted groups", "cov"),
    "Tallies": _Reader("tallies", "events sizes is_binomial"),
    "Origin": _Reader("origin of x", "kind start tick name rows sha256 is_file"),
    "Polyline": _Reader("polyline", "x values straight bounds origin"),
    "Surface": _Reader("surface", "values"),
    "Envelopes": _Reader("envelopes", "lower upper"),
    "Slices": _Reader("slices", "parts shape axis"),
    "OrderRegressor": _Reader(
        "order estimator", "", lambda _, state: _completed_regressor(state), is_writeable=True
    ),
    "IsotonicRegression": _Reader(
        "isotonic estimator", "", lambda _, state: state, is_writeable=True
    ),
    # Distributions.
    "ChiBarSquare": _Reader("chi-bar-square", _MIXTURE),
    "EBarSquare": _Reader("e-bar-square", f"{_MIXTURE} df null"),
    "TStar": _Reader(
        "t-star",
        "p n df seed n_resamples _level_error _shapes _factors _shares _widths _squares",
    ),
    "MaxT": _Reader("max-t distribution", "", _max_t),
    "PerlmanBound": _Reader("perlman bound", "p df"),
    "_Multiple": _Reader("scaled distribution", "factor", _scaled),
    "Scaled": _Reader("scaled distribution", "factor", _scaled),
    "Mixing": _Reader("mixing", "weights error equalities simulation"),
    # Tests.
    "Simulation": _Reader("simulation", "seed draws threads"),
    "Call": _Reader("call", "name orders method options simulation sides", _call),
    "Check": _Reader("check", "passed pvalue message"),
    "TestResult": _Reader("test", _TEST, _test),
    "EBarResult": _Reader("e-bar test", f"{_TEST} variance", _test),
    "JonckheereResult": _Reader("jonckheere test", f"{_TEST} mean variance", _test),
    "CochranArmitageResult": _Reader("cochran-armitage test", f"{_TEST} scores", _test),
    "CumulativeResult": _Reader("cumulative test", f"{_TEST} statistics", _test),
    "MinTResult": _Reader(
        "min-t test",
        f"{_TEST} inequalities estimates standard_errors statistics pvalues df",
        _min_t_test,
    ),
    "MaximumResult": _Reader("contrasts test", _CONTRASTS, _contrasts_test),
    "CountsResult": _Reader("contrasts test", _CONTRASTS, _counts_test),
    "WelchResult": _Reader("contrasts test", f"{_CONTRASTS} df", _contrasts_test),
    "SteelResult": _Reader(
        "steel test",
        f"{_TEST} names rank_sums statistics adjusted_pvalues adjusted_pvalue_errors index",
        _steel_test,
    ),
    "WilliamsResult": _Reader(
        "williams test",
        f"""{_TEST} estimates statistics pvalues pvalue_errors adjusted_pvalues alpha noec loec
        critical_values""",
        _test,
    ),
    "StepDownResult": _Reader("step-down test", "alpha steps data notes checks", _step_down),
    "Ratios": _Reader(
        "ratios",
        """names estimate low high critical_values df level_error confidence_level sides
        simultaneous equal_var notes data method""",
    ),
    "Comparison": _Reader(
        "comparison of orders",
        "values weights log_likelihoods penalties errors hypotheses seed notes",
    ),
    # Doses and models.
    "ConfidenceBand": _Reader(
        "confidence band",
        f"{_BOUNDS} side simultaneous consistent critical_value level_error _programme",
        _bounds,
    ),
    "EffectiveDose": _Reader(
        "effective dose",
        f"{_BOUNDS} dose effect scale between target description between_doses",
        _bounds,
    ),
    "Programme": _Reader("programme", "matrix low high origin centre scale"),
    "ModelFit": _Reader(
        "model fit",
        """params unrestricted names response n_iter notes direction _order _sides _free _ordered
        _scale _observations _is_robust _is_separated _logliks _tight _doubts""",
        _model_fit,
    ),
    "ModelTest": _Reader("model test", f"{_TEST} _fit _reference", _model_test),
    "Reference": _Reader("model null distribution", "mixing null df count sides"),
    # Plans, screens and studies.
    "Study": _Reader("plan", _PLAN, lambda values, _: values | {"equal_var": True}),
    "Plan": _Reader("plan", _PLAN, _plan),
    "PowerResult": _Reader("power", _POWER, _power),
    "SampleSizeResult": _Reader("sample size", f"{_POWER} target _tried", _power),
    "ScreenResult": _Reader(
        "screen",
        """test statistic pvalue pvalue_error qvalue direction features labels method
        null_hypothesis alternative seed _flags n equal_var""",
        lambda values, _: {"equal_var": True} | values,
    ),
    "StudyResult": _Reader(
        "study",
        "protocol by split left_out pooled notes origin seed equal_var version _endpoints",
        _study,
    ),
    "Endpoint": _Reader(
        "endpoint",
        """response split data decision fault has_control adjusted_pvalues adjusted_pvalue_errors
        is_counts events percents cautions""",
        _endpoint,
    ),
    "Decision": _Reader(
        "decision", "result title warnings is_pairwise equal_var alpha reason checks trend cautions"
    ),
}
