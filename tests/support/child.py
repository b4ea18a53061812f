"""Running a script in a fresh interpreter."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

PRELUDE = "import os, sys\nimport numpy as np\nimport isocone as ic\n"


def run_script(script, timeout=300, prelude=PRELUDE, **variables):
    """What it prints. It must succeed, and write nothing to standard error."""
    paths = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = (
        os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"} | variables
    )
    command = [sys.executable, "-c", prelude + textwrap.dedent(script)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=timeout)
    assert (done.returncode, done.stderr) == (0, ""), (
        f"status {done.returncode}\n{done.stdout}{done.stderr}"
    )
    return done.stdout
