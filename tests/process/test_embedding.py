"""The library inside a service: threads, forks, silence, and memory that stays flat."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import isocone as ic
from isocone.report.base import Result
from support import catalogue
from support.child import run_script

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it needs fork, affinity or /proc")


def test_the_catalogue_covers_the_interface():
    bases = {"Order", "TestResult", "InputError", "ConvergenceError", "datasets"}
    bases |= {"AccuracyWarning", "AssumptionWarning"}
    classes = {name: each for name in ic.__all__ if isinstance(each := getattr(ic, name), type)}
    bases |= {name for name, each in classes.items() if issubclass(each, Result)}
    assert {name.split()[0] for name in catalogue.CALLS} | bases == set(ic.__all__)


def test_every_function_from_many_threads_at_once():
    expected = {name: catalogue.run(name) for name in catalogue.CALLS}
    names = [name for name in catalogue.CALLS for _ in range(8)]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(catalogue.run, names)) == [expected[name] for name in names]


@linux_only
def test_every_function_after_a_fork_taken_while_threads_simulate():
    run_script("""
        import signal, threading, warnings
        from support import catalogue
        warnings.simplefilter("ignore", DeprecationWarning)
        everything = lambda: [catalogue.run(name) for name in catalogue.CALLS]
        expected, done = everything(), threading.Event()

        def simulate():
            while not done.is_set():
                catalogue.run("tbar_test")

        busy = threading.Thread(target=simulate)
        busy.start()
        simulated = catalogue.run("tbar_test")
        for turn in range(100):
            if not (child := os.fork()):
                signal.alarm(240)
                same = catalogue.run("tbar_test") == simulated
                os._exit(not (same and (turn or everything() == expected)))
            if status := os.waitpid(child, 0)[1]:
                break
        done.set()
        assert not status, status
    """)


def test_a_short_call_does_not_wait_for_a_long_one():
    run_script(
        """
        import threading, time
        from support.catalogue import TWO
        expected = ic.tbar_test(TWO, threads=2).pvalue
        slow = {"sd": [1] * 3, "alpha": 1e-4, "n_resamples": 10**9, "threads": 2}
        endless = lambda: ic.power("tbar", np.arange(9).reshape(3, 3), 5000, **slow)
        entered = threading.Event()

        def watch(frame, event, called):
            if event == "c_call" and called.__name__ == "simulate_permutation_power":
                entered.set()

        threading.setprofile(watch)
        threading.Thread(target=endless, daemon=True).start()
        entered.wait()
        # The kernel has its threads once it has used any processor time.
        started = time.process_time()
        while time.process_time() < started + 0.1:
            time.sleep(0.01)
        os._exit(ic.tbar_test(TWO, threads=2).pvalue != expected)
        """
    )


def test_bad_input_in_a_worker_reaches_the_parent_unchanged():
    with pytest.raises(ic.InputError) as here:
        ic.isotonic_regression([1, float("nan")])
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(ic.InputError) as there,
    ):
        pool.submit(ic.isotonic_regression, [1, float("nan")]).result()
    assert there.value.args == here.value.args


def test_nothing_is_printed_and_no_global_state_or_input_changes():
    printed = run_script("""
        import locale, logging, pickle, random, signal, warnings
        import narwhals.stable.v2, scipy.linalg, scipy.optimize
        import scipy.sparse.csgraph, scipy.special, scipy.stats, statsmodels.regression.linear_model

        def state():
            return (
                list(warnings.filters), np.geterr(), np.get_printoptions(), dict(os.environ),
                random.getstate(), pickle.dumps(np.random.get_state()),
                signal.getsignal(signal.SIGINT), locale.setlocale(locale.LC_ALL),
                list(logging.root.handlers), sys.getrecursionlimit(), os.getcwd(),
            )

        before = state()
        from support import catalogue
        for name, (_, arguments) in catalogue.CALLS.items():
            given = pickle.dumps(arguments)
            catalogue.run(name)
            assert pickle.dumps(arguments) == given, name
        assert state() == before
    """)
    assert printed == ""


def test_importing_loads_nothing_heavy():
    loaded = run_script(
        "from isocone import *; print(*{name.split('.')[0] for name in sys.modules})"
    ).split()
    heavy = {"scipy", "narwhals", "pandas", "matplotlib", "sklearn", "tqdm", "concurrent"}
    assert not (heavy | {"jinja2", "openpyxl"}) & set(loaded)


@linux_only
def test_the_default_thread_count_follows_affinity_and_the_environment():
    script = """
        from support import catalogue
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        before = len(os.listdir("/proc/self/task"))
        ic.tbar_test(catalogue.TWO)
        print(1 + len(os.listdir("/proc/self/task")) - before)
    """
    assert run_script(script, ISOCONE_THREADS="") == "1\n"
    assert run_script(script, ISOCONE_THREADS="5") == "5\n"


MEMORY = """
import os, sys
import numpy as np
import isocone as ic

def megabytes(field):
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(field)) / 1024

def peak_of(call):
    with open("/proc/self/clear_refs", "w") as reset:
        reset.write("5")
    before = megabytes("VmRSS")
    call()
    return megabytes("VmHWM") - before
"""


@linux_only
def test_a_soak_of_100_000_mixed_calls_keeps_memory_flat():
    """Calls that do little come more often. The designs change, so that caches fill."""
    growth = run_script(
        """
        import cProfile, heapq
        from support import catalogue
        rng = np.random.default_rng(0)

        def refused():
            try:
                ic.isotonic_regression([1, np.nan])
            except ic.InputError:
                pass

        calls = [lambda entry=entry: entry[0](**entry[1]) for entry in catalogue.CALLS.values()]
        calls += [refused, lambda: ic.level_probabilities(rng.uniform(1, 2, 5))]
        calls += [lambda: ic.MaxT("increasing", rng.integers(2, 99, 4), df=9).sf(2)]

        def cost(call):
            call()
            with cProfile.Profile() as profile:
                call()
            return sum(entry.callcount for entry in profile.getstats())

        costs = [cost(call) ** 2 for call in calls]
        spent = [(0.0, index) for index in range(len(calls))]
        for count in range(110_000):
            if count == 10_000:
                settled = megabytes("VmRSS")
            used, index = heapq.heappop(spent)
            calls[index]()
            heapq.heappush(spent, (used + costs[index], index))
        print(megabytes("VmRSS") - settled)
        """,
        prelude=MEMORY,
    )
    assert float(growth) < 3


@linux_only
def test_memory_does_not_grow_with_the_draws():
    growth = run_script(
        """
        data = ic.Groups.from_samples([1, 2], [2, 4])
        run = lambda draws: ic.ebar_test(data, method="permutation", n_resamples=draws)
        run(10**5)
        print(peak_of(lambda: run(3 * 10**7)))
        """,
        prelude=MEMORY,
    )
    assert float(growth) < 20


@linux_only
@pytest.mark.parametrize(
    "y",
    [
        "np.random.default_rng(0).normal(size=len(t))",
        "t - 2 * (t % 2)",
        "(t - 2 * (t % 2)) * 1e300",
    ],
)
def test_a_chain_needs_at_most_twice_its_input(y):
    """The fit itself counts. One megabyte is left for the stacks of the threads."""
    script = f"""
        t = np.arange(2.0**22)
        y = {y}
        ic.isotonic_regression(y[:200_000])
        print(peak_of(lambda: ic.isotonic_regression(y)))
    """
    assert float(run_script(script, prelude=MEMORY, MALLOC_MMAP_THRESHOLD_="65536")) <= 2 * 32 + 1


@linux_only
@pytest.mark.parametrize(
    "order", ["ic.Tree()", "'unimodal'", "ic.Starshaped()", "ic.Grid((side, side))"]
)
def test_structured_fits_need_memory_linear_in_the_input(order):
    script = f"""
        for side in (30, 500, 1000):
            y = np.random.default_rng(0).normal(size=side**2) + np.linspace(0, 3, side**2)
            print(peak_of(lambda: ic.isotonic_regression(y, order={order})))
    """
    printed = run_script(script, prelude=MEMORY, MALLOC_MMAP_THRESHOLD_="65536")
    _, quarter, whole = map(float, printed.split())
    assert whole < 5 * quarter
    assert whole < 30 * 8
