import numpy as np
import pandas as pd
import pytest

from tests.reading.writing import notes

BERLIN = "Europe/Berlin"


@pytest.mark.parametrize("first_day", ["2022-03-26", "2022-10-29"])
class TestClockChanges:
    @pytest.fixture
    def hours(self, first_day):
        last = pd.Timestamp(first_day) + pd.Timedelta(days=3)
        starts = pd.date_range(first_day, last, freq="h", tz=BERLIN, inclusive="left")
        return pd.Series(np.arange(len(starts)) ** 2, starts)

    @pytest.mark.parametrize(
        ("form", "options"),
        [
            ("local", {"timezone": BERLIN}),
            ("offset", {}),
            ("utc", {"timezone": "europe/berlin"}),
            ("utc in the header", {"timezone": BERLIN}),
            ("end", {"timezone": BERLIN, "stamps": "end"}),
            ("end by the old clock", {"timezone": BERLIN}),
            ("range", {"timezone": BERLIN}),
            ("period", {"timezone": BERLIN}),
        ],
    )
    def test_days_of_23_and_25_hours(self, folder, hours, form, options):
        starts, hour = hours.index, pd.Timedelta(hours=1)
        columns = {
            "local": {"time": starts.tz_localize(None)},
            "offset": {"time": starts},
            "utc": {"time": starts.tz_convert("UTC")},
            "utc in the header": {"time (UTC)": starts.tz_convert(None)},
            "end": {"time": (starts + hour).tz_localize(None)},
            "end by the old clock": {"time": starts.tz_localize(None) + hour},
            "range": {"date": starts.date, "hours": [f"{h:02} - {h + 1:02}" for h in starts.hour]},
            "period": {"date": starts.date, "hour": (starts - starts.normalize()) // hour + 1},
        }[form]
        text = pd.DataFrame({**columns, "price": hours.to_numpy()}).to_csv(index=False)
        assert folder.prices(text, **options) == hours.resample("D").mean().tolist()

    def test_coverage_is_of_the_days_own_length(self, folder, hours):
        changed = hours.index.day == hours.index[24].day
        # 21 of 23 hours is enough, and 22 of 25 is not.
        short = changed.sum() == 23
        text = hours.drop(hours.index[changed][-2 if short else -3 :]).to_csv(header=["price"])
        assert (folder.prices(text)[1] is not None) == short


def test_a_wrong_or_absent_zone_is_named(folder):
    repeated = "time,price\n2022-10-30 01:00,1\n2022-10-30 02:00,1\n2022-10-30 02:00,2\n"
    assert "give --timezone" in folder.refusal(repeated)
    skipped = "time,price\n2022-03-27 01:00,1\n2022-03-27 02:00,1\n"
    assert "line 3: 2022-03-27 02:00 does not exist" in folder.refusal(skipped, timezone=BERLIN)


def test_an_assumption_about_stamps_is_noted_and_can_be_overruled(folder):
    text = pd.Series(range(25), pd.date_range("2020", periods=25, freq="h"), name="price").to_csv()
    assert folder.prices(text) == [11.5]
    assert "--stamps end" in notes(folder.market(text))[0]
    assert folder.prices(text, stamps="end") == [12.5]
    assert notes(folder.market(text, stamps="end")) == []


def test_hours_that_become_quarters(folder):
    index = pd.date_range("2025-09-30", periods=192, freq="15min")
    prices = pd.Series(index.day, index, name="price")[(index.day == 1) | (index.minute == 0)]
    assert folder.prices(prices.to_csv()) == [30, 1]
