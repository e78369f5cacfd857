"""What a region's part of the report leads with: sentences and tables on today and what is next."""

import math

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import printable
from mrscli.market.problems import counted
from mrscli.model.observations import name_step
from mrscli.output.report.figures import Figures, Regimes
from mrscli.output.report.quarter import cost_sentence, quarter_sentence
from mrscli.output.report.wording import money, with_headings
from mrscli.output.rounding import View
from mrscli.output.views import with_short_inputs
from mrscli.prediction.baselines import NAIVE
from mrscli.prediction.scores import records

SPIKE_CHANCE = "chance of a spike day"


def today_sentences(figures: Figures) -> list[str]:
    """The first is of the regime."""
    of_days = (_now, _spikes_ahead, _cumulative, _unfinished, _next_price)
    sentences = [write(figures) for write in (*of_days, quarter_sentence, cost_sentence)]
    return [printable(sentence) for sentence in sentences if sentence]


def _now(figures: Figures) -> str:
    has_other_measure = figures.scarcity is not None and figures.measure.name != BASE
    which_price = "a base price of " if has_other_measure else ""
    return regime_sentence(figures.lead, figures.lead_unit, which_price)


def regime_sentence(regimes: Regimes, unit: str, which_price: str = "") -> str:
    now = regimes.now
    return printable(
        f"{now.day} was in the {now.regime} regime ({now.chance:.0%} likely), at "
        f"{which_price}{money(now.price, unit)}. That regime has lasted {counted(now.days, 'day')}."
    )


def _spikes_ahead(figures: Figures) -> str:
    chances = figures.lead.spike_chances
    if chances.empty:
        return ""
    return (
        f"The chance of a spike day on {name_step(chances.index, 0)} is {chances.iloc[0]:.0%}, "
        f"and {chances.sum():.1f} spike days are expected in the next {len(chances)}."
    )


def _cumulative(figures: Figures) -> str:
    if figures.scarcity is None or math.isnan(figures.scarcity.cumulative_share):
        return ""
    return (
        f"The cumulative price reached {figures.scarcity.cumulative_share:z.0%} of the threshold "
        "at which AEMO holds prices down."
    )


def spike_day_sentence(figures: Figures) -> str:
    """Say what the page means by a spike day."""
    if figures.scarcity is None:
        return (
            "A spike day is one that the model puts in its high regime, which may be well short "
            "of a cap's strike."
        )
    cap = figures.scarcity.cap
    assert cap.spike_payout
    least = money(cap.spike_payout, figures.unit)
    return f"A spike day is one on which a cap at {cap.strike:,g} pays {least} or more."


def _unfinished(figures: Figures) -> str:
    if figures.unfinished is None:
        return ""
    day, up_to, mean_price = figures.unfinished
    counted_by = "The swap and the cap count those prices, and the forecast does not."
    if day in figures.own.days.index:
        counted_by = "The swap, the cap and the forecast all count those prices."
    so_far = money(mean_price, figures.unit)
    opening = f"The last day is unfinished, and its price has averaged {so_far} up to {up_to}."
    return f"{opening} {counted_by}"


def _next_price(figures: Figures) -> str:
    ahead = figures.own.ahead
    if ahead.empty:
        return ""
    day = ahead.iloc[0]
    subject = "" if figures.measure.name == BASE else f" of {figures.measure.name}"
    return (
        f"For {name_step(ahead.index, 0)} the median forecast{subject} is "
        f"{money(day['q50'], figures.measure_unit)}, with a 90% band of {day['q05']:,.2f} to "
        f"{day['q95']:,.2f}."
    )


def ahead_view(figures: Figures) -> View:
    """The forecast's band, beside what the leading regimes say of the same days."""
    table = with_short_inputs(figures.own.ahead).filter(["mean", "q05", "q50", "q95", "inputs"])
    if figures.scarcity is None:
        return chances_view(figures.own, table)
    of_cap = with_short_inputs(figures.scarcity.latest_ahead).filter(
        ["spike_chance", "mean", "inputs"]
    )
    of_cap = of_cap.rename(columns={"mean": "payout"})
    table = table.drop(columns=of_cap.columns, errors="ignore").join(of_cap)
    headings = {"spike_chance": SPIKE_CHANCE, "payout": "expected cap payout"}
    return with_headings(table.reset_index(), headings, shares=["spike_chance"])


def chances_view(regimes: Regimes, beside: pd.DataFrame | None = None) -> View:
    chances = {f"p_{name}": f"chance of {name}" for name in regimes.model.names}
    table = pd.concat([beside, regimes.ahead[list(chances)]], axis=1)
    return with_headings(table.reset_index(), chances, shares=list(chances))


def episodes_view(runs: pd.DataFrame) -> View:
    if "max_time" in runs:  # With their offsets, the times would make the table too wide.
        runs = runs.assign(max_time=runs["max_time"].dt.tz_localize(None))
    headings = {
        "length": "days",
        "peak": "peak day",
        "mean_price": "mean",
        "max_price": "highest interval",
        "max_time": "at",
        "cap_payout": "cap payout per MW",
    }
    return with_headings(runs, headings)


def record_sentence(figures: Figures) -> str:
    assert figures.record is not None
    own = next(records(figures.record, "horizon", [NAIVE]))
    scores = own.scores()
    ratio = own.loss_ratio(NAIVE)
    verdict = f"{abs(1 - ratio):.0%} {'smaller' if ratio < 1 else 'larger'} than"
    return (
        f"The 90% band held the price on {scores['coverage_90']:.0%} of the last "
        f"{counted(scores['n'], 'day')}. The errors, by pinball loss, were {verdict} those of a "
        "forecast that starts from the day before's price."
    )
