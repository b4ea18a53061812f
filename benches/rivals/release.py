"""An earlier release of isocone as a rival, in a process of its own.

`python benches/rivals/release.py` takes its source from git and builds it under `target/`.
ISOCONE_RELEASE names another folder for it.
"""

import atexit
import io
import os
import pickle
import shutil
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path

COMMIT = "4453500"
ROOT = Path(__file__).resolve().parents[2]
HOME = Path(os.environ.get("ISOCONE_RELEASE", ROOT / "target" / f"release-{COMMIT}"))
EXTENSION = HOME / "python" / "isocone" / "_core.abi3.so"
MISSING = f"release {COMMIT} is not built: run `python benches/rivals/release.py`"

_SERVER = """
import pickle, sys
import isocone as ic
while sys.stdin.buffer.peek(1):
    expression, names = pickle.load(sys.stdin.buffer)
    pickle.dump(eval(expression, {"ic": ic, **names}), sys.stdout.buffer)
    sys.stdout.flush()
"""


def is_built():
    return EXTENSION.exists()


def unpack():
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"git cannot give commit {COMMIT}; a clone with its whole history can")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(HOME, filter="data")


def build():
    if not shutil.which("cargo"):
        sys.exit(f"building release {COMMIT} needs cargo")
    if not (HOME / "Cargo.toml").exists():
        unpack()
    settings = {
        "PYO3_PYTHON": sys.executable,
        "PYO3_BUILD_EXTENSION_MODULE": "1",
        "CARGO_TARGET_DIR": str(HOME / "target"),
    }
    command = ["cargo", "build", "--release", "--locked", "-p", "isocone-bindings"]
    subprocess.run(command, cwd=HOME, env=os.environ | settings, check=True)
    library = "lib_core.dylib" if sys.platform == "darwin" else "lib_core.so"
    shutil.copy(HOME / "target" / "release" / library, EXTENSION)


@cache
def _server():
    server = subprocess.Popen(
        [sys.executable, "-c", _SERVER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(HOME / "python")},
    )
    atexit.register(server.communicate)
    return server


def evaluate(expression, **names):
    """With `ic` standing for the release."""
    server = _server()
    pickle.dump((expression, names), server.stdin)
    server.stdin.flush()
    return pickle.load(server.stdout)


if __name__ == "__main__":
    build()
