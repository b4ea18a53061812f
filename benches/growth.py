"""How time and memory grow when the main entry points get ten times the rows, under a 2 GB cap.

    python benches/growth.py [part of a name]

Memory is the peak of what Python and NumPy allocate. The kernels' own counts only against the cap.
"""

import io
import resource
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import isocone as ic

Call = Callable[[], Any]


def frame(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    litter = np.arange(rows) // 5
    columns = {"dose": litter % 4, "y": rng.normal(size=rows), "base": rng.normal(size=rows)}
    columns |= {"litter": litter, "site": pd.Categorical(rng.integers(200, size=rows))}
    columns |= {"dead": rng.integers(2, size=rows), "day": rng.uniform(300, 730, rows).round()}
    return pd.DataFrame(columns)


def reading(save: str, **options: Any) -> Callable[[int], Call]:
    def prepare(rows: int) -> Call:
        file = io.BytesIO()
        getattr(frame(rows)[["dose", "y", "base"]], save)(file, index=False)
        return lambda: ic.Groups.from_file(io.BytesIO(file.getvalue()), "y", "dose", **options)

    return prepare


def of_frame(call: Callable[[pd.DataFrame], Any]) -> Callable[[int], Call]:
    def prepare(rows: int) -> Call:
        table = frame(rows)
        return lambda: call(table).summary()

    return prepare


def testing(test: Callable[..., Any], response: str = "y", **roles: Any) -> Callable[[int], Call]:
    return of_frame(lambda table: test(ic.Groups.from_frame(table, response, "dose", **roles)))


def dunnett(data: ic.Groups) -> Any:
    return ic.contrast_test(data, "dunnett")


# The usual number of rows, and what prepares the call.
CASES = {
    "CSV": (20_000, reading("to_csv")),
    "xlsx": (1_000, reading("to_excel")),
    "Parquet": (20_000, reading("to_parquet")),
    "E-bar": (20_000, testing(ic.ebar_test)),
    "max-t": (20_000, testing(ic.max_t_test)),
    "Williams": (20_000, testing(ic.williams_test)),
    "Jonckheere": (20_000, testing(ic.jonckheere_test)),
    "Shirley": (20_000, testing(ic.shirley_test)),
    "Dunn": (20_000, testing(ic.dunn_test)),
    "Steel": (20_000, testing(ic.steel_test)),
    "Cochran-Armitage": (20_000, testing(ic.cochran_armitage_test, "dead")),
    "Poly-k": (20_000, testing(ic.cochran_armitage_test, "dead", time="day")),
    "clusters": (20_000, testing(dunnett, cluster="litter")),
    "strata": (20_000, testing(dunnett, strata="site")),
    "covariates": (20_000, testing(dunnett, covariates=["base", "site"])),
    "band": (20_000, testing(ic.confidence_band)),
    "study": (20_000, of_frame(lambda t: ic.analyse_study(t[["dose", "y", "base"]], "dose"))),
    "screen": (20_000, of_frame(lambda t: ic.screen(t[["y", "base"]], t["dose"]))),
    "isotonic": (20_000, of_frame(lambda t: ic.isotonic_regression(t["y"], x=t["base"]))),
    "convex": (20_000, of_frame(lambda t: ic.isotonic_regression(t["y"], order="convex"))),
}


def cost(call: Call) -> tuple[float, float]:
    """Returns the least processor time of two calls, and the peak of a third in megabytes."""
    times = []
    for _ in range(2):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(times), peak


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    warnings.simplefilter("ignore")
    for name, (rows, prepare) in CASES.items():
        if all(part in name for part in sys.argv[1:]):
            (short, small), (long, large) = cost(prepare(rows)), cost(prepare(10 * rows))
            print(
                f"{name:17}{10 * rows:8,} rows: {long:6.3f} s, {long / short:4.1f} times; "
                f"{large:5.1f} MB, {large / small:4.1f} times",
                flush=True,
            )
