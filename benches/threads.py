"""How much a second thread speeds up a loop of single tests. It needs free-threaded Python."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import isocone as ic

STUDIES, ROUNDS = 4000, 7


def loop(seed: int) -> None:
    for samples in np.random.default_rng(seed).normal(size=(STUDIES, 4, 10)):
        ic.ebar_test(ic.Groups.from_samples(*samples), "increasing")


def seconds(threads: int) -> float:
    with ThreadPoolExecutor(threads) as pool:
        started = time.perf_counter()
        list(pool.map(loop, range(2)))
        return time.perf_counter() - started


if __name__ == "__main__":
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    one, two = np.min([[seconds(1), seconds(2)] for _ in range(ROUNDS)], axis=0)
    print(f"{1e6 * one / (2 * STUDIES):.0f} µs a test; on two threads {one / two:.2f}x as quick")
