"""The picture of an outlook shows the table's own figures, on the days that they are for."""

import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.figure import Figure

import mrscli
from tests.conftest import SAMPLE


def day_at(number):
    return pd.Timestamp(dates.num2date(number)).tz_localize(None)


def test_it_shows_the_mean_the_quote_the_unit_and_the_day_on_a_true_axis():
    figure = Figure()
    market = mrscli.read(SAMPLE, end="2019-12-10")
    options = {"measure": ["base", "negative"], "quote": {"2020Q3/base": 99}, "paths": 50}
    table = market.outlook(["2019Q4", "2020Q3", "2020"], plot=figure, quantiles=[0.3], **options)
    base, negative = figure.axes
    assert figure.get_suptitle() == "SIM1: Outlook from the prices to 10 December 2019"
    assert (base.get_ylabel(), negative.get_ylabel()) == ("base ($/MWh)", "negative (share)")

    means, made = base.lines
    own = table.query("measure == 'base'")["mean"].tolist()
    assert means.get_ydata().tolist() == own[:2]
    assert [f"{day_at(x):%Y-%m-%d}" for x in means.get_xdata()] == ["2019-11-16", "2020-08-16"]
    assert day_at(made.get_xdata()[0]) == pd.Timestamp("2019-12-11")

    _, of_year, quote = (lines.get_segments() for lines in base.collections)
    assert of_year[0][0, 1] == own[2]
    (start, price), (end, _) = quote[0]
    assert (day_at(start).month, day_at(end).month, price) == (7, 9, 99)

    whole = market.outlook(["2019Q4", "2020Q3"], **options).iloc[2]
    settled, wide, narrow, _ = base.containers
    assert [bar.get_height() for bar in settled] == market.settle(measure="base")["value"][
        :7
    ].tolist()
    for bars, low, high in ((wide, "q05", "q95"), (narrow, "q25", "q75")):
        assert bars[1].get_bbox().intervaly.tolist() == pytest.approx([whole[low], whole[high]])
