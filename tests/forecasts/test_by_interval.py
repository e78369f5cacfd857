"""Forecasts by interval, on made-up prices whose law is known and on real spikes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import signal, stats

import mrscli
from mrscli.forecasts.interval_regression import Drawn, _Cases
from mrscli.forecasts.weighted import Weighted
from mrscli.market.past_days import read_past
from tests.cli.conftest import mrs  # noqa: F401 (a fixture)

pytestmark = pytest.mark.filterwarnings("ignore::mrscli.MrsWarning")
NAMES = ["q05", "q25", "q50", "q75", "q95"]
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
PHI, SD = 0.9, 5.0


def usual_prices(times):
    return 100 - 30 * np.cos(2 * np.pi * (times.hour + times.minute / 60) / 24).to_numpy()


def made_up(days, freq="30min", seed=0, tz="+10:00", start="2023-01-01"):
    """A daily wave, plus an autoregression whose steps have a standard deviation of SD."""
    last = pd.Timestamp(start) + pd.Timedelta(days=days)
    times = pd.date_range(start, last, freq=freq, tz=tz, inclusive="left", name="time")
    noise = signal.lfilter([1], [1, -PHI], np.random.default_rng(seed).normal(0, SD, len(times)))
    return pd.Series(usual_prices(times) + noise, times, name="price")


def in_the_nem(prices, region="SA1"):
    return prices.to_frame().assign(region=region)


PRICES = made_up(400)
SHORT = made_up(60)


def forecast(prices, *arguments, **options):
    return mrscli.read(prices).forecast_intervals(*arguments, **options)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 5)), min_size=1, max_size=9))
def test_weighted_outcomes_are_as_if_repeated(pairs):
    values, counts = np.array(pairs).T
    weighted, repeated = Weighted.of(1.0 * values, counts), values.repeat(counts)
    levels = np.array([0.013, 0.333, 0.971])
    assert_allclose(
        weighted.quantiles(levels), np.quantile(repeated, levels, method="inverted_cdf")
    )
    assert weighted.mean() == pytest.approx(repeated.mean())
    assert weighted.exceedance(2) == pytest.approx((repeated > 2).mean())
    assert weighted.excess(2) == pytest.approx((repeated - 2).clip(min=0).mean())


def test_each_case_has_one_last_price_and_a_gap_takes_that_of_the_day_before():
    prices = made_up(40, "5min")[:"2023-02-09 14:55"]
    (history,) = mrscli.read(prices.drop(pd.Timestamp("2023-02-05 14:55+10:00")))._reading.histories
    cases = _Cases(read_past(history, pd.Timestamp("2023-02-08")))
    expected = prices.at_time("14:55")["2023-01-02":].copy()
    expected["2023-02-05"] = prices["2023-02-04 14:30":"2023-02-04 14:55"].mean()
    assert_allclose(cases.level + cases.scale * np.sinh(cases.last_price), expected.to_frame())


@pytest.mark.parametrize("surprise", [-18, 18])
def test_the_next_hours_are_those_of_the_true_law(surprise):
    prices = PRICES[:"2024-02-04 14:30"].copy()
    prices.iloc[-2:] = usual_prices(prices.index[-2:]) + surprise
    table = forecast(prices, threshold=125, horizon=1).set_index("time")
    steps = np.arange(1, len(table) + 1)
    centre = usual_prices(table.index) + surprise * PHI**steps
    sd = SD * np.sqrt((1 - PHI ** (2 * steps)) / (1 - PHI**2))
    truth = centre[:, None] + sd[:, None] * stats.norm.ppf(LEVELS)
    assert np.abs((table[NAMES] - truth) / sd[:, None]).mean(axis=None) < 0.25
    assert_allclose(table[NAMES].iloc[0], truth[0], atol=3)
    assert_allclose(table["mean"], centre, atol=6)
    assert_allclose(table["exceedance"], stats.norm.sf(125, centre, sd), atol=0.2)
    assert table["expected_excess"].iloc[0] == pytest.approx(max(centre[0] - 125, 0), abs=3)


@pytest.mark.parametrize(
    ("end", "first", "rows", "of_today"),
    [
        ("2023-03-01", "2023-03-02 00:00", 96, 48),
        ("2023-03-01 15:00", "2023-03-01 15:00", 66, 18),
        ("2023-03-01 23:30", "2023-03-01 23:30", 49, 1),
    ],
)
def test_it_runs_from_the_first_interval_without_a_price_to_the_end_of_tomorrow(
    end, first, rows, of_today
):
    table = mrscli.read(SHORT, end=end).forecast_intervals(threshold=100)
    assert list(table) == ["time", "horizon", "mean", *NAMES, "exceedance", "expected_excess"]
    assert list(table["time"]) == list(
        pd.date_range(first, periods=rows, freq="30min", tz="+10:00")
    )
    assert list(table["horizon"]) == [1] * of_today + [2] * 48


def test_more_days_and_longer_intervals_come_from_the_same_paths():
    market = mrscli.read(SHORT[:-17])
    halves, week = market.forecast_intervals(), market.forecast_intervals(horizon=7)
    assert_frame_equal(week[: len(halves)], halves)
    assert week["horizon"].iloc[-1] == 7
    hours = market.forecast_intervals("1h").set_index("time")["mean"]
    with_paid = pd.concat([SHORT[-18:-17], halves.set_index("time")["mean"]])
    assert_allclose(hours, with_paid.resample("h").mean())


def test_the_shell_a_market_and_an_analysis_give_one_table(mrs):  # noqa: F811
    both = pd.concat([in_the_nem(SHORT[:-9]), in_the_nem(2 * SHORT[:-3], "VIC1")])
    both.to_csv("two.csv")
    market = mrscli.read("two.csv")
    expected = market.forecast_intervals(horizon=1, quantiles=[0.1], threshold=90)
    assert expected["region"].tolist() == ["SA1"] * 9 + ["VIC1"] * 3
    line = "forecast two.csv --horizon 1 --quantiles 0.1 --threshold 90 --format csv"
    assert_allclose(mrs(f"{line} --interval 30min").table["q10"], expected["q10"])
    analysis = market.fit(interval="30min", starts=1, tol=1)
    assert_frame_equal(analysis.forecast(1, quantiles=[0.1], threshold=90), expected)
    market["SA1"].fit("adaptive", interval="30min", starts=1, tol=1).save("fit.json")
    saved = mrs(f"{line} --region SA1 --fit fit.json").table
    assert_allclose(saved["exceedance"], expected["exceedance"][:9])
    with pytest.raises(mrscli.UsageError, match="not by the regimes of m1-ln"):
        market.fit("m1-ln", interval="30min", starts=1, tol=1).forecast()


def width(table):
    return (table["q95"] - table["q05"]).mean()


def test_each_weekday_has_its_own_level():
    prices = PRICES + 40 * (PRICES.index.day_of_week == 2)
    prices["2024-01-24"] -= 40  # So that the week before says the opposite.
    wednesday, friday = (forecast(prices[:eve], horizon=1) for eve in ("2024-01-30", "2024-02-01"))
    assert wednesday["q50"].mean() > friday["q50"].mean() + 6


def test_the_bands_widen_after_two_rough_days():
    rough = PRICES.copy()
    rough.iloc[-144:-48] += 30 * np.tile([1, 1, -1, -1], 24)
    assert width(forecast(rough, horizon=1)) > 1.2 * width(forecast(PRICES, horizon=1))


def test_a_seasons_spikes_are_expected_in_that_season():
    def chance(months):
        times = PRICES.index
        prices = PRICES + 900 * (
            times.month.isin(months) & (times.hour == 18) & (times.day % 3 == 0)
        )
        return forecast(prices, threshold=300, horizon=1)["exceedance"].max()

    assert chance([3]) > 1.5 * chance([8]) > 0


def test_days_of_longer_intervals_count_for_less():
    fine = made_up(120, "5min")
    has_spike = (fine.index.month < 3) & (fine.index.hour == 18) & (fine.index.day % 3 == 0)
    fine += 900 * has_spike
    mixed = [fine[:"2023-02"].resample("30min").mean(), fine["2023-03":]]
    chances = [forecast(each, threshold=150)["exceedance"][36] for each in (mixed, fine)]
    assert 0 < chances[0] < 0.5 * chances[1]


def test_the_unit_does_not_matter():
    assert_allclose(forecast(SHORT / 1000)[NAMES], forecast(SHORT)[NAMES] / 1000)


@settings(max_examples=15)
@given(st.integers(0, 99), st.sampled_from([0.0, 50.0, -20.0]), st.floats(0, 1), st.integers(1, 47))
def test_odd_prices_with_gaps_give_ordered_finite_figures(seed, flat, share, cut):
    rng = np.random.default_rng(seed)
    prices = SHORT.where(np.arange(len(SHORT)) > share * len(SHORT), flat)
    prices[rng.random(len(prices)) < 0.01] = 9000.0 * bool(flat)
    is_kept = np.append(rng.random(len(prices) - 100) > 0.03, np.ones(100, bool))
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        table = forecast(in_the_nem(prices[is_kept][:-cut]), threshold=60)
    assert np.isfinite(table[["mean", *NAMES]]).all(axis=None)
    assert (np.diff(table[NAMES]) >= 0).all()
    assert table["exceedance"].between(0, 1).all()
    assert table["q05"].min() >= -1000


def test_a_spike_may_end_or_go_on_and_is_gone_by_the_morning():
    prices = PRICES[:"2024-02-04 17:30"].copy()
    prices.iloc[-2:] = 10_000.0
    table = forecast(in_the_nem(prices), threshold=300).set_index("time")
    assert table["q05"].iloc[0] < 500 < 5000 < table["q95"].iloc[0]
    assert table["exceedance"].iloc[0] > 0.6
    assert table["q05"].min() > 0
    assert table.loc["2024-02-05 06:00", "q95"] < 200


def test_the_end_of_a_drop_is_no_spike():
    prices = PRICES[:"2024-02-04 11:30"].copy()
    prices.iloc[-2:] = -1000.0
    table = forecast(in_the_nem(prices), threshold=300)
    assert table["q25"][0] < 0 < table["q95"][0]
    assert table["exceedance"].max() == 0


def test_a_crisis_that_has_lasted_is_expected_to_go_on_and_is_warned_of():
    prices = PRICES.copy()
    prices.iloc[-96:] = 5000.0
    with pytest.warns(mrscli.MrsWarning, match=r"half of the last 24 hours, the price was \d\d t"):
        table = forecast(prices, horizon=1)
    assert table["q50"].between(400, 5000).all()
    assert table["q95"].max() <= 1.5 * 5000
    prices.iloc[-8:] = 100.0
    assert forecast(prices, horizon=1)["q50"].max() < 250


def test_the_bands_keep_up_with_a_crisis_that_builds_over_weeks():
    days = np.arange(len(PRICES)) / 48
    prices = PRICES * np.exp(np.interp(days, [370, 380, 394, 400], [0, 1, 2.7, 2.7]))
    scores = mrscli.read(prices).backtest(interval="30min", window=365, days=30)
    assert scores["coverage_90"][0] > 0.8
    assert scores["vs_naive"][0] < 1


def test_prices_that_stick_at_the_nems_strike_are_less_likely_to_pass_it():
    def ahead(prices, region):
        table = forecast(in_the_nem(prices, region), threshold=300, horizon=1, quantiles=[0.05])
        return table.mean(numeric_only=True)

    high = SHORT + 180
    stuck = high.mask((high.index >= "2023-03-01") & (high > 300), 299.99)
    nem, elsewhere = ahead(stuck, "SA1"), ahead(stuck, "WEST")
    assert nem["exceedance"] < 0.1 * elsewhere["exceedance"]
    assert nem["q05"] == pytest.approx(elsewhere["q05"], abs=0.5)
    assert ahead(high + 50, "SA1").equals(ahead(high + 50, "WEST"))


def test_sticking_moves_only_prices_near_the_strike_and_by_the_last_days_imbalance(monkeypatch):
    prices = SHORT.copy()
    prices.iloc[-4:] = [299.0, 299.0, 299.0, 310.0]  # With one more on each side, it is 4 to 2.
    held, unmoved = 300 * 1.25**0.5, 300 * 1.25**2
    drawn = np.full((1, 48), 100.0)
    drawn[0, :5] = [290, held - 1, (held + unmoved) / 2, unmoved + 1, 5000]
    prices.iloc[0] = 5000  # So that paths may go as high.
    monkeypatch.setattr(
        "mrscli.forecasts.interval_paths.draw_prices", lambda *_: Drawn(drawn, np.ones(1), {})
    )
    table = forecast(in_the_nem(prices), horizon=1)
    assert_allclose(table["mean"][:5], [290, 300, (300 + unmoved) / 2, unmoved + 1, 5000])


def test_paths_keep_to_given_limits():
    table = forecast(SHORT, price_floor=80, price_cap=120, threshold=120)
    assert (table[NAMES].min(axis=None), table[NAMES].max(axis=None)) == (80, 120)
    assert table["exceedance"].max() == 0


@pytest.mark.parametrize(("last", "hours"), [("2023-03-25", 23), ("2023-10-28", 25)])
def test_a_day_on_which_the_clocks_change_has_its_own_hours(last, hours):
    prices = made_up(330, "h", tz="Europe/Berlin")
    market = mrscli.read(prices, timezone="Europe/Berlin", end=last)
    table = market.forecast_intervals("1h", horizon=1)
    assert table["time"].diff().dropna().eq(pd.Timedelta("1h")).all()
    assert len(table) == hours
    assert_allclose(table["q50"], usual_prices(pd.DatetimeIndex(table["time"])), atol=12)
    for paid in (2, 3, 4):
        cut = prices[: table["time"][paid - 1]]
        later = mrscli.read(cut, timezone="Europe/Berlin").forecast_intervals("1h", horizon=1)
        assert later["time"].tolist() == table["time"][paid:].tolist()
        assert (later["q95"] > later["q05"] + 5).all()


def test_the_picture_has_the_last_day_and_then_the_table():
    figure = Figure()
    table = forecast(in_the_nem(SHORT[:-18]), threshold=300, plot=figure)
    (axes,) = figure.axes
    assert_allclose(axes.patches[0].get_data().values, SHORT[-66:-18])
    median, mean, now, threshold = axes.lines
    assert_allclose(median.get_ydata(), table["q50"].repeat(2))
    assert_allclose(mean.get_ydata(), table["mean"].repeat(2))
    assert (
        pd.Timestamp(median.get_xdata()[0])
        == now.get_xdata()[0]
        == pd.Timestamp("2023-03-01 15:00")
    )
    assert threshold.get_ydata()[0] == 300


@pytest.mark.parametrize(
    ("kept", "options", "message"),
    [
        (slice(-27 * 48, None), "", "needs 28 days of prices with few gaps, and there are 27;"),
        (slice(9), "", "needs 28 days of prices with few gaps, and there are 0;"),
        (np.arange(2880) // 48 % 2 == 1, "", "and there are 30 with many gaps"),
        (np.r_[: 2880 - 5 * 48, 2870:2880], "", "half of the last week, which lacks 115 hours"),
        (slice(None, None, 48), "", "give prices within the day"),
        (slice(None), "--interval 5min", "--interval 5min is finer than the prices: p.csv, line"),
        (slice(None), "--horizon 8", "--horizon must be from 1 to 7 days"),
        (slice(None), "--model m2-ln", "not by the regimes of m2-ln; leave out --model"),
        (slice(None), "--measure cap:300", "cap:300 is a figure of a whole day"),
        (slice(None), "--threshold nan", "--threshold must be a price"),
    ],
)
def test_what_cannot_be_forecast_gets_one_error(mrs, kept, options, message):  # noqa: F811
    SHORT.iloc[kept].to_csv("p.csv")
    ran = mrs(
        f"forecast p.csv --stamps start {options}",
        *["--interval", "30min"] * ("--i" not in options),
    )
    assert ran.status in (1, 2)
    assert (ran.out, ran.err.count("\n")) == ("", 1)
    assert message in ran.err


def test_four_weeks_are_enough_and_a_fits_options_are_named_as_idle(mrs):  # noqa: F811
    SHORT[-28 * 48 :].to_csv("p.csv")
    ran = mrs("forecast p.csv --interval 30min --starts 3 --format csv")
    assert len(ran.table) == 96
    assert "--starts has no effect by interval" in ran.err


# Inputs.

WIND = pd.Series(np.random.default_rng(1).normal(size=4 * 202).repeat(12), made_up(202).index)
WIND["2023-07-20 00:00":"2023-07-20 11:30"] = 1.5
WINDY = (made_up(202) - 20 * WIND)[: 200 * 48]


def runs(values, hours_before):
    """A forecast of each half hour, issued so long before it."""
    issued = values.index - pd.Timedelta(hours=hours_before)
    return pd.DataFrame({"wind": values, "issued": issued})


def test_an_input_moves_and_narrows_the_intervals_that_it_reaches():
    market = mrscli.read(WINDY[:-18])
    plain = market.forecast_intervals().set_index("time")
    table = market.forecast_intervals(ahead=runs(WIND, 21)).set_index("time")
    assert table["inputs"].tolist() == ["wind"] * 42 + ["none"] * 24
    reached, rest = table.index[12:42], table.index[48:]
    truth = usual_prices(reached) - 20 * WIND[reached]
    assert (table["q50"] - truth)[reached].abs().mean() < 0.5 * (plain["q50"] - truth).abs().mean()
    narrowing = (table["q95"] - table["q05"]) / (plain["q95"] - plain["q05"])
    assert narrowing[reached].mean() < 0.65 < 0.75 < narrowing[rest].mean()


def test_the_newest_run_before_now_counts_and_no_later_one():
    now = pd.Timestamp("2023-07-19 18:00+10:00")
    market = mrscli.read(WINDY, end=now)
    first = runs(WIND, 30)

    def with_run(issued):
        run = pd.DataFrame({"wind": -2.5, "issued": issued}, WIND[now:].index[:12])
        ahead = pd.concat([first, run])
        return market.forecast_intervals(ahead=ahead), market.fit(
            "adaptive", starts=1, ahead=ahead
        ).forecast(4)

    without = market.forecast_intervals(ahead=first)
    late, late_days = with_run(now)
    assert_frame_equal(late, without)
    assert_frame_equal(late_days, market.fit("adaptive", starts=1, ahead=first).forecast(4))
    early, _ = with_run(now - pd.Timedelta("1min"))
    moved = -20 * (-2.5 - WIND[now:].to_numpy()[:12])
    assert (early["q50"] - without["q50"])[:12].mean() == pytest.approx(moved.mean(), rel=0.4)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (slice(-8 * 48, None), "the effect of wind cannot be learnt"),
        (slice(-3 * 48), "no interval ahead has wind; .* before 2023-07-20 00:00"),
    ],
)
def test_an_input_that_is_of_no_use_is_named_and_changes_nothing(rows, warning):
    with pytest.warns(mrscli.MrsWarning, match=warning):
        table = forecast(WINDY, ahead=WIND.iloc[rows].to_frame("wind"))
    assert set(table.pop("inputs")) == {"none"}
    assert_frame_equal(table, forecast(WINDY))


def test_a_wild_value_of_an_input_is_held_back():
    wild = WIND.to_frame("wind")
    wild.iloc[200 * 48 + 5] = -300.0
    assert forecast(WINDY, ahead=wild)["q50"].max() < 350


def test_aemos_predispatch_prices_sharpen_the_next_hours(real_data, more_data):
    market = mrscli.read(real_data / "nem-2018-2025/SA1.tar.xz", start="2020", end="2021-01")
    ahead = more_data / "aemo-forecasts/PUBLIC_DVD_PREDISPATCHPRICE_202101010000.parquet"
    options = {"interval": "30min", "at": "13:00", "window": 365, "days": 14}
    rows, plain = (market.backtest_forecasts(ahead=each, **options) for each in (ahead, None))
    own = rows["name"] == "adaptive"
    assert set(rows["inputs"][own]) == {"predispatch_price"}
    assert rows["pinball"][own].mean() < plain["pinball"][own].mean()


# Backtests.

REPLAY = {"interval": "30min", "at": "15:00", "window": 60, "days": 5, "horizon": 2}


@pytest.fixture(scope="module")
def replayed():
    return mrscli.read(WINDY).backtest_forecasts(threshold=110, ahead=runs(WIND, 12), **REPLAY)


def test_a_backtests_rows_are_the_forecast_from_its_window(replayed):
    assert list(replayed)[:5] == ["region", "name", "time", "horizon", "actual"]
    assert replayed["name"].unique().tolist() == ["adaptive", "naive", "profile"]
    market = mrscli.read(WINDY, start="2023-05-19", end="2023-07-18 15:00")
    expected = market.forecast_intervals(threshold=110, ahead=runs(WIND, 12))
    columns = ["time", "horizon", "mean", *NAMES, "exceedance", "inputs"]
    rows = expected[["time", "horizon"]].merge(replayed.query("name == 'adaptive'"))
    assert_frame_equal(rows[columns], expected[columns])
    assert_allclose(rows["actual"], WINDY[rows["time"]])


@pytest.mark.parametrize("has_issue_times", [True, False])
def test_nothing_after_the_moment_of_a_forecast_changes_it(has_issue_times):
    now = pd.Timestamp("2023-07-17 15:00+10:00")
    ahead = runs(WIND, 12)
    is_unknown = ahead["issued"] >= now
    if not has_issue_times:
        ahead, is_unknown = ahead[["wind"]], ahead.index >= now.ceil("D")
    changed = ahead.assign(wind=ahead["wind"] + 3 * is_unknown)
    before, after = (
        mrscli.read(prices).backtest_forecasts(threshold=110, ahead=inputs, **REPLAY)
        for prices, inputs in ((WINDY, ahead), (WINDY + 700 * (WINDY.index >= now), changed))
    )
    made = before["time"].dt.normalize() - pd.to_timedelta(before["horizon"] - 1, "D")
    columns = [*NAMES, "exceedance", "mean"]
    assert_frame_equal(before[columns][made <= now], after[columns][made <= now], check_exact=True)
    assert (before["q95"] != after["q95"])[made > now].mean() > 0.5


def test_the_baselines_are_what_pandas_says(replayed):
    rows = replayed[replayed["time"] == pd.Timestamp("2023-07-19 18:30+10:00")]
    rows = rows.query("horizon == 1").set_index("name")
    past = WINDY.at_time("18:30")[:"2023-07-18"]
    assert_allclose(rows.loc["profile", NAMES].astype(float), past[-28:].quantile(LEVELS))
    naive = past.iloc[-1] + past[-60:].diff().quantile(LEVELS)
    assert_allclose(rows.loc["naive", NAMES].astype(float), naive)
    assert set(rows["frequency"]) == {rows.loc["profile", "exceedance"], (past[-28:] > 110).mean()}
    assert rows["frequency"].nunique() == 1


def test_the_scores_are_those_of_the_rows_and_the_band_holds(mrs):  # noqa: F811
    PRICES.to_csv("p.csv")
    line = "backtest p.csv --interval 1h --at 6:00 --window 300 --days 60 --threshold 130"
    scores = mrs(f"{line} --jobs 1 --forecasts f.csv --format csv").table.set_index("name")
    rows = pd.read_csv("f.csv")
    assert (rows["time"][0], len(rows)) == ("2023-12-07 06:00+10:00", 3 * 60 * 18)
    errors = rows[["actual"]].to_numpy() - rows[NAMES].to_numpy()
    losses = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1).reshape(3, 60, 18)
    own = scores.loc["adaptive"]
    assert own["vs_profile"] == pytest.approx(losses[0].mean() / losses[2].mean())
    assert own["vs_naive"] == pytest.approx(losses[0].mean() / losses[1].mean())
    by_day = (losses[0] - losses[2]).mean(axis=1)
    assert own["dm_profile"] == pytest.approx(stats.ttest_1samp(by_day, 0).statistic, rel=0.6)
    assert own["vs_profile"] < 1
    assert own["vs_frequency"] < scores.loc["profile", "vs_frequency"] == 1
    assert 0.86 < own["coverage_90"] < 0.94


def test_the_baselines_keep_to_the_markets_floor_too():
    prices = SHORT.mask((SHORT.index.hour == 12) & (SHORT.index.day % 2 == 0), -1000.0)
    rows = mrscli.read(in_the_nem(prices)).backtest_forecasts(interval="1h", window=55, days=4)
    assert rows.query("name == 'naive'")["q05"].min() == -1000


def test_a_backtest_leaves_out_the_days_after_a_long_gap_and_says_so():
    prices = WINDY.drop(WINDY["2023-07-08":"2023-07-13"].index)
    with pytest.warns(mrscli.MrsWarning, match="Left out 6 days: .* half of the last week"):
        rows = mrscli.read(prices).backtest_forecasts(interval="1h", window=60, days=14)
    assert rows["time"].dt.day.unique().tolist() == [6, 7, 18, 19]


def test_a_backtest_scores_every_real_hour_where_the_clocks_change():
    market = mrscli.read(made_up(303, "h", tz="Europe/Berlin"), timezone="Europe/Berlin")
    rows = market.backtest_forecasts(interval="1h", window=60, days=3).query("name == 'adaptive'")
    assert rows.groupby(rows["time"].dt.day).size().tolist() == [24, 25, 24]
    assert_allclose(rows["q50"], usual_prices(pd.DatetimeIndex(rows["time"])), atol=25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--interval 1h --at 15:30", "--at 15:30 falls within an --interval 1h"),
        ("--interval 1h --at 24:00", "is not a time of day; write it as 15:00"),
        ("--interval row", "--interval must be a part of a day here"),
        ("--interval 1h", "has 60 days, and the backtest needs 1,095"),
        ("--at 15:00 --window 55 --days 1", "--at has no effect without --interval"),
    ],
)
def test_a_backtests_options_are_checked(mrs, options, message):  # noqa: F811
    SHORT.to_csv("p.csv")
    assert message in mrs(f"backtest p.csv --jobs 1 {options}").err
