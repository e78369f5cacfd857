"""Data flows one way, and the library knows nothing of the command line."""

import ast
import graphlib
import re

from tests.conftest import ROOT

FOUNDATION = {
    "__init__",
    "compiled",
    "documents",
    "errors",
    "files",
    "lanes",
    "notes",
    "options",
    "parallel",
    "series",
    "source",
    "step",
    "zones",
}
LAYERS = [
    "reading",
    "publishers",
    "market",
    "seasonal",
    "model",
    "inference",
    "estimation",
    "regimes",
    "forecasts",
    "outlooks",
    "backtests",
    "books",
    "output",
    "report",
    "workflow",
    "cli",
    "__main__",
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "mrscli").rglob("*.py")
}


def imports_of(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield (
                    whole
                    if whole in SOURCES
                    else node.module
                    if node.module in SOURCES
                    else f"{node.module}.__init__"
                )
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def without_type_imports(name, tree):
    """An option's type may be of any layer, since only a type checker imports it."""
    if not name.startswith("mrscli.options."):
        return tree
    return ast.Module([node for node in tree.body if not isinstance(node, ast.If)], [])


GRAPH = {
    name: {other for other in imports_of(without_type_imports(name, tree)) if other in SOURCES}
    for name, tree in SOURCES.items()
}


def depth(module):
    top = module.split(".")[1]
    return -1 if top in FOUNDATION else LAYERS.index(top)


def test_imports_only_point_up_the_layers():
    assert [(a, b) for a, others in GRAPH.items() for b in others if depth(b) > depth(a)] == []


def test_no_module_imports_itself_by_any_route():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == set(SOURCES)


def test_only_the_command_line_prints_or_exits():
    calls = [
        (name, ast.unparse(node.func))
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and depth(name) < LAYERS.index("cli")
    ]
    assert [call for call in calls if call[1] in ("print", "exit", "sys.exit", "os._exit")] == []


def test_only_the_command_line_spells_flags():
    """The library's messages hold an `Option`, which each user reads in their own spelling."""
    flags = [
        (name, node.value)
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and re.search(r"(^|\s)--[a-z]", str(node.value))
        if depth(name) < LAYERS.index("cli") and name != "mrscli.errors"
    ]
    assert flags == []


def test_notes_have_one_way_out():
    calls = [
        name
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "warnings.warn"
    ]
    assert calls == ["mrscli.notes"]
