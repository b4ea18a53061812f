"""Write NOTICES, from the licence files of the crates that are linked into the extension.

    python scripts/notices.py

Run it after a change to Cargo.lock. `tests/test_notices.py` fails until you have.
"""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PREFACE = """\
isocone's extension module holds code from the Rust crates below, and Joe and Kuo's direction
numbers for Sobol sequences. Where a crate offers a choice of licences, the MIT licence is taken.
It also holds parts of Rust's standard library, which is copyright The Rust Project Contributors,
under the same MIT terms. scripts/notices.py writes this file.
"""
_NOTICE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
_ALTERNATIVE = re.compile(r"apache|unlicense|zlib", re.IGNORECASE)


def cargo(*arguments: str) -> str:
    command = ["cargo", *arguments, "--locked"]
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout.decode()


def linked_crates() -> list[dict[str, Any]]:
    """Returns the crates of any platform's extension, without those that only build or test it."""
    options = ["--edges=normal,no-proc-macro", "--target=all", "--prefix=none"]
    lines = cargo("tree", "--package=isocone-bindings", *options).splitlines()
    linked = {tuple(line.split()[:2]) for line in lines}
    return [
        crate
        for crate in json.loads(cargo("metadata", "--format-version=1"))["packages"]
        if crate["source"] and (crate["name"], f"v{crate['version']}") in linked
    ]


def notices_of(crate: dict[str, Any]) -> list[str]:
    folder = Path(crate["manifest_path"]).parent
    found = [path for path in sorted(folder.iterdir()) if _NOTICE.search(path.name)]
    files = [
        file for path in found for file in (sorted(path.iterdir()) if path.is_dir() else [path])
    ]
    if "MIT" in crate["license"] and " AND " not in crate["license"]:
        files = [file for file in files if not _ALTERNATIVE.search(file.name)] or files
    if not files:
        authors = ", ".join(name.partition(" <")[0] for name in crate["authors"]) or "its authors"
        return [f"Copyright {authors}. Licensed under {crate['license']}; it ships no text."]
    return [file.read_text(encoding="utf-8").strip() for file in files]


def page() -> str:
    """Returns each text once, beneath the crates that carry it."""
    carriers = defaultdict(list)
    for crate in sorted(linked_crates(), key=lambda crate: (crate["name"], crate["version"])):
        for text in notices_of(crate):
            carriers[text].append(f"{crate['name']} {crate['version']}")
    rule = "=" * 80
    sections = ("\n".join([rule, *names, rule, "", text, ""]) for text, names in carriers.items())
    return "\n".join([PREFACE, *sections])


if __name__ == "__main__":
    (ROOT / "NOTICES").write_text(page(), encoding="utf-8")
