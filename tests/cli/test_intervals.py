"""Regimes by interval: the steps, the profile of the day, the episodes and the picture."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mrscli
from mrscli.output.canvas import Figure

pytestmark = pytest.mark.filterwarnings("ignore::mrscli.MrsWarning")

SPIKE = slice("2024-01-20 18:00", "2024-01-20 18:55")
DROP = slice("2024-01-25 12:00", "2024-01-25 13:25")
ONE_NORMAL = {"regimes": [{"type": "normal"}]}


def made_up(first="2024-01-01", days=40, freq="5min", zone=None):
    """Prices with an evening peak, from midnight to midnight."""
    last = pd.Timestamp(first) + pd.Timedelta(days=days)
    times = pd.date_range(first, last, freq=freq, tz=zone, inclusive="left", name="start")
    noise = np.random.default_rng(0).normal(0, 8, len(times))
    return pd.Series(60 + 90 * (times.hour == 18) + noise, times, name="price")


@pytest.fixture(scope="module")
def prices():
    prices = made_up()
    rng = np.random.default_rng(1)
    for row in rng.choice(len(prices) // 6, 60, replace=False):
        prices.iloc[6 * row : 6 * row + 6] += rng.choice([-1, 1]) * rng.lognormal(4, 0.5)
    prices[SPIKE] = 900.0
    prices["2024-01-20 18:35"] = 17_500.0
    prices[DROP] = -200.0
    prices["2024-01-25 12:40"] = -1000.0
    return prices


@pytest.fixture(scope="module")
def analysis(prices):
    return mrscli.read(prices).fit("m2-ln", interval="30min", starts=1)


def prepared(prices, interval="30min", **options):
    return mrscli.read(prices, **options).prepare(interval=interval).set_index("time")


def test_the_parts_are_those_that_the_manual_describes(prices):
    table = prepared(prices)
    days = prices.to_numpy().reshape(-1, 48, 6).mean(axis=2)
    assert list(table) == ["price", "trend", "weekday", "residual", "scale"]
    assert_allclose(table["price"], days.ravel())
    assert table["residual"][:"2024-01-03"].isna().all()

    profiles = {day: np.median(days[max(day - 28, 0) : day], axis=0) for day in range(1, 40)}
    distances = {day: np.median(np.abs(days[day] - own)) for day, own in profiles.items()}
    for day in (3, 20, 39):
        earlier = np.arange(1, day)
        logs = np.log([distances[n] for n in earlier])
        scale = np.exp(np.average(logs, weights=2 ** (earlier / 14)))
        own = table.iloc[48 * day : 48 * (day + 1)]
        assert_allclose(own["trend"], profiles[day])
        assert_allclose(own["residual"], (days[day] - profiles[day]) / scale)


@settings(max_examples=15)
@given(st.integers(4 * 48, 40 * 48 - 1))
def test_later_prices_change_nothing_before_them_nor_their_own_days_profile(prices, step):
    changed = prices.copy()
    changed.iloc[6 * step :] += 500
    before, after = prepared(prices), prepared(changed)
    assert_array_equal(before[:step], after[:step])
    day_end = step // 48 * 48 + 48
    assert_array_equal(before[["trend", "scale"]][:day_end], after[["trend", "scale"]][:day_end])


def test_the_likelihood_is_of_the_prices_whatever_their_unit(prices):
    table = prepared(prices).dropna()
    result = mrscli.read(prices).fit(ONE_NORMAL, interval="30min").result
    law = stats.norm(table["residual"].mean(), table["residual"].std(ddof=0))
    of_prices = stats.norm(table["trend"] + law.mean() * table["scale"], law.std() * table["scale"])
    assert result.loglik == pytest.approx(of_prices.logpdf(table["price"]).sum())
    assert (result.n_obs, result.step) == (37 * 48, "30min")
    in_cents = mrscli.read(prices / 10).fit(ONE_NORMAL, interval="30min").result
    assert in_cents.loglik - result.loglik == pytest.approx(len(table) * np.log(10))
    error = result.parameters.set_index("parameter")["se"]["regime1.mu"]
    assert error == pytest.approx(law.std() / len(table) ** 0.5, rel=1e-4)


def test_a_bare_series_of_half_hours_gives_the_same_fit(prices, analysis):
    half_hours = mrscli.load_prices(prices, interval="30min")
    parts = mrscli.deseasonalise(half_hours, mrscli.Seasonal(trend="adaptive"))
    result = mrscli.fit(parts, "m2-ln", starts=1)
    assert (result.step, result.loglik) == ("30min", pytest.approx(analysis.result.loglik))
    with pytest.raises(mrscli.DataError, match="made on half hours, and cannot be used on days"):
        mrscli.smooth(half_hours.resample("D").mean(), result)


def test_episodes_give_the_times_the_extremes_and_the_payout(analysis):
    runs = analysis.episodes().set_index("start")
    spike, drop = runs.loc["2024-01-20 18:00"], runs.loc["2024-01-25 12:00"]
    assert spike[["regime", "length", "length_unit"]].tolist() == ["spike", 2, "half hours"]
    assert (str(spike["end"]), str(spike["max_time"])) == (
        "2024-01-20 19:00:00",
        "2024-01-20 18:35:00",
    )
    assert spike["peak"] == pytest.approx((5 * 900 + 17_500) / 6)
    assert (spike["max_price"], spike["min_price"]) == (17_500, 900)
    assert spike["cap_payout"] == pytest.approx((11 * 600 + 17_200) / 12)
    assert drop[["regime", "length", "min_price", "cap_payout"]].tolist() == ["drop", 3, -1000, 0]
    assert drop["peak"] == pytest.approx((5 * -200 - 1000) / 6)


def test_the_shell_writes_the_same_episodes_with_their_clocks(mrs, prices, analysis):
    prices.to_csv("p.csv")
    ran = mrs("classify p.csv --interval 30min --model m2-ln --starts 1 --episodes -v")
    assert "spike,2024-01-20 18:00,2024-01-20 19:00,2," in ran.out
    assert_allclose(ran.table["cap_payout"], analysis.episodes()["cap_payout"])
    steps = analysis.classify()
    below = steps[steps["price"] < 0]
    drops = (below["regime"] == "drop").sum()
    assert f"Of the {len(below)} half hours below zero, {drops} are drops." in ran.err
    assert "2024-01-01 to 2024-02-09, 1,920 half hours, 0 missing" in ran.err


def test_a_spike_that_only_starts_the_profile_is_not_called_base(prices):
    late = mrscli.read(prices, start="2024-01-19").fit("m2-ln", interval="30min", starts=1)
    with pytest.warns(mrscli.MrsWarning, match=r"no regime for the 144 half hours .* 3,666\.67"):
        steps = late.classify().set_index("time")
    assert steps["regime"][:"2024-01-21"].isna().all()
    assert steps["regime"]["2024-01-22":].notna().all()


def test_the_map_has_each_interval_at_its_day_and_time(analysis):
    figure = Figure()
    steps = analysis.classify(plot=figure)
    regimes, shares, prices = figure.axes[:3]
    shown = regimes.images[0].get_array()
    assert shown.shape == (48, 40)
    assert (shown[36, 19], shown[24, 24]) == (1, 2)
    assert shown.mask[:, :3].all()
    assert_allclose(prices.images[0].get_array().T.ravel(), steps["price"])
    usual = steps["price"].groupby(steps["time"].dt.time).median()
    assert_allclose(figure.axes[3].lines[0].get_xdata(), usual)
    named = steps.dropna()
    for line, name in zip(shares.lines, ("spike", "drop"), strict=False):
        expected = (named["regime"] == name).groupby(named["time"].dt.time).mean()
        assert_allclose(line.get_xdata(), expected)


def test_the_other_pictures_and_the_checks_name_the_step(prices, analysis):
    figure = Figure()
    checks = analysis.diagnose(plot=figure)
    assert "lag in half hours" in figure.axes[2].get_xlabel()
    assert not checks["meaning"].str.contains("day").any()
    assert list(analysis.diagnosis().residuals) == ["time", "pit", "score"]
    figure = Figure()
    table = mrscli.read(prices).prepare(interval="1h", plot=figure)
    assert_allclose(figure.axes[0].lines[1].get_ydata(), table["trend"])


@pytest.mark.parametrize(
    ("first", "day", "hours"), [("2024-03-20", "2024-03-31", 23), ("2024-10-15", "2024-10-27", 25)]
)
@pytest.mark.parametrize("options", [{}, {"timezone": "Europe/Berlin"}])
def test_the_profile_keeps_to_the_wall_clock(tmp_path, first, day, hours, options):
    prices = made_up(first, 20, "h", "Europe/Berlin")
    prices.to_csv(tmp_path / "p.csv")  # With offsets, and no zone's name.
    table = prepared(tmp_path / "p.csv", "1h", **options).tz_convert("Europe/Berlin")
    assert len(table.loc[day]) == hours
    assert_array_equal(table["price"], prices)
    ready = table.dropna()
    assert_array_equal(ready["trend"] > 100, ready.index.hour == 18)

    blocks = prepared(tmp_path / "p.csv", "6h", **options).tz_convert("Europe/Berlin")
    assert blocks.index.hour.tolist() == [0, 6, 12, 18] * 20
    assert blocks["price"][day].iloc[0] == pytest.approx(prices[day][: hours - 18].mean())


def test_a_start_that_the_clocks_skip_still_opens_an_interval():
    prices = made_up("2024-03-20", 20, "h", "Europe/Berlin")
    day = prepared(prices, "2h", timezone="Europe/Berlin").loc["2024-03-31"]
    assert day.index.hour[:3].tolist() == [0, 3, 4]
    assert day["price"].iloc[1] == prices["2024-03-31 03:00"]


@pytest.fixture
def two_lengths(prices):
    early = prices[:"2024-01-15"].resample("30min").mean()
    return pd.concat([early, prices["2024-01-16":]])


def test_half_hours_run_on_across_a_change_to_five_minutes(prices, two_lengths):
    assert_allclose(prepared(two_lengths), prepared(prices))
    way_out = r"finer than the prices: .* 2024-01-15 23:30 to 00:00; .* start='2024-01-16'"
    with pytest.raises(mrscli.DataError, match=way_out):
        prepared(two_lengths, "5min")
    with pytest.raises(mrscli.DataError, match=r"would cut .* a multiple of 30 minutes"):
        prepared(two_lengths, "45min")


def test_gaps_are_missing_steps_and_a_part_keeps_its_spike(mrs, prices):
    gone = [
        *prices["2024-01-10":"2024-01-11"].index,
        *prices["2024-01-20 18:40":"2024-01-20 18:55"].index,
    ]
    prices.drop(gone).to_csv("p.csv")
    ran = mrs("prepare p.csv --interval 30min")
    table = ran.table.set_index("time")
    assert (len(table), table["price"].isna().sum()) == (40 * 48, 96)
    assert table["price"]["2024-01-20 18:30"] == pytest.approx((900 + 17_500) / 2)
    assert table["residual"]["2024-01-12 00:00":].notna().all()
    assert "96 missing and 20 minutes of others" in ran.err


def test_the_profile_starts_again_after_a_long_gap():
    prices = pd.concat([made_up(days=10, freq="h"), made_up("2024-06-01", 10, "h") + 200])
    residual = prepared(prices, "1h")["residual"]
    assert residual["2024-06-01":"2024-06-03"].isna().all()
    assert residual["2024-06-04":].abs().max(skipna=False) < 10


def test_flat_prices_have_a_scale_all_the_same():
    prices = made_up(days=10, freq="h")
    prices[:"2024-01-02"] = 0.0
    prices["2024-01-03":"2024-01-08"] = 50.0
    assert np.isfinite(prepared(prices, "1h")["residual"]["2024-01-04":]).all()
    prices[:"2024-01-08"] = 50.0
    assert prepared(prices, "1h")["scale"]["2024-01-09"].tolist() == pytest.approx([0.5] * 24)


def test_each_region_has_the_answer_that_it_has_alone(prices, analysis):
    regions = [(prices * n).to_frame().assign(region=name) for n, name in ((1, "A"), (2, "B"))]
    both = mrscli.read(pd.concat(regions)).fit("m2-ln", interval="30min", starts=1).classify()
    for _, own in both.groupby("region"):
        assert_allclose(own["p_spike"], analysis.classify()["p_spike"], atol=1e-6)


def test_regions_on_different_clocks_are_written_in_utc(mrs):
    for name, zone in (("A", "Etc/GMT-10"), ("B", "Etc/GMT-8")):
        made_up(days=8, freq="h", zone=zone).to_frame().assign(region=name).to_csv(f"{name}.csv")
    rows = mrs("classify A.csv B.csv --interval 1h --starts 1 --format json").json
    assert (rows[0]["time"], rows[-1]["time"]) == (
        "2023-12-31 14:00+00:00",
        "2024-01-08 15:00+00:00",
    )


def regressed(prices, covariates, name="x", **options):
    model = {"regimes": [{"type": "normal", "regressors": [name]}]}
    market = mrscli.read(prices, **options)
    fitted = market.fit(model, interval="30min", no_seasonal=True, covariates=covariates, starts=1)
    return fitted.result.model.regimes[0].beta[0]


@pytest.mark.parametrize("freq", ["5min", "30min", "1h", "1D"])
@pytest.mark.parametrize("form", ["frame", "file", "file in UTC"])
def test_covariates_of_any_length_meet_their_own_intervals(tmp_path, freq, form):
    x = made_up(days=8, freq=freq, zone="Etc/GMT-10").rename("x")
    noise = made_up(days=8, zone="Etc/GMT-10")[::-1].to_numpy() / 1e4
    prices = 3 * x.reindex(made_up(days=8, zone="Etc/GMT-10").index).ffill() + noise
    table = x.tz_convert("UTC") if form == "file in UTC" and freq != "1D" else x.tz_localize(None)
    table.to_csv(tmp_path / "x.csv")
    source = table.to_frame() if form == "frame" else tmp_path / "x.csv"
    assert regressed(prices.rename("price"), source) == pytest.approx(3, abs=1e-3)


def test_covariates_on_an_unknown_clock_or_with_a_gap_are_refused(prices):
    x = prices.to_frame("x")
    with pytest.raises(mrscli.DataError, match="have a zone, and the prices' have none"):
        regressed(prices, x.tz_localize("UTC"))
    with pytest.raises(mrscli.DataError, match="no value for 2024-01-20 18:00"):
        regressed(prices, x.drop(x.loc[SPIKE].index))


def test_demand_and_the_weekend_are_those_of_each_interval(tmp_path):
    demand = made_up("2024-03-20", 20, "15min", "Pacific/Auckland") + 1000
    half_hours = demand.resample("30min").mean()
    usual = half_hours.rolling(28 * 48, min_periods=1).mean().shift().bfill()
    terms = {
        "demand": half_hours,
        "weekend": pd.Series(half_hours.index.day_of_week >= 5, half_hours.index),
        "relative_demand": 100 * (half_hours / usual - 1),
    }
    for name, term in terms.items():
        price = 3 * term.reindex(demand.index).ffill().astype(float) + demand.to_numpy()[::-1] / 1e4
        pd.DataFrame({"price": price, "demand": demand}).to_csv(tmp_path / "p.csv")
        assert regressed(tmp_path / "p.csv", None, name) == pytest.approx(3, abs=1e-3)


def test_a_saved_fit_brings_its_interval_and_is_refused_on_another(mrs, prices, analysis):
    prices.to_csv("p.csv")
    analysis.save("fit.json")
    assert_allclose(
        mrs("classify p.csv --fit fit.json").table["p_drop"], analysis.classify()["p_drop"]
    )
    assert len(mrs("prepare p.csv --fit fit.json").table) == 40 * 48
    for line in ("classify --interval 1h", "prepare --interval 1d", "status", "settle"):
        ran = mrs(f"{line} p.csv --fit fit.json")
        assert (ran.status, "was made on half hours, and cannot be used" in ran.err) == (1, True)
    mrs("fit p.csv --starts 1 -o days.json")
    assert "made on days" in mrs("classify p.csv --fit days.json --interval 30min").err
    drawn = mrs("simulate --fit fit.json --start 2030-01-01 --length 2").table
    assert drawn["time"].tolist() == ["2030-01-01 00:00", "2030-01-01 00:30"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *(
            (f"fit --interval {each}", "does not divide a day")
            for each in ("7min", "30", "2d", "0h", "week")
        ),
        ("compare --interval 1min", "--interval 1min is finer than the prices: p.csv, line"),
        ("classify --interval 1h --measure evening", "evening is a figure of a whole day"),
        ("classify --interval 1h --model scarcity", "is a figure of a whole day"),
        ("diagnose --interval 1h --trend wavelet", "leave out --trend or --interval"),
        ("prepare --interval 1h --start 2024-02-07", "the first 3 days of prices only start"),
        ("forecast --interval row", "and not for rows within the day"),
        ("simulate --interval 1h", "and not for hours within the day"),
    ],
)
def test_what_cannot_be_done_by_interval_gets_one_error(mrs, prices, line, message):
    prices.to_csv("p.csv")
    ran = mrs(line, "p.csv")
    assert ran.status in (1, 2)
    assert (ran.out, ran.err.count("\n")) == ("", 1)
    assert message in ran.err


def test_a_stray_date_is_refused_before_it_makes_millions_of_steps(prices):
    stray = pd.concat([made_up("1970-01-01", 1), prices])
    with pytest.raises(mrscli.DataError, match="over 5,000,000 5-minute intervals"):
        prepared(stray, "5min")


def test_a_length_has_one_name_however_it_is_spelled(prices):
    market = mrscli.read(prices)
    for spelling in ("60min", "1H", "1 hour", pd.Timedelta(hours=1)):
        assert market.fit(ONE_NORMAL, interval=spelling, starts=1).result.step == "1h"
    assert market.prepare(interval="24h").equals(market.prepare())
    with pytest.raises(mrscli.DataError, match="give prices within the day"):
        mrscli.read(prices.resample("D").mean()).prepare(interval="1h")


def test_real_spikes_are_few_and_hold_the_caps_payouts(real_data):
    market = mrscli.read(real_data / "five-minute", region="SA1")
    steps = market.fit("m2-ln", interval="30min", starts=2).classify()
    payout, is_spike = (steps["price"] - 300).clip(lower=0), steps["regime"] == "spike"
    assert is_spike.mean() < 0.1
    assert payout[is_spike].sum() > 0.95 * payout.sum()
    assert (steps["regime"][steps["price"] > 1000] == "spike").all()


def test_real_half_hours_run_on_through_october_2021(real_data):
    market = mrscli.read(real_data / "five-minute", region="QLD1")
    table = market.prepare(interval="30min").set_index("time")
    rows = mrscli.load_intervals(real_data / "five-minute", region="QLD1")["price"]
    assert rows.index[0].date().isoformat() < "2021-10" < rows.index[-1].date().isoformat()
    assert_allclose(table["price"], rows.resample("30min").mean())


@pytest.mark.parametrize("model", ["m1-ln", "m2-ln"])
def test_days_at_the_texan_cap_stay_spikes_and_hide_no_later_ones(more_data, model):
    market = mrscli.read(more_data / "ercot", region="HB_NORTH", end="2021-04")
    steps = market.fit(model, interval="15min").classify().set_index("time")
    assert (steps["price"] > 8000).sum() > 300
    assert (steps["regime"][steps["price"] > 1000] == "spike").all()
    spring = steps.loc["2021-03":]
    assert (spring["regime"][spring["price"] > 150] == "spike").mean() > 0.9


def test_a_base_must_return_to_the_profile_and_a_warning_says_if_it_barely_does():
    lone_base = {"regimes": [{"type": "ar1"}]}
    hours = made_up(days=120, freq="h").index
    wave = 100 + 50 * np.sin(np.arange(len(hours)) / 200)
    drifting = mrscli.read(pd.Series(wave, hours, name="price"))
    bounded = drifting.fit(lone_base, interval="1h", starts=1).result
    assert bounded.model.regimes[0].phi ** (7 * 24) == pytest.approx(0.5)
    assert "near its bound" in bounded.warnings[0]
    free = drifting.fit(lone_base, interval="1h", starts=1, no_seasonal=True).result
    assert free.model.regimes[0].phi > bounded.model.regimes[0].phi

    brief = {"regimes": [{"type": "ar1", "alpha": 0, "phi": 0.985, "sigma2": 1}]}
    prices = mrscli.simulate(brief, 40 * 288)["value"].set_axis(made_up().index) + 100
    sound = mrscli.read(prices).fit(lone_base, interval="5min", starts=1).result
    assert (sound.model.regimes[0].phi > 0.98, sound.warnings) == (True, ())


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_warning_rests_on_a_filter_that_another_thread_may_undo(prices, monkeypatch):
    monkeypatch.setattr("warnings.filterwarnings", lambda *_, **__: None)
    assert prepared(prices)["scale"]["2024-01-04":].notna().all()
    shared = {"regimes": 2 * ONE_NORMAL["regimes"], "shared": ["sigma2"]}
    assert np.isnan(mrscli.load_model(shared).regimes[0].sigma2)


@pytest.mark.parametrize(("option", "has_profile"), [("", True), ("--no-seasonal", False)])
def test_only_a_profile_makes_a_low_price_usual(mrs, prices, option, has_profile):
    prices.to_csv("p.csv")
    ran = mrs(f"classify p.csv --interval 30min --model m2-ln --starts 1 {option} -v")
    assert " are drops." in ran.err
    assert ("usual at its time of day" in ran.err) == has_profile


def test_the_summary_and_the_legend_count_the_intervals_of_each_regime(analysis):
    figure = Figure()
    counts = analysis.classify(plot=figure)["regime"].value_counts()
    _, header, _, row, *_ = repr(analysis).splitlines()
    shown = dict(zip(header.split(), row.split(), strict=False))
    entries = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    for name, count in counts.items():
        assert shown[f"{name}_steps"] == str(count)
        assert f"{name} ({count:,})" in entries
    assert f"Its {counts['spike']} half hours of spikes" in repr(analysis)
