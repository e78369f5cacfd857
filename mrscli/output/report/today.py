"""What a region's part of the report leads with: sentences and tables on today and what is next."""

import math

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import printable
from mrscli.market.measures.definitions import Measure
from mrscli.market.problems import counted
from mrscli.market.settlement import incomplete_periods
from mrscli.model.observations import name_step
from mrscli.output.report.figures import Figures, Quarters, Regimes
from mrscli.output.report.wording import contract, joined, money, with_headings
from mrscli.output.rounding import View
from mrscli.output.views import with_short_inputs
from mrscli.prediction.baselines import NAIVE
from mrscli.prediction.scores import records

SPIKE_CHANCE = "chance of a spike day"


def today_sentences(figures: Figures) -> list[str]:
    writers = (_now, _spikes_ahead, _cumulative, _unfinished, _next_price, _quarter, _cost)
    sentences = [write(figures) for write in writers]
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
    chances = figures.lead.ahead["spike_chance"].dropna()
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


def _quarter(figures: Figures) -> str:
    if figures.quarters is None:
        return ""
    table = quarter_table(figures).set_index("measure")
    sentence = _so_far(
        figures.quarters, figures.measure, table["value"].iloc[0], figures.measure_unit
    )
    if figures.outlook is None:
        return sentence
    bands = [
        f"{row['q50']:,.2f} for the {contract(str(name))} ({row['q05']:,.2f} to {row['q95']:,.2f})"
        for name, row in table.iterrows()
    ]
    means = joined([f"{mean:,.2f}" for mean in table["mean"]])
    of_means = f"The means are {means}." if len(table) > 1 else f"The mean is {means}."
    return f"{sentence} Its median outlook, with the 90% band, is {joined(bands)}. {of_means}"


def _so_far(quarters: Quarters, measure: Measure, value: float, unit: str) -> str:
    if pd.isna(value):
        return f"{quarters.present} is about to begin."
    subject = quarters.present
    if measure.name != BASE:
        subject = f"In {quarters.present}, {measure.name}"
    verb = "reached" if measure.is_highest else "averaged"
    return f"{subject} has {verb} {money(value, unit)} over {quarters.coverage}."


def _cost(figures: Figures) -> str:
    if figures.quarters is None or not figures.lead.model.spike_regimes:
        return ""
    settled = figures.quarters.settled.dropna(subset="value")
    period = settled["period"].iloc[-1]
    latest = settled[settled["period"] == period]
    made = [
        f"{row['spikes']:z,.2f} of the {contract(row['measure'])}'s {row['value']:z,.2f}"
        for _, row in latest.iterrows()
    ]
    so_far = "" if latest["complete"].all() else " so far"
    parts = ", and ".join(filter(None, [", ".join(made[:-1]), made[-1]]))
    return f"In {period}{so_far}, spike days made {parts}."


def cost_caveats(figures: Figures) -> str:
    """Name the past quarters that lack some time. The present one says what it covers."""
    assert figures.quarters is not None
    settled = figures.quarters.settled
    problem = incomplete_periods(settled[settled["period"] != figures.quarters.present])
    return problem and printable(f"Note that {problem}.")


def quarter_table(figures: Figures) -> pd.DataFrame:
    """Return a row a measure: the present quarter so far, and its outlook if there is one."""
    assert figures.quarters is not None
    settled = figures.quarters.settled
    table = settled[["measure"]].drop_duplicates()
    so_far = settled[settled["period"] == figures.quarters.present]
    table = table.merge(so_far[["measure", "days", "value"]], how="left")
    table["days"] = table["days"].fillna(0).astype(int)
    if figures.outlook is None:
        return table
    outlook, quotes = figures.outlook
    table = table.merge(outlook[["measure", "mean", "q05", "q50", "q95"]], how="left")
    prices = quotes[quotes["period"] == figures.quarters.present].set_index("measure")["price"]
    return table.assign(quote=table["measure"].map(prices)) if len(prices) else table


def quarter_view(figures: Figures) -> View:
    table = quarter_table(figures)
    table["measure"] = table["measure"].map(contract)
    headings = {
        "measure": "contract",
        "days": "days known",
        "value": "so far",
        "mean": "outlook, mean",
    }
    return with_headings(table, headings)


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


def cost_view(figures: Figures) -> View:
    assert figures.quarters is not None
    settled = figures.quarters.settled
    wide = settled.pivot(index="period", columns="measure", values=["value", "spikes"])
    first = settled.groupby("period").first()
    table = pd.DataFrame({"quarter": first.index, "days": first["days"].to_numpy()})
    for measure in settled["measure"].unique():
        name = contract(measure)
        table[name] = wide["value", measure].to_numpy()
        table[f"{name}, from spike days"] = wide["spikes", measure].to_numpy()
    return with_headings(table.iloc[::-1], {})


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
