"""Data flows one way, and the library knows nothing of the command line."""

import ast
import graphlib
import os
import re
import subprocess
import sys

import pytest

import mrscli
from tests.conftest import ROOT, SAMPLE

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


def names_imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def layer(module):
    return module.split(".")[1]


def test_the_command_line_uses_the_public_names_and_little_else():
    shell = [tree for name, tree in SOURCES.items() if layer(name) == "cli"]
    imported = {name for tree in shell for name in names_imported(tree)}
    ours = {name for name in imported if name.startswith("mrscli.")}
    beyond = {name for name in ours if layer(name) not in {"cli", "output", *FOUNDATION}}
    assert beyond == {
        "mrscli.__version__",
        "mrscli.estimation.fit_file.fit_json",
        "mrscli.market.history.check_one_region",
        "mrscli.market.market_file.is_market_file",
        "mrscli.model.catalogue.model_text",
        "mrscli.model.covariates.warn_of_unused_covariates",
        "mrscli.workflow.reading.inspect_prices",
        "mrscli.workflow.keywords.check_usage",
    }
    used = {
        node.attr
        for tree in shell
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "mrscli"
    }
    assert "read" in used
    assert used <= set(mrscli.__all__)


def modules_that_use(*words):
    """Return those that name any of these, as a variable, a function or an attribute."""
    return {
        name
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if getattr(node, "id", None) in words or getattr(node, "attr", None) in words
    }


def test_meaning_is_in_attrs_only_at_the_edge():
    assert {layer(name) for name in modules_that_use("attrs")} == {"functions"}


def test_only_the_seasonal_layer_asks_which_trend_it_is():
    kinds = ("is_adaptive", "ADAPTIVE", "WAVELET", "AdaptiveTrend", "WaveletTrend", "NoTrend")
    assert {layer(name) for name in modules_that_use(*kinds)} == {"seasonal"}
    compared = [
        name
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare) and re.search("'(adaptive|wavelet)'", ast.unparse(node))
    ]
    assert compared == []


def test_prices_are_fitted_in_one_place():
    assert modules_that_use("fit_parts") == {
        "mrscli.estimation.steps",
        "mrscli.functions.fitting",  # It is given parts that are made already.
    }


def test_notes_have_one_way_out():
    calls = [
        name
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "warnings.warn"
    ]
    assert calls == ["mrscli.notes"]


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "pandas", "numba", "scipy", "matplotlib"}),
        (["settle", str(SAMPLE)], {"numba", "scipy", "matplotlib"}),
        (["prepare", str(SAMPLE)], {"numba", "scipy", "matplotlib"}),
        (["forecast", str(SAMPLE)], {"scipy.stats", "matplotlib"}),
        (["status", str(SAMPLE)], {"scipy.stats", "matplotlib"}),
        (["report", str(SAMPLE), "-o", os.devnull], {"scipy.stats", "matplotlib"}),
    ],
)
def test_a_command_imports_nothing_heavy_that_it_does_not_need(words, unwanted):
    code = f"import sys; from mrscli.cli.main import run; assert not run({words}); "
    code += "print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stderr.split()
    assert "typer" in loaded
    assert unwanted.isdisjoint(loaded)
