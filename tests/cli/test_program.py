import csv
import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import isocone as ic
from isocone.cli import main, terminal

DATASETS = Path(ic.datasets.__file__).parent
TEETH = f"{shlex.quote(str(DATASETS / 'toothgrowth.csv'))} --by dose --response len"
SKULLS = f"{shlex.quote(str(DATASETS / 'skulls.csv'))} --by epoch"
teeth, skulls = ic.datasets.load("toothgrowth"), ic.datasets.load("skulls")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command, after saving `table` as t.csv; gives its output, or its complaint."""
    monkeypatch.chdir(tmp_path)

    def call(command, table=None, status=0):
        if table is not None:
            Path("t.csv").write_text(table, encoding="utf-8")
        code = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert code == status, err
        if status:
            assert (out, err.count("\n")) == ("", 1)
            return err
        assert err == ""
        return json.loads(out, parse_constant=pytest.fail) if "--json" in command else out

    return call


def same(printed, result):
    expected = result.to_dict()
    assert {k: printed[k] for k in expected if k != "notes"} == {
        k: v for k, v in expected.items() if k != "notes"
    }


@pytest.mark.parametrize(
    ("flags", "call"),
    [
        ("", ic.ebar_test),
        ("--order concave --null order", lambda d: ic.ebar_test(d, "concave", null="order")),
        (
            "--order 'increasing&concave'",
            lambda d: ic.ebar_test(d, ic.Shape("increasing") & "concave"),
        ),
        ("--order '0.5 < (1, 2)'", lambda d: ic.ebar_test(d, ic.Hypothesis("0.5 < (1, 2)"))),
        ("--test max-t --ranks", lambda d: ic.max_t_test(d.ranked())),
        ("--test williams --alpha 0.01", lambda d: ic.williams_test(d, alpha=0.01)),
        (
            "--test jonckheere --method asymptotic",
            lambda d: ic.jonckheere_test(d, method="asymptotic"),
        ),
        ("--test dunnett", lambda d: ic.contrast_test(d, "dunnett")),
        ("--test williams-type", lambda d: ic.contrast_test(d, "williams")),
        ("--contrast -1,0,1", lambda d: ic.contrast_test(d, [-1, 0, 1])),
        ("--test kudo", lambda d: ic.kudo_test(d, contrast="maximin")),
        ("--step-down --alpha 0.01", lambda d: ic.step_down("ebar", d, alpha=0.01)),
        (
            "--test goric --order convex,concave",
            lambda d: ic.compare_orders(d, {"convex": "convex", "concave": "concave"}),
        ),
        (
            "--method permutation --resamples 1e3 --seed 7",
            lambda d: ic.ebar_test(d, method="permutation", n_resamples=1000, rng=7),
        ),
    ],
)
def test_flags_reach_the_library(run, flags, call):
    same(run(f"test {TEETH} {flags} --json"), call(teeth))
    # The notes on failed checks, which come last, spell their advice as flags.
    printed, summary = run(f"test {TEETH} {flags}").strip(), call(teeth).summary()
    assert printed.split("Note: The check")[0] == summary.split("Note: The check")[0]


@pytest.mark.parametrize(
    ("text", "order"), [("tree:1", ic.Tree(1)), ("umbrella:1.0", ic.Umbrella(1))]
)
def test_an_order_that_the_data_contradict_is_tested_with_a_warning(capsys, text, order):
    assert main(shlex.split(f"test {TEETH} --order {text} --json")) == 0
    out, err = capsys.readouterr()
    assert err.startswith("isocone: warning: the data contradict the order")
    with pytest.warns(ic.AssumptionWarning, match="contradict the order"):
        same(json.loads(out), ic.ebar_test(teeth, order))


def test_several_responses(run):
    orders = ["increasing", "decreasing", "decreasing", "free"]
    command = f"test {SKULLS} --response mb,bh,bl,nh --order {','.join(orders)}"
    same(run(f"{command} --json"), ic.tbar_test(skulls, orders))
    assert run(command).startswith("The groups are taken in the file's order")
    screened = run(f"test {SKULLS} --response mb,nh --screen --json")
    single = [ic.ebar_test(skulls.select(responses=[j])).pvalue for j in (0, 3)]
    assert screened["pvalue"] == pytest.approx(single)


def test_text_labels_need_an_order(run):
    command = "test t.csv --by g --response y"
    for labels, cause in [("aabb", "alphabet"), ("bab", "mixed")]:
        table = "g,y\n" + "".join(f"{g},{i**2}\n" for i, g in enumerate(labels))
        complaint = run(command, table, status=2)
        assert cause in complaint
        assert "--levels" in complaint
    assert run(f"{command} --levels A,B --json")["fit"]["labels"] == ["A", "B"]
    table = "g;y\nctl;1\n0,5;2\nctl;2\n0,5;5\n"
    assert run(f"{command} --levels 'ctl;0,5' --json", table)["fit"]["fitted"] == [1.5, 3.5]


def test_a_lone_label_is_pointed_out(run):
    table = "g,y\nlwo,1\n" + "low,1\nlow,2\n" * 2 + "high,3\nhigh,5\n" * 2
    assert "one row has the label 'lwo'" in run("test t.csv --by g --response y", table)


def test_counts(run):
    command = "test t.csv --by dose --response dead --json"
    expected = ic.cochran_armitage_test(ic.Groups.from_counts([1, 4, 5], 10, x=[0, 1, 10])).pvalue
    replicates = run(f"{command} --trials n", "dose,dead,n\n0,1,10\n10,5,10\n1,3,6\n1,1,4\n")
    assert replicates["pvalue"] == expected
    assert "replicates" in replicates["notes"][0]
    assert run(f"{command} --trials 10", "dose,dead\n0,1\n1,4\n10,5\n")["pvalue"] == expected
    assert "row 4" in run(f"{command} --trials 4", status=2)
    rows = [
        f"{dose},{int(i < dead)}\n" for dose, dead in [(0, 1), (1, 4), (10, 5)] for i in range(10)
    ]
    assert (
        run(f"{command} --test cochran-armitage", "dose,dead\n" + "".join(rows))["pvalue"]
        == expected
    )


def test_summaries(run):
    command = "test t.csv --by dose --response mean --n n --sd sd --json"
    table = "dose,mean,sd,n\n5,2.5,2,6\n0,1,1,8\n9,2.2,,1\n"
    given = {"means": [1, 2.5, 2.2], "n": [8, 6, 1], "sd": [1, 2, 0]}
    assert run(command, table)["pvalue"] == ic.ebar_test(ic.Groups.from_summary(**given)).pvalue
    assert "2 rows" in run(command, table + "0,1,1,8\n", status=2)
    assert run(f"test {TEETH} --sd 20 --json")["pvalue"] == ic.chibar_test(teeth, cov=400).pvalue


def test_one_group_against_zero(run):
    printed = run("test t.csv --response a,b --test kudo --json", "a,b\n1,2\n0,1\n3,1\n2,5\n")
    data = ic.Groups.from_samples([[1, 2], [0, 1], [3, 1], [2, 5]])
    assert printed["pvalue"] == ic.kudo_test(data).pvalue


def test_power(run):
    design = "power --means -1,0,1 --sd 2 --test max-t --json"
    same(run(f"{design} --n 10"), ic.power("max-t", [-1, 0, 1], [10] * 3, sd=2))
    same(run(f"{design} --power 0.8"), ic.sample_size("max-t", [-1, 0, 1], sd=2))
    curve = run(
        "power --means '0,0;1,1' --sd 1 --correlation 0.5 --n 6 --scale 0,1 --resamples 300 --json"
    )
    assert curve["power"][0] < 0.1 < curve["power"][1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("test absent.csv --by a --response b", "cannot read absent.csv"),
        (f"test {SKULLS} --response width", "'epoch', 'mb'"),
        (f"test {TEETH} --order upward", "increasing"),
        (f"test {TEETH} --order increasing,convex", "2 orders"),
        (f"test {TEETH} --order tree:7", "groups are 0.5"),
        (f"test {TEETH} --test anova", "williams"),
        (f"test {TEETH} --test williams --null order", "does not apply"),
        (f"test {TEETH} --test cochran-armitage", "--trials"),
        (f"test {TEETH} --n 4", "--sd"),
        (f"test {TEETH} --plot p.gif", ".svg"),
        (f"fit {TEETH} --output no/such.csv", "folder"),
        (
            "test t.csv --by g --response y",
            "drop incomplete rows with --drop-missing",
        ),
        ("test t.csv --by g --response z", "--decimal ','"),
        ("fit t.csv --by g --response y --output ./t.csv", "being read"),
        ("power --means 0,1 --sd 1", "--n"),
        ("power --means 0,x --sd 1 --n 4", "numbers"),
        ("power --means '0,1;2' --sd 1 --n 4", "--means"),
    ],
)
def test_bad_input_gets_one_line(run, command, message):
    assert message in run(command, "g;y;z\n0;1;1,234\n1;;2\n", status=2)


def test_a_written_label_is_not_a_formula(run):
    run("fit t.csv --by g --response y --levels =1+1,é --output f.csv", "g,y\n=1+1,3\né,0\né,0\n")
    rows = list(csv.reader(Path("f.csv").read_text("utf-8-sig").splitlines()))
    assert rows == [
        ["g", "n", "y_observed", "y_fitted"],
        ["'=1+1", "1", "3.0", "1.0"],
        ["é", "2", "0.0", "1.0"],
    ]
    run(f"fit {TEETH} --order convex --output f.json")
    fitted = json.loads(Path("f.json").read_text())["fitted"]
    np.testing.assert_array_equal(fitted, ic.fit_means(teeth, "convex").fitted)


@pytest.mark.parametrize(
    ("name", "mark"), [("p.png", b"PNG"), ("p.SVG", b"<svg"), ("p.pdf", b"%PDF")]
)
def test_plots(run, name, mark):
    run(f"test {TEETH} --plot {name}")
    assert mark in Path(name).read_bytes()[:400]


def test_a_failed_write_leaves_the_file_whole(run, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("f.csv").write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in run(f"fit {TEETH} --output f.csv", status=2)
    assert (os.listdir(), Path("f.csv").read_text()) == (["f.csv"], "precious")


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    screen = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", -1)
    assert main(shlex.split(f"test {TEETH} --method permutation --resamples 5000")) == 0
    assert "100% of 5,000 draws" in screen.getvalue()


def test_the_module_reads_standard_input():
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "isocone",
            "fit",
            "-",
            "--by",
            "g",
            "--response",
            "y",
            "--drop-missing",
        ],
        input="g\ty\nµ\t3\nb\t1\nb\tNA\n".encode("utf-16"),
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        check=True,
    )
    assert rb"\xb5" in done.stdout
    assert b"1 row with a missing value was omitted" in done.stdout


def test_the_advice_for_a_summary_of_several_responses_works(run):
    table = "g,a,b\n0,1,2\n1,2,3\n2,3,3\n"
    command = "test t.csv --by g --response a,b --n 5 --sd 1,1"
    assert run(command, table, status=2).endswith("test each response by itself\n")
    assert "--df inf" in run(f"{command} --test chibar", status=2)
    assert run(f"{command} --test chibar --df inf --json")["method"] == "exact"
