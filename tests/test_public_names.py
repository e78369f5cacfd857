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

RELEASED = """
DataError Diagnosis Fit Model ModelError MrsError Posterior Seasonal UsageError Workers
backtest best_path classify compare deseasonalise diagnose episodes fetch fit forecast list_models
load_covariates load_demand load_fit load_model load_prices report sample_paths save_fit scenarios
score_backtest simulate smooth study summarise_study with_intervals
MrsWarning OutlookPaths backtest_outlooks load_intervals load_within_day outlook outlook_paths
score_outlooks settle"""


def definition(name):
    """Read the source, since a dataclass without a docstring is given one made of its fields."""
    return ast.parse(textwrap.dedent(inspect.getsource(getattr(mrscli, name)))).body[0]


def test_the_released_names_are_still_exported():
    assert set(RELEASED.split()) <= set(mrscli.__all__)


@pytest.mark.parametrize("name", mrscli.__all__)
def test_the_docstring_and_the_manual_cover_it(name):
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text("utf-8")
    source = definition(name)
    text = ast.get_docstring(source)
    assert ">>>" in text
    if isinstance(source, ast.FunctionDef):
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
    assert f"{method.__name__}(" in (ROOT / "docs" / "python.md").read_text("utf-8")
    for name, parameter in inspect.signature(method).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            (keywords,) = typing.get_args(parameter.annotation)
            assert [
                key for key in keywords.__annotations__ if f"`{key}`" not in mrscli.Market.__doc__
            ] == []
        elif name not in ("self", "path"):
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
