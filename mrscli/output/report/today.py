"""What a region's part of the report leads with: sentences and tables on today and what is next."""

from typing import NamedTuple

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import printable
from mrscli.market.problems import counted
from mrscli.model.observations import name_step
from mrscli.output.report.analysis import Analysis
from mrscli.output.report.wording import contract, money, with_headings
from mrscli.output.rounding import View
from mrscli.prediction.baselines import NAIVE
from mrscli.prediction.scores import score_backtest


class Present(NamedTuple):
    day: str
    price: float
    regime: str
    chance: float
    days: int  # With a price, since the regime began.


def present(analysis: Analysis) -> Present:
    priced = analysis.days[analysis.days["price"].notna()]
    last = priced.iloc[-1]
    lasted = int((priced["regime"] == last["regime"]).iloc[::-1].cummin().sum())
    chance = last[f"p_{last['regime']}"]
    return Present(name_step(priced.index, -1), last["price"], last["regime"], chance, lasted)


def today_sentences(analysis: Analysis) -> list[str]:
    sentences = [_now(analysis), _days_ahead(analysis), _quarter(analysis), _cost(analysis)]
    return [printable(sentence) for sentence in sentences if sentence]


def _now(analysis: Analysis) -> str:
    now = present(analysis)
    return (
        f"{now.day} was in the {now.regime} regime ({now.chance:.0%} likely), at "
        f"{money(now.price, analysis.unit)}. That regime has lasted {counted(now.days, 'day')}."
    )


def _days_ahead(analysis: Analysis) -> str:
    if analysis.ahead.empty:
        return ""
    day = analysis.ahead.iloc[0]
    sentence = (
        f"For {name_step(analysis.ahead.index, 0)} the median forecast is "
        f"{money(day['q50'], analysis.unit)}, with a 90% band of {day['q05']:,.2f} to "
        f"{day['q95']:,.2f}."
    )
    if not analysis.spikes:
        return sentence
    chances = analysis.spike_chances
    return (
        f"{sentence} The chance of a spike is {chances.iloc[0]:.0%} on that day, and "
        f"{chances.sum():.1f} spike days are expected in the next {len(chances)}."
    )


def _quarter(analysis: Analysis) -> str:
    if analysis.quarters is None:
        return ""
    table = quarter_table(analysis).set_index("measure")
    days = int(table["days"][BASE])
    period = analysis.present_quarter
    sentence = f"{period} is about to begin."
    if days:
        so_far = money(table["value"][BASE], analysis.unit)
        sentence = f"{period} has averaged {so_far} over {counted(days, 'day')}."
    if analysis.outlook is None:
        return sentence
    bands = [
        f"{row['q50']:,.2f} for the {contract(str(name))} ({row['q05']:,.2f} to {row['q95']:,.2f})"
        for name, row in table.iterrows()
    ]
    return f"{sentence} Its median outlook, with the 90% band, is {' and '.join(bands)}."


def _cost(analysis: Analysis) -> str:
    if analysis.quarters is None or not analysis.spikes:
        return ""
    period = analysis.quarters["period"].iloc[-1]
    latest = analysis.quarters[analysis.quarters["period"] == period]
    made = [
        f"{row['spikes']:z,.2f} of the {contract(row['measure'])}'s {row['value']:z,.2f}"
        for _, row in latest.iterrows()
    ]
    so_far = "" if latest["complete"].all() else " so far"
    return f"In {period}{so_far}, spike days made {', and '.join(made)}."


def quarter_table(analysis: Analysis) -> pd.DataFrame:
    """Return a row a measure: the present quarter so far, and its outlook if there is one."""
    assert analysis.quarters is not None
    table = analysis.quarters[["measure"]].drop_duplicates()
    so_far = analysis.quarters[analysis.quarters["period"] == analysis.present_quarter]
    table = table.merge(so_far[["measure", "days", "value"]], how="left")
    table["days"] = table["days"].fillna(0).astype(int)
    if analysis.outlook is None:
        return table
    return table.merge(analysis.outlook[["measure", "mean", "q05", "q50", "q95"]], how="left")


def quarter_view(analysis: Analysis) -> View:
    table = quarter_table(analysis)
    table["measure"] = table["measure"].map(contract)
    headings = {
        "measure": "contract",
        "days": "days known",
        "value": "so far",
        "mean": "outlook, mean",
    }
    return with_headings(table, headings)


def ahead_view(analysis: Analysis) -> View:
    ahead = analysis.ahead
    table = ahead[["q05", "q50", "q95"]].reset_index()
    chances = {f"p_{name}": f"chance of {name}" for name in analysis.model.names}
    for column in chances:
        table[column] = ahead[column].to_numpy()
    return with_headings(table, chances, shares=list(chances))


def cost_view(analysis: Analysis) -> View:
    assert analysis.quarters is not None
    wide = analysis.quarters.pivot(index="period", columns="measure", values=["value", "spikes"])
    first = analysis.quarters.groupby("period").first()
    table = pd.DataFrame({"quarter": first.index, "days": first["days"].to_numpy()})
    for measure in analysis.quarters["measure"].unique():
        name = contract(measure)
        table[name] = wide["value", measure].to_numpy()
        table[f"{name}, from spike days"] = wide["spikes", measure].to_numpy()
    return with_headings(table.iloc[::-1], {})


def episodes_view(analysis: Analysis) -> View:
    runs = analysis.episodes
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


def record_sentence(analysis: Analysis) -> str:
    assert analysis.record is not None
    scores = score_backtest(analysis.record).iloc[0]
    ratio = scores[f"vs_{NAIVE}"]
    verdict = f"{abs(1 - ratio):.0%} {'smaller' if ratio < 1 else 'larger'} than"
    return (
        f"The 90% band held the price on {scores['coverage_90']:.0%} of the last "
        f"{counted(scores['n'], 'day')}. The errors, by pinball loss, were {verdict} those of a "
        "forecast that starts from the day before's price."
    )
