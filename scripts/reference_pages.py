"""Write the site's reference to docs/reference/: a page for each public name and result class."""

import inspect
import re
import shutil
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

from api_reference import SECTIONS, public_names, section_of

import isocone as ic
from isocone.report.base import Result

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
BUILT_IN = "object, Exception, BaseException, Warning, tuple"
ROUTING = "set_fit_request, set_score_request, set_predict_request, set_transform_request"


def subclasses(parent: type) -> Iterator[type]:
    for child in parent.__subclasses__():
        yield child
        yield from subclasses(child)


def write_page(title: str, path: str, thing: object) -> None:
    if inspect.isclass(thing):
        is_own = all(base.__module__.split(".")[0] != "sklearn" for base in thing.__mro__)
        options = [f":inherited-members: {BUILT_IN}" if is_own else f":exclude-members: {ROUTING}"]
        # Users do not construct these.
        signature = "()" if issubclass(thing, (Result, ic.Groups)) else ""
        directive = "\n   ".join([f".. autoclass:: {path}{signature}", ":members:", *options])
    else:
        directive = f".. autofunction:: {path}"
    (FOLDER / f"{title}.rst").write_text(
        f"{title}\n{'=' * len(title)}\n\n{directive}\n", encoding="utf-8"
    )


def contents(caption: str, titles: list[str]) -> str:
    listed = "".join(f"   {title}\n" for title in titles)
    return f".. toctree::\n   :caption: {caption}\n   :maxdepth: 1\n\n{listed}\n"


def _is_described(result: type) -> bool:
    """A dataclass without a docstring, such as an abstract base, gets its signature for one."""
    return not (result.__doc__ or f"{result.__name__}(").startswith(f"{result.__name__}(")


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    public = {name: attrgetter(name)(ic) for name in public_names()}
    index = "Reference\n=========\n\n"
    for caption, packages in SECTIONS.items():
        names = [name for name in public if section_of(name) in packages]
        for name in names:
            write_page(name, f"isocone.{name}", public[name])
        index += contents(re.sub(r"\[(.*?)\]\(.*?\)", r"\1", caption), names)
    results = {each.__name__: each for each in subclasses(Result) if each not in public.values()}
    results = {name: results[name] for name in sorted(results) if _is_described(results[name])}
    for name, each in results.items():
        write_page(name, f"{each.__module__}.{name}", each)
    (FOLDER / "index.rst").write_text(index + contents("Results", list(results)), encoding="utf-8")


if __name__ == "__main__":
    main()
