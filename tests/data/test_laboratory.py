"""The files in `laboratory/`, from the command line and from Python."""

import json
from pathlib import Path

import pytest

from isocone import Groups, InputError
from isocone.cli import main
from isocone.cli.arguments import parse
from isocone.cli.reading import read_groups

FOLDER = Path(__file__).parent / "laboratory"
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))


def command(case, *more):
    return ["test", str(FOLDER / case["file"]), *case["arguments"], *more]


def from_python(words):
    flags = parse(words)
    single = {name: given[0] for name in ("trials", "n", "se") if (given := vars(flags)[name])}
    same = {name: vars(flags)[name] for name in ("where", "wide", "replicates", "decimal")}
    return Groups.from_file(flags.file, flags.response, flags.by, **single, **same)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_laboratorys_file(case, capsys):
    if "refusal" in case:
        with pytest.raises(InputError, match=case["refusal"]):
            from_python(command(case))
        assert main(command(case)) == 2
        if "settled_by" not in case:
            return
        assert case["settled_by"][0] in capsys.readouterr().err
    words, right = command(case, *case.get("settled_by", ())), case["right"]
    data = read_groups(parse(words))
    assert (list(data.labels), data.n.tolist()) == (right["labels"], right["n"])
    assert data.means == pytest.approx(right["means"], abs=5e-5)
    assert data.x.tolist() == right.get("x", data.x.tolist())
    assert from_python(words).to_dict() == data.to_dict()
    assert main([*words, "--json"]) == 0
    assert case.get("note", "") in " ".join(json.loads(capsys.readouterr().out)["notes"])


def test_every_file_has_its_case():
    files = {path.name for path in FOLDER.iterdir()} - {"cases.json", ".gitattributes"}
    assert files == {case["file"] for case in CASES}
