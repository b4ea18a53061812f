"""The cost of importing the library."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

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


def rows() -> Iterator[Row]:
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
