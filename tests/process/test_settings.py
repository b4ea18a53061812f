"""Whatever the host process has set, the results are the usual ones, and the settings stay."""

import importlib.util
import os
import pickle
import platform
import re
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import isocone as ic
from isocone.errors import warn
from support import catalogue
from support.child import run_script

TABLE = "dose,y\n0,1\n0,2\n0,3\n1,3\n1,4\n1,6\n5,7\n5,9\n5,9.5\n"

# Effects so large that tails underflow, and then all that their results can be asked.
EXTREME_CALLS = """
    import warnings
    from support import catalogue
    warnings.simplefilter("ignore")
    noise = np.random.default_rng(0).normal(size=60)
    group = np.repeat([0.0, 1, 2, 4], 15)
    steep = lambda: ic.Groups.from_arrays(noise + 1e7 * group, group)
    known = lambda: ic.Groups.from_estimates([0, 1, 40, 90], np.ones(4))
    counts = lambda: ic.Groups.from_counts([0, 1, 900, 2000], 2000)
    tied = lambda: ic.Groups.from_arrays(np.arange(3000) % 5, np.arange(3000) % 3)
    calls = [
        lambda: ic.analyse_study({"g": group, "y": noise + 1e7 * group}, "g"),
        lambda: ic.screen(np.column_stack([noise, noise + 1e7 * group]), group),
        lambda: ic.step_down("ebar", steep()),
        lambda: ic.power("ebar", [0, 50, 100], 50, sd=1),
        lambda: ic.power("williams", [0, 50, 100], 50, sd=1),
        lambda: ic.sample_size("maximin", [0, 1, 2], sd=2, power=0.5),
        lambda: ic.isotonic_regression(noise * 1e-200, order="convex"),
        lambda: ic.isotonic_regression(noise * 1e-200),
        lambda: ic.project(noise[:3] * 1e-200, np.diff(np.eye(3), axis=0)),
        lambda: ic.level_probabilities(300),
        lambda: ic.ChiBarSquare([0.25, 0.5, 0.25]).sf([1400, 1e5]),
        lambda: ic.ChiBarSquare([0.25, 0.5, 0.25]).isf(1e-290),
        lambda: ic.EBarSquare([0.25, 0.5, 0.25], df=5000).isf(1e-200),
        lambda: ic.MaxT("increasing", [5, 6, 7, 8], df=9000).sf([30, 60]),
        lambda: ic.MaxT("increasing", [5, 6, 7, 8]).isf(1e-200),
        lambda: ic.compare_orders(known(), {"up": "increasing", "down": "decreasing"}),
        lambda: ic.steel_test(tied()),
        lambda: ic.cochran_armitage_test(counts()),
        lambda: ic.jonckheere_test(steep()),
    ]
    tests = [ic.ebar_test, ic.max_t_test, lambda d: ic.contrast_test(d, "dunnett")]
    tests += [ic.williams_test, ic.confidence_band, ic.fit_means]
    calls += [lambda t=t, d=d: t(d()) for t in tests for d in (steep, known, counts)]
    for call in calls:
        try:
            answer = call()
            print(catalogue.fingerprint(answer))
            for name in ("summary", "confidence_interval", "changepoint_set"):
                print(getattr(answer, name, str)())
        except ic.InputError as error:
            print(error)
    print(*map(catalogue.run, catalogue.CALLS))
"""
PRELUDE = "import numpy as np, scipy.stats, statsmodels.api\nimport isocone as ic\n"
FLUSH_SUBNORMALS = """
import ctypes
libm, state = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
libm.fegetenv(state)
state[7] |= 0x8040
libm.fesetenv(state)
assert np.array([1e-300]) * 1e-10 == 0
"""


@pytest.fixture(scope="module")
def usual():
    return run_script(EXTREME_CALLS, prelude=PRELUDE)


def test_numpy_may_be_told_to_raise(usual):
    assert run_script(EXTREME_CALLS, prelude=f"{PRELUDE}np.seterr(all='raise')\n") == usual


@pytest.mark.skipif(
    (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"),
    reason="it sets the processor's flags through glibc",
)
def test_a_library_may_flush_subnormals(usual):
    def numbers(text):
        text = re.sub(r"\(error .*?\)", "", text)
        words = text.translate(str.maketrans("[](),", "     ")).split()
        return [float(word) for word in words if re.fullmatch(r"-?[\d.]*\d(e[+-]\d+)?", word)]

    flushed = run_script(EXTREME_CALLS, prelude=PRELUDE + FLUSH_SUBNORMALS)
    assert numbers(flushed) == pytest.approx(numbers(usual), rel=1e-6, abs=1e-290)


@pytest.mark.skipif(not importlib.util.find_spec("tqdm"), reason="it needs tqdm")
def test_a_progress_bar_leaves_no_start_method_and_no_thread():
    run_script("""
        import multiprocessing, threading
        data = ic.Groups.from_samples([1, 2], [2, 4])
        ic.ebar_test(data, method="permutation", n_resamples=99, progress=True)
        multiprocessing.set_start_method("spawn")
        assert threading.active_count() == 1
    """)


def test_warnings_leave_nothing_in_the_callers_registry():
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("default")
        for turn in range(12_000):
            warn(ic.AssumptionWarning(f"warning {turn // 2}"))
    assert len(globals().get("__warningregistry__", {})) < 5
    assert len(shown) == 6000
    assert {each.filename for each in shown} == {__file__}


def test_numpys_default_integer_may_have_32_bits(monkeypatch):
    arange, array = np.arange, np.array

    def narrow(make):
        def call(*arguments, **options):
            made = make(*arguments, **options)
            is_default = made.dtype == np.int64 and "dtype" not in options and len(arguments) == 1
            is_ours = sys._getframe(1).f_globals["__name__"].startswith("isocone")
            is_plain = isinstance(arguments[0], int | list | tuple)
            return made.astype(np.int32) if is_default and is_ours and is_plain else made

        return call

    expected = {name: catalogue.run(name) for name in catalogue.CALLS}
    monkeypatch.setattr(np, "arange", narrow(arange))
    monkeypatch.setattr(np, "array", narrow(array))
    result = ic.max_t_test(ic.Groups.from_summary([1, 2, 6, 5], n=6, sd=1))
    assert result.change_fit.fitted.tolist() == [1.5, 1.5, 5.5, 5.5]
    assert {name: catalogue.run(name) for name in catalogue.CALLS} == expected


@pytest.fixture
def source(tmp_path):
    (tmp_path / "study.csv").write_text(TABLE)
    return tmp_path / "study.csv"


def test_pages_from_three_threads_are_the_same_and_leave_no_trace(source):
    matplotlib = pytest.importorskip("matplotlib")
    study = ic.analyse_study(source, "dose")
    expected = study.to_html()
    before = dict(matplotlib.rcParams.find_all("svg")), list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda _: study.to_html(), range(9))) == {expected}
    assert (dict(matplotlib.rcParams.find_all("svg")), warnings.filters) == before


@pytest.mark.skipif(sys.platform != "linux", reason="it sets resource limits")
def test_a_write_that_runs_out_of_room_leaves_the_old_file(source):
    old = source.with_name("report")
    old.write_text("old")
    printed = run_script(f"""
        import resource
        study = ic.analyse_study({str(source)!r}, "dose")
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
        try:
            study.to_html({str(old)!r}, plots=False)
        except OSError as error:
            print(isinstance(error, ic.InputError), error)
    """)
    assert printed.startswith("True cannot write")
    assert (old.read_text(), len(list(source.parent.iterdir()))) == ("old", 2)


def test_a_report_does_not_replace_its_input(source, monkeypatch):
    monkeypatch.chdir(source.parent)
    study = ic.analyse_study(source.name, "dose")
    with open(source, "rb") as file:
        of_open_file = ic.analyse_study(file, "dose")
    os.link(source, "link")
    monkeypatch.chdir(source.parent.parent)
    with pytest.raises(ic.InputError, match="was read from"):
        pickle.loads(pickle.dumps(study)).to_xlsx(source)
    with open(source, "a") as file:
        file.write("5,8\n")
    for write in (study.to_xlsx, study.to_html, of_open_file.to_xlsx):
        for path in (source, source.with_name("link")):
            with pytest.raises(ic.InputError, match="was read from"):
                write(path)
    assert source.read_text() == f"{TABLE}5,8\n"
    assert str(source.parent) not in str(study.to_dict())
