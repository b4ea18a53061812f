"""Every public table gives its report after at most one stop, whose message says how to go on."""

import pytest

from isocone.cli import main
from support.stops import run

DOSES = {
    "anger": "Group",
    "ceriodaphnia": "conc",
    "exam": "Hours",
    "hurricanes": "ElNino",
    "iris": "Species",
    "liver": "dosage",
    "nursing_home_cov": "group",
    "nursing_home_means": "group",
    "pituitary": "age",
    "reaction": "Group",
    "recovery": "blanket",
    "skulls": "epoch",
    "trout": "CONC",
    "vigour": "year",
    "zelazo": "Group",
}
STOPS = {
    "dexameth": "--cluster dam",
    "ibscovars": "--split gender",
    "ntp599_haem": "--split sex",
    "ntp_liver_sexes": "--split Sex",
    "ntp_tr580": "--split sex",
    "nursing_home_cov": "--strata variable",
    "toothgrowth": "--split supp",
    "trout": "--cluster CONC,REPA",
}


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning", "ignore::isocone.AccuracyWarning")
def test_each_table_stops_at_most_once(shared_path, capsys):
    stopped = set()
    for path in sorted(shared_path("data").glob("*.csv")):
        header = path.read_text(encoding="utf-8").partition("\n")[0]
        by = DOSES.get(path.stem, "score" if "score" in header else "dose")
        words = ["report", str(path), "--by", by, "--resamples", "99"]
        if path.stem == "ntp_tr580":
            words += ["--trials", "n"]
        if path.stem not in STOPS and path.stem in (*DOSES, "vinylidene") and main(words):
            # The stop asks for the order of labels that have none.
            assert "--levels appearance" in capsys.readouterr().err, path.stem
            words += ["--levels", "appearance"]
        capsys.readouterr()
        study, message = run(capsys, *words)
        assert study["rows"] and STOPS.get(path.stem, "") in (message or ""), path.stem
        stopped |= {path.stem} if message else set()
    assert stopped == set(STOPS)
