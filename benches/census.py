"""Times everything once, and prints the slowest: ``python benches/census.py [WORDS [N ...]]``.

Every test of the registry meets every kind of data that it takes, tied and untied, with N rows in
each of four groups. The other public functions and the commands follow. A call is timed on a new
design, and again on new data of the same design. It needs about as long as a small call plus one
sort of its rows, and the table says how many times as long it takes.
"""

import contextlib
import io
import math
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import isocone as ic
from isocone.cli import main as command_line
from isocone.inference.registry import specs
from isocone.inference.running import run_test

SIZES = 10, 25_000
CAP = 0.5
"""The seconds of processor time after which a call is stopped."""
SMALL_CALL, SHOWN = 2e-4, 30
MEANS = [0, 0.2, 0.5, 1]

Table = dict[str, np.ndarray]


def table_of(n: int, seed: int, is_tied: bool) -> Table:
    """Returns four groups of n rows, with a column for each role. The trend is just detectable."""
    rng, rows = np.random.default_rng(seed), 4 * n
    dose = np.repeat(np.arange(4), n)
    y = 10 + rng.normal(size=(rows, 3)) + dose[:, None] / math.sqrt(n)
    y = y.round(1) if is_tied else y
    return {
        "dose": dose,
        **dict(zip(("y", "y2", "y3"), y.T.copy(), strict=True)),
        "spread": 10 + (y[:, 0] - 10) * (1 + dose),
        "event": (y[:, 0] > 10.3).astype(int),
        "affected": rng.binomial(8, rng.beta(3, 7, rows)),
        "litter": np.full(rows, 8),
        "weight": rng.normal(size=rows),
        "sex": np.arange(rows) % 2,
        "cage": np.arange(rows) // 2,
        "days": rng.uniform(300, 700, rows),
    }


def _frame(response: Any, **roles: Any) -> Callable[[Table], ic.Groups]:
    return lambda table: ic.Groups.from_frame(table, response, "dose", **roles)


def _totals(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    return np.bincount(table["dose"], table[column]), np.bincount(table["dose"])


def _estimates(table: Table) -> ic.Groups:
    sums, n = _totals(table, "y")
    return ic.Groups.from_estimates(sums / n, (np.eye(4) + 0.2) / n[0], df=n.sum() - 4)


MEASUREMENTS = {
    "observations": _frame("y"),
    "unequal spreads": _frame("spread"),
    "three responses": _frame(["y", "y2", "y3"]),
    "ranks": lambda table: _frame("y")(table).ranked(),
    "strata": _frame("y", strata="sex"),
    "clusters": _frame("y", cluster="cage"),
}
OTHER_KINDS = {
    "summary": lambda table: _frame("y")(table).summarised(),
    "estimates": _estimates,
    "covariates": _frame("y", covariates="weight"),
    "0 and 1": _frame("event"),
    "counts": lambda table: ic.Groups.from_counts(*_totals(table, "event")),
    "counts in strata": _frame("affected", trials="litter", strata="sex"),
    "counts in rows": _frame("affected", trials="litter"),
    "counts in clusters": _frame("affected", trials="litter", cluster="cage"),
    "events": _frame("affected", exposure="days"),
    "lifetimes": _frame("event", time="days"),
}
OF_GROUPS = {
    **{name: partial(run_test, name) for name, spec in specs().items() if spec.is_named_fully},
    "step_down": partial(ic.step_down, "max-t"),
    "fit_means": ic.fit_means,
    "confidence_band": ic.confidence_band,
    "effective_dose": partial(ic.effective_dose, effect=0.1),
    "compare_orders": partial(ic.compare_orders, orders={"up": "increasing", "bent": "convex"}),
    "optimal_contrasts": partial(ic.optimal_contrasts, candidates={"line": [0, 1, 2, 3]}),
    "summary of Dunnett's test": lambda data: ic.contrast_test(data, "dunnett").summary(),
    "summary of Williams' test": lambda data: ic.williams_test(data).summary(),
    "to_json": ic.Groups.to_json,
}


def _study(table: Table, protocol: str) -> Any:
    return ic.analyse_study(table, "dose", responses=["y", "spread"], protocol=protocol).rows


def _columns(table: Table) -> np.ndarray:
    return np.column_stack([table["y"], table["y2"], table["y3"]])


def _screen(table: Table, test: str) -> Any:
    return ic.screen(_columns(table), table["dose"], test=test)


def _power(table: Table, test: str) -> Any:
    n = len(table["dose"]) // 4
    return ic.power(test, MEANS, n, sd=math.sqrt(n) / 3)


OF_TABLES = {
    **{f"analyse_study, {each}": partial(_study, protocol=each) for each in ("oecd", "ntp")},
    **{f"screen, {name}": partial(_screen, test=name) for name in specs()},
    **{f"power, {name}": partial(_power, test=name) for name in specs()},
    "sample_size": lambda table: ic.sample_size("ebar", MEANS, sd=len(table["y"]) ** 0.5 / 6),
    "isotonic_regression": lambda table: ic.isotonic_regression(table["y"], x=table["weight"]),
    "multivariate_isotonic_regression": lambda table: ic.multivariate_isotonic_regression(
        _columns(table), np.eye(3) + 0.5
    ),
}
COMMANDS = {
    "test": "--response y",
    "report": "--response y,spread",
    "band": "--response y",
    "fit": "--response y",
    "dose": "--response y --effect 0.1",
}


@dataclass(frozen=True)
class Timing:
    """The seconds of a call on a new design and on a repeated one; infinite if it was stopped."""

    work: str
    rows: int
    new: float
    repeated: float
    method: str


class _Stopped(BaseException):
    """The call reached `CAP`."""


def _stop(*_: Any) -> None:
    raise _Stopped


def _timed(call: Callable[[Any], Any], given: Any) -> tuple[float, Any]:
    started = time.perf_counter(), time.process_time()
    try:
        signal.setitimer(signal.ITIMER_PROF, CAP)
        answer = call(given)
        signal.setitimer(signal.ITIMER_PROF, 0)
    except _Stopped:
        return math.inf, None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    # The processor's clock ticks coarsely while a timer runs, and the wall's counts other work.
    wall, used = time.perf_counter() - started[0], time.process_time() - started[1]
    return (wall if wall < used + 0.004 else max(used, 0.004)), answer


def _command(name: str, options: str, path: Path) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        status = command_line([name, str(path), "--by", "dose", *options.split()])
    if status:
        raise RuntimeError(f"isocone {name} ended with status {status}")


def _saved(folder: str, table: Table) -> Path:
    path = Path(folder, f"{id(table)}.csv")
    rows = np.column_stack([table["dose"], table["y"], table["spread"]])
    np.savetxt(path, rows, "%.10g", ",", header="dose,y,spread", comments="")
    return path


def _cases(folder: str) -> Iterator[tuple[str, bool, Callable, Callable]]:
    """Yields a name, whether the values tie, what makes the input of a table, and the call."""
    for kind, build in (MEASUREMENTS | OTHER_KINDS).items():
        yield f"from a table, {kind}", False, dict, build
        for name, call in OF_GROUPS.items():
            yield f"{name}, {kind}", False, build, call
            if kind in MEASUREMENTS:
                yield f"{name}, {kind}, tied", True, build, call
    for name, call in OF_TABLES.items():
        yield name, False, dict, call
        if name.startswith(("analyse", "screen")):
            yield f"{name}, tied", True, dict, call
    for name, options in COMMANDS.items():
        yield f"isocone {name}", True, partial(_saved, folder), partial(_command, name, options)


def census(words: str, n: int, folder: str) -> Iterator[Timing]:
    tables = {tied: [table_of(n, seed, tied) for seed in (1, 2)] for tied in (False, True)}
    for work, is_tied, build, call in _cases(folder):
        if words not in work:
            continue
        first, second = tables[is_tied]
        try:
            # A design of another size pays for the imports.
            _timed(call, build(table_of(6, 0, is_tied)))
            new, answer = _timed(call, build(first))
            repeated = new if new > CAP / 10 else _timed(call, build(second))[0]
        except ic.InputError:
            continue
        yield Timing(work, 4 * n, new, repeated, str(getattr(answer, "method", "")))


def _milliseconds(seconds: float) -> str:
    return f"over {1000 * CAP:.0f}" if math.isinf(seconds) else f"{1000 * seconds:.3g}"


def main(words: str = "", *sizes: str) -> None:
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGPROF, _stop)
    for n in map(int, sizes or SIZES):
        values = table_of(n, 0, False)["y"]
        need = SMALL_CALL + min(_timed(np.argsort, values)[0] for _ in range(9))
        with tempfile.TemporaryDirectory() as folder:
            found = sorted(census(words, n, folder), key=lambda each: -each.new - each.repeated)
        print(f"\nThe slowest of {len(found)} calls on {4 * n:,} rows\n")
        print("| Work | New design, ms | Repeated, ms | Times the need | Method |")
        print("|---|--:|--:|--:|---|")
        for each in found[:SHOWN]:
            times = f"{_milliseconds(each.new)} | {_milliseconds(each.repeated)}"
            excess = f"{'over ' * math.isinf(each.new)}{min(each.new, CAP) / need:,.0f}"
            print(f"| {each.work} | {times} | {excess} | {each.method} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
