"""The tuned constants of forecasts, paths and profiles on those paths, with their reasons.

docs/method.md describes the mechanisms. The level's constants are in `level.py`.
"""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Tuning:
    """Those of the forecasts, chosen on the NEM of 2017 to 2023 and others' early years."""

    # The regression on past days.
    case_days: int = 1095
    """It learns from so many of the last days, which hold each season three times."""
    case_half_life: int = 365
    """In days. Markets change, so older days count for less."""
    fewest_cases: int = 60
    """Fewer past days say too little of a 90% band."""
    median_days: int = 91
    """The median of these days is a term, so that a brief high spell is expected to end."""
    penalty_a_day: float = 7.0
    """The ridge penalty grows with the days ahead, since their cases overlap and so say less."""
    huber_bend: float = 0.5
    """The loss turns from squares to sizes at this share of the mean error, to resist spikes."""

    # Its band.
    season_focus: float = 3.0
    """Past errors count by their time of year: for half at 40 days away, and a twentieth at 90."""
    season_lead: int = 15
    """The season is centred so many days on, since this year has only the days before to show."""
    unscaled_share: float = 0.3
    """This part of the band ignores recent volatility, since a calm can end at any time."""
    recent_share: float = 0.2
    """After the first day, the last weeks' own prices have this share, which steadies the band."""
    recent_half_life: int = 14
    """In days, for those prices."""
    usual_tail: float = 0.3
    """A series too short for the regression has tails of this share of the distance from its
    median to its band's edge. A normal tail has a quarter."""
    fall_margin: float = 0.5
    """Above a floor of zero, no quantile is under this share of what past falls would give.
    The band of a day's highest price could otherwise start at zero in an ordinary week."""
    lowest_days: int = 14
    """Those falls are measured from the lowest of so many days, which a spike does not raise."""
    most_upside: float = 1.06
    """The most that a far mean may lie above the level. One past crisis would inflate it."""

    # Inputs.
    fewest_input_days: int = 14
    """An input with fewer past days is not used."""
    half_trusted_days: int = 40
    """With so many past days it has half its effect. A few weeks can show a large one by chance."""
    days_an_event: int = 10
    """For an input that seldom moves, each day on which it did earns the trust of so many."""
    input_half_life: int = 7
    """In days. Inputs are measured from their recent level, as prices are."""
    straight_sds: float = 3.0
    """Farther than this from their median, inputs count by their logarithm, as price spikes do."""
    most_stretch: float = 1.5
    """A term goes no farther than this many times the most that it has been, lest a wrong
    figure in a file make a wild forecast."""
    usual_effect: float = 0.1
    """Each input is taken to have one more coefficient, of this size, so that none is shut out."""

    # A crisis. One series seldom has enough to learn from, so these are rounded from the days
    # after lasting spikes in the NEM, Alberta and Texas.
    high_multiple: float = 3.0
    """A day is high above this many times the usual figure."""
    least_usual: float = 0.5
    """Of the series' median size. After weeks near zero, any ordinary day would be high."""
    run_days: int = 3
    """So many high days in succession are a crisis, whatever their last hours were."""
    crisis_multiples: tuple[float, ...] = (0.1, 0.4, 0.6, 1.0, 2.2)
    """The next day's quantiles at 5%, 25%, 50%, 75% and 95%, as multiples of the crisis level."""
    crisis_fading: float = 0.6
    """The share of those that is left on each later day."""

    # A cap's first days.
    regimes_share: float = 0.5
    """The regimes' share of the forecast, beside the paths'. Either alone warns less well."""

    # Models on the wavelet trend.
    nearly_a_walk: float = 0.95
    """A base regime with a higher `phi` would drift for months towards an ill-known mean."""


TUNING = Tuning()


@dataclass(frozen=True)
class IntervalTuning:
    """Those of the forecasts by interval, chosen on the NEM to 2023 and others' early years."""

    case_days: int = 730
    """The regression learns from so many of the last days. A third year adds nothing."""
    fewest_days: int = 28
    """A week starts the means off, and fewer than the other days say too little of a 90% band."""
    first_days: int = 2
    """The paths give so many days of the daily forecast. Later ones gain nothing from the hours."""

    # The axis, and the profile of the day from which the forecast departs.
    scale_half_life: int = 14
    """In days. The scale must keep up with a crisis that builds over weeks."""
    straight_distances: float = 2.0
    """Beyond so many usual distances from the level, prices count by their logarithm."""
    profile_half_life: int = 5
    """In days. A crisis fades as slowly."""
    profile_reach: float = 3.5
    """In scales from the level. A price counts for no more, so one spike is not expected daily."""

    # Prices far from that profile. The same time of past days seldom has enough to learn from.
    usual_surprise: float = 2.0
    """On the axis. What most of a day, and its last hours, have beyond this is expected to last.
    What single hours have beyond it says nothing more of the next day."""
    usual_jump: float = 1.0
    """What the newest prices have beyond this is a spike or a drop, and soon passes."""
    spike_half_life: float = 0.75
    """In hours. Doubt about when it will end lasts twice as long."""
    spike_error: float = 0.8
    """That doubt, as a share of its height. Without it, a spike's 90% band would hold half."""

    # The regression.
    block_hours: int = 2
    """The last day, the profile and each input are terms by the means of so many hours."""
    penalty: float = 12.0
    """The ridge penalty on the terms that have a coefficient for each time ahead."""
    pooled_penalty: float = 2.0
    """That on the terms which have one coefficient for all times, and so far more to learn from."""
    newest_weight: float = 3.0
    """The newest prices and the constant are multiplied by this, so that they are shrunk less."""
    huber_bend: float = 1.5
    """An error counts for no more than this many times the mean error, to resist spikes."""
    rounds: int = 4
    """More rounds of fitting change the scores by under 0.3%."""

    # The paths.
    paths: int = 365
    """So many of the cases with most weight lend their errors."""
    like_distance: float = 1.3
    """On the axis. A case this far from the present has a quarter of the weight."""
    fewest_like: int = 20
    """That distance is widened until it takes in so many cases."""
    error_half_life: int = 2
    """In days, for the size of recent errors over the whole day."""
    error_power: float = 0.7
    """Errors follow the size of recent ones only in part, since a calm can end at any time."""
    least_errors: float = 0.2
    """A guard, as a share of the mean error, lest the jump that ended weeks of flat prices be
    scaled to the market's cap."""
    height_power: float = 0.15
    """Errors also grow a little with the forecast's distance from the level."""
    strike_reach: float = 1.25
    """Prices within this ratio of $300, on either side, show how far they are sticking at it."""


INTERVAL_TUNING = IntervalTuning()


class PathTuning(NamedTuple):
    """Those of the paths, chosen on the five regions of the NEM from 2017 to 2025.

    A mechanism stays only if switching it off moves a backtest by 1% or more, or if it is a guard.
    This is a named tuple because a kernel can read one.
    """

    # Which real days are copied.
    block_days: int = 14
    """Long enough to hold a spell of tight supply. The factors take a step this often too."""
    season_focus: float = 5.0
    """A path prefers its own time of year. A block a month away has half the weight."""
    recency_half_life: int = 270
    """In days. The market's plant changes, so older blocks are less like those to come."""
    coarse_weight: float = 0.2
    """The weight of a day whose intervals were longer than today's, and so hide brief spikes."""

    # How high a region's spikes are. Each is the log of a factor on them.
    size_mean: float = -1.1
    """Spikes of random height would raise the mean payout, so the usual one is lowered."""
    size_sd: float = 2.6
    """The spread of that log. With less, a cap's band is too narrow."""
    spell_days: int = 3
    """The spikes of so many last days show whether the market is tight now."""
    spell_pull: float = 8.0
    """How far the spikiest such days raise the next ones' spikes above what the calmest would."""
    spell_fading_days: int = 14
    """The time in which that fades to about a third."""
    usual_pull: float = 1.3
    """How far a season's spikes are drawn to those of all seasons. It has only a few of its own."""
    few_spikes: float = 0.03
    """As a share of the level. Among seasons with less than this, differences are noise."""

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
    surplus_widening: float = 1.6
    """As `level_widening`, for the yearly changes in the midday dip."""

    # How a real day's prices are changed.
    pivot: float = 0.15
    """Prices are scaled about this share of the level below zero, so a low level makes more of
    them negative. Those below it are bids to stay on, and do not move with the level."""
    surplus_at_noon: float = 1.25
    """The height of the bell that spreads a surplus of supply over the daylight hours."""
    evening_share: float = 0.6
    """This share of what midday loses goes to the evening, when plant must start for a few hours.
    The rest is spread over the day."""
    evening_peak: float = 18.5
    """The hour of the day about which it is centred."""
    evening_width: float = 2.0
    """Its standard deviation, in hours."""
    surplus_at_zero: float = 0.5
    """The share of a surplus that falls on a price of zero at any hour, as wind power's does."""
    deepest_surplus: float = 0.5
    """A surplus pushes no price more than this share of the level below zero."""
    beyond_highest: float = 1.5
    """A guard. Where a market's cap is unknown or far off, spikes stay under this times the
    highest price seen."""

    # How the paths follow the daily forecast.
    forecast_days: int = 28
    """The forecast of so many days is their quote. After that, it too follows the level."""
    forecast_margin: float = 0.08
    """The share by which the mean of those days may differ from the forecast. The two use
    different information, and matching them exactly scores worse."""


PATH_TUNING = PathTuning()


@dataclass(frozen=True)
class LikeDays:
    """Which reading stands in where a profile has none. The first four each add 1 to a distance.

    They were chosen on six farms, by filling months of 2025 from the others of January to June.
    """

    days_apart: int = 30
    """So many days of the year."""
    other_half_of_year: float = 1.0
    """A day of the same length across the solstice has the same sun, but other weather."""
    shapes_apart: float = 0.6
    """This gap between two days' prices in each hour, as normal scores of their ranks."""
    price_apart: float = 0.1
    """This gap between their prices in the interval itself."""
    reach: int = 14
    """A price is ranked among those of its own week, and of so many days on either side."""
    candidates: int = 40
    """An interval chooses among so many of the most alike days."""


LIKE_DAYS = LikeDays()


@dataclass(frozen=True)
class DriftTuning:
    """How far a load strays along a path, chosen on the NEM's demand from 2017 to 2025."""

    window_days: int = 28
    """Its past is taken in means of so many days. Thirteen of them make a year of whole weeks."""
    fewest_pairs: int = 3
    """So many must have a like window a year before, for the load to have a trend."""
    shape_widening: float = 1.75
    """A change of shape costs more than its size suggests, since prices change with it."""


DRIFT = DriftTuning()


class BidTuning(NamedTuple):
    """How a battery sets its bids, chosen on the NEM's prices from 2019 to 2022.

    A length of time is the mean age of the prices in an exponential mean, unless it says.
    """

    # The terms.
    level_days: float = 3.0
    scale_days: float = 10.0
    least_scale: float = 0.5
    """A guard, as a price, so that prices that never move still have a scale."""
    tamed_scales: float = 8.0
    """A price is tamed to within so many scales of the level, or one spike would set the bids."""
    spike_knee: float = 5.0
    """What lies beyond counts in proportion up to about so many scales, and then by its log."""
    usual_days: float = 5.5
    lately_days: float = 2.5
    soon_slots: int = 4
    """The half hours ahead whose usual price is a term. `later_slots` gives another."""
    later_slots: int = 12
    last_minutes: float = 27.0
    last_hours: float = 4.0
    spike_hours: float = 1.0

    # The regression.
    fewest_days: int = 28
    """Of prices, before the first bid."""
    most_days: int = 365
    """Those that it learns from. Half a year earns less, as it lacks the season that is coming."""
    shared_slots: float = 1.5
    """The standard deviation of the bell by which a half hour weighs its neighbours' cases."""
    settling_days: int = 2
    """The first days are no cases, since the terms have only just begun."""
    ridge_days: float = 3.65
    """The pull of the weights towards zero is as strong as so many days of cases."""
    highest_worth: float = 50.0
    """In scales above the level. Learning the whole of a few great spikes earns less."""
    steepest: float = 0.95
    """The most by which worth rises with the interval's own price."""
    peak_days: float = 3.0
    """How slowly the highest price of late fades towards later ones."""
    folds: int = 6
    """On paths, one week in so many is left out of the bids that serve on a copy of it."""

    # Keeping to a limit on cycles. A toll is in scales.
    toll_on_selling: float = 0.7
    """The share of the toll that raises the price to discharge at. The rest lowers the other."""
    first_toll: float = 0.5
    least_toll: float = 0.02
    most_toll: float = 20.0
    toll_days: float = 6.0
    """How slowly the toll follows a lasting shortage of cycles."""
    toll_power: int = 3
    """How steeply it rises at once, so that the month's last cycles are kept for spikes."""
    most_shortage: float = 10.0
    spare_days: float = 0.5
    """The battery paces itself as if the month were longer by this."""


BIDDING = BidTuning()
