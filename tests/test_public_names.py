"""Every exported name is typed, documented and has an example that runs."""

import ast
import doctest
import inspect
import re
import textwrap
import typing
from pathlib import Path

import pytest

import mrscli
from tests.conftest import ROOT, SAMPLE

PUBLIC = """
read Market Analysis
load_prices load_intervals deseasonalise fit with_uncertainty compare smooth best_path sample_paths
simulate load_model list_models load_fit save_fit study summarise_study inspect fetch
Diagnosis Fit Model OutlookPaths Posterior Seasonal Workers
DataError ModelError MrsError MrsWarning UsageError"""
REMOVED = """
classify episodes diagnose forecast scenarios backtest score_backtest backtest_outlooks
score_outlooks report settle outlook outlook_paths with_intervals load_demand load_within_day
load_covariates"""


def definition(name):
    """Read the source, since a dataclass without a docstring is given one made of its fields."""
    return ast.parse(textwrap.dedent(inspect.getsource(getattr(mrscli, name)))).body[0]


def test_the_public_names_are_exported():
    assert set(PUBLIC.split()) <= set(mrscli.__all__)


@pytest.mark.parametrize("name", REMOVED.split())
def test_a_removed_function_is_absent_and_the_changelog_names_it(name):
    assert name not in mrscli.__all__
    assert not callable(getattr(mrscli, name, None))
    assert f"`{name}" in (ROOT / "CHANGELOG.md").read_text("utf-8")


@pytest.mark.parametrize("name", mrscli.__all__)
def test_the_docstring_and_the_manual_cover_it(name):
    assert f"`{name}" in (ROOT / "docs/reference/python.md").read_text("utf-8")
    source = definition(name)
    text = ast.get_docstring(source)
    assert ">>>" in text
    if isinstance(source, ast.FunctionDef):
        text = getattr(mrscli, name).__doc__  # With its options, which the source does not list.
        described = list(inspect.signature(getattr(mrscli, name)).parameters)
        assert ast.unparse(source.returns) == "None" or "Returns:" in text
    else:
        fields = [node.target.id for node in source.body if isinstance(node, ast.AnnAssign)]
        described = [field for field in fields if not field.startswith("_")]
    assert [word for word in described if not re.search(rf"\b{word}\b", text)] == []


METHODS = [
    method
    for owner in (mrscli.Market, mrscli.Analysis)
    for name, method in vars(owner).items()
    if inspect.isfunction(method) and not name.startswith("_")
]


@pytest.mark.parametrize("method", [mrscli.read, *METHODS], ids=lambda method: method.__qualname__)
def test_a_methods_keywords_are_typed_and_described(method):
    assert f"{method.__name__}(" in (ROOT / "docs/reference/python.md").read_text("utf-8")
    for name, parameter in inspect.signature(method).parameters.items():
        if name not in ("self", "path"):
            assert parameter.annotation not in (parameter.empty, typing.Any)
            assert re.search(rf"\b{name}\b", method.__doc__), name


@pytest.fixture(scope="module")
def examples_names(sample):
    result = mrscli.fit(sample["residual"], "m1-ln")
    return {"mrscli": mrscli, "prices": sample["price"], "parts": sample, "result": result}


@pytest.mark.parametrize("name", mrscli.__all__)
def test_the_example_runs(name, examples_names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").symlink_to(SAMPLE.parent)
    text = getattr(mrscli, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, dict(examples_names), name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_type_checkers_are_shown_where_each_name_is_defined():
    stub = ast.parse((ROOT / "mrscli" / "__init__.pyi").read_text("utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    assert sorted(alias.asname for node in imports for alias in node.names) == mrscli.__all__
