"""The cost of importing the library."""

import compileall
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import isocone
from harness import Row

SCRIPT = (
    "import numpy, time; t = time.perf_counter(); import isocone; print(time.perf_counter() - t)"
)
FIRST_TEST = (
    "import isocone as ic; print(ic.ebar_test(ic.Groups.from_summary([1, 2, 3], 5, sd=1)).pvalue)"
)


def _python(script: str) -> str:
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout


def _command() -> None:
    path = Path(isocone.__file__).with_name("datasets") / "skulls.csv"
    words = ["-m", "isocone", "test", str(path), "--by", "epoch", "--response", "mb"]
    subprocess.run([sys.executable, *words], capture_output=True, check=True)


def rows() -> Iterator[Row]:
    # An installed package has its bytecode, which a checkout may lack.
    compileall.compile_dir(Path(isocone.__file__).parent, quiet=1)
    yield Row(
        "start Python and import isocone (50 ms more than NumPy is allowed)",
        partial(_python, SCRIPT),
        "import NumPy",
        partial(_python, "import numpy"),
        agreement=lambda printed, _: f"the import itself takes {1000 * float(printed):.0f} ms",
    )
    yield Row(
        "start Python, import isocone and run a first small test",
        partial(_python, FIRST_TEST),
        "import scipy.special",
        partial(_python, "import scipy.special"),
        agreement=None,
    )
    yield Row(
        "isocone test on a small file",
        _command,
        "import NumPy and scipy.special",
        partial(_python, "import numpy, scipy.special"),
        speedup=0.67,
        agreement=None,
    )
