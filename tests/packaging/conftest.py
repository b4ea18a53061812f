"""These tests compile the library and download its dependencies, so they run only on request:
``pytest tests/packaging``, or ``pytest -m packaging``.
"""

from pathlib import Path

HERE = Path(__file__).resolve().parent


def pytest_collection_modifyitems(config, items):
    paths = [config.invocation_params.dir / argument.split("::")[0] for argument in config.args]
    named = any(path.resolve().is_relative_to(HERE) for path in paths)
    if named or "packaging" in config.getoption("markexpr"):
        return
    config.hook.pytest_deselected(items=[item for item in items if HERE in item.path.parents])
    items[:] = [item for item in items if HERE not in item.path.parents]
