"""The modelling choices behind the trends. They were chosen on the NEM's five regions, to 2023."""

from typing import NamedTuple


class TrendTuning(NamedTuple):
    """A tuple, since a kernel can read one."""

    # The adaptive trend. These define its residual, so stored fits depend on them.
    level_keeps: float = 0.5 ** (1 / 7)
    """What the level keeps of its past at each new day: a half-life of a week."""
    scale_keeps: float = 0.5 ** (1 / 21)
    """Volatility is harder to see than the level, so its half-life is three weeks."""
    weekday_keeps: float = 0.5 ** (1 / 52)
    """Weekday effects change slowly, so theirs is 52 weeks."""
    farthest: float = 1.0
    """A day counts as no farther than this from the level, so that a spike hardly moves it."""
    least_scale: float = 0.01
    """Added to the scale, so that a run of equal prices does not make it zero."""
    flat_weeks: float = 4.0
    """The weekday effects start as if from this many weeks that had none."""
    surprise_fading: float = 0.5
    """The share of a day's surprise that is expected to last into the next."""

    # The level that forecasts hold on the wavelet trend.
    held_half_life: int = 14
    """In days. Of 7 to 21, it forecast best from one to seven days ahead on 2017 to 2021."""
    restated_days: int = 28
    """So many last residuals are measured from that level, so that the days ahead join on."""


TREND_TUNING = TrendTuning()
