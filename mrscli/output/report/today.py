"""What a region's part of the report leads with: sentences and tables on today and what is next."""

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import printable
from mrscli.market.measures.definitions import Measure
from mrscli.market.problems import counted
from mrscli.market.settlement import incomplete_periods
from mrscli.model.observations import name_step
from mrscli.output.report.figures import Figures, Quarters
from mrscli.output.report.wording import contract, joined, money, with_headings
from mrscli.output.rounding import View
from mrscli.prediction.baselines import NAIVE
from mrscli.prediction.classification import present
from mrscli.prediction.scores import records


def today_sentences(figures: Figures) -> list[str]:
    sentences = [write(figures) for write in (_now, _unfinished, _days_ahead, _quarter, _cost)]
    return [printable(sentence) for sentence in sentences if sentence]


def _now(figures: Figures) -> str:
    now = present(figures.days)
    return (
        f"{now.day} was in the {now.regime} regime ({now.chance:.0%} likely), at "
        f"{money(now.price, figures.unit)}. That regime has lasted {counted(now.days, 'day')}."
    )


def _unfinished(figures: Figures) -> str:
    if figures.unfinished is None:
        return ""
    day, up_to, mean_price = figures.unfinished
    counted_by = "The swap and the cap count those prices, and the forecast does not."
    if day in figures.days.index:
        counted_by = "The swap, the cap and the forecast all count those prices."
    so_far = money(mean_price, figures.unit)
    opening = f"The last day is unfinished, and its price has averaged {so_far} up to {up_to}."
    return f"{opening} {counted_by}"


def _days_ahead(figures: Figures) -> str:
    if figures.ahead.empty:
        return ""
    day = figures.ahead.iloc[0]
    sentence = (
        f"For {name_step(figures.ahead.index, 0)} the median forecast is "
        f"{money(day['q50'], figures.unit)}, with a 90% band of {day['q05']:,.2f} to "
        f"{day['q95']:,.2f}."
    )
    if not figures.spikes:
        return sentence
    chances = figures.spike_chances
    return (
        f"{sentence} The chance of a spike is {chances.iloc[0]:.0%} on that day, and "
        f"{chances.sum():.1f} spike days are expected in the next {len(chances)}."
    )


def _quarter(figures: Figures) -> str:
    if figures.quarters is None:
        return ""
    table = quarter_table(figures).set_index("measure")
    sentence = _so_far(figures.quarters, figures.measure, table["value"].iloc[0], figures.unit)
    if figures.outlook is None:
        return sentence
    bands = [
        f"{row['q50']:,.2f} for the {contract(str(name))} ({row['q05']:,.2f} to {row['q95']:,.2f})"
        for name, row in table.iterrows()
    ]
    return f"{sentence} Its median outlook, with the 90% band, is {joined(bands)}."


def _so_far(quarters: Quarters, measure: Measure, value: float, unit: str) -> str:
    if pd.isna(value):
        return f"{quarters.present} is about to begin."
    subject = quarters.present
    if measure.name != BASE:
        subject = f"In {quarters.present}, {measure.name}"
    verb = "reached" if measure.is_highest else "averaged"
    return f"{subject} has {verb} {money(value, unit)} over {quarters.coverage}."


def _cost(figures: Figures) -> str:
    if figures.quarters is None or not figures.spikes:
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
    return table.merge(figures.outlook[["measure", "mean", "q05", "q50", "q95"]], how="left")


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
    ahead = figures.ahead
    table = ahead[["q05", "q50", "q95"]].reset_index()
    chances = {f"p_{name}": f"chance of {name}" for name in figures.model.names}
    for column in chances:
        table[column] = ahead[column].to_numpy()
    return with_headings(table, chances, shares=list(chances))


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


def episodes_view(figures: Figures) -> View:
    runs = figures.episodes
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
