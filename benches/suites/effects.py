"""Ratios to the control, the place of a change, and likelihood fits of rates."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

import isocone as ic
from harness import Row

MEANS = ic.Groups.from_summary([10, 10.2, 9.1, 8.8, 7.5, 7.7], 8, sd=1)


def by_slsqp(events, trials):
    rows, misses, total = np.diff(np.eye(len(events)), 2, axis=0), trials - events, trials.sum()
    return minimize(
        lambda p: -np.sum(xlogy(events, p) + xlogy(misses, 1 - p)) / total,
        np.full(len(events), events.sum() / total),
        jac=lambda p: (misses / (1 - p) - events / p) / total,
        bounds=[(1e-10, 1 - 1e-10)] * len(events),
        constraints=[{"type": "ineq", "fun": lambda p: rows @ p, "jac": lambda _: rows}],
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 500},
    ).x


def by_newton(data):
    return ic.fit_means(data, "convex", method="likelihood").fitted


def rows() -> Iterator[Row]:
    yield Row(
        "Simultaneous ratios to the control, 6 groups",
        lambda: ic.contrast_test(MEANS, "dunnett", order="either").ratios(),
    )
    yield Row(
        "Max-t with the set of places, 6 groups",
        lambda: ic.max_t_test(MEANS, "decreasing").changepoint_set(),
    )
    for k in (8, 100):
        trials = np.full(k, 40)
        events = np.random.default_rng(0).binomial(trials, np.linspace(0.1, 0.9, k) ** 2)
        yield Row(
            f"Convex binomial likelihood, {k} groups",
            partial(by_newton, ic.Groups.from_counts(events, trials)),
            "scipy.optimize.minimize, SLSQP",
            partial(by_slsqp, events, trials),
            agreement=lambda ours, theirs: f"differ by {np.abs(ours - theirs).max():.0e}",
        )
