"""Timing, and the row that each benchmark contributes to the table."""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

# Some rivals are the tests' plain twins.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))


def largest_difference(ours: Any, theirs: Any) -> str:
    return f"{np.max(np.abs(np.asarray(ours) - np.asarray(theirs))):.0e}"


@dataclass(frozen=True)
class Row:
    """One piece of work. The callables are run only if the row is selected.

    The target is a `speedup` over the rival, or a time in `seconds`. `agreement` is given both
    answers; without a rival it is given ours and None.
    """

    work: str
    ours: Callable[[], Any]
    rival_name: str = ""
    rival: Callable[[], Any] | None = None
    speedup: float | None = None
    seconds: float | None = None
    agreement: Callable[[Any, Any], str] | None = largest_difference


def suite_rows(suite: str = "") -> Iterator[Row]:
    """Of one suite, or of all."""
    for path in sorted(Path(__file__).with_name("suites").glob(f"{suite or '[!_]*'}.py")):
        yield from import_module(f"suites.{path.stem}").rows()


def ratio(times: float) -> str:
    return f"{times:,.{2 if times < 1 else 1 if times < 10 else 0}f}x"


def best_times(calls: list[Callable[[], Any]], budget: float = 0.6) -> list[tuple[float, Any]]:
    """The least time of each call and its answer, over rounds in which the calls take turns.

    A call that takes more than five seconds is run once, and so pays for any start-up.
    """
    answers, best = [], []
    for call in calls:
        started = time.perf_counter()
        answers.append(call())
        best.append(time.perf_counter() - started)
    deadline, rounds = time.perf_counter() + budget, 0
    while min(best) < 5 and (rounds < 3 or time.perf_counter() < deadline):
        rounds += 1
        for index, call in enumerate(calls):
            if best[index] < 5:
                repeats = min(1000, max(1, int(0.01 / best[index])))
                started = time.perf_counter()
                for _ in range(repeats):
                    call()
                best[index] = min(best[index], (time.perf_counter() - started) / repeats)
    return list(zip(best, answers, strict=True))
