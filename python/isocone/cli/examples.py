"""The examples that ``--help`` ends with."""

EXAMPLES = {
    "test": {
        "Do the means rise with the dose?": "trial.csv --by dose --response weight",
        "The NOEC, for a rise or a fall": (
            "trial.csv --by dose --response weight --test williams --order either"
        ),
        "Each dose as a ratio to the control": (
            "trial.csv --by dose --response weight --test dunnett --ratios"
        ),
        "A trend in proportions": "assay.csv --by dose --response dead --trials n",
    },
    "fit": {
        "Rising means, written to a file": "trial.csv --by dose --response weight --output fit.csv",
        "A rise that levels off": (
            "trial.csv --by dose --response weight --order 'increasing&concave'"
        ),
    },
    "band": {
        "A 95% band for a rising curve": "trial.csv --by dose --response weight",
        "Upper bounds on a risk": "assay.csv --by dose --response dead --trials n --side upper",
    },
    "dose": {
        "The dose that adds 10% to the control's mean": (
            "trial.csv --by dose --response weight --effect 0.1 --scale relative"
        ),
        "A benchmark dose for an extra risk of 10%": (
            "assay.csv --by dose --response dead --trials n --effect 0.1 --scale extra-risk"
        ),
    },
    "report": {
        "Every endpoint in each sex": "study.csv --by dose --split sex --output report.html",
        "The NTP's protocol, with ALT by ranks": (
            "study.csv --by dose --split sex --protocol ntp --ranks ALT"
        ),
    },
    "power": {
        "The power of three groups of 10": "--means 0,1,2 --sd 2 --n 10",
        "The group sizes for a power of 0.8": "--means 0,1,2 --sd 2 --power 0.8 --test williams",
    },
}


def _example_text(command: str, purpose: str) -> str:
    return f"  # {purpose}\n  isocone {command} {EXAMPLES[command][purpose]}"


def epilog(command: str | None = None) -> str:
    """Returns a command's examples for ``--help``, or by default the first of each command's."""
    if command:
        entries = [_example_text(command, purpose) for purpose in EXAMPLES[command]]
    else:
        entries = [_example_text(name, next(iter(examples))) for name, examples in EXAMPLES.items()]
    return "examples:\n" + "\n\n".join(entries)
