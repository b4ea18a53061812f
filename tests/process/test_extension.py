"""The compiled module, as Python and its workers see it."""

import ast
import inspect
import pickle
from pathlib import Path

from isocone import _core

KERNELS = {name: thing for name, thing in vars(_core).items() if inspect.isbuiltin(thing)}


def test_kernels_pickle_by_reference():
    assert "simulate_gaussian" in KERNELS
    for name, kernel in KERNELS.items():
        stored = pickle.dumps(kernel, protocol=0)
        assert stored.startswith(f"cisocone._core\n{name}\n".encode())
        assert pickle.loads(stored) is kernel


def test_the_stubs_name_every_kernel_and_its_arguments():
    stubs = ast.parse(Path(_core.__file__).with_name("_core.pyi").read_text(encoding="utf-8"))
    declared = {
        node.name: [argument.arg for argument in node.args.args]
        for node in stubs.body
        if isinstance(node, ast.FunctionDef)
    }
    assert declared == {
        name: list(inspect.signature(kernel).parameters) for name, kernel in KERNELS.items()
    }
