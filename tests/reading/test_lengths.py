import numpy as np

from mrscli.reading.intervals import lengths_by_spacing


def test_a_row_after_one_absent_row_keeps_its_length_though_the_grid_then_moves():
    minutes = [*range(30, 241, 30), 300, *range(340, 600, 30)]
    lengths = lengths_by_spacing(60 * np.array(minutes), "end")
    assert lengths[:9].tolist() == [1800] * 9
