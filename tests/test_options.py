"""An option's keyword, flag and key come from one field, and mean the same by every route."""

import inspect
import warnings
from dataclasses import dataclass
from typing import Annotated

import pytest
import typer
from pandas.testing import assert_frame_equal

import mrscli
from mrscli.cli.main import build_app
from mrscli.options.idle import BY_INTERVAL, IDLE
from mrscli.options.keywords import Flag, Question, takes
from tests.conftest import SAMPLE

COMMANDS = typer.main.get_command(build_app()).commands
ONLY_ON_THE_SHELL = {"prices", "output", "format", "quiet", "verbose", "scheduler", "journal"}
ONLY_IN_PYTHON = {"self", "sources", "seasonal", "progress", "workers", "to_forecast", "command"}
METHODS = "prepare fit status compare settle outlook value risk backtest report"


@dataclass(frozen=True)
class Example(Question):
    size: Annotated[int, Flag("N", "How many.")] = 3


@takes(Example)
def example(subject, options):
    """Give both back."""
    return subject, options.size, options.given()


def test_a_field_gives_a_keyword_with_its_default_and_help():
    assert example("a") == example("a", size=None) == ("a", 3, {})
    assert example("a", 3) == example(subject="a", size=3) == ("a", 3, {"size": 3})
    assert example("a", 0) == ("a", 0, {"size": 0})
    assert inspect.signature(example).parameters["size"].default == 3
    assert example.__doc__.endswith("size: How many. Default: 3.")
    with pytest.raises(TypeError, match="'sise'; did you mean 'size'"):
        example("a", sise=4)


@pytest.mark.parametrize("name", METHODS.split())
def test_a_commands_flags_are_the_keywords_of_read_and_its_method(name):
    flags = {param.name for param in COMMANDS[name].params}
    keywords = set(inspect.signature(getattr(mrscli.Market, name)).parameters)
    keywords |= set(inspect.signature(mrscli.read).parameters)
    assert flags - ONLY_ON_THE_SHELL == keywords - ONLY_IN_PYTHON


def test_every_idle_option_in_the_table_exists():
    flags = {param.name for command in COMMANDS.values() for param in command.params}
    assert {name for rule in IDLE for name in rule.idle} - flags == {"seasonal"}
    assert {name for rule in IDLE for name in rule.commands} <= {*COMMANDS, BY_INTERVAL}


def highest(analysis):
    return analysis.forecast(1, quantiles=[0.9999])["q99.99"].item()


def test_a_cap_is_the_same_from_read_a_method_a_market_file_or_a_saved_fit(tmp_path):
    file = tmp_path / "market.yaml"
    file.write_text(f"sources: [{SAMPLE}]\nprice-cap: 400\n")
    market = mrscli.read(SAMPLE)
    capped = [mrscli.read(SAMPLE, price_cap=400), mrscli.read(file)]
    fitted = market.fit("m1-ln", starts=1, price_cap=400)
    fitted.save(tmp_path / "fit.json")
    analyses = [fitted, market.use(tmp_path / "fit.json")]
    analyses += [each.fit("m1-ln", starts=1) for each in capped]
    assert [highest(each) for each in analyses] == pytest.approx([400] * 4)
    assert highest(market.fit("m1-ln", starts=1)) > 1000
    outlook = market.outlook(paths=20, price_cap=400)
    assert not outlook.equals(market.outlook(paths=20))
    for each in capped:
        assert_frame_equal(each.outlook(paths=20), outlook)


def test_a_keyword_outranks_a_saved_fit_which_outranks_a_market_file(tmp_path):
    file = tmp_path / "market.yaml"
    file.write_text(f"sources: [{SAMPLE}]\nprice-cap: 300\n")
    saved = mrscli.read(SAMPLE).fit("m1-ln", starts=1, price_cap=400).result
    assert highest(mrscli.read(file).use(saved)) == pytest.approx(400)
    assert highest(mrscli.read(file, price_cap=500).use(saved)) == pytest.approx(500)
    assert highest(mrscli.read(file, price_cap=500).use(saved, price_cap=600)) == pytest.approx(600)


def test_a_saved_fit_keeps_both_limits_and_a_report_obeys_them(tmp_path):
    market = mrscli.read(SAMPLE)
    limits = {"price_floor": 20, "price_cap": 400}
    market.fit("m1-ln", starts=1, **limits).save(tmp_path / "fit.json")
    saved = mrscli.load_fit(tmp_path / "fit.json")
    assert (saved.limits.floor, saved.limits.cap) == (20, 400)
    unlimited = market.fit("m1-ln", starts=1).result
    page = market.report(fit=saved)
    assert page == market.report(fit=unlimited, **limits)
    assert page != market.report(fit=unlimited)


def test_a_floor_is_idle_for_a_caps_forecast_but_not_for_its_report():
    market = mrscli.read(SAMPLE)
    with pytest.warns(mrscli.MrsWarning, match="price_floor= has no effect on a model of hurdle"):
        market.fit("scarcity", price_floor=0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        market.report("scarcity", price_floor=0)
    assert [each for each in caught if "price_floor= has no effect" in str(each.message)] == []


def test_an_empty_list_of_holidays_is_not_the_default():
    def peak_days(**keywords):
        prices = mrscli.load_intervals(SAMPLE, start="2019-12").assign(region="SA1")
        return mrscli.load_prices(prices, measure="peak", **keywords).count()

    assert (peak_days(), peak_days(holidays=[])) == (20, 22)


def test_python_is_warned_of_an_idle_option_as_the_shell_is():
    market = mrscli.read(SAMPLE)
    with pytest.warns(mrscli.MrsWarning, match="level= has no effect with no_seasonal="):
        market.prepare(no_seasonal=True, level=3)
    with warnings.catch_warnings(action="error", category=mrscli.MrsWarning):
        market.fit("m1-ln", starts=1, seed=3)  # Its analysis may yet draw with that seed.
