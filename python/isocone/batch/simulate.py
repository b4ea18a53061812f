"""The size and power of tests, on studies that the user draws."""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isocone.batch.matrix import Matrix
from isocone.batch.screen import checked_groups, screened_tests
from isocone.batch.simulation_result import SimulationResult
from isocone.batch.testing import Tester, on_refusal, present_groups, warn_once
from isocone.checks import Array, as_floats, frozen, probability, thread_count
from isocone.errors import InputError
from isocone.inference.registry import spec_of
from isocone.inference.spec import TestSpec
from isocone.inference.studies import (
    ABSENT_GROUPS,
    CONSTANT,
    INCOMPLETE,
    OK,
    STATUSES,
    Findings,
    Flags,
    Studies,
)
from isocone.keywords import require_known
from isocone.lazy import imported
from isocone.orders import Layout, OrdersLike
from isocone.simulation import Simulation, SimulationOptions, in_order, reporter
from isocone.underflow import allowing_underflow

Draw = Callable[[np.random.Generator, int], ArrayLike]

_DEFAULT_STUDIES = 10_000
_RESAMPLES = 999
_CHUNK_VALUES = 1 << 19
_LEAST_CHUNKS, _SHORT_CHUNK = 8, 256
_REMOTE_WINDOW = 256


class _Chunk(NamedTuple):
    """What each test found in the studies of one call of `draw`."""

    pvalues: list[Array]
    flags: list[Flags]
    concerns: list[Warning]
    refusals: list[InputError | None]


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that a worker needs, apart from `draw`."""

    specs: Sequence[TestSpec]
    groups: NDArray[np.uint32]
    layout: Layout
    order: Any
    equal_var: bool | None
    seed: int

    def _drawn(self, draw: Draw, number: int, count: int) -> Array:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
        drawn: Any = draw(rng, count)
        values = as_floats(
            np.ma.filled(drawn * 1.0, np.nan) if np.ma.isMA(drawn) else drawn, "draw"
        )
        shape = len(self.groups), count
        if values.shape[:2] != shape or values.ndim > 3 or not values.size:
            raise InputError(
                f"draw(rng, {count}) returned the shape {values.shape}",
                remedy=f"return {shape}, with a row for each label in group and a column for each "
                "study; a third axis may hold responses",
                argument="draw",
            )
        return values[..., 0] if values.shape[2:] == (1,) else values

    def _several_responses(self, values: Array) -> Studies:
        """Returns studies for the single test. A row that lacks any response is a dropout."""
        is_kept, size = ~np.asarray(np.isnan(values).any(axis=2)), self.layout.size
        sizes = np.stack([is_kept[self.groups == i].sum(axis=0) for i in range(size)], axis=1)
        faults = [np.isinf(values).any(axis=(0, 2)), (sizes > 0).sum(axis=1) < 2]
        flags = np.select(faults, [INCOMPLETE, ABSENT_GROUPS], OK).astype(np.uint8)
        # The engine takes each study's seed from its sums of squares, so they must differ.
        squares = np.nansum(values**2, axis=(0, 2)).repeat(size).reshape(sizes.shape)
        moments = sizes.astype(float), np.zeros(sizes.shape), squares, np.zeros(len(sizes))
        return Studies(
            *moments, flags, None, lambda j: present_groups(values[:, j], self.groups, self.layout)
        )

    def _tested(self, tester: Tester, values: Array) -> Findings:
        if values.ndim == 2:
            return tester.test_columns(Matrix(values, None, None), self.groups, omits=True)[0]
        return tester.test(self._several_responses(values), np.zeros(values.shape[1], bool))[0]

    def run(self, draw: Draw, number: int, count: int) -> _Chunk:
        values, chunk = self._drawn(draw, number, count), _Chunk([], [], [], [])
        responses = values.shape[2] if values.ndim == 3 else 1
        # Each chunk has its own draws for a null distribution that all its studies share.
        simulation = Simulation((self.seed + number) % 2**64, 0, threads=1)
        options = {"equal_var": self.equal_var}
        for spec in self.specs:
            arguments = spec, self.layout, responses, self.order, options, simulation
            tester = Tester.of(*arguments, resamples=_RESAMPLES)
            found = self._tested(tester, values)
            chunk.pvalues.append(np.where(found.flags == OK, found.pvalues, np.nan))
            chunk.flags.append(found.flags)
            chunk.concerns.extend(found.warnings.values())
            chunk.refusals.append(tester.refusal(found))
        return chunk


@allowing_underflow
def _run_chunk(packed: bytes, draw: Draw, call: bytes, number: int, count: int) -> _Chunk:
    """Runs one chunk in any worker. `call` keeps Dask from sharing the tasks of two calls."""
    chunk: _Chunk = pickle.loads(packed).run(draw, number, count)
    return chunk


def _chunks(plan: _Plan, draw: Draw, simulation: Simulation) -> Iterator[_Chunk]:
    """Yields the chunks in order. Their sizes do not depend on who runs them."""
    total, threads = simulation.draws, thread_count(simulation.threads)
    size = max(_SHORT_CHUNK, -(-total // _LEAST_CHUNKS))
    size = max(1, min(size, _CHUNK_VALUES // len(plan.groups)))
    jobs = enumerate(min(size, total - first) for first in range(0, total, size))
    executor = simulation.executor
    if executor is None and (threads == 1 or total <= size):
        yield from (plan.run(draw, *job) for job in jobs)
        return
    window = 2 * threads if executor is None else _REMOTE_WINDOW
    run = partial(_run_chunk, pickle.dumps(plan), draw, os.urandom(16))
    with ExitStack() as stack:
        pool = imported("concurrent.futures").ThreadPoolExecutor
        executor = executor or stack.enter_context(pool(threads))
        yield from in_order(executor, run, jobs, window)


def _require_tested(spec: TestSpec, flags: Flags) -> None:
    """Refuses a rate of rejection that rests on no study. Constant ones are fair non-rejections."""
    if not np.isin(flags, (OK, CONSTANT)).any():
        status = STATUSES[np.bincount(flags).argmax()]
        raise InputError(
            f"{spec.name!r} could test none of the studies; their commonest status is {status!r}",
            remedy="draw finite values that vary within the groups, with NaN only for dropouts",
            argument="draw",
        )


@allowing_underflow
def simulate(
    draw: Draw,
    group: ArrayLike,
    tests: str | Sequence[str],
    *,
    order: OrdersLike = "increasing",
    alpha: float = 0.05,
    equal_var: bool | None = None,
    levels: Any = None,
    x: Any = None,
    **sim: Unpack[SimulationOptions],
) -> SimulationResult:
    """Find how often tests reject, on studies that you draw.

    Parameters
    ----------
    draw : callable
        ``draw(rng, studies)`` returns an array of shape (observations, studies), or (observations,
        studies, responses). NaN is a dropout. It is called for a chunk of studies at a time,
        perhaps from several threads at once, and must take all its randomness from `rng`, a NumPy
        generator. For a pool of processes it must pickle.
    group : array_like, shape (observations,)
        Each row's label.
    tests : str or list of str
        Their names. All of them see the same studies.
    order, equal_var
        Those of the tests.
    alpha : float
        A test rejects if its p-value is at most this.
    levels, x
        As for `Groups.from_arrays`.
    **sim
        ``n_resamples`` counts the studies, by default 10,000. A seed ``rng`` gives the same bits
        with any ``threads`` and any ``executor``. ``progress`` counts the studies that are done.

    Returns
    -------
    SimulationResult

    Notes
    -----
    Each study gets the p-value of the single test, and a response of two values is a count. Where
    that test simulates, it makes 999 draws with a seed of the study's own, so its level is kept and
    a little power is lost. A study that cannot be tested has the p-value NaN and is not rejected;
    if none can be, and none is constant, the call stops.

    Only the p-values are kept, so memory grows with the studies and not with their rows.

    Examples
    --------
    >>> import numpy as np
    >>> import isocone as ic
    >>> dose = np.repeat([0, 1, 2], 10)
    >>> def draw(rng, studies):
    ...     return 0.5 * dose[:, None] + rng.standard_normal((30, studies))
    >>> found = ic.simulate(draw, dose, ["ebar", "dunnett"], n_resamples=4000)
    >>> {name: round(rate, 1) for name, rate in found.rejection.items()}
    {'ebar': 0.7, 'dunnett': 0.6}
    """
    known = ("order", "alpha", "equal_var", "levels", "x", *SimulationOptions.__annotations__)
    require_known(sim, known, "simulate")
    if not callable(draw):
        raise InputError(f"draw must be a function of rng and studies, not {type(draw).__name__}")
    names = [tests] if isinstance(tests, str) or not np.iterable(tests) else list(tests)
    if not names:
        raise InputError("tests names no test", argument="tests")
    specs = list(dict.fromkeys(spec_of(name, screened_tests()) for name in names))
    alpha, simulation = probability(alpha, "alpha"), Simulation.from_options(sim, _DEFAULT_STUDIES)
    groups, layout = checked_groups(group, levels, x)
    plan = _Plan(specs, groups, layout, order, equal_var, simulation.seed)
    total, done = simulation.draws, 0
    pvalues, flags = np.empty((len(specs), total)), np.empty((len(specs), total), np.uint8)
    concerns: dict[type, Warning] = {}
    refusals: list[InputError | None] = [None] * len(specs)
    chunks = closing(_chunks(plan, draw, simulation))  # type: ignore[type-var]
    with reporter(simulation.progress, total) as report, chunks as each:
        for chunk in each:
            part = slice(done, done := done + len(chunk.flags[0]))
            pvalues[:, part], flags[:, part] = chunk.pvalues, chunk.flags
            concerns = {type(warning): warning for warning in chunk.concerns} | concerns
            refusals = [old or new for old, new in zip(refusals, chunk.refusals, strict=True)]
            for own, refusal in zip(flags, refusals, strict=True):
                if refusal and not (own[:done] == OK).any():
                    raise refusal
            report(done, total)
    for spec, own in zip(specs, flags, strict=True):
        _require_tested(spec, own)
    pairs = zip(flags, refusals, strict=True)
    warn_once([*concerns.values(), *(on_refusal(own, why) for own, why in pairs if why)])
    return SimulationResult(
        pvalues={spec.name: frozen(own) for spec, own in zip(specs, pvalues, strict=True)},
        alpha=alpha,
        n_resamples=total,
        seed=simulation.seed,
    )
