"""The first calls in a new process, which import most of the library and parts of SciPy."""

import ast
from pathlib import Path

import pytest

import isocone as ic
from support.child import run_script

FIRST_CALLS = """
    import sys, threading, warnings
    import isocone as ic

    warnings.simplefilter("ignore")
    sys.setswitchinterval(1e-5)
    table = {"dose": [0, 0, 0, 1, 1, 1, 3, 3, 3], "y": [9, 10, 12, 9.5, 11, 12, 14, 15, 17]}
    data = lambda: ic.Groups.from_frame(table, "y", "dose")
    calls = [
        lambda: ic.analyse_study(table, "dose").to_html(plots=False),
        lambda: ic.step_down("jonckheere", ic.datasets.load("toothgrowth")).summary(),
        lambda: ic.project([2, 1], [[-1, 1]], cov=[[1, 0], [0, 1]]),
        lambda: ic.ChiBarSquare([0.25, 0.5, 0.25]).isf(0.05),
        lambda: ic.power("ebar", [0, 1, 2], 5, sd=1),
        lambda: ic.ebar_test(data(), ic.Dag([(0, 1), (0, 2)])).checks,
        lambda: ic.isotonic_regression([1, 3, 2], order=ic.Shape("increasing") & "concave"),
        lambda: ic.analyse_study(table, "dose").to_xlsx(),
    ]
    start, done = threading.Barrier(len(calls)), []

    def run(call):
        start.wait()
        done.append(call())

    calls = calls[TURN:] + calls[:TURN]
    threads = [threading.Thread(target=run, args=[call]) for call in calls]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    print(len(done))
"""


@pytest.mark.parametrize("turn", [0, 3, 6])
def test_eight_threads_each_make_a_different_first_call(turn):
    assert run_script(FIRST_CALLS, prelude=f"TURN = {turn}\n") == "8\n"


def test_only_scipy_special_is_imported_without_the_lock():
    """Any other part of SciPy must come from `isocone.lazy.imported`."""
    for path in Path(ic.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None) or node.names[0].name
                assert module == "scipy.special" or not module.startswith("scipy"), path
