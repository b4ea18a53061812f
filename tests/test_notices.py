"""The notices that the wheel must carry are current, and are declared to the build."""

import runpy
import shutil
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def test_the_build_takes_the_notices():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert "NOTICES" in project["license-files"]
    assert "Frances Y. Kuo and Stephen Joe" in (ROOT / "NOTICES").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("cargo"), reason="it asks Cargo for the crates")
def test_the_notices_are_those_of_the_locked_crates():
    page = runpy.run_path(str(ROOT / "scripts" / "notices.py"))["page"]()
    assert (ROOT / "NOTICES").read_text(encoding="utf-8") == page, "run scripts/notices.py"
