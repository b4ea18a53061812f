import json
import os
import platform
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest

pytestmark = pytest.mark.packaging

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOWEST = [requirement.replace(">=", "==") for requirement in PROJECT["dependencies"]]

# OpenBLAS must pick its own kernels, since the emulated processor may lack those that are named.
LEFT_OUT = "PYTHONPATH", "VIRTUAL_ENV", "OPENBLAS_CORETYPE"
CLEAN = {name: value for name, value in os.environ.items() if name not in LEFT_OUT}
# The wheel tests the optimised build, and a second one would take minutes.
BUILDING = {
    "CARGO_TARGET_DIR": str(ROOT / "target"),
    "MATURIN_PEP517_ARGS": "--profile dev",
    **CLEAN,
}
WITHOUT_RUST = {
    **CLEAN,
    "PATH": os.pathsep.join(
        entry for entry in os.get_exec_path() if not shutil.which("cargo", path=entry)
    ),
}


def run(*command, cwd, env=WITHOUT_RUST):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


@dataclass
class Environment:
    home: Path

    @classmethod
    def holding(cls, home, *requirements, env=WITHOUT_RUST, python=sys.executable):
        run(python, "-m", "venv", home, cwd=home)
        made = cls(home)
        options = ("--no-compile", "--only-binary", "numpy,scipy")
        run(
            made.program("python"),
            "-m",
            "pip",
            "install",
            *options,
            *requirements,
            cwd=home,
            env=env,
        )
        return made

    def program(self, name):
        return self.home / ("Scripts" if os.name == "nt" else "bin") / name

    def main_job(self, *emulator):
        script = shutil.copy(ROOT / "scripts" / "main_job.py", self.home)
        python = (self.program("python"), "-I", "-W", "error::RuntimeWarning")
        printed = json.loads(run(*emulator, *python, script, cwd=self.home))
        assert Path(printed["file"]).resolve().is_relative_to(self.home.resolve())
        return printed["numbers"]


def other_pythons():
    """One of each CPython from 3.11 that pyenv or the path has, apart from this one."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = {}
    for minor in set(range(11, 20)) - {sys.version_info.minor}:
        name = f"python3.{minor}"
        for path in filter(None, [*pyenv.glob(f"versions/*/bin/{name}"), shutil.which(name)]):
            if not subprocess.run([path, "-c", "import ensurepip"], capture_output=True).returncode:
                found.setdefault(name, path)
    return [pytest.param(path, id=name) for name, path in sorted(found.items())]


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    out = tmp_path_factory.mktemp("dist")
    run(sys.executable, ROOT / "scripts" / "build_wheel.py", "--out", out, cwd=out, env=CLEAN)
    return out


@pytest.fixture(scope="module")
def wheel(dist):
    (built,) = dist.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def newest(wheel, tmp_path_factory):
    return Environment.holding(tmp_path_factory.mktemp("newest"), wheel)


@pytest.fixture(scope="module")
def lowest(wheel, tmp_path_factory):
    if sys.version_info >= (3, 13):
        pytest.skip("the lowest NumPy and SciPy have no wheels for this Python")
    return Environment.holding(tmp_path_factory.mktemp("lowest"), wheel, *LOWEST)


@pytest.fixture(scope="module")
def numbers(newest):
    return pytest.approx(newest.main_job(), rel=1e-7)


def test_the_distributions_are_portable(dist, wheel):
    assert "-cp311-abi3-" in wheel.name
    assert "manylinux_2_17" in wheel.name or platform.libc_ver()[0] != "glibc"
    with tarfile.open(*dist.glob("*.tar.gz")) as archive:
        names = archive.getnames()
    package = ROOT / "python"
    templates = {path.relative_to(package).as_posix() for path in package.rglob("templates/*")}
    assert templates and templates <= set(zipfile.ZipFile(wheel).namelist())
    assert templates <= {name.partition("/python/")[2] for name in names}
    assert any(name.endswith("/Cargo.lock") for name in names)
    assert not [name for name in names if name.endswith((".so", ".pyd", ".pyc"))]


def test_the_wheel_runs_the_main_job_and_the_command(newest, numbers):
    rows = "".join(f"{i // 2},{i + 1}\n" for i in range(6))
    (newest.home / "study.csv").write_text("dose,y\n" + rows)
    arguments = ("test", "study.csv", "--by", "dose", "--response", "y", "--test", "jonckheere")
    printed = run(newest.program("isocone"), *arguments, "--json", cwd=newest.home)
    assert json.loads(printed)["pvalue"] == pytest.approx(1 / 90)


@pytest.mark.parametrize("python", other_pythons())
def test_every_python_at_hand_gives_the_same_numbers(python, wheel, numbers, tmp_path):
    assert Environment.holding(tmp_path, wheel, python=python).main_job() == numbers


def test_the_lowest_declared_dependencies_give_the_same_numbers(lowest, numbers):
    assert lowest.main_job() == numbers


def test_a_processor_without_avx_gives_the_same_numbers(lowest, numbers):
    qemu = shutil.which("qemu-x86_64") or shutil.which("qemu-x86_64-static")
    if qemu is None or platform.machine() != "x86_64":
        pytest.skip("this needs an x86-64 machine with qemu-x86_64, from the package qemu-user")
    # This model stops at SSE3, which the lowest NumPy still supports.
    emulator = (qemu, "-cpu", "qemu64")
    probe = "from numpy.core._multiarray_umath import __cpu_features__ as f; print(f['AVX'])"
    assert run(*emulator, lowest.program("python"), "-c", probe, cwd=lowest.home) == "False\n"
    assert lowest.main_job(*emulator) == numbers


def test_pip_installs_from_a_git_url(tmp_path, numbers):
    if not (ROOT / ".git").exists():
        pytest.skip("the sources are not in a git repository")
    # A commit of the working tree, so that edits are tested before they are committed.
    clone, home = tmp_path / "repository", tmp_path / "environment"
    listed = run("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=ROOT, env=CLEAN)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (clone / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, clone / name)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (("init",), ("add", "."), (*author, "commit", "--no-gpg-sign", "-m", "Sources")):
        run("git", *command, cwd=clone, env=CLEAN)
    home.mkdir()
    assert Environment.holding(home, f"git+{clone.as_uri()}", env=BUILDING).main_job() == numbers
