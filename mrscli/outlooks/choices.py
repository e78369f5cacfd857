"""The tuned constants of the paths. Those of the price level are in `prediction/level.py`."""

from typing import NamedTuple


class Choices(NamedTuple):
    """They were chosen on the five regions of the NEM, 2017 to 2025.

    A mechanism stays only if switching it off moves a backtest by 1% or more, or if it is a guard.
    This is a named tuple because a kernel can read one.
    """

    # Which real days are copied.
    block_days: int = 14
    """Long enough to hold a spell of tight supply. The factors take a step this often too."""
    season_focus: float = 3.75
    """A path prefers its own time of year. A block five weeks away has half the weight."""
    recency_half_life: int = 270
    """In days. The market's plant changes, so older blocks are less like those to come."""
    coarse_weight: float = 0.2
    """The weight of a day whose intervals were longer than today's, and so hide brief spikes."""
    level_match: float = 1.0
    """A path prefers blocks whose level was near its own, since they need less scaling."""
    spell_days: int = 3
    """The spikes of so many last days show whether the market is tight now."""
    spell_tilt: float = 8.0
    """How strongly the first block leans towards days like those."""
    few_spikes: float = 0.03
    """As a share of the level. Among blocks with less than this, differences are noise."""

    # How far the factors wander.
    start_error_days: int = 20
    """Today's level is itself uncertain, by as much as the level drifts in this many days."""
    error_days: int = 60
    """How far ahead the level's past errors are measured."""
    usual_error: float = 0.2
    """The usual size of those errors, in logs. A few years may hold a crisis or none, so a
    region's own error is shrunk towards this by a geometric mean."""
    level_widening: float = 2.1
    """Turns the mean size of past errors into a standard deviation, with room for new shocks."""
    tilt_mean: float = -0.5
    """The log-odds of copying the spikiest days. Spikes of random height raise the mean payout,
    so they are copied a little less often."""
    tilt_sd: float = 1.6
    """Without a spread in those odds, a cap's band is too narrow."""
    size_sd: float = 1.9
    """The spread of the log of the factor on the height of spikes."""
    surplus_widening: float = 1.6
    """As `level_widening`, for the yearly changes in the midday dip."""

    # How a real day's prices are changed.
    pivot: float = 0.15
    """Prices are scaled about this share of the level below zero, so a low level makes more of
    them negative. Those below it are bids to stay on, and do not move with the level."""
    surplus_at_noon: float = 1.5
    """The height of the bell that spreads a surplus of supply over the daylight hours."""
    surplus_at_zero: float = 0.5
    """The share of a surplus that falls on a price of zero at any hour, as wind power's does."""
    deepest_surplus: float = 0.5
    """A surplus pushes no price more than this share of the level below zero."""
    beyond_highest: float = 1.5
    """A guard. Where a market's cap is unknown or far off, spikes stay under this times the
    highest price seen."""

    forecast_margin: float = 0.08
    """The share by which the first four weeks may differ from the daily forecast. The two use
    different information, and matching them exactly scores worse."""

    # Which day stands in where a profile has no readings. These were chosen on the NEM's demand
    # to 2023 and on German and Nordic wind, by filling in the years around one that was kept.
    days_apart: int = 30
    """So many days of the year add 1 to two days' distance."""
    prices_apart: float = 0.15
    """So does this gap between their prices in each hour, as a share of the level."""
    shape_level_days: int = 91
    """That level is the median of so many days, so that a day's shape outlasts a move of it."""


CHOICES = Choices()
