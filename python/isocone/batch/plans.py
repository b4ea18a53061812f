"""The arguments that `power` and `sample_size` share."""

from dataclasses import replace
from typing import Any

import numpy as np

from isocone.batch.routes import route_of
from isocone.checks import (
    Array,
    finite_floats,
    flag,
    frozen_copy,
    one_of,
    positive_floats,
    probability,
)
from isocone.data.groups import Groups
from isocone.data.moments import Sizes
from isocone.errors import InputError
from isocone.inference.asking import LEAVE_VARIANCES_OPEN
from isocone.inference.multiple.contrasts import MATRIX
from isocone.inference.multiple.named import named_rows
from isocone.inference.options import COV, numbers
from isocone.inference.planning import Plan, PowerRoute
from isocone.inference.registry import spec_of, specs
from isocone.inference.spec import TestSpec
from isocone.keywords import require_known
from isocone.matrices import checked_cov
from isocone.orders.parser import sided_orders
from isocone.phrases import argument, phrase
from isocone.simulation import Simulation, SimulationOptions

MAX_GROUP_SIZE = 10**9
MAX_SD_RATIO = 10**6
_KEYWORDS = ("sd", "cov", "order", "x", "alpha", "known_variance", "equal_var", "method")


def planned_tests() -> list[str]:
    """Returns the names of the tests that need nothing but normal observations."""
    return [
        name
        for name, spec in specs().items()
        if spec.is_named_fully and "observations" in spec.takes
    ]


def tests_of_rates() -> list[str]:
    """Returns the names of the tests whose power is found for binomial counts."""
    return [name for name, spec in specs().items() if _takes_rates(spec)]


def _require_rates(true: Array, has_variance: bool) -> None:
    if has_variance:
        raise InputError(
            "the variances of proportions follow from their rates",
            remedy=phrase("leave out {} and {}", argument("sd"), argument("known_variance")),
        )
    if true.min() < 0 or true.max() > 1:
        raise InputError(
            f"the rates run from {true.min():g} to {true.max():g}; each must be from 0 to 1",
            argument="means",
        )


def _spread(sd: Any, cov: Any, groups: int, responses: int) -> tuple[Array, Array | None]:
    """Returns a covariance; and each group's standard deviations over its own, if they differ."""
    if (sd is None) == (cov is None):
        raise InputError("give either sd or cov, of one observation; sd=1 if the means are in sds")
    if cov is not None:
        return _covariance(cov, responses), None
    spread = positive_floats(sd, "sd", (0, 1, 2))
    if responses == 1 and spread.ndim == 1:
        spread = spread[:, None]
    if spread.size != 1 and spread.shape not in ((responses,), (groups, responses)):
        each = groups if responses == 1 else f"{responses}, or a row of {responses} for each group"
        raise InputError(
            f"sd has {spread.size} values for {responses} response(s) in {groups} groups",
            remedy=f"give one, or {each}",
            argument="sd",
        )
    if spread.max() > 1e150 or spread.min() < 1e-150:
        raise InputError("sd must lie between 1e-150 and 1e150; change its units")
    spread = np.broadcast_to(spread, (groups, responses))
    largest = spread.max(axis=0)
    _require_alike(spread, largest)
    return np.diag(largest**2), None if (spread == largest).all() else frozen_copy(spread / largest)


def _covariance(cov: Any, responses: int) -> Array:
    matrix = np.atleast_2d(finite_floats(cov, "cov", (0, 2)))
    if matrix.shape != (responses, responses):
        raise InputError(
            f"cov has shape {matrix.shape}, but the means have {responses} response(s)"
        )
    return frozen_copy(checked_cov(matrix, 1, responses)[0])


def _matrix_per_group(cov: Any, groups: int, responses: int) -> tuple[Array, Array, Array]:
    """Returns a covariance; each group's standard deviations over its own; and their
    correlations.
    """
    stack = checked_cov(cov, groups, responses)
    stack = np.broadcast_to(stack, (groups, responses, responses))
    sd = np.sqrt(np.diagonal(stack, axis1=1, axis2=2))
    correlations = stack / sd[:, None] / sd[:, :, None]
    largest = sd.max(axis=0)
    _require_alike(sd, largest)
    common = correlations.mean(axis=0) * np.outer(largest, largest)
    return frozen_copy(common), frozen_copy(sd / largest), frozen_copy(correlations)


def _require_alike(sd: Array, largest: Array) -> None:
    if (sd < largest / MAX_SD_RATIO).any():
        raise InputError(f"sd differs between groups by more than a factor of {MAX_SD_RATIO:,}")


def checked_route(
    test: Any,
    means: Any,
    *,
    sd: Any,
    cov: Any,
    order: Any,
    x: Any,
    alpha: Any,
    known_variance: Any,
    equal_var: Any = None,
    method: Any,
    sim: SimulationOptions,
) -> PowerRoute:
    is_named = isinstance(test, str) or not np.iterable(test)
    spec = spec_of(test, [*planned_tests(), *tests_of_rates()]) if is_named else MATRIX
    require_known(sim, (*_KEYWORDS, *SimulationOptions.__annotations__), "a plan")
    true = finite_floats(means, "means", (1, 2))
    if true.ndim == 1:
        true = true[:, None]
    k, p = true.shape
    if not true.size or k < spec.least_groups:
        raise InputError(f"means has shape {np.shape(means)}; give at least 2 groups")
    if p > 1 and not spec.several_responses:
        raise InputError(
            f"the {spec.name} test takes one response, but means has {p}; use 'tbar', or 'chibar'"
        )
    is_known = flag(known_variance, "known_variance", strict=True)
    if is_known and spec.variance == "estimated":
        raise InputError(
            f"the test {spec.name!r} is for an unknown variance",
            remedy=phrase("with {} use 'chibar'", argument("known_variance")),
        )
    orders, sides = sided_orders(order, p)
    spec.require_responses(sum(each is not None for each in orders), range(p))
    if _takes_rates(spec):
        _require_rates(true, is_known or sd is not None or cov is not None)
        sd = 1.0
    sd_ratios: Array | None
    correlations, is_equal = None, spec.checked_equal_var(equal_var)
    if sd is None and cov is not None and finite_floats(cov, "cov").ndim in (1, 3):
        common, sd_ratios, correlations = _matrix_per_group(cov, k, p)
    else:
        common, sd_ratios = _spread(sd, cov, k, p)
    takes_shapes = is_equal is not False and spec.variance == "estimated" and COV in spec.options
    method = one_of(method, argument("method"), spec.methods)
    is_known = is_known or spec.variance == "known"
    is_given_cov = takes_shapes and (p > 1 or correlations is not None)
    has_no_choice = is_known or is_given_cov or k < 2 or _takes_rates(spec)
    if is_equal is None and (has_no_choice or method not in LEAVE_VARIANCES_OPEN):
        is_equal = True
    plan = Plan(
        test=spec.name,
        means=frozen_copy(true),
        cov=common,
        sd_ratios=sd_ratios,
        correlations=correlations,
        is_cov_known_to_a_factor=takes_shapes and correlations is not None,
        is_of_rates=_takes_rates(spec),
        equal_var=is_equal,
        order=orders[0] if len(set(map(id, orders))) == 1 else orders,
        x=Groups.from_counts(np.zeros(k), np.ones(k), x=x).x,
        alpha=probability(alpha, "alpha"),
        known_variance=is_known,
        method=method,
        simulation=Simulation.from_options(sim, 0),
        sides=1 if sides == "one" else 2,
    )
    if not is_named:
        rows = numbers(named_rows(test, plan.labels, "test")[1], "test")
        plan = replace(plan, contrasts=rows)
    for each in filter(None, orders):
        spec.accepted(each, plan.layout)
    route = route_of(spec, plan)
    simulation = plan.simulation.or_draws(route.default_draws)
    return replace(route, plan=replace(plan, simulation=simulation))


def power_at(route: PowerRoute, n: Sizes, scales: Array) -> tuple[Array, Array, str]:
    """Returns the power and its error at each scale of the means, and how they were found."""
    if n.min() < route.least_size:
        raise InputError(
            f"n holds a group of {n.min()}, too few to estimate its own variance",
            remedy=f"use at least {route.least_size} in every group",
            argument="n",
        )
    if n.sum() < route.least_total:
        raise InputError(
            f"n totals {n.sum()}, too few to estimate the variance",
            remedy=phrase(
                "use at least {} observations, or {}",
                route.least_total,
                argument("known_variance", True),
            ),
            argument="n",
        )
    return route.power(n, [route.plan.effects(scale) for scale in scales])


def _takes_rates(spec: TestSpec) -> bool:
    return any(route.takes_rates for route in spec.kernels.power)
