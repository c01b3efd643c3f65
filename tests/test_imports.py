"""Imports point one way, and no folder or function is too large."""

import ast
import graphlib
import importlib.util
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "qre_qiskit").rglob("*.py")
}


def imported_by(module):
    """Its own package's modules that it imports, in functions and for type checking too."""
    path = MODULES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for name in (f"{source}.{alias.name}" for alias in node.names):
                yield name if name in MODULES else source


def test_no_module_is_part_of_a_cycle():
    # The package's own __init__ loads every name on first use, and so waits for none.
    graph = {m: set(imported_by(m)) & MODULES.keys() for m in MODULES if m != "qre_qiskit"}
    assert "qre_qiskit.methods.variational.run" in graph["qre_qiskit.methods.variational.paper"]
    graphlib.TopologicalSorter(graph).prepare()


def folder_of(module):
    return module.split(".")[1]


@pytest.mark.parametrize(
    ("lower", "higher"),
    [
        ("data", {"states", "quantities", "inference", "results", "execution", "methods", "api"}),
        ("quantities", {"inference", "results", "execution", "methods", "api"}),
        ("inference", {"results", "execution", "methods", "api"}),
        ("results", {"execution", "methods", "api"}),
        ("execution", {"methods", "api"}),
        ("methods", {"api", "cli", "plots"}),
    ],
)
def test_a_layer_imports_none_above_it(lower, higher):
    own = [module for module in MODULES if module.startswith(f"qre_qiskit.{lower}.")]
    pairs = [
        (m, other) for m in own for other in imported_by(m) if other in MODULES and "." in other
    ]
    assert own and [pair for pair in pairs if folder_of(pair[1]) in higher] == []


def test_no_folder_or_function_outgrows_a_reader():
    sizes = Counter(path.parent for path in MODULES.values())
    assert [folder for folder, size in sizes.items() if size > 14] == []
    long = []
    for module, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef):
                first = node.body[min(bool(ast.get_docstring(node)), len(node.body) - 1)]
                long += [(module, node.name)] * (node.end_lineno - first.lineno >= 60)
    assert long == []
