"""Daemon threads at exit, and the share of the cores that a worker takes."""

import sys

import pytest

import isocone as ic
from isocone.checks import thread_count
from support.child import run_script


def test_no_python_code_runs_under_a_kernel():
    """A thread that is ended there, as the interpreter exits, takes the process with it."""
    found = run_script("""
        import gc
        from isocone import _core, checks
        gc.disable()
        inside, found, entered = [], set(), set()

        def watch(frame, event, called):
            if event.startswith("c_") and getattr(_core, called.__name__, None) is called:
                entered.add(called.__name__)
                inside[:] = [called.__name__] if event == "c_call" else []
            elif event == "call" and inside:
                found.add((inside[0], frame.f_code.co_name))

        class Own(np.ndarray):
            def copy(self, order):
                return np.array(self)

        fit, y = ic.isotonic_regression, [3.0, 1, 2, 5]
        sys.setprofile(watch)
        ic.isotonic_regression(np.zeros(200_000))
        _core.fit_chains(np.zeros(9)[::2].view(Own), None, False, 1)
        try:
            raise KeyError
        except KeyError:
            try:
                ic.isotonic_regression([1, np.nan])
            except ic.InputError:
                pass
        for order in ("increasing", "convex", "unimodal"):
            fit(y, x=[2, 1, 1, 0], order=order).predict(np.zeros(5000))
        fit(y, order="tree", quantile=0.5).to_dict()
        try:
            fit(y, order=ic.Geometric(0.5), bounds=(1, 2))
        except ic.InputError:
            pass
        sys.setprofile(None)
        assert len(entered) > 5
        print(*found)
    """)
    assert found == "\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it needs fork")
def test_the_interpreter_exits_under_busy_daemon_threads():
    run_script("""
        import threading, time
        y, fit = np.random.default_rng(0).normal(size=200_000), ic.isotonic_regression

        def refused():
            try:
                fit([np.nan])
            except ic.InputError:
                pass

        def loop(call):
            while True:
                call()

        calls = [lambda: fit(y), refused, lambda: fit(y, quantile=0.5)]
        for turn in range(6):
            if not (child := os.fork()):
                sys.setswitchinterval(1e-5)
                for index in range(8):
                    threading.Thread(target=loop, args=[calls[turn % 3]], daemon=True).start()
                time.sleep(0.01 * turn)
                sys.exit()
            assert not os.waitpid(child, 0)[1], turn
    """)


def test_an_error_from_a_kernel_has_every_attribute():
    with pytest.raises(ic.InputError) as caught:
        ic.isotonic_regression([1, float("nan")])
    made = ic.InputError(str(caught.value))
    assert (caught.value.args, vars(caught.value)) == (made.args, vars(made))


def test_the_default_follows_openmp_unless_told_otherwise(monkeypatch):
    monkeypatch.delenv("ISOCONE_THREADS", raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores = thread_count()
    for setting, count in [("1", 1), (" 1,4", 1), ("1000", cores), ("0", cores), ("many", cores)]:
        monkeypatch.setenv("OMP_NUM_THREADS", setting)
        assert thread_count() == count
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setenv("ISOCONE_THREADS", "3")
    assert (thread_count(), thread_count(5)) == (3, 5)
    monkeypatch.setenv("ISOCONE_THREADS", "many")
    with pytest.raises(ic.InputError, match="ISOCONE_THREADS must be a whole number"):
        thread_count()
