"""Write docs/api.md from the signatures and docstrings of the public names."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import isocone as ic
from isocone.sklearn import OrderRegressor

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
SECTIONS = {
    "[Data](data.md)": "Groups datasets.load",
    "[Restrictions](orders.md)": "Order Shape Tree Umbrella Grid Dag Dominance Starshaped "
    "Geometric Lagged Linear Hypothesis",
    "[Fits](fits.md)": "isotonic_regression multivariate_isotonic_regression fit_means project "
    "sweep Fit sklearn.OrderRegressor",
    "[Tests](choosing.md)": "chibar_test ebar_test tbar_test kudo_test max_t_test contrast_test "
    "williams_test jonckheere_test cochran_armitage_test step_down compare_orders screen "
    "TestResult",
    "[Null laws](methods.md)": "level_probabilities ChiBarSquare EBarSquare MaxT TStar "
    "maximin_contrast",
    "[Design](design.md)": "power sample_size",
    "Errors": "InputError ConvergenceError AccuracyWarning",
}
INTRODUCTION = """\
# API reference

`import isocone as ic`. The names on this page are the public interface; submodules are not, except
`isocone.datasets` and `isocone.sklearn`. `help(ic.name)` gives each argument, the mathematics and
an example. `scripts/api_reference.py` writes this page.

Groups run along the first axis. Inputs are never changed. Results are frozen and picklable, and
have [`summary()`, `plot()` and `to_dict()`](reports.md). `**sim` stands for the
[options of a simulation](embedding.md#simulations).
"""
NOT_CALLED = (ic.Groups, ic.Fit, ic.TestResult, ic.Order, Exception)
SHARED = {"summary", "plot", "to_dict"}


def entry(name: str, thing: Any, called: bool = True) -> str:
    arguments = ""
    if called:
        parameters = inspect.signature(thing).parameters.values()
        kept = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        arguments = str(inspect.Signature(kept))
    summary = " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split()).replace("``", "`")
    return f"| `{name}{arguments}` | {summary} |"


def entries(name: str) -> Iterator[str]:
    thing = OrderRegressor if name.startswith("sklearn") else ic
    for part in name.split(".") if thing is ic else []:
        thing = getattr(thing, part)
    is_class = inspect.isclass(thing)
    yield entry(
        name, thing, not (thing in NOT_CALLED or (is_class and issubclass(thing, Exception)))
    )
    if is_class and not issubclass(thing, (ic.Order, Exception, OrderRegressor)):
        for member, method in inspect.getmembers(thing, inspect.isroutine):
            if not member.startswith("_") and member not in SHARED and callable(method):
                yield entry(f"{name}.{member}", method)


def page() -> str:
    lines = [INTRODUCTION.rstrip()]
    for title, names in SECTIONS.items():
        lines += ["", f"## {title}", "", "| Name | Does |", "|---|---|"]
        lines += [line for name in names.split() for line in entries(name)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
