"""The Python side of the Monte Carlo engine: seeds, batches, progress and executors."""

from __future__ import annotations

import numbers
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from isocone.checks import Array, integer, thread_count
from isocone.errors import InputError
from isocone.lazy import fork_safe_lock
from isocone.phrases import argument, phrase
from isocone.report.extras import require_extra
from isocone.storage.documents import stored

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

MAX_RESAMPLES = 10**15
_BATCH_SECONDS = 0.2
_MAX_BATCH_SUMS = 1 << 19
_WIDE_ROW = 256
_REMOTE_TASKS = 256
_TASKS_IN_FLIGHT = 1024
_SUMS_IN_FLIGHT = 1 << 24
_BAR_LOCK = fork_safe_lock()

Progress = Callable[[int, int], object]
Job = tuple[int, int, int, int, int]
"""The seed, the number of the first chunk, the draws in a chunk, the draws in all, the threads."""
Kernel = Callable[..., Array]
"""Takes its arguments and then a `Job`; returns the sums of each chunk. It must pickle."""


class SimulationOptions(TypedDict, total=False):
    n_resamples: int | None
    rng: Any
    threads: int | None
    progress: bool | Progress
    executor: Executor | None


def _seed(rng: Any) -> int:
    """Returns an integer seed: `rng` itself if it is one, or else a draw from it."""
    if isinstance(rng, numbers.Integral) and 0 <= int(rng) < 2**64:
        return int(rng)
    try:
        # Below 2**53 a seed survives any JSON reader.
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError) as error:
        raise InputError(
            phrase("{} must be what numpy.random.default_rng takes: {}", argument("rng"), error)
        ) from None


def _run_packed(packed: bytes, job: Job, call: bytes) -> Array:
    """Runs one job of a pickled kernel, in an executor's worker.

    The kernel and its arguments travel as bytes, since Dask may deliver arrays misaligned. Dask
    also shares equal tasks, so without `call` one call could cancel those of another.
    """
    kernel, arguments = pickle.loads(packed)
    return kernel(*arguments, job)


def in_order(
    executor: Executor, task: Callable[..., Any], calls: Iterable[tuple[Any, ...]], window: int
) -> Iterator[Any]:
    """Yields the task's result for each tuple of arguments, with at most `window` in flight."""
    pending: deque[Future[Any]] = deque()
    try:
        for arguments in calls:
            pending.append(executor.submit(task, *arguments))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _added_in_order(total: Array, rows: Array) -> Array:
    """Adds the rows to the total one by one.

    The rounding is then the same, however the chunks were cut into batches.
    """
    if len(total) < _WIDE_ROW:
        return np.cumsum(np.vstack([total, rows]), axis=0)[-1]
    for row in rows:
        total += row
    return total


def _bar_class() -> Any:
    """Returns tqdm's bar, without its thread that never ends and its lock among processes.

    Making that lock would fix the start method of `multiprocessing` for good.
    """
    tqdm = require_extra("tqdm.auto", "tqdm", "progress=True").tqdm
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(_BAR_LOCK)
    return bar


@contextmanager
def reporter(progress: bool | Progress, total: int) -> Iterator[Progress]:
    """Yields the callback that reports progress, which draws a bar if `progress` is True."""
    if progress is not True:
        yield progress or (lambda done, total: None)
        return
    with _bar_class()(total=total, unit=" draws", unit_scale=True, leave=False, delay=0.5) as bar:
        yield lambda done, total: bar.update(done - bar.n)


@stored("simulation")
@dataclass(frozen=True)
class Simulation:
    """The checked ``**sim`` options of one call."""

    seed: int
    draws: int
    threads: int | None = None
    progress: bool | Progress = field(default=False, compare=False)
    executor: Executor | None = field(default=None, compare=False)

    @classmethod
    def from_options(cls, options: SimulationOptions, default_draws: int = 9999) -> Simulation:
        """Checks the ``**sim`` options of a call, and fixes its seed."""
        known = SimulationOptions.__annotations__
        for name in options:
            if name not in known:
                raise InputError(f"unknown option {name!r}; a simulation takes {', '.join(known)}")
        draws, threads = options.get("n_resamples"), options.get("threads")
        progress, executor = options.get("progress", False), options.get("executor")
        if not (isinstance(progress, bool) or callable(progress)):
            raise InputError(f"progress must be True, False or a callable, not {progress!r}")
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        if draws is not None:
            draws = integer(draws, argument("n_resamples"), 1, MAX_RESAMPLES)
        return cls(
            seed=_seed(options.get("rng", 0)),
            draws=default_draws if draws is None else draws,
            threads=None if threads is None else thread_count(threads),
            progress=progress,
            executor=executor,
        )

    def options(self) -> SimulationOptions:
        """Returns the ``**sim`` options that ask for the same simulation."""
        return {
            "rng": self.seed,
            "n_resamples": self.draws or None,
            "threads": self.threads,
            "progress": self.progress,
            "executor": self.executor,
        }

    def or_draws(self, default: int) -> Simulation:
        """Returns the simulation, with `default` draws if it has none yet."""
        if self.draws:
            return self
        return Simulation(self.seed, default, self.threads, self.progress, self.executor)

    def detached(self) -> Simulation:
        """Returns the same draws without the executor and the callback, for a result to keep."""
        if self.executor is None and not self.progress:
            return self
        return replace(self, progress=False, executor=None)

    def run(
        self, kernel: Kernel, arguments: tuple[Any, ...], width: int, chunk: int = 256
    ) -> Array:
        """Runs the kernel, and returns its `width` sums over all the draws."""
        total = np.zeros(width)
        most = max(1, _MAX_BATCH_SUMS // width)
        batches = self._local_batches if self.executor is None else self._executor_batches
        done = 0
        with reporter(self.progress, self.draws) as report:
            for flat in batches(kernel, arguments, chunk, most):
                rows = flat.reshape(-1, width)
                total = _added_in_order(total, rows)
                done = min(self.draws, done + len(rows) * chunk)
                report(done, self.draws)
        return total

    def _job(self, first: int, count: int, chunk: int, threads: int) -> Job:
        """Returns the job of `count` chunks, starting at chunk number `first`."""
        return self.seed, first, chunk, min(count * chunk, self.draws - first * chunk), threads

    def _local_batches(
        self, kernel: Kernel, arguments: tuple[Any, ...], chunk: int, most: int
    ) -> Iterator[Array]:
        """Yields the sums of batches that run in this process. They grow while they are quick."""
        threads = thread_count(self.threads)
        first, count = 0, min(most, (2 if self.progress else 256) * threads)
        while first * chunk < self.draws:
            started = time.perf_counter()
            rows = kernel(*arguments, self._job(first, count, chunk, threads))
            first += count
            if time.perf_counter() - started < _BATCH_SECONDS:
                count = min(most, 2 * count)
            yield rows

    def _executor_batches(
        self, kernel: Kernel, arguments: tuple[Any, ...], chunk: int, most: int
    ) -> Iterator[Array]:
        """Yields the sums of batches that run on the executor, in order."""
        assert self.executor is not None
        chunks = -(-self.draws // chunk)
        count = min(most, max(4, chunks // _REMOTE_TASKS))
        window = min(_TASKS_IN_FLIGHT, _SUMS_IN_FLIGHT * most // (_MAX_BATCH_SUMS * count))
        packed, call = pickle.dumps((kernel, arguments), protocol=4), os.urandom(16)
        threads = self.threads or 1
        jobs = (self._job(first, count, chunk, threads) for first in range(0, chunks, count))
        yield from in_order(self.executor, _run_packed, ((packed, j, call) for j in jobs), window)
