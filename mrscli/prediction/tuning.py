"""The modelling choices behind the daily forecasts.

They were chosen on the NEM from 2017 to 2023, and on the early years of other markets. What each
mechanism is worth stands in docs/method.md.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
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

    # Models on the wavelet trend.
    nearly_a_walk: float = 0.95
    """A base regime with a higher `phi` would drift for months towards an ill-known mean."""


TUNING = Tuning()
