"""Pictures show the numbers that they are given."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.stattools import acf

import mrscli
from mrscli.market.measures import find_measure
from mrscli.market.price_series import PriceSeries
from mrscli.output import canvas, palette, price_plots
from mrscli.output.canvas import Figure
from mrscli.seasonal.parts import parts_from_table
from mrscli.step import DAILY
from tests.conftest import SAMPLE

BASE = find_measure("base")


@pytest.fixture(scope="module")
def result(sample):
    return mrscli.fit(sample["residual"], "m2-ln", starts=1)


@pytest.fixture(scope="module")
def analysis(result):
    return mrscli.read(SAMPLE).use(result, measure="base")


def panels(plot, *arguments):
    figure = Figure((canvas.WIDTH, 5))
    plot(figure, *arguments)
    return figure.axes


def as_parts(table):
    return parts_from_table(PriceSeries(table["price"], BASE), table)


def drawn(axes):
    return [np.asarray(line.get_ydata(), dtype=float) for line in axes.lines]


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def heights(axes):
    return [bar.get_height() for bar in axes.patches]


def test_parts(sample):
    prices, residuals, week = panels(price_plots.plot_parts, as_parts(sample), "")
    assert_allclose(drawn(prices), sample[["price", "trend"]].T)
    assert_allclose(drawn(residuals)[0], sample["residual"])
    assert_allclose(heights(week), sample["weekday"]["2018-01-01":"2018-01-07"])  # From a Monday.
    assert len(panels(price_plots.plot_parts, as_parts(sample.assign(weekday=0.0)), "")) == 2


def test_regimes(sample, result, analysis):
    days = analysis.classify().set_index("date")
    prices, chances = panels(
        price_plots.plot_regimes, as_parts(sample), days, result.model, None, ""
    )
    spikes, drops = (days["price"][days["regime"] == name] for name in ("spike", "drop"))
    assert labels(prices) == [
        "price",
        "trend",
        f"spike ({len(spikes)})",
        f"drop ({len(drops)})",
        "base",
    ]
    for line, own, look in zip(
        prices.lines[2:], (spikes, drops), ((palette.RED, "^"), (palette.BLUE, "v")), strict=True
    ):
        assert (line.get_color(), line.get_marker(), list(line.get_ydata())) == (*look, list(own))
    lowest, _, highest = (band.get_paths()[0].vertices[:, 1] for band in chances.collections)
    assert_allclose(np.unique(lowest), np.unique([0, *days["p_drop"]]))
    assert highest.min() == pytest.approx(1 - days["p_spike"].max())


def test_a_forecasts_fan(sample, analysis):
    ahead = analysis.forecast().set_index("date")
    (axes,) = panels(price_plots.plot_forecast, sample, ahead, 300, BASE, "")
    assert labels(axes) == ["price", "5% to 95%", "25% to 75%", "median", "threshold"]
    recent, median, threshold = drawn(axes)
    assert_allclose(recent, sample["price"].iloc[-60:])
    assert_allclose(median, [recent[-1], *ahead["q50"]])
    assert_allclose(threshold, 300)
    for band, names in zip(axes.collections, (["q05", "q95"], ["q25", "q75"]), strict=True):
        edges = band.get_paths()[0].vertices[:, 1]
        assert set(edges) == {recent[-1], *ahead[names].to_numpy().ravel()}


def test_a_ranking():
    ranking = pd.DataFrame(
        {"name": ["a", "b"], "delta_bic": [0, 12.34], "degenerate": [False, True]}
    )
    (axes,) = panels(price_plots.plot_ranking, ranking)
    assert [bar.get_width() for bar in axes.patches] == [0, 12.34]
    assert [text.get_text() for text in axes.texts] == ["best", "+12.3 (degenerate)"]


def test_residuals_and_the_bands_of_chance():
    scores = np.random.default_rng(0).normal(size=400)
    residuals = pd.DataFrame({"pit": stats.norm.cdf(scores), "score": scores})
    histogram, tails, level, size = panels(price_plots.plot_residuals, residuals, DAILY)
    assert heights(histogram) == np.histogram(residuals["pit"], 20, (0, 1))[0].tolist()
    assert_allclose(
        [y[0] for y in drawn(histogram)[1:]], stats.norm.interval(0.95, 20, 19**0.5), 1e-4
    )
    assert_allclose(tails.lines[0].get_xdata(), stats.norm.ppf(np.arange(0.5, 400) / 400))
    assert_allclose(drawn(tails)[0], np.sort(scores))
    for axes, values in ((level, scores), (size, scores**2)):
        assert_allclose(heights(axes), acf(values, adjusted=True, nlags=14)[1:])
        assert_allclose([y[0] for y in drawn(axes)], [0, -0.098, 0.098], atol=1e-4)


def test_a_study_has_a_panel_for_each_value_with_its_truth():
    rows = pd.DataFrame(
        {"length": [9, 9, 50], "phi": [0.1, 0.3, 0.7], "memory_error": [0, 1e-3, 1e-5]}
    )
    rows = rows.assign(memory=3, method="em", share_at_best=1.0)
    phi, error = panels(price_plots.plot_study, rows, {"phi": 0.75})
    assert [label.get_text() for label in phi.get_xticklabels()] == ["9", "50"]
    assert {0.2, 0.7, 0.75} <= set(np.concatenate(drawn(phi)).round(9))
    assert (error.get_title(), error.get_yscale()) == ("memory_error", "log")
    assert len(panels(price_plots.plot_study, rows.assign(share_at_best=0.5), {"phi": 0.75})) == 3


@pytest.mark.parametrize(("highest", "scale"), [(240, "linear"), (260, "asinh")])
def test_the_price_axis_bends_only_for_spikes(highest, scale):
    axes = Figure().subplots()
    canvas.price_axis(axes, np.array([50, 50, highest, np.nan]), "price")
    assert axes.get_yscale() == scale
    if scale == "asinh":
        assert axes.yaxis.get_major_locator().locs.tolist() == [
            -3000,
            -1000,
            -300,
            -100,
            -30,
            0,
            30,
            100,
            300,
            1000,
            3000,
        ]
