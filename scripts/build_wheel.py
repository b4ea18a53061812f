"""Build the source distribution, build a portable wheel from it, and check both.

    python scripts/build_wheel.py [--out DIRECTORY] [options of maturin build]

The wheel is built from the unpacked archive, so a file that the archive lacks fails here rather
than on a user's machine. It needs maturin and a Rust toolchain, and on Linux PyPI's ziglang,
through which it links against an old glibc.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Flags that would tie the wheel to the processor that builds it.
TUNING = ("target-cpu", "target-feature")
HAS_GLIBC = platform.libc_ver()[0] == "glibc"
OLD_GLIBC = "manylinux_2_17"


def portable_environment() -> dict[str, str]:
    environment = dict(os.environ)
    for name, value in os.environ.items():
        if name.endswith("RUSTFLAGS") and any(flag in value for flag in TUNING):
            sys.exit(f"{name} tunes for one processor; unset it to build a wheel")
    # Even when empty, this takes precedence over any rustflags in Cargo's configuration files.
    environment.setdefault("RUSTFLAGS", "")
    environment.setdefault("CARGO_TARGET_DIR", str(ROOT / "target" / "wheel"))
    # maturin runs zig as a module of this interpreter.
    environment.setdefault("CARGO_ZIGBUILD_PYTHON_PATH", sys.executable)
    return environment


def maturin(arguments: list[str], source: Path, out: Path, environment: dict[str, str]) -> Path:
    command = [sys.executable, "-m", "maturin", *arguments, "--out", str(out)]
    if subprocess.run(command, cwd=source, env=environment).returncode:
        sys.exit(f"maturin {arguments[0]} failed")
    (built,) = out.iterdir()
    return built


def unpack(sdist: Path, destination: Path) -> Path:
    with tarfile.open(sdist) as archive:
        for member in archive:
            if member.isfile():
                # Fresh times, or Cargo would take the last build's objects for these sources'.
                path = destination / member.name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(archive.extractfile(member).read())
    (source,) = destination.iterdir()
    return source


def faults(wheel: Path) -> list[str]:
    _, _, _, abi, tag = wheel.stem.split("-")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    package = ROOT / "python"
    sources = {
        path.relative_to(package).as_posix()
        for path in (package / "isocone").rglob("*")
        if path.is_file() and path.suffix not in (".pyc", ".so", ".pyd")
    }
    found = [f"it lacks {name}" for name in sorted(sources - names)]
    if sum(name.endswith((".so", ".pyd")) for name in names) != 1:
        found.append("it must hold exactly one extension module")
    for notice in ("LICENSE", "NOTICES"):
        if not any(name.endswith(f"/{notice}") for name in names):
            found.append(f"it lacks {notice}")
    if abi != "abi3" and not sysconfig.get_config_var("Py_GIL_DISABLED"):
        found.append(f"its ABI is {abi}, not abi3")
    if tag.startswith("linux") or (HAS_GLIBC and OLD_GLIBC not in tag):
        found.append(f"its platform is {tag}, not {OLD_GLIBC} or musllinux")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--out", type=Path, default=ROOT / "dist")
    options, extra = parser.parse_known_args()
    environment = portable_environment()
    with tempfile.TemporaryDirectory() as directory:
        scratch = Path(directory)
        sdist = maturin(["sdist"], ROOT, scratch / "sdist", environment)
        source = unpack(sdist, scratch / "source")
        linking = ["--zig", "--compatibility", OLD_GLIBC] if HAS_GLIBC else []
        build = ["build", "--release", "--interpreter", sys.executable, *linking, *extra]
        wheel = maturin(build, source, scratch / "wheel", environment)
        if found := faults(wheel):
            sys.exit(f"{wheel.name} is not fit to ship: {'; '.join(found)}")
        options.out.mkdir(parents=True, exist_ok=True)
        for built in (sdist, wheel):
            print(shutil.copy(built, options.out))


if __name__ == "__main__":
    main()
