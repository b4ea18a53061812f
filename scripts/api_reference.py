"""Write docs/api.md from the public names, and docs/tests.md from the records of the tests."""

import inspect
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any

import isocone as ic
from isocone.batch.plans import planned_tests, tests_of_rates
from isocone.batch.screen import screened_tests
from isocone.doses.step_down import stepped_tests
from isocone.inference.registry import specs
from isocone.report.base import Result

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
TESTS_PAGE = PAGE.with_name("tests.md")
# By the package in which a name lives.
SECTIONS = {
    "[Data](data.md)": ("data", "datasets"),
    "[Restrictions](orders.md)": ("orders",),
    "[Fits](guide/fits.md)": ("fits", "sklearn"),
    "[Tests](rules.md)": ("inference",),
    "[Models](guide/covariates.md)": ("models",),
    "[Doses](guide/effects.md) and [studies](studies.md)": ("doses", "study"),
    "[Null distributions](methods.md)": ("distributions",),
    "[Planning](guide/planning.md) and [many studies](guide/many-studies.md)": ("batch",),
    "Errors": ("errors",),
}
INTRODUCTION = """\
# API reference

`import isocone as ic`. The names on this page are the public interface; submodules are not, except
`isocone.datasets` and `isocone.sklearn`. `help(ic.name)` gives each argument, the mathematics and
an example. `scripts/api_reference.py` writes this page.

Groups run along the first axis. Inputs are never changed. Results are frozen and picklable, and
have [`summary()`, `plot()`, `to_dict()` and `to_frame()`](reports.md). `**sim` stands for the
[options of a simulation](embedding.md#simulations).
"""
TESTS_INTRODUCTION = """\
# The tests by name

`step_down`, `power`, `sample_size`, `screen` and `isocone test --test` take these names, and each
result has its own as `name`. `sample_size` takes what `power` does. Where a test has no kernel for
`power` or `screen`, it is run on every simulated study or column, which is right but slow.
[Choosing a test](guide/trend.md#choosing-a-test) says which to use.
`scripts/api_reference.py` writes this page.
"""
NOT_CALLED = (ic.Groups, ic.Fit, ic.TestResult, ic.Order, Exception)
SHARED = {"summary", "plot", "to_dict", "to_frame"}


def entry(name: str, thing: Any, called: bool = True) -> str:
    arguments = ""
    if called:
        parameters = inspect.signature(thing).parameters.values()
        kept = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        arguments = str(inspect.Signature(kept))
    summary = " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split()).replace("``", "`")
    return f"| `{name}{arguments}` | {summary} |"


def entries(name: str) -> Iterator[str]:
    thing = attrgetter(name)(ic)
    is_class = inspect.isclass(thing)
    if is_class and issubclass(thing, Result) and thing not in NOT_CALLED:
        yield entry(name, thing, called=False)
        return
    yield entry(
        name, thing, not (thing in NOT_CALLED or (is_class and issubclass(thing, Exception)))
    )
    if is_class and "." not in name and not issubclass(thing, (ic.Order, Exception)):
        for member, method in inspect.getmembers(thing, inspect.isroutine):
            if not member.startswith("_") and member not in SHARED and callable(method):
                yield entry(f"{name}.{member}", method)


def section_of(name):
    """Returns the package under which a name is listed."""
    listed_apart = {"fit_means": "fits", "TStar": "distributions"}
    return listed_apart.get(name) or attrgetter(name)(ic).__module__.split(".")[1]


def public_names() -> Iterator[str]:
    for name in [*ic.__all__, "sklearn"]:
        thing = getattr(ic, name)
        if inspect.ismodule(thing):
            yield from (f"{name}.{member}" for member in thing.__all__)
        else:
            yield name


def page() -> str:
    homes = {name: section_of(name) for name in public_names()}
    lines = [INTRODUCTION.rstrip()]
    for title, packages in SECTIONS.items():
        lines += ["", f"## {title}", "", "| Name | Does |", "|---|---|"]
        names = [name for package in packages for name in homes if homes[name] == package]
        lines += [line for name in names for line in entries(name)]
    return "\n".join(lines) + "\n"


def tests_page() -> str:
    uses = {
        "step_down": stepped_tests(),
        "power": [*planned_tests(), *tests_of_rates()],
        "screen": screened_tests(),
    }
    lines = [
        TESTS_INTRODUCTION,
        "| Name | Call | Tests for | Data | Orders | Methods | Also in |",
        "|---|---|---|---|---|---|---|",
    ]
    for name, spec in specs().items():
        cells = (
            f"`{name}`",
            f"`{spec.term}`",
            spec.purpose,
            ", ".join(spec.takes) + ("; several responses" if spec.several_responses else ""),
            spec.orders.words,
            ", ".join(spec.methods),
            ", ".join(f"`{use}`" for use, names in uses.items() if name in names),
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    TESTS_PAGE.write_text(tests_page(), encoding="utf-8")
