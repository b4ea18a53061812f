"""Every long kernel lets other threads run, and stops at Ctrl-C.

The signal is raised by a Python thread, which cannot run unless the kernel has released the GIL.
It comes after a fixed amount of work, and the call must stop within a few times as much. Work is
measured against the processor time of a reference loop, so that load and speed cancel.
"""

import sys

import pytest

from support.child import run_script

LONG_CALLS = {
    "permutation": "ic.tbar_test(TWO, n_resamples=10**10)",
    "T*": "ic.TStar(3, [5] * 4, n_resamples=10**10)",
    "counts": "ic.max_t_test(COUNTS, method='permutation', n_resamples=10**10)",
    "ranks": "ic.jonckheere_test(ONE, method='permutation', n_resamples=10**10)",
    "nested power": "ic.power('tbar', np.eye(3), 50, sd=[1, 1, 1], n_resamples=10**7)",
    "large permutations": "ic.ebar_test(BIG, method='permutation', n_resamples=10**6)",
    "chain levels": "ic.level_probabilities(np.geomspace(1, 1e4, 400))",
    "tree levels": "ic.level_probabilities(np.geomspace(1e-9, 1e9, 200), ic.Tree())",
    "multivariate": "ic.multivariate_isotonic_regression(noise(4000, 150), np.eye(150) + 50)",
    "dense cone": "ic.project(noise(2000), noise(3000, 2000))",
    "graph": "ic.isotonic_regression(noise(10**6), order=ic.Grid((100, 100, 100)))",
    "S shape": "ic.isotonic_regression(noise(10**6), order='s-shaped')",
    "searched shape": "ic.isotonic_regression(noise(10_000), order='s-shaped & decreasing')",
    "dominance": "ic.isotonic_regression(noise(10**6), order=ic.Dominance(noise(10**6, 3)))",
    "recurrence": "ic.MaxT('sigmoid', [1] * 15, df=3).sf(np.linspace(0, 9, 150))",
}


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the clock of another thread")
@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c_stops_it_and_the_next_call_works(name):
    run_script(f"""
        import signal, threading, time
        # A signal that fell in a lazy import tests nothing, and can spoil the exit status.
        import scipy.linalg, scipy.optimize, scipy.sparse.csgraph, scipy.special
        from isocone import *
        from support.catalogue import COUNTS, ONE, TWO
        signal.signal(signal.SIGINT, signal.default_int_handler)
        noise = lambda *shape: np.random.default_rng(shape).normal(size=shape)
        BIG = ic.Groups.from_arrays(noise(10**6), np.arange(10**6) % 3)
        expected, values = ic.tbar_test(TWO).pvalue, noise(10**4)
        before = time.thread_time()
        for _ in range(200):
            np.sin(values)
        unit, started = time.thread_time() - before, time.thread_time()
        main = time.pthread_getcpuclockid(threading.get_ident())

        sent = []

        def interrupt():
            while time.clock_gettime(main) < started + 6 * unit:
                time.sleep(0.01)
            sent.append(time.clock_gettime(main))
            signal.raise_signal(signal.SIGINT)

        threading.Thread(target=interrupt, daemon=True).start()
        try:
            {LONG_CALLS[name]}
        except KeyboardInterrupt:
            # The kernels look for a signal at intervals of wall time, which no speed shortens.
            taken = time.thread_time() - sent[0]
            assert taken < 0.5 + 30 * unit, (taken, unit)
        else:
            sys.exit("it ended before the signal")
        assert ic.tbar_test(TWO).pvalue == expected
    """)
