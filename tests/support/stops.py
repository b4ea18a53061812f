"""Follows the command that a stop shows."""

import json
import shlex

import isocone as ic
from isocone.cli import main


def settled_study(table, by, **options):
    """Returns the message of a study's stop, and the study that its command gives."""
    try:
        ic.analyse_study(table, by, **options)
    except ic.InputError as error:
        message = str(error)
    else:
        raise AssertionError("the study did not stop")
    shown = eval(f"dict({message.partition('run analyse_study(..., ')[2]}")
    return message, ic.analyse_study(table, by, **options | shown)


def run(capsys, *words):
    """Returns the program's JSON, and the message of the one stop that it may have met before."""
    status = main([*map(str, words), "--json"])
    out, err = capsys.readouterr()
    if status:
        assert " run isocone " in err, err
        status = main(shlex.split(err.partition(" run isocone ")[2]))
        out, again = capsys.readouterr()
        assert not status, again
        return json.loads(out), err
    return json.loads(out), None
