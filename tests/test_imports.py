"""Imports point one way."""

import ast
import graphlib
import importlib.util
from pathlib import Path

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
