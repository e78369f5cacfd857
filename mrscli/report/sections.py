"""The sentences and tables of the report's sections: today, the quarter, the model, the market."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.backtests.scores import NAIVE, records
from mrscli.errors import counted, printable
from mrscli.estimation.result import Fit
from mrscli.market.contracts import incomplete_periods
from mrscli.market.measures import Measure, find_measure
from mrscli.model.observations import name_step
from mrscli.output.tables import View, view
from mrscli.output.views import with_short_inputs
from mrscli.regimes.classification import count_regimes, find_runs
from mrscli.report.figures import MOST_LISTED, Figures, Quarters, Regimes
from mrscli.seasonal.parts import Parts
from mrscli.series import BASE

# --- The report's words for figures, contracts and columns.


QUANTILE_HEADINGS = {"q05": "low (5%)", "q50": "median", "q95": "high (95%)"}


def money(price: float, unit: str) -> str:
    return f"{price:z,.2f} {unit}".strip()


def span_of(index: pd.Index) -> str:
    return f"{name_step(index, 0)} to {name_step(index, -1)}"


def contract_name(measure: str) -> str:
    if (strike := find_measure(measure).strike) is not None:
        return f"{strike:g} cap"
    return "swap" if measure == BASE else f"{measure} measure"


def with_headings(
    table: pd.DataFrame, headings: Mapping[str, str], shares: Sequence[str] = ()
) -> View:
    """Show every fraction as a price, but for `shares`, and give columns their plain names."""
    formats = dict.fromkeys(table.select_dtypes("float").columns, ",.2f")
    shown = view(table, formats=formats | dict.fromkeys(shares, ".0%"))
    plain = {
        printable(old): printable(new) for old, new in {**QUANTILE_HEADINGS, **headings}.items()
    }
    return replace(shown, headings=[plain.get(name, name) for name in shown.headings])


def joined(items: Sequence[str], before_last: str = " and ") -> str:
    return before_last.join(filter(None, [", ".join(items[:-1]), items[-1]]))


# --- What a region's part of the report leads with: sentences and tables on today and what is next.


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


# --- What the report says of a region's quarter: its contracts, and what the spike days have cost.


class Contract(NamedTuple):
    """One measure in the present quarter. A figure that is not known is NaN."""

    measure: str
    days: int = 0
    so_far: float = math.nan
    mean: float = math.nan  # This and the quantiles are the outlook's.
    q05: float = math.nan
    q50: float = math.nan
    q95: float = math.nan
    quote: float = math.nan


def present_contracts(figures: Figures) -> list[Contract]:
    """Return the report's own measure, and then the usual contracts."""
    assert figures.quarters is not None
    present, settled = figures.quarters.present, figures.quarters.settled
    contracts = {name: Contract(name) for name in settled["measure"].tolist()}
    for period, name, days, value in _rows(settled, "period", "measure", "days", "value"):
        if period == present:
            contracts[name] = Contract(name, days, value)
    if figures.outlook is not None:
        table, quotes = figures.outlook
        for name, mean, q05, q50, q95 in _rows(table, "measure", "mean", "q05", "q50", "q95"):
            if name in contracts:  # The outlook also has any other measure that was quoted.
                contracts[name] = contracts[name]._replace(mean=mean, q05=q05, q50=q50, q95=q95)
        for period, name, price in _rows(quotes, "period", "measure", "price"):
            if period == present and name in contracts:
                contracts[name] = contracts[name]._replace(quote=price)
    return list(contracts.values())


def _rows(table: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, ...]]:
    """On tables this small, pandas' own merges and rows took a fifth of the page's time."""
    return zip(*(table[name].tolist() for name in columns), strict=True)


def quarter_sentence(figures: Figures) -> str:
    if figures.quarters is None:
        return ""
    contracts = present_contracts(figures)
    sentence = _so_far(figures.quarters, figures.measure, contracts[0].so_far, figures.measure_unit)
    if figures.outlook is None:
        return sentence
    bands = [
        f"{each.q50:,.2f} for the {contract_name(each.measure)} "
        f"({each.q05:,.2f} to {each.q95:,.2f})"
        for each in contracts
    ]
    means = joined([f"{each.mean:,.2f}" for each in contracts])
    of_means = f"The means are {means}." if len(contracts) > 1 else f"The mean is {means}."
    return f"{sentence} Its median outlook, with the 90% band, is {joined(bands)}. {of_means}"


def _so_far(quarters: Quarters, measure: Measure, value: float, unit: str) -> str:
    if pd.isna(value):
        return f"{quarters.present} is about to begin."
    subject = quarters.present
    if measure.name != BASE:
        subject = f"In {quarters.present}, {measure.name}"
    verb = "reached" if measure.is_highest else "averaged"
    return f"{subject} has {verb} {money(value, unit)} over {quarters.coverage}."


def cost_sentence(figures: Figures) -> str:
    if figures.quarters is None or not figures.lead.model.spike_regimes:
        return ""
    settled = figures.quarters.settled.dropna(subset="value")
    period = settled["period"].iloc[-1]
    latest = settled[settled["period"] == period]
    made = [
        f"{row['spikes']:z,.2f} of the {contract_name(row['measure'])}'s {row['value']:z,.2f}"
        for _, row in latest.iterrows()
    ]
    so_far = "" if latest["complete"].all() else " so far"
    return f"In {period}{so_far}, spike days made {joined(made, ', and ')}."


def cost_caveats(figures: Figures) -> str:
    """Name the past quarters that lack some time. The present one says what it covers."""
    assert figures.quarters is not None
    settled = figures.quarters.settled
    problem = incomplete_periods(settled[settled["period"] != figures.quarters.present])
    return problem and printable(f"Note that {problem}.")


def quarter_view(figures: Figures) -> View:
    table = pd.DataFrame(present_contracts(figures))
    table["measure"] = table["measure"].map(contract_name)
    headings = {
        "measure": "contract",
        "days": "days known",
        "so_far": "so far",
        "mean": "outlook, mean",
    }
    return with_headings(table, headings)


def cost_view(figures: Figures) -> View:
    assert figures.quarters is not None
    settled = figures.quarters.settled
    wide = settled.pivot(index="period", columns="measure", values=["value", "spikes"])
    first = settled.groupby("period").first()
    table = pd.DataFrame({"quarter": first.index, "days": first["days"].to_numpy()})
    for measure in settled["measure"].unique():
        name = contract_name(measure)
        table[name] = wide["value", measure].to_numpy()
        table[f"{name}, from spike days"] = wide["spikes", measure].to_numpy()
    return with_headings(table.iloc[::-1], {})


# --- What the report says of the model and the data, for those who want it.


CLEAR_BIC_GAP = 10


def model_sentences(figures: Figures) -> list[str]:
    sentences = [
        _choice(figures.ranked, figures.fit),
        _shares(figures.own.days),
        _verdict(figures.diagnosis.checks),
    ]
    return [printable(sentence) for sentence in sentences]


def _choice(fits: Sequence[Fit], chosen: Fit) -> str:
    rivals = [result for result in fits if not result.degenerate][1:]
    if not rivals:
        return f"This report describes the model {chosen.name}."
    gap = rivals[0].bic - chosen.bic
    margin = "a clear lead" if gap > CLEAR_BIC_GAP else "too little to be sure"
    return (
        f"Of {len(fits)} models, {chosen.name} explains these prices best: "
        f"its BIC is {gap:.1f} below that of {rivals[0].name}, {margin}."
    )


def _shares(days: pd.DataFrame) -> str:
    counts = count_regimes(days)
    listed = [f"{count:,} {name} ({count / counts.sum():.0%})" for name, count in counts.items()]
    return f"It classes the {counts.sum():,} days as {joined(listed)}."


def episode_sentence(runs: pd.DataFrame, unit: str) -> str:
    if runs.empty:
        return ""
    run = runs.iloc[0]
    start = name_step(pd.Index(runs["start"]), 0)
    lasted = "1 day" if run["length"] == 1 else f"{run['length']} days"
    return (
        f"The largest episode was {lasted} of {printable(run['regime'])} from {start}, "
        f"with a peak of {money(run['peak'], unit)}."
    )


def _verdict(checks: pd.DataFrame) -> str:
    tests = checks[checks["verdict"] != "note"]
    failed = checks[checks["verdict"] == "fail"]
    if failed.empty:
        return f"The model passes all {len(tests)} checks of its assumptions."
    return (
        f"The model fails {len(failed)} of {len(tests)} checks of its assumptions "
        f"({joined(list(dict.fromkeys(failed['check'])))}), so treat its intervals with care."
    )


def overview_view(parts: Parts) -> View:
    prices = parts.table["price"]
    counts = {"days": len(prices), "missing": int(_is_missing(parts).sum())}
    sizes = {
        "lowest": prices.min(),
        "median": prices.median(),
        "mean": prices.mean(),
        "highest": prices.max(),
    }
    return with_headings(pd.DataFrame([counts | sizes]), {})


def gaps_view(parts: Parts) -> View:
    absent = _is_missing(parts).to_numpy()
    days = parts.index
    starts, lengths = find_runs(absent.astype(np.int64))
    gaps = pd.DataFrame({"from": days[starts], "to": days[starts + lengths - 1], "days": lengths})
    return view(gaps[absent[starts]].nlargest(MOST_LISTED, "days"))


def _is_missing(parts: Parts) -> pd.Series:
    return parts.table["price"].isna() & parts.daily.has_figure(parts.index)


# --- Several regions side by side, and the days on which they spiked together.


def headline(regions: Sequence[Figures]) -> str:
    """Say which regions are in a spike regime, and where a spike day is likeliest next."""
    spiking = [each for each in regions if each.lead.now.regime in each.lead.model.spike_regimes]
    by_regime: dict[str, list[str]] = {}
    for figures in spiking or regions:
        by_regime.setdefault(figures.lead.now.regime, []).append(figures.name)
    states = [f"{regime} in {joined(names)}" for regime, names in by_regime.items()]
    sentence = f"The regime is {', and '.join(states)}."
    chances = {each.name: each.lead.spike_chances for each in regions}
    next_day = {name: own.iloc[0] for name, own in chances.items() if len(own)}
    if next_day:
        name = max(next_day, key=next_day.__getitem__)
        sentence += f" The spike warning is highest in {name}, at {next_day[name]:.0%}."
    if near := [each.name for each in regions if each.scarcity and each.scarcity.is_near_threshold]:
        sentence += f" The cumulative price is near or past its threshold in {joined(near)}."
    if len({each.lead.now.day for each in regions}) > 1:
        sentence += " The regions' prices end on different days."
    return printable(sentence)


def today_view(regions: Sequence[Figures]) -> View:
    rows = []
    for figures in regions:
        now = figures.lead.now
        row = {"region": figures.name, "last day": now.day, "price": now.price}
        row |= {"regime": now.regime, "for days": now.days}
        if len(figures.lead.ahead):
            row[SPIKE_CHANCE] = figures.lead.ahead["spike_chance"].iloc[0]
        if figures.scarcity:
            row["cumulative price"] = figures.scarcity.cumulative_share
        if len(figures.own.ahead):
            row["next day, median"] = figures.own.ahead["q50"].iloc[0]
            row["next day, mean"] = figures.own.ahead["mean"].iloc[0]
        rows.append(row)
    return with_headings(pd.DataFrame(rows), {}, shares=[SPIKE_CHANCE, "cumulative price"])


def quarters_view(regions: Sequence[Figures]) -> View | None:
    rows = []
    for figures in regions:
        if figures.quarters is None:
            continue
        row: dict[str, object] = {"region": figures.name, "quarter": figures.quarters.present}
        row["so far covers"] = figures.quarters.coverage
        for contract in present_contracts(figures):
            name = contract_name(contract.measure)
            row[f"{name} so far"] = contract.so_far
            if figures.outlook is not None:
                band = f"{contract.q05:,.0f} to {contract.q95:,.0f}"
                row[f"{name} outlook"] = f"{contract.q50:,.2f} ({band})"
                row[f"{name} mean"] = contract.mean
        rows.append(row)
    return with_headings(pd.DataFrame(rows), {}) if rows else None


def spike_days(regions: Sequence[Figures]) -> pd.DataFrame:
    """Return the price of each region on its spike days, and NaN on its others."""
    return pd.DataFrame(
        {each.name: each.lead.days["price"].where(each.lead.is_spike) for each in regions}
    )


def meaning_of_spike_days(regions: Sequence[Figures]) -> str:
    meanings = set(map(spike_day_sentence, regions))
    return meanings.pop() if len(meanings) == 1 else "Each region says below what its spike day is."


def together_sentence(spikes: pd.DataFrame) -> str:
    regions = spikes.count(axis=1)
    return (
        f"Some region spiked on {counted(int((regions > 0).sum()), 'day')}, two or more on "
        f"{(regions > 1).sum():,}, and every one on {spikes.notna().all(axis=1).sum():,}."
    )


def pairs_view(spikes: pd.DataFrame) -> View:
    """Of each row's spike days, the share on which each column spiked too."""
    marks = spikes.notna().astype(float)
    shares = (marks.T @ marks).div(marks.sum(), axis=0)
    table = shares.add_prefix("with ").assign(**{"spike days": spikes.count()})
    formats = dict.fromkeys(table.columns[:-1], ".0%")
    return view(table.rename_axis("region").reset_index(), formats=formats)


def shared_days_view(spikes: pd.DataFrame) -> View:
    latest = spikes[spikes.count(axis=1) > 1].tail(MOST_LISTED).iloc[::-1]
    return with_headings(latest.reset_index(allow_duplicates=True), {})
