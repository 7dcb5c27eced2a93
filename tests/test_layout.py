"""The package keeps the layout that docs/contributing.md states."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

from tests.support import ROOT

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in (ROOT / "aisac").rglob("*.py")
}
LAYERS = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "contributing.md").read_text(), re.MULTILINE)


def imports(node):
    """The package's modules that a file imports, also within functions and for types alone."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names if alias.name in FILES)
        elif isinstance(child, ast.ImportFrom) and child.module in FILES:
            names = (f"{child.module}.{alias.name}" for alias in child.names)
            yield from (name if name in FILES else child.module for name in names)
        else:
            yield from imports(child)


def layer(module):
    """The entry points stand beside the command line, on top of all else."""
    return LAYERS.index("cli" if module in ("aisac", "aisac.__main__") else module.split(".")[1])


def test_every_module_is_in_a_layer():
    assert {module.split(".")[1] for module in FILES if "." in module} == {*LAYERS, "__main__"}


def test_a_module_imports_only_from_the_layers_above_it():
    pairs = [(module, other) for module, tree in FILES.items() for other in imports(tree)]
    assert [(module, other) for module, other in pairs if layer(other) > layer(module)] == []


def test_no_imports_go_round():
    graph = {module: set(imports(tree)) for module, tree in FILES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


def test_few_files_read_the_arrays_layout():
    readers = {
        module
        for module, tree in FILES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in ("layout", "array_shape")
    }
    assert len(readers - {"aisac.compiled.simd"}) <= 6  # which reads a Numba array's


def test_no_two_classes_share_a_name():
    names = (
        node.name for tree in FILES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in Counter(name.lstrip("_") for name in names).items() if count > 1] == []
