"""A floor or a cap that the prices show holds for models, baselines and outlooks alike."""

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.market.measures import find_measure
from mrscli.market.price_limits import shown_cap, shown_floor
from mrscli.market.price_series import PriceSeries, take_measure
from mrscli.options.reading import ReadOptions
from tests.cli.conftest import mrs  # noqa: F401 (a fixture)
from tests.reading.writing import read_history

NAMES = ["q05", "q25", "q50", "q75", "q95"]
QUICK = {"starts": 1, "tol": 1e-3}
WAVE = 50 + np.arange(100.0)
rng = np.random.default_rng(0)
DAYS = pd.date_range("2020", periods=760, name="date")
FALLING = pd.Series(np.append(np.full(720, 120), np.geomspace(120, 0.5, 40)), DAYS, name="price")
FALLING *= rng.lognormal(0, 0.2, 760)


@pytest.mark.parametrize(
    ("lows", "floor"),
    [
        (WAVE, None),
        ([*WAVE, 1, 2, 3, 4, 4.9], 0),
        ([*WAVE, 1, 2, 3, 4, 5.1], None),
        ([*WAVE, 1, 2, 3, 4, -0.01], None),
        ([*WAVE, *[-500] * 5], -500),
        ([*WAVE, *[-500] * 4], None),
        ([*WAVE, *[40] * 5], 40),
    ],
)
def test_a_floor(lows, floor):
    assert shown_floor(np.array(lows), WAVE) == floor


@pytest.mark.parametrize(
    ("highs", "cap"),
    [
        ([*WAVE, 999.5, *[999.99] * 4], 999.99),
        ([*WAVE, 990, *[999.99] * 4], None),
        ([*WAVE, *[300] * 9, 400], None),
        ([7.0] * 9, None),
    ],
)
def test_a_cap(highs, cap):
    assert shown_cap(np.array(highs)) == cap


@pytest.mark.parametrize("model", ["adaptive", "m2-ln"])
def test_prices_that_pile_up_on_zero_are_not_forecast_below_it(model):
    analysis = mrscli.read(FALLING).fit(model, **QUICK)
    with pytest.warns(mrscli.MrsWarning, match="Took 0 as the floor.* give price_floor="):
        table = analysis.forecast(3)
    assert (table[["mean", *NAMES]] >= 0).all(axis=None)
    assert (analysis.simulate(3, paths=200)["price"] >= 0).all()
    if model == "adaptive":
        assert table["q05"].between(0.1, FALLING.iloc[-1]).all()
    freed = mrscli.read(FALLING).use(analysis.result, price_floor=-5).forecast(3, quantiles=[1e-4])
    assert (freed["q00.01"] == -5).all()


@pytest.mark.parametrize(
    ("measure", "floor"),
    [("base", -1000), ("peak", -1000), ("weighted", -1000), ("10:00-14:00", -1000), ("max", 0)],
)
def test_in_the_nem_every_mean_has_the_markets_floor(measure, floor):
    limits = PriceSeries(FALLING, find_measure(measure), "NSW1").price_limits()
    assert limits.on(DAYS[-1:], FALLING.to_numpy())[0] == floor


@pytest.mark.parametrize(("at_night", "floor"), [(-1, None), (0, 0), (1, 0), (30, None)])
@pytest.mark.parametrize("measure", ["base", "evening"])
def test_elsewhere_a_mean_has_the_floor_that_the_intervals_show(measure, at_night, floor):
    hours = pd.date_range("2020", periods=24 * 100, freq="h", name="time")
    prices = pd.Series(80 + np.arange(2400) / 100, hours, name="price")
    prices.iloc[3::24] = at_night * np.linspace(1, 2, 100)
    daily = take_measure(read_history(prices, ReadOptions()), find_measure(measure)).series
    assert daily.price_limits().shown.floor == floor
    assert daily.take(slice(4)).price_limits().shown.floor is None


def test_queenslands_peak_may_be_negative_though_it_had_never_been(real_data):
    source = real_data / "nem-2018-2025" / "QLD1.tar.xz"
    market = mrscli.read(source, start="2022-04", end="2023-10-12")
    guessed, given = (
        market.fit("adaptive", measure="peak", price_floor=floor).forecast(1)["q05"].item()
        for floor in (None, -1000)
    )
    assert guessed == given < -10


@pytest.mark.parametrize("end", ["2021-09-25", "2022-12-28", "2025-12-28"])
def test_new_zealands_forecasts_stay_at_zero_or_above(more_data, end):
    market = mrscli.read(more_data / "markets/emi/Wholesale_price_trends.csv", end=end)
    assert market.fit("adaptive", **QUICK).forecast(quantiles=[0.001])["q00.1"].min() >= 0


@pytest.mark.parametrize("keywords", [{}, {"no_seasonal": True}])
@pytest.mark.parametrize("spike", [{"type": "lognormal"}, {"type": "pareto", "shape": 1.5}])
def test_any_model_keeps_to_aemos_limits_and_so_has_a_mean(spike, keywords):
    wild = {"name": "spike", "shift": "q3", "fixed": [*spike][1:], **spike}
    model = {"regimes": [{"name": "base", "type": "ar1"}, wild]}
    spiky = 50 + FALLING * np.where(np.arange(760) % 20, 1, 1 + np.arange(760) % 17 * 2)
    spiky = spiky[-160:]  # Each path is traced through all the past days.
    analysis = mrscli.read(spiky, region="SA1").fit(model, **keywords, **QUICK)
    row = analysis.forecast(1, quantiles=[1 - 1e-9]).iloc[0]
    assert row["q99.9999999"] == pytest.approx(max(15_100 * 7.5 / 24 + 600, spiky.max()))
    drawn = analysis.simulate(1, paths=200_000)["price"]
    assert row["mean"] == pytest.approx(drawn.mean(), rel=0.02)


def test_the_baselines_keep_to_it():
    def lowest(**limits):
        rows = mrscli.read(FALLING).backtest_forecasts(window=300, days=2, **limits, **QUICK)
        return rows.groupby("name")["q05"].min().to_dict()

    assert lowest()["naive"] == 0
    assert set(lowest(price_floor=3).values()) == {3}


def test_a_saved_fit_keeps_the_limits_that_were_given(tmp_path):
    market = mrscli.read(FALLING)
    market.fit("m1-ln", price_floor=3, **QUICK).save(tmp_path / "fit.json")
    assert market.use(tmp_path / "fit.json").forecast(1)["q05"].item() == 3


@pytest.fixture(scope="module")
def capped():
    """Hourly prices that first reach their cap on the last five days but one."""
    hours = pd.date_range("2020", periods=24 * 760, freq="h", name="time")
    prices = pd.Series(rng.lognormal(4, 0.5, hours.size).clip(max=900), hours, name="price")
    prices.iloc[-6 * 24 : -24] = np.where(hours.hour[: 5 * 24] > 1, 999.99, 500)
    return prices


def test_a_cap_on_intervals_holds_in_forecasts_and_outlooks(capped, mrs):  # noqa: F811
    capped[:-24].to_csv("prices.csv")
    forecast = mrs("forecast prices.csv --interval 1h --format csv")
    outlook = mrs("outlook prices.csv --measure max --period 2022-02 --paths 50 --format csv")
    for outcome in (forecast, outlook):
        assert outcome.table["q95"].max() == 999.99
        assert "Took 999.99 as the cap, since prices keep stopping there" in outcome.err
    values = mrscli.inspect("prices.csv").set_index("choice")["value"]
    assert list(values[["price floor", "price cap"]]) == ["from the data", "999.99"]


def test_a_cap_on_intervals_bounds_a_payout(capped):
    analysis = mrscli.read(capped).fit("scarcity", measure="cap:300")
    assert analysis.forecast(1, quantiles=[0.99999]).iloc[0, 3] == pytest.approx(699.99)


def test_a_backtest_knows_a_cap_only_once_it_has_shown(capped):
    rows = mrscli.read(capped).backtest_forecasts("adaptive", window=200, days=3, **QUICK)
    highest = rows["q95"][:3].to_numpy()
    assert highest[:2].min() > 999.99 >= highest[2]


def test_the_outlooks_baselines_keep_to_the_limits(capped, tmp_path):
    path = tmp_path / "rows.csv"
    options = {"by": "month", "measure": "max", "paths": 20, "forecasts": path}
    mrscli.read(capped).backtest(price_cap=150, **options)
    assert set(pd.read_csv(path)["q95"]) == {150}


def test_a_daily_highest_price_in_the_nem_stays_well_above_zero(real_data):
    market = mrscli.read(real_data / "nem-2018-2025" / "NSW1.tar.xz", start="2023")
    table = market.fit("adaptive", measure="max", **QUICK).forecast(7)
    assert table["q05"].between(30, 200).all()
