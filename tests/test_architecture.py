"""Data flows one way, and the library knows nothing of the command line."""

import ast
import graphlib
import re
import subprocess
import sys

from tests.conftest import ROOT

FOUNDATION = {"__init__", "aliases", "compiled", "days", "errors", "files"}
LAYERS = [
    "market",
    "seasonal",
    "model",
    "inference",
    "estimation",
    "prediction",
    "outlooks",
    "output",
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


GRAPH = {
    name: {other for other in imports_of(tree) if other in SOURCES}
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


def test_help_imports_nothing_heavy():
    code = "import sys; from mrscli.cli.main import run; run(['--help']); "
    code += "print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stderr.split()
    assert "typer" in loaded
    assert {"numpy", "pandas", "numba", "scipy", "matplotlib"}.isdisjoint(loaded)
