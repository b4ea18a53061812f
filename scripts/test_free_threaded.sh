#!/usr/bin/env bash
# Builds the wheel for free-threaded Python, and tests it with the GIL off.
set -euo pipefail
cd "$(dirname "$0")/.."
place=$PWD/target/free-threaded

if ! python=$(command -v python3.14t); then
    python=$place/conda/bin/python
    if [ ! -x "$python" ]; then
        command -v micromamba >/dev/null || {
            echo "python3.14t is missing: install it, or install micromamba" >&2
            exit 1
        }
        micromamba create -y -q -p "$place/conda" -c conda-forge python-freethreading=3.14
    fi
fi

"$python" -m venv "$place/venv"
python=$place/venv/bin/python
export VIRTUAL_ENV=$place/venv PYO3_PYTHON=$python CARGO_TARGET_DIR=$place/build
"$python" -m pip install --quiet "maturin>=1.14.1,<2" "ziglang; sys_platform == 'linux'" pytest hypothesis
wheel=$("$python" scripts/build_wheel.py | tail -n 1)
"$python" -m pip install --quiet "$wheel"
"$python" -m pip install --quiet --force-reinstall --no-deps "$wheel"

# A module that turns the GIL back on raises this warning.
"$python" -I -W error::RuntimeWarning scripts/main_job.py
"$python" -m pytest -q tests/process/test_threads.py tests/process/test_simulation.py
"$python" benches/threads.py
