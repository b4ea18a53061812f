"""Messages and notes name Python's arguments as data, which the program spells as flags."""

import json
import pickle
import shlex
import warnings

import pytest

import isocone as ic
from isocone.cli import commands, main, terminal
from isocone.cli.arguments import parse
from isocone.cli.reading import read_groups
from isocone.cli.terminal import Spelling
from isocone.data.groups import relabelled
from isocone.phrases import (
    argument,
    named_contrasts,
    named_test,
    phrase,
    python_only,
    stepping_down,
    term,
)

COMMAND = ["test", "t.csv", "--by", "g", "--response", "y"]
SPELLING = Spelling(vars(parse(COMMAND)))
ADVICE = phrase("Raise {} for {}.", argument("n_resamples"), "n_resamples")


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "t.csv"


@pytest.mark.parametrize(
    ("named", "flags"),
    [
        (named_test("cochran-armitage"), "--test cochran-armitage"),
        (named_contrasts("williams", "williams-type"), "--test williams-type"),
        (stepping_down("jonckheere"), "--test jonckheere --step-down"),
        (argument("n_resamples", 500), "--resamples 500"),
        (argument("rng", 1), "--seed 1"),
        (argument("method", "permutation"), "--method permutation"),
        (argument("order", "a < b"), "--order 'a < b'"),
        (argument("contrast", [-1, 0, 1]), "--contrast -1,0,1"),
        (argument("decimal", ","), "--decimal ','"),
        (argument("nan_policy", "omit"), "--drop-missing"),
        (term("data.ranked()", ranks=True), "--ranks"),
    ],
)
def test_a_term_becomes_flags_that_the_program_takes(named, flags):
    assert SPELLING.of(phrase("use {}", named)) == f"use {flags}"
    parse([*COMMAND, *shlex.split(flags)])


@pytest.mark.parametrize(
    "named", [argument("trace", True), argument("nan_policy", "raise"), argument("ranks", False)]
)
def test_no_flag_is_invented(named):
    assert SPELLING.of(named) == named


def test_a_clause_for_python_is_left_out():
    advice = phrase("drop it{}", python_only(", or merge"))
    assert (advice, SPELLING.of(advice)) == ("drop it, or merge", "drop it")


@pytest.mark.parametrize("name", ["n_resamples", "step_down", "ebar_test", "method='x'", "{}"])
def test_the_users_words_are_printed_as_written(table, capsys, name):
    table.write_text(f"g,{name}\n0,1\n1,\n")
    assert main([*COMMAND[:-1], name]) == 2
    assert capsys.readouterr().err == (
        f"isocone: error: row 3, column {name!r} is missing (empty); "
        "fill it in, or drop incomplete rows with --drop-missing\n"
    )


@pytest.mark.parametrize(
    ("flags", "ending"),
    [
        ("--levels 0,1,2", "take it out of --levels"),
        ("--levels 0", "which --levels does not name; add to --levels (0), or drop those rows"),
        ("--test williams --alpha 2", "--alpha must lie strictly between 0 and 1, not 2.0"),
        ("--method permutation --resamples -1", "not -1.0"),
    ],
)
def test_errors_name_flags(table, capsys, flags, ending):
    table.write_text("g,y\n0,1\n0,2\n1,3\n1,5\n")
    assert main([*COMMAND, *flags.split()]) == 2
    complaint = capsys.readouterr().err
    assert complaint.endswith(f"{ending}\n")
    assert "n_resamples" not in complaint


@pytest.mark.filterwarnings("always")
def test_warnings_name_flags(monkeypatch, capsys):
    def run(options):
        warnings.warn(ic.AccuracyWarning(ADVICE), stacklevel=1)
        return ""

    monkeypatch.setattr(commands, "run", run)
    assert main(COMMAND) == 0
    assert capsys.readouterr().err == "isocone: warning: Raise --resamples for n_resamples.\n"


def test_notes_name_flags_and_the_order_of_the_groups_comes_first(table):
    table.write_text("g,y\nlow,1\nlow,2\nhigh,3\nhigh,5\n")
    data = read_groups(parse(COMMAND))
    lookalike = data.notes[0].replace("low", "small")
    text = terminal.result_text(ic.fit_means(data), [lookalike, ADVICE, *data.notes], SPELLING)
    assert text.startswith(data.notes[0][:70])
    assert text.count("Note: ") == 2
    assert "Note: Raise --resamples for n_resamples." in text


def test_a_phrase_is_stored_as_plain_text():
    data = relabelled(ic.Groups.from_samples([1, 2], [3, 5]), notes=(ADVICE,))
    stored = pickle.dumps(data)
    assert b"phrases" not in stored
    for (note,) in (
        pickle.loads(stored).notes,
        data.to_dict()["notes"],
        json.loads(terminal.result_json(data, data.notes))["notes"],
    ):
        assert (type(note), note) == (str, "Raise n_resamples for n_resamples.")


def test_an_error_keeps_its_argument_and_remedy_through_a_pickle():
    with pytest.raises(ic.InputError) as caught:
        ic.Groups.from_samples([1], [2], x=[1, 2, 3])
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.argument, error.remedy) == ("x", "give one per group")
        assert str(error) == f"{error.problem}; {error.remedy}"
