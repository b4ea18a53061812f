import re
import shlex
from pathlib import Path

import pytest

from isocone.cli import main

NOISE = (-1.1, 0.2, 0.9, -0.4, 0.5)
ROWS = [(dose, error) for dose in (0, 1, 2, 4) for error in NOISE]
FILES = {
    "trial.csv": ["dose,weight", *(f"{d},{10 + d + e:.1f}" for d, e in ROWS)],
    "assay.csv": ["dose,dead,n", "0,1,20", "1,2,20", "2,7,20", "4,12,20"],
    "study.csv": [
        "sex,dose,liver,ALT",
        *(f"{sex},{d},{9 + d + e:.1f},{40 + d - 5 * e:.1f}" for sex in "FM" for d, e in ROWS),
    ],
}


def help_of(capsys, *command):
    with pytest.raises(SystemExit):
        main([*command, "--help"])
    return capsys.readouterr().out


def test_every_command_has_examples_that_run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, lines in FILES.items():
        Path(name).write_text("\n".join(lines), encoding="utf-8")
    overview = help_of(capsys)
    for command in re.search(r"\{(.*?)\}", overview)[1].split(","):
        examples = re.findall(rf"^  isocone ({command} .*)", help_of(capsys, command), re.MULTILINE)
        assert examples and examples[0] in overview, command
        for example in examples:
            assert (main(shlex.split(example)), capsys.readouterr().err) == (0, ""), example
