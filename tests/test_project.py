"""The layout of the code, and the pages that describe it."""

import ast
import inspect
import re
import runpy
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import isocone as ic
from isocone.data.kinds.base import Kind
from isocone.inference.registry import specs
from isocone.inference.running import run

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "python" / "isocone"
# It stands above every layer, and knows the names of the tests that earlier releases had.
LEGACY = PACKAGE / "storage" / "legacy.py"
# A module may import from its own layer and from those after it.
LAYERS = [
    {"__main__"},
    {"cli", "sklearn"},
    {"study"},
    {"batch", "datasets"},
    {"doses", "models"},
    {"inference"},
    {"data"},
    {"read"},
    {"distributions"},
    {"fits"},
    {"orders"},
    {"matrices"},
    {"report", "simulation"},
    {"checks", "keywords", "storage", "underflow"},
    {"errors", "lazy", "_core"},
    {"phrases"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module == "isocone":
            yield from (alias.name for alias in node.names if alias.name in DEPTH)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("isocone."):
            yield node.module.split(".")[1]


def test_imports_run_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", LEGACY}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        upward = [part for part in imported_parts(path) if part != own and DEPTH[part] < DEPTH[own]]
        assert not upward, path


def module_of(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions, and those for the type checker, count too."""
    paths = {module_of(path): path for path in PACKAGE.rglob("*.py")}
    imports = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = f"{node.module}.{alias.name}"
                imports[module] |= {inner if inner in paths else node.module} & paths.keys()
        imports[module] -= {module, "isocone"}
    assert len(imports["isocone.inference.running"]) > 5
    TopologicalSorter(imports).prepare()


def test_only_the_data_know_their_kind():
    """Elsewhere nothing reads `kind` from data, or imports the class of one kind."""
    for path in set(PACKAGE.rglob("*.py")) - {LEGACY, *(PACKAGE / "data").rglob("*.py")}:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and node.attr == "kind":
                assert not ast.unparse(node.value).endswith(("data", "groups")), path
            if isinstance(node, ast.ImportFrom) and node.module.startswith("isocone.data.kinds."):
                imported = [getattr(import_module(node.module), each.name) for each in node.names]
                assert not set(subclasses(Kind)) & {*filter(inspect.isclass, imported)}, path


def subclasses(cls):
    for each in cls.__subclasses__():
        yield from (each, *subclasses(each))


def test_every_public_name_loads():
    assert "ebar_test" in ic.__all__
    assert [name for name in ic.__all__ if not hasattr(ic, name)] == []


def test_only_inference_compares_the_names_of_tests():
    # That is also the name of an order.
    names = set(specs()) - {"umbrella"}
    for path in set(PACKAGE.rglob("*.py")) - {*(PACKAGE / "inference").rglob("*.py"), LEGACY}:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Compare | ast.MatchValue):
                constants = (each for each in ast.walk(node) if isinstance(each, ast.Constant))
                assert not names & {each.value for each in constants}, (path, node.lineno)


def test_private_names_stay_in_their_package():
    defined, used = defaultdict(set), defaultdict(set)
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef):
                defined[part].add(node.name)
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                defined[part].add(getattr(node, "id", None) or getattr(node, "attr", None))
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                is_own = ast.unparse(node.value) in ("self", "cls", "super()", "sys")
                used[part] |= set() if is_own else {node.attr}
    for part, names in used.items():
        assert names <= defined[part] | {"_replace", "_asdict", "_fields"}, part


def test_the_example_of_a_new_test_runs(monkeypatch):
    monkeypatch.setattr("isocone.inference.registry._SPECS", specs())
    page, names = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8"), {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names)
    data = ic.Groups.from_summary([0, 1], 8, sd=1)
    assert run(names["ENDS"], data).pvalue == pytest.approx(ic.max_t_test(data).pvalue)


def test_the_api_reference_is_current_and_complete():
    script = runpy.run_path(str(ROOT / "scripts" / "api_reference.py"))
    assert (ROOT / "docs" / "tests.md").read_text(encoding="utf-8") == script["tests_page"]()
    written = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert written == script["page"]()
    assert [name for name in ic.__all__ if f"| `{name}" not in written] == []


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))],
    ids=lambda page: page.name,
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_readme_for_pypi_has_no_relative_link():
    rewrite = runpy.run_path(str(ROOT / "scripts" / "absolute_links.py"))["with_absolute_links"]
    written = rewrite((ROOT / "README.md").read_text(encoding="utf-8"), "https://host/repo", "abc")
    assert not re.findall(r"\]\((?!https:|#)", written)
    assert "(https://host/repo/raw/abc/docs/figures/overview.png)" in written
    assert "(https://host/repo/blob/abc/docs/papers.md)" in written
