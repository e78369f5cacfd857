"""One question, put to the shell, to a `Market`, to a function or to another command."""

import subprocess
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mrscli
from mrscli.output.tables import as_csv
from tests.conftest import SAMPLE
from tests.report.pages import cards
from tests.workflow.conftest import words

QUICK = {"starts": 2, "seed": 3}
FLAGS = "--starts 2 --seed 3"
WINDOWS = {"window": 200, "days": 2}


def as_text(table):
    return b"".join(as_csv([table])).decode()


@pytest.mark.parametrize(
    ("line", "ask"),
    [
        (
            f"classify --model adaptive {FLAGS} --probabilities filtered",
            lambda market: market.fit("adaptive", **QUICK).classify(probabilities="filtered"),
        ),
        (
            f"classify --model m2-ln {FLAGS} --viterbi --episodes --level 4",
            lambda market: market.fit("m2-ln", level=4, **QUICK).episodes(viterbi=True),
        ),
        (
            f"forecast --model m2-demand {FLAGS} --horizon 2 --threshold 99 --quantiles 0.2",
            lambda market: market.fit("m2-demand", **QUICK).forecast(
                2, threshold=99, quantiles=[0.2]
            ),
        ),
        (
            f"settle --by year --measure max --model m1-ln {FLAGS} --no-seasonal",
            lambda market: market.settle(
                "year", measure="max", model="m1-ln", no_seasonal=True, **QUICK
            ),
        ),
        (
            "outlook --period 2020-01 --paths 9 --seed 2 --price-cap 200 --quote B1/base=99",
            lambda market: market.outlook(
                "2020-01", paths=9, seed=2, price_cap=200, quote={"B1/base": 99}
            ),
        ),
        (
            f"backtest --model adaptive {FLAGS} --window 200 --days 2 --horizon 2 --jobs 1",
            lambda market: market.backtest("adaptive", horizon=2, **WINDOWS, **QUICK),
        ),
    ],
)
def test_a_method_returns_the_table_that_its_command_writes(mrs, two_regions, line, ask):
    assert mrs(f"{line} --format csv", two_regions).out == as_text(ask(mrscli.read(two_regions)))


@pytest.mark.parametrize(
    ("line", "ask"),
    [
        ("prepare --measure max --level 3", lambda market: market.prepare(measure="max", level=3)),
        (f"fit {FLAGS}", lambda market: market.fit(**QUICK).parameters),
        (f"compare {FLAGS} --measure evening", lambda m: m.compare(measure="evening", **QUICK)),
        (f"diagnose {FLAGS}", lambda market: market.fit(**QUICK).diagnose()),
        ("simulate --length 2 --paths 2 --seed 4", lambda m: m.fit(seed=4).simulate(2, paths=2)),
    ],
)
def test_a_market_answers_for_each_region_as_the_shell_does_for_one(mrs, two_regions, line, ask):
    market = mrscli.read(two_regions)
    both = ask(market)
    assert list(both)[-1] == "region"
    for region in market:
        alone = mrs(f"{line} --format csv --region {region}", two_regions).out
        assert as_text(both[both["region"] == region].drop(columns="region")) == alone
    assert as_text(ask(market["b"])) == alone


def test_a_saved_fit_and_a_report_have_the_same_bytes(mrs):
    market = mrscli.read(str(SAMPLE), start="2019")
    market.fit("adaptive", **QUICK).save("ours.json")
    mrs(f"fit SAMPLE --start 2019 --model adaptive {FLAGS} -o theirs.json")
    assert Path("ours.json").read_bytes() == Path("theirs.json").read_bytes()
    ahead = mrs("forecast SAMPLE --start 2019 --fit ours.json --format csv")
    assert as_text(market.use("theirs.json").forecast()) == ahead.out

    line = f"report {SAMPLE} --start 2019 --fit ours.json --horizon 2"
    assert mrs(line).status == 0
    page = market.report(fit="ours.json", horizon=2, command=f"mrs {line}")
    assert page == Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(("model", "trend"), [("m2-demand", "wavelet"), ("m2-ln", "adaptive")])
def test_the_functions_give_what_the_methods_do(sample_demand, model, trend):
    market = mrscli.read(SAMPLE)
    analysis = market.fit(model, trend=trend, **QUICK)
    demand = {"covariates": sample_demand}
    parts = mrscli.deseasonalise(mrscli.load_prices(SAMPLE), mrscli.Seasonal(trend=trend))
    result = mrscli.with_uncertainty(mrscli.fit(parts, model, **demand, **QUICK), parts, **demand)
    assert_frame_equal(market.prepare(trend=trend), parts.reset_index(), check_exact=True)
    assert_frame_equal(analysis.parameters, result.parameters, check_exact=True)
    assert analysis.result.loglik == result.loglik
    smoothed = mrscli.smooth(parts["residual"], result, **demand).smoothed
    days = analysis.classify().set_index("date").dropna(subset="residual")
    assert_allclose(days.filter(like="p_"), smoothed.loc[days.index], atol=1e-9)


def test_a_backtests_first_day_is_the_forecast_of_its_eve(mrs):
    model = f"SAMPLE --model m2-demand {FLAGS} --format csv"
    mrs(f"backtest {model} --window 364 --days 1 --jobs 1 --forecasts rows.csv")
    eve = mrs(f"forecast {model} --start 2019-01-01 --end 2019-12-30 --horizon 1").table
    row = pd.read_csv("rows.csv").iloc[0]
    assert (row["date"], row["q50"]) == (eve["date"][0], pytest.approx(eve["q50"][0], rel=1e-5))


@pytest.mark.parametrize(
    ("shared", "measure"),
    [("", "base"), ("--seed 5 --price-cap 200 --price-floor 60", "base"), ("", "spread:2")],
)
def test_the_reports_quarter_is_that_of_outlook_and_settle(mrs, two_regions, shared, measure):
    prices = f"{two_regions} --end 2019-12-10 --measure {measure}"
    made = mrs(f"report {prices} {shared} --model m1-ln --starts 2")
    assert (made.status, "no effect" in made.err) == (0, False)
    shown = cards(Path("report.html").read_text("utf-8"))
    ahead = mrs(f"outlook {prices} {shared} --format csv").table.query("period == '2019Q4'")
    settled = mrs(f"settle {prices} --format csv").table.query("period == '2019Q4'")
    for band, so_far in zip(ahead.itertuples(), settled["value"], strict=True):
        (card,) = [each for each in shown if each.startswith(band.region)]
        assert (
            f"{'swap' if measure == 'base' else measure} {so_far:.2f} {band.mean:.2f} "
            f"{band.q50:.2f} {band.q05:.2f} to {band.q95:.2f}"
        ) in card
        assert "2019Q4, after 71 days" in card
    assert len(ahead) == 2


def test_a_reports_highest_price_is_that_of_settle():
    market = mrscli.read(SAMPLE, start="2019-10", end="2019-12-10")
    highest = market.settle(measure="max")["value"].item()
    page = words(market.report("m1-ln", measure="max", starts=1))
    assert f"2019Q4, after 71 days so far max ${highest:,.2f} " in page


def test_python_warns_of_what_the_shell_prints(mrs):
    mrs("prepare SAMPLE -o daily.csv")
    outcome = mrs("forecast daily.csv --model adaptive --level 3 --starts 1 --max-iter 2 -v")
    with pytest.warns(mrscli.MrsWarning) as caught:
        analysis = mrscli.read("daily.csv").fit("adaptive", level=3, starts=1, max_iter=2)
    printed = [line.removeprefix("warning: ") for line in outcome.err.splitlines()]
    *notes, on_spikes = analysis.notes  # A forecast does not say what past spikes were.
    assert [note.replace("level=", "--level") for note in notes] == printed
    routine = ("daily.csv: 2018", "Starts", on_spikes)
    expected = [note for note in analysis.notes if not note.startswith(routine)]
    assert [str(warning.message) for warning in caught] == expected
    assert len(expected) == 3
    assert {warning.filename for warning in caught} == {__file__}


def assert_scores_are_of(rows, scores, keys):
    groups = rows.assign(held=rows["actual"].between(rows["q05"], rows["q95"])).groupby(keys)
    scores = scores.set_index(keys).sort_index()
    assert scores["n"].to_dict() == groups.size().to_dict()
    assert_allclose(scores["pinball"], groups["pinball"].mean())
    assert_allclose(scores["coverage_90"], groups["held"].mean())


def test_a_backtest_of_days_scores_and_writes_the_rows_of_backtest_forecasts(mrs, two_regions):
    market = mrscli.read(two_regions)
    options = {"window": 200, "days": 5, "horizon": 2, "refit": 5, **QUICK}
    rows = market.backtest_forecasts("m1-ln", **options)
    assert_scores_are_of(rows, market.backtest("m1-ln", **options), ["region", "name", "horizon"])
    flags = f"--model m1-ln --window 200 --days 5 --horizon 2 --refit 5 {FLAGS} --jobs 1"
    mrs(f"backtest {flags} --forecasts rows.csv", two_regions)
    assert Path("rows.csv").read_text() == as_text(rows)
    own = rows[rows["region"] == "B1"]
    assert_allclose(own["actual"], mrscli.load_prices(two_regions, region="B1")[own["date"]])


def test_a_backtest_of_outlooks_is_scored_alike_everywhere(mrs, intervals):
    prices = intervals["price"]
    pd.concat([prices, prices[: 48 * 31].shift(730, freq="D")]).to_csv("longer.csv")
    options = {"by": "month", "paths": 9, "seed": 2, "window": 700, "price_cap": 150}
    line = "--by month --paths 9 --seed 2 --window 700 --price-cap 150 --jobs 1 --format csv"
    scores = mrscli.read("longer.csv").backtest(forecasts="rows.csv", **options)
    rows = mrscli.read("longer.csv").backtest_forecasts(**options)
    assert mrs(f"backtest longer.csv {line}").out == as_text(scores)
    assert Path("rows.csv").read_text() == as_text(rows)
    assert_scores_are_of(rows, scores, ["name", "measure"])
    assert rows.query("name == 'outlook' and measure == 'cap:300'")["q95"].max() == 0


def test_the_reports_checks_are_those_of_diagnose():
    market = mrscli.read(SAMPLE, start="2019-07")
    analysis = market.fit(**QUICK)
    page = words(market.report("m1-ln", **QUICK))

    def are_shown(checks):
        return all(meaning in page for meaning in checks["meaning"])

    assert are_shown(analysis.diagnose())
    assert not are_shown(analysis.diagnose(seed=0))


def test_an_analysis_simulates_with_the_seed_of_its_fitting_or_another():
    analysis = mrscli.read(SAMPLE, start="2019-07").fit(**QUICK)
    assert_frame_equal(analysis.simulate(5), analysis.simulate(5, seed=QUICK["seed"]))
    assert not analysis.simulate(5).equals(analysis.simulate(5, seed=0))


def test_a_report_of_all_models_ranks_those_that_compare_does():
    market = mrscli.read(SAMPLE, start="2019-07")
    search = {"starts": 1, "max_iter": 3}
    ranked = market.compare(all=True, **search)
    assert len(ranked) > 4
    assert f"Of {len(ranked)} models" in words(market.report(all=True, **search))


def test_a_markets_outlook_takes_holidays_as_read_does():
    options = {"period": "2019-12", "measure": "peak", "paths": 2}
    own = {"holidays": ["2019-12-02", "2019-12-03"]}
    ahead = mrscli.read(SAMPLE, end="2019-12-06").outlook(**options, **own)
    assert ahead["known_days"].item() == 3  # Wednesday to Friday.
    assert_frame_equal(ahead, mrscli.read(SAMPLE, end="2019-12-06", **own).outlook(**options))


def test_a_backtest_scores_the_chances_of_passing_a_threshold():
    market, options = mrscli.read(SAMPLE), {"threshold": 70, **WINDOWS, **QUICK}
    rows = market.backtest_forecasts("m1-ln", **options).query("name == 'm1-ln'")
    brier = ((rows["exceedance"] - (rows["actual"] > 70)) ** 2).mean()
    assert market.backtest("m1-ln", **options)["brier"][0] == pytest.approx(brier)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="pipes have no names on this system")
@pytest.mark.parametrize("command", ["prepare", "classify", "forecast", "settle"])
def test_a_saved_fit_may_come_through_a_pipe(mrs, command):
    mrs("fit SAMPLE --start 2019-07 --measure evening --starts 1 -o fit.json")
    line = f"{command} SAMPLE --start 2019-07 --format table --fit"
    with subprocess.Popen(["cat", "fit.json"], stdout=subprocess.PIPE) as source:
        piped = mrs(f"{line} /dev/fd/{source.stdout.fileno()}")
    assert (piped.status, piped.out) == (0, mrs(f"{line} fit.json").out)
