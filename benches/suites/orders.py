"""Partial orders, curved shapes and general cones; then each solver at n and 10 n."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy import sparse

import isocone as ic
from harness import Row
from isocone import _core
from isocone.orders import Layout, as_order
from rivals import daqp_cones, nnls_cones, piqp_cones


def noise(size):
    return np.random.default_rng(0).normal(size=size)


def table(side):
    steps = np.linspace(0, 1, side)
    return (steps[:, None] + steps).ravel() + 0.3 * noise(side * side)


def trend(size):
    return np.linspace(0, 1, size) + 0.3 * noise(size)


def bowl(size):
    return np.linspace(-1, 1, size) ** 2 + 0.1 * noise(size)


def ogive(size):
    return np.tanh(np.linspace(-4, 4, size)) + 0.1 * noise(size)


def random_graph(size, reach=100):
    """Three edges a node, each to one of the next `reach`. Longer ones fill PIQP's factors in."""
    rng = np.random.default_rng(1)
    low = rng.integers(size - 1, size=3 * size)
    high = np.minimum(low + rng.integers(1, reach + 1, len(low)), size - 1)
    return ic.Dag(np.column_stack([low, high]))


def fitted(y, order):
    return ic.isotonic_regression(y, order=order, threads=1).fitted


def against_piqp(work, y, order, speedup):
    rows = as_order(order).constraints(Layout(len(y)))
    matrix = sparse.csc_matrix((rows.values, (rows.rows, rows.columns)), shape=rows.shape)

    def agreement(ours, theirs):
        excess = np.sum((theirs - y) ** 2) / np.sum((ours - y) ** 2) - 1
        return f"{np.abs(ours - theirs).max():.0e}; PIQP's objective {excess:+.0e}"

    rival = partial(piqp_cones.project, y, matrix)
    return Row(work, partial(fitted, y, order), "PIQP", rival, speedup, agreement=agreement)


def dense_cones(count, size, speedup):
    rng = np.random.default_rng(2)
    y, rows = rng.normal(size=size), rng.normal(size=(count, size))
    work = f"dense cone, {count} x {size}"

    def ours():
        return ic.project(y, rows).fitted

    yield Row(work, ours, "DAQP", daqp_cones.projector(y, rows), speedup)
    yield Row(work, ours, "nnls", partial(nnls_cones.project, y, rows), speedup)


def against_one_solver(work, y, shape, solver):
    """Minimum cuts by both maximum-flow solvers, as every fit finds them, and by one alone."""
    edges = np.ascontiguousarray(ic.Grid(shape).edges(Layout(len(y))))
    values, weights = y / np.abs(y).max(), np.ones(len(y))

    def fit(solver):
        return _core.fit_graph(values, weights, edges, 1, solver)[0]

    return Row(f"minimum cuts, {work}", partial(fit, None), f"{solver} alone", partial(fit, solver))


def scattered(size, dimension=2):
    points = np.random.default_rng(3).random((size, dimension))
    return points.sum(axis=1) + 0.3 * noise(size), points


def dominated(y, points):
    return fitted(y, ic.Dominance(points))


def against_one_feature(size):
    from sklearn.isotonic import IsotonicRegression

    y, points = scattered(size)
    rival = partial(IsotonicRegression().fit, points[:, 0].copy(), y)
    work, name = f"Dominance in the plane, {size:,} points", "scikit-learn on one feature"
    return Row(work, partial(dominated, y, points), name, rival, 0.2, agreement=None)


def against_a_tenth(dimension, speedup):
    large, small = (partial(dominated, *scattered(size, dimension)) for size in (10**5, 10**4))
    work = f"Dominance in {dimension} dimensions, 100,000 points"
    return Row(work, large, "itself on 10,000", small, speedup, agreement=None)


def outcomes(size):
    chance = 1 / (1 + np.exp(np.linspace(4, -4, size)))
    return 1.0 * (np.random.default_rng(4).random(size) < chance)


def grid(size):
    side = round(size**0.5)
    return table(side), ic.Grid((side, side))


SCALING = {
    "tree": (100_000, lambda n: (noise(n), ic.Tree())),
    "umbrella": (100_000, lambda n: (-bowl(n), ic.Umbrella(n // 2))),
    "unimodal": (100_000, lambda n: (-bowl(n), "unimodal")),
    "starshaped": (100_000, lambda n: (trend(n) - 0.2, ic.Starshaped())),
    "grid": (100_000, grid),
    "graph": (10_000, lambda n: (trend(n), random_graph(n, n))),
    "dominance in the plane": (5_000, scattered),
    "convex": (10_000, lambda n: (bowl(n), "convex")),
    "sigmoid": (10_000, lambda n: (ogive(n), "sigmoid")),
    "S-shaped": (10_000, lambda n: (ogive(n), "s-shaped")),
    "S-shaped on 0/1 outcomes": (10_000, lambda n: (outcomes(n), "s-shaped & increasing", (0, 1))),
    "falling m x 2 x 2 grid": (10_000, lambda n: (-trend(n), ic.Grid((n // 4, 2, 2)))),
    "convex within bounds": (5_000, lambda n: (np.linspace(-1, 1, n) ** 2, "convex", (0.01, 0.9))),
    "starshaped within bounds": (100_000, lambda n: (trend(n), ic.Starshaped(), (0.1, 0.8))),
    "geometric": (10_000, lambda n: (trend(n), ic.Geometric(0.999))),
    "lagged": (10_000, lambda n: (trend(n), ic.Lagged(0.4))),
}


def alone(name, size, build):
    problem = cache(partial(build, size))

    def ours():
        y, order, *rest = problem()
        bounds = rest[0] if rest else None
        order = ic.Dominance(order) if isinstance(order, np.ndarray) else order
        return ic.isotonic_regression(y, order=order, bounds=bounds, threads=1)

    work = f"{name}, {size:,} points"
    return Row(work, ours, agreement=lambda fit, _: f"KKT residual {fit.kkt_residual:.0e}")


def rows() -> Iterator[Row]:
    for side in (200, 300):
        y, order = grid(side * side)
        yield against_piqp(f"{side} x {side} grid", y, order, 50)
        listed = ic.Dag(order.edges(Layout(len(y))))
        yield against_piqp(f"{side} x {side} grid as an edge list", y, listed, 5)
    yield against_piqp("random graph, 100,000 nodes", trend(10**5), random_graph(10**5), 5)
    yield against_one_solver("200 x 200, rising", table(200), (200, 200), "push-relabel")
    yield against_one_solver("2,000 x 10, no trend", noise(20_000), (2000, 10), "push-relabel")
    falling = np.linspace(1, -1, 48_000) + 0.01 * noise(48_000)
    yield against_one_solver("4,000 x 3 x 4, falling", falling, (4000, 3, 4), "pseudoflow")
    yield against_piqp("convex fit, 10,000 points", bowl(10**4), "convex", 5)
    yield against_one_feature(50_000)
    yield against_one_feature(10**6)
    yield against_a_tenth(3, 1 / 20)
    yield against_a_tenth(5, None)
    yield from dense_cones(20, 15, 0.5)
    yield from dense_cones(200, 150, 1)
    for name, (size, build) in SCALING.items():
        yield alone(name, size, build)
        yield alone(name, 10 * size, build)
