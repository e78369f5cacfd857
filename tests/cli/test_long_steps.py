"""Series by the week, the month, the quarter and the row."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mrscli
from mrscli.forecasts.evidence import project
from mrscli.model.covariates import build
from mrscli.step import DAILY, MONTHLY, with_every_step

pytestmark = pytest.mark.filterwarnings("ignore::mrscli.MrsWarning")

SIZE = 96
VALUES = mrscli.simulate("model-1", SIZE, seed=3)["value"].to_numpy().round(3) + 50
UNEVEN = pd.Timestamp("2020-01-06") + pd.to_timedelta(
    np.resize([7, 5, 9, 14, 7], SIZE).cumsum(), "D"
)
CALENDARS = {
    "W-FRI": "week",
    "MS": "month",
    "ME": "month",
    "QS": "quarter",
    "QE": "quarter",
    "YS": "year",
}


def write(labels, values=VALUES, name="s.csv", heading="date"):
    pd.DataFrame({heading: labels, "price": values}).to_csv(name, index=False)


def as_text(dates):
    return list(dates.strftime("%Y-%m-%d"))


def loglik(values):
    return mrscli.fit(np.asarray(values), "m1-ln", starts=1).loglik


@pytest.mark.parametrize(("freq", "step"), CALENDARS.items())
def test_a_calendar_keeps_its_dates_and_an_absent_row_is_a_missing_step(mrs, freq, step):
    dates = pd.date_range("1930", periods=SIZE + 3, freq=freq)
    series = pd.Series(VALUES, dates[:SIZE]).drop(dates[[10, 11, 40]])
    write(series.index, series)
    fit = mrs("fit s.csv --no-seasonal --starts 1 --format json").json
    assert (fit["step"], fit["data"]["missing"]) == (step, 3)
    assert fit["loglik"] == pytest.approx(loglik(series.reindex(dates[:SIZE])))
    assert mrscli.fit(series, "m1-ln", starts=1).loglik == pytest.approx(fit["loglik"])
    assert mrs("classify s.csv --starts 1").table["date"].tolist() == as_text(dates[:SIZE])
    ahead = mrs("forecast s.csv --starts 1 --horizon 3 --format csv").table
    assert ahead["date"].tolist() == as_text(dates[SIZE:])
    assert mrs("simulate s.csv --length 3").table["date"].tolist() == as_text(dates[SIZE:])


@given(
    st.sampled_from(list(CALENDARS)), st.sets(st.integers(3, 26), max_size=10), st.integers(0, 400)
)
def test_a_bare_series_gets_back_the_dates_that_it_skips(freq, absent, shift):
    dates = pd.date_range(pd.Timestamp("2000") + pd.Timedelta(days=shift), periods=30, freq=freq)
    series = pd.Series(1.0, dates).drop(dates[sorted(absent)])
    whole = with_every_step(series[::-1].set_axis(pd.DatetimeIndex(series.index[::-1].tolist())))
    assert as_text(whole.index) == as_text(dates)
    assert set(np.flatnonzero(whole.isna())) == absent


def test_months_keep_their_own_business_days(mrs):
    dates = pd.date_range("2010", periods=SIZE, freq="BME").delete(5)
    write(dates, VALUES[1:])
    table = mrs("prepare s.csv").table
    assert table["date"].drop(5).tolist() == as_text(dates)
    assert table["date"][5] == "2010-06-30"


def test_uneven_rows_are_each_a_step_and_a_blank_one_is_missing(mrs):
    values = np.where(np.arange(SIZE) == 20, np.nan, VALUES)
    write(UNEVEN, values)
    fit = mrs("fit s.csv --no-seasonal --starts 1 --format json").json
    assert (fit["step"], fit["loglik"]) == ("row", pytest.approx(loglik(values)))
    bare = mrscli.fit(pd.Series(values, UNEVEN), "m1-ln", starts=1)
    assert (bare.step, bare.loglik) == ("row", pytest.approx(fit["loglik"]))
    assert mrs("classify s.csv --starts 1").table["date"].tolist() == as_text(UNEVEN)
    ahead = mrs("forecast s.csv --starts 1 --horizon 1 --format csv").table
    assert ahead["date"].tolist() == as_text(UNEVEN[-1:] + pd.Timedelta(days=7))


@pytest.mark.parametrize(("days", "steps"), [(5, 476), (6, SIZE), (14, SIZE)])
def test_rows_under_about_a_week_apart_are_days_with_gaps(mrs, days, steps):
    write(pd.date_range("2020", periods=SIZE, freq=f"{days}D"))
    assert len(mrs("prepare s.csv").table) == steps


def test_business_days_are_steps_when_asked(mrs):
    dates = pd.bdate_range(end="2024-08-08", periods=SIZE + 1).delete(30)
    write(dates)
    assert "give --interval row" in mrs("prepare s.csv").err
    ran = mrs("fit s.csv --interval row --no-seasonal --starts 1 -o fit.json -v")
    assert "96 business days, 0 missing" in ran.err
    assert "--interval" not in ran.err
    assert mrscli.load_fit("fit.json").loglik == pytest.approx(loglik(VALUES))
    ahead = mrs("forecast s.csv --fit fit.json --horizon 2 --format csv").table
    assert ahead["date"].tolist() == ["2024-08-09", "2024-08-12"]


def test_any_files_rows_can_be_steps(mrs):
    times = pd.date_range("2024", periods=SIZE + 5, freq="h").delete(range(10, 15))
    write(times, heading="start")
    table = mrs("classify s.csv --interval row --no-seasonal --starts 1").table
    assert table["time"].tolist() == list(times.strftime("%Y-%m-%d %H:%M"))
    assert table["price"].tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    "form", ["%Y-%m", "%Y/%m", "%m/%Y", "%YM%m", "%b %Y", "%B %Y", "%b-%y", "%d/%m/%Y", "%m/%d/%Y"]
)
@pytest.mark.parametrize("heading", ["Month", "Date"])
def test_months_as_people_write_them(mrs, form, heading):
    dates = pd.date_range("1995-10", periods=SIZE, freq="MS")
    write(dates.strftime(form), heading=heading)
    table = mrs("prepare s.csv").table
    assert (table["date"].tolist(), table["price"].tolist()) == (as_text(dates), VALUES.tolist())


@pytest.mark.parametrize("form", ["%YQ%q", "%Y-Q%q", "Q%q %Y", "%Yq%q"])
def test_quarters_as_people_write_them(mrs, form):
    quarters = pd.period_range("1954Q3", periods=SIZE, freq="Q")
    write(quarters.strftime(form), heading="Quarter")
    assert mrs("prepare s.csv").table["date"].tolist() == as_text(quarters.to_timestamp())
    series = pd.Series(VALUES, quarters)
    assert mrscli.fit(series, starts=1).step == "quarter"
    assert mrscli.read(series).fit(starts=1).result.step == "quarter"


@pytest.mark.parametrize(
    "labels",
    [
        [f"{year}-{(year + 1) % 100:02}" for year in range(2000, 2020)],
        list(pd.date_range("2020", periods=20).strftime("%b-%d")),
    ],
    ids=["financial years", "days without a year"],
)
def test_labels_that_only_look_like_months_are_not_taken_for_them(mrs, labels):
    write(labels, VALUES[:20], heading="label")
    assert mrs("prepare s.csv").table["t"].tolist() == list(range(20))


def test_a_week_that_gives_its_end_is_still_one_step(mrs):
    ends = UNEVEN[1:] - pd.Timedelta(days=1)
    pd.DataFrame({"start": UNEVEN[:-1], "end": ends, "price": VALUES[1:]}).to_csv(
        "s.csv", index=False
    )
    assert mrs("prepare s.csv").table["price"].tolist() == VALUES[1:].tolist()


@pytest.mark.parametrize("trend", ["wavelet", "adaptive"])
@pytest.mark.parametrize(("freq", "options"), [("MS", ""), ("B", "--interval row")])
def test_there_is_no_weekday_effect_and_the_dates_change_no_number(mrs, trend, freq, options):
    write(pd.date_range("2010", periods=SIZE, freq=freq))
    pd.DataFrame({"price": VALUES}).to_csv("undated.csv", index=False)
    assert not mrs(f"prepare s.csv --trend {trend} {options}").table["weekday"].fillna(0).any()
    line = f"--model m1-ln --starts 1 --trend {trend} --format csv"
    dated, undated = (
        mrs(f"forecast {each} {line}").table for each in (f"s.csv {options}", "undated.csv")
    )
    assert_allclose(dated["q95"], undated["q95"])


def test_the_default_forecast_is_not_calibrated_as_if_on_days(mrs):
    write(pd.date_range("2010", periods=SIZE, freq="W"))
    default = mrs("forecast s.csv --starts 1 --format csv").table
    plain = mrs("forecast s.csv --starts 1 --format csv --model m2-ln --trend adaptive --memory 14")
    assert_allclose(default.filter(like="q"), plain.table.filter(like="q"))


def test_durations_name_their_unit(mrs):
    write(pd.date_range("2010", periods=SIZE, freq="MS"))
    shown = mrs("fit s.csv --starts 1").out
    assert "on 96 months" in shown
    assert "Regimes, with durations in months" in shown
    assert set(mrs("classify s.csv --episodes --starts 1").table["length_unit"]) == {"months"}
    assert "months on average" in mrs("diagnose s.csv --starts 1").out
    assert mrs("inspect s.csv --format csv").table.set_index("choice")["value"]["step"] == "month"
    assert "month" in repr(mrscli.read("s.csv"))


def test_a_fit_of_months_draws_months_and_is_refused_on_weeks(mrs):
    write(pd.date_range("2010", periods=SIZE, freq="MS"))
    write(pd.date_range("2010", periods=SIZE, freq="W"), name="weeks.csv")
    mrs("fit s.csv --starts 1 -o fit.json")
    drawn = mrs("simulate --fit fit.json --start 2031-01-31 --length 3").table
    assert drawn["date"].tolist() == ["2031-01-31", "2031-02-28", "2031-03-31"]
    assert (
        "made on months, and cannot be used on weeks"
        in mrs("classify weeks.csv --fit fit.json").err
    )


def test_covariates_are_matched_by_date_and_finer_ones_are_refused(mrs, tmp_path):
    months = pd.period_range("2010", periods=SIZE, freq="M")
    write(months, heading="month")
    x = (VALUES - 50) / 2 + np.sin(np.arange(SIZE)) / 100
    pd.DataFrame({"month": months, "x": x})[::-1].to_csv("x.csv", index=False)
    (tmp_path / "m.yaml").write_text("regimes: [{type: normal, regressors: [x]}]")
    line = "fit s.csv --model m.yaml --no-seasonal --format json --covariates"
    assert mrs(line, "x.csv").json["model"]["regimes"][0]["beta"] == [pytest.approx(2, abs=0.01)]
    pd.DataFrame({"date": pd.date_range("2010", "2018"), "x": 1.0}).to_csv("x.csv", index=False)
    assert "covariates are by the day, and the prices by the month" in mrs(line, "x.csv").err


@pytest.mark.parametrize(
    ("line", "needed_by"),
    [
        ("status", "a status"),
        ("settle", "a settlement"),
        ("outlook", "an outlook"),
        ("backtest", "a backtest"),
        ("report", "a report"),
        ("value --book book.yaml", "a book"),
        ("risk --book book.yaml", "a book"),
        ("fit --measure max", "max"),
        ("fit --model scarcity", "a cap"),
    ],
)
def test_commands_that_need_days_say_so(mrs, tmp_path, line, needed_by):
    write(pd.date_range("2010", periods=SIZE, freq="MS"))
    (tmp_path / "book.yaml").write_text("positions: [{name: a, swap: 1, price: 50}]")
    ran = mrs(line, "s.csv")
    assert (ran.status, ran.err.count("\n")) == (1, 1)
    assert f"a week or more apart, and {needed_by} needs a price for each day" in ran.err


def test_months_are_neither_cut_nor_joined_to_days(mrs):
    write(pd.period_range("2010", periods=SIZE, freq="M"), heading="month")
    write(pd.date_range("2020", periods=3 * SIZE), np.tile(VALUES, 3), "days.csv")
    assert "give only one kind" in mrs("prepare s.csv days.csv").err
    assert "--interval is finer than the rows" in mrs("prepare s.csv --interval 1d").err


def test_the_cases_that_statsmodels_answers(mrs, more_data, monkeypatch):
    monkeypatch.chdir(more_data / "own-series")
    cases = pd.read_csv("cases.tsv", sep="\t")
    assert len(cases) >= 8
    for line, column, right in cases.itertuples(index=False):
        found = mrs(f"{line} --format csv").table[column][0]
        assert found == (right if column == "date" else pytest.approx(float(right), abs=1e-5)), line


@pytest.mark.parametrize(
    ("dates", "options"),
    [
        (UNEVEN, ""),
        (pd.date_range("2010", periods=SIZE, freq="ME"), ""),
        (pd.bdate_range("2024", periods=SIZE + 1).delete(2), "--interval row"),
    ],
)
def test_a_fit_with_covariates_is_drawn_on_their_dates(mrs, tmp_path, dates, options):
    write(dates)
    pd.DataFrame({"date": dates, "x": np.sin(VALUES)}).to_csv("x.csv", index=False)
    (tmp_path / "m.yaml").write_text("regimes: [{type: normal, regressors: [x]}]")
    mrs(f"fit s.csv --model m.yaml --covariates x.csv -o fit.json {options}")
    drawn = mrs("simulate --fit fit.json --covariates x.csv --length 5").table
    assert drawn["date"].tolist() == as_text(dates[:5])


def test_beside_daily_prices_a_covariates_long_blocks_still_fill_their_days(mrs, tmp_path):
    days = pd.date_range("2020", periods=SIZE)
    firsts = np.array([0, 3, 20, 40, 60, 80])
    lengths = np.diff(firsts, append=SIZE)
    write(days, 2.0 * np.repeat(np.arange(6), lengths) + np.sin(VALUES) / 100)
    blocks = {"start": days[firsts], "end": days[firsts + lengths - 1], "x": range(6)}
    pd.DataFrame(blocks).to_csv("x.csv", index=False)
    (tmp_path / "m.yaml").write_text("regimes: [{type: normal, regressors: [x]}]")
    fit = mrs("fit s.csv --model m.yaml --covariates x.csv --no-seasonal --format json").json
    assert fit["model"]["regimes"][0]["beta"] == [pytest.approx(2, abs=0.01)]


@pytest.mark.parametrize(
    ("dates", "steps"),
    [
        (["2020-01-06", "2020-01-13", "2020-01-21", "2020-02-04"], 4),
        (["2020-01-01", "2020-02-20", "2020-03-10", "2020-05-25"], 4),
        (["2020-01-06", "2020-01-13", "2020-01-20", "2020-02-03"], 5),
        (["2020-01-06", "2020-01-13", "2020-01-20"], 15),
    ],
    ids=["no weekday", "no day of the month", "weeks", "too few to tell"],
)
def test_only_dates_that_keep_to_a_calendar_have_absent_steps(dates, steps):
    assert len(with_every_step(pd.Series(1.0, pd.to_datetime(dates)))) == steps


def test_months_taken_by_row_still_go_on_by_the_month(mrs):
    write(pd.date_range(end="2024-01-01", periods=SIZE, freq="MS"))
    drawn = mrs("simulate s.csv --interval row --length 2").table
    assert drawn["date"].tolist() == ["2024-02-01", "2024-03-01"]


def test_a_forecast_of_months_says_that_it_does_not_allow_for_a_crisis(mrs):
    values = np.append(VALUES[3:], [2000, 3000, 2500])
    for freq, words in (("D", "rest on other crises"), ("MS", "this model expects it to end")):
        write(pd.date_range("2010", periods=SIZE, freq=freq), values)
        assert words in mrs("forecast s.csv --starts 1").err


def test_a_covariate_of_months_has_no_weekly_pattern():
    months = pd.date_range("2010", periods=SIZE, freq="MS")
    x = pd.DataFrame({"x": 10.0 + 5 * (np.arange(SIZE) % 7 == 0)})
    dated = build(("surprise_x",), months, x.set_axis(months))
    assert_allclose(dated["surprise_x"], build(("surprise_x",), x.index, x)["surprise_x"])
    assert np.ptp(project(x["x"], 14, DAILY)[7:]) > 4
    assert np.ptp(project(x["x"], 14, MONTHLY)[7:]) < 0.01


def test_scenarios_of_weeks_say_if_they_leave_out_the_drift(mrs):
    write(pd.date_range("2020-01-03", periods=SIZE, freq="W-FRI"))
    assert "leave out the level's drift." in mrs("simulate s.csv --model m1-ln --length 2").err
    assert "leave out" not in mrs("simulate s.csv --length 2").err


@pytest.mark.parametrize("columns", [{}, {"x": [np.nan, 1, 2, 3]}])
def test_a_simulation_starts_on_the_first_date_of_the_covariates(columns):
    covariates = pd.DataFrame(columns, pd.date_range("2024-01-01", periods=4))
    drawn = mrscli.simulate("model-1", 2, covariates=covariates)
    assert as_text(drawn.index) == ["2024-01-01", "2024-01-02"]


def test_a_market_of_months_shows_their_span_and_their_mean():
    market = mrscli.read(pd.Series(VALUES, pd.date_range("2010", periods=SIZE, freq="MS")))
    shown = repr(market).splitlines()[3].split()[-5:]
    figures = [f"{VALUES.mean():.2f}", f"{VALUES.max():.2f}"]
    assert shown == ["2010-01-01", "2017-12-01", "month", *figures]


def test_a_study_of_a_fit_of_months_finds_its_slope_on_monthly_covariates():
    dates = pd.date_range("2010", periods=SIZE, freq="MS")
    covariates = pd.DataFrame({"x": 100 * np.sin(np.arange(SIZE))}, dates)
    model = {"regimes": [{"type": "normal", "regressors": ["x"]}]}
    result = mrscli.fit(VALUES + 2 * covariates["x"], model, covariates=covariates)
    rows = mrscli.study(result, covariates=covariates, lengths=[SIZE], repeats=2)
    assert_allclose(rows.filter(like="beta"), [[2], [2]], rtol=0.05)
