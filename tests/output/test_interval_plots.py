"""The map of the days and the bars of settlements show the numbers that they are given."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import mrscli
from mrscli.output.canvas import dates
from mrscli.output.day_maps import draw_day_map
from mrscli.output.palette import half_hours
from mrscli.output.price_plots import plot_settlements
from tests.conftest import SAMPLE
from tests.output.test_plots import panels


def test_short_intervals_are_averaged_and_long_ones_fill_their_half_hours():
    starts = pd.date_range("2025-09-30", periods=24, freq="h")
    starts = starts.append(pd.date_range("2025-10-01", periods=96, freq="15min"))
    grid = half_hours(mrscli.load_intervals(pd.Series(np.arange(120.0), starts)))
    assert_allclose(grid, [np.arange(24).repeat(2), 24.5 + 2 * np.arange(48)])


def test_the_map_and_the_shapes():
    analysis = mrscli.read(SAMPLE).fit(starts=1)
    result, days = analysis.result, analysis.classify().set_index("date")
    intervals = mrscli.load_intervals(SAMPLE)
    prices = intervals["price"].to_numpy().reshape(-1, 48)
    day_map, shapes, _ = panels(
        lambda figure: draw_day_map(*figure.subplots(1, 2), intervals, days, result.model, "")
    )
    (image,) = day_map.images
    assert_allclose(image.get_array(), prices.T)
    assert_allclose(
        image.get_extent(), [*dates.date2num(days.index[[0, -1]]) + np.array([-0.5, 0.5]), 0, 24]
    )
    assert image.norm.boundaries[1] < np.median(prices) < image.norm.boundaries[2]
    spikes = shapes.lines[1]
    assert_allclose(spikes.get_xdata(), prices[days["regime"] == "spike"].mean(axis=0))
    assert_allclose(spikes.get_ydata(), np.arange(48) / 2 + 0.25)
    legend = shapes.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == list(result.model.names)
    assert legend.get_lines()[1].get_color() == spikes.get_color()


def test_each_panel_piles_up_its_own_parts_and_hatches_what_is_incomplete():
    rows = [
        ("A", "2020", "base", 9, True, 7, 3, -1),
        ("A", "2021", "base", 2, False, -2, 5, -1),
        ("A", "2021", "max", 90, True, 10, 80, 0),
        ("B", "2021", "base", 4, True, 4, 0, 0),
    ]
    columns = "region period measure value complete from_base from_spike from_drop".split()  # noqa: SIM905
    table = pd.DataFrame(rows, columns=columns)

    def bars(axes):
        return [(round(bar.get_center()[0]), bar.get_y(), bar.get_height()) for bar in axes.patches]

    a_base, b_base, a_max, _ = panels(plot_settlements, table, mrscli.load_model("m2-ln"), "")
    assert bars(a_base) == [
        (0, 0, 7),
        (1, 0, -2),
        (0, 7, 3),
        (1, 0, 5),
        (0, 0, -1),
        (1, -2, -1),
        (1, -3, 8),
    ]
    assert a_base.patches[-1].get_hatch()
    assert (b_base.get_title(), a_max.get_ylabel()) == ("B", "max (files' unit)")
    assert bars(panels(plot_settlements, table, None, "")[2]) == [(1, 0, 90)]
