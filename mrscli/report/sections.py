"""The sentences and tables of the report's sections, which its templates call for.

A sentence that does not apply is blank. The page itself spells out any control characters.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrscli.backtests.scores import NAIVE, records
from mrscli.books.hedges import WORST_SHARE, mean_in_worst
from mrscli.books.positions import TOTAL
from mrscli.books.risk import BookRisk, PeriodRisk
from mrscli.errors import counted, printable
from mrscli.market.contracts import incomplete_periods
from mrscli.market.measures import find_measure
from mrscli.model.observations import name_step
from mrscli.output import views
from mrscli.output.tables import View, view
from mrscli.reading.clock import duration
from mrscli.regimes.classification import count_regimes, find_runs
from mrscli.report.figures import MOST_LISTED, RECENT_QUARTERS, BookFigures, Figures, Regimes
from mrscli.seasonal.parts import Parts
from mrscli.series import BASE, WEEK

WARNING_LEVELS = {"high": 0.5, "raised": 0.2, "low": 0.0}
"""The least chance of a spike day for each."""
_CLEAR_BIC_GAP = 10
_SPIKE_CHANCE = "chance of a spike day"
_QUANTILE_HEADINGS = {"q05": "low (5%)", "q50": "median", "q95": "high (95%)"}


def span_of(index: pd.Index) -> str:
    return f"{name_step(index, 0)} to {name_step(index, -1)}"


def contract_name(measure: str) -> str:
    if (strike := find_measure(measure).strike) is not None:
        return f"{strike:g} cap"
    return "swap" if measure == BASE else f"{measure} measure"


def joined(items: Sequence[str], before_last: str = " and ") -> str:
    return before_last.join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _money(price: float, unit: str) -> str:
    return f"{price:z,.2f} {unit}".strip()


def _price_view(
    table: pd.DataFrame, headings: Mapping[str, str], shares: Sequence[str] = ()
) -> View:
    """Show every float as a price, but for the columns in `shares`."""
    formats = dict.fromkeys(table.select_dtypes("float").columns, ",.2f")
    return _renamed(view(table, formats=formats | dict.fromkeys(shares, ".0%")), headings)


def _renamed(shown: View, headings: Mapping[str, str]) -> View:
    plain = _QUANTILE_HEADINGS | {printable(old): new for old, new in headings.items()}
    return replace(shown, headings=[plain.get(name, name) for name in shown.headings])


# --- A region's card.


class Day(NamedTuple):
    name: str
    weekday: str
    chance: float  # Of a spike day.

    @property
    def level(self) -> str:
        """It goes by the chance as that is shown, so that 50% is never merely "raised"."""
        shown = round(self.chance, 2)
        return next((name for name, least in WARNING_LEVELS.items() if shown >= least), "low")


def week_ahead(regimes: Regimes) -> list[Day]:
    chances = regimes.spike_chances.head(WEEK)
    days = chances.index
    weekdays = days.day_name().str[:3] if isinstance(days, pd.DatetimeIndex) else days.astype(str)
    return [Day(name_step(days, n), weekdays[n], chance) for n, chance in enumerate(chances)]


def card_figure(value: float, measure: str) -> str:
    if math.isnan(value):
        return ""
    return format(value, "z.1%" if find_measure(measure).is_share else "z,.2f")


def card_band(low: float, high: float, measure: str) -> str:
    return "" if math.isnan(low) else f"{card_figure(low, measure)} to {card_figure(high, measure)}"


def quarter_progress(figures: Figures) -> str:
    if figures.quarters is None or figures.contracts["so_far"].isna().all():
        return "about to begin"
    # The coverage is that of the report's own measure, and the swap may have more days.
    of_measure = f" of {figures.measure.name}" if figures.measure.working_days_only else ""
    return f"after {figures.quarters.coverage}{of_measure}"


def why_understated(figures: Figures) -> list[str]:
    """Return any reasons why a low chance of a spike day is no sign of calm."""
    scarcity, unfinished = figures.scarcity, figures.unfinished
    if scarcity is None:
        return []
    reasons = []
    effect = "so the regime and the spike warning may understate how tight the market is"
    if scarcity.is_administered:
        reasons.append(f"AEMO is holding prices down or has suspended the market, {effect}")
    elif scarcity.is_near_threshold:
        reasons.append(
            "the cumulative price is near or past the threshold, beyond which AEMO holds prices "
            f"down, {effect}"
        )
    is_uncounted = unfinished and unfinished.day not in scarcity.ahead.index
    if unfinished and is_uncounted and scarcity.is_spike_day.get(unfinished.day, False):
        reasons.append(
            f"{unfinished.day:%Y-%m-%d} is unfinished, and is already a spike day; the regime and "
            "the spike warning do not count it"
        )
    return reasons


# --- Today, and the days ahead.


def today_sentences(figures: Figures) -> list[str]:
    """The first is of the regime."""
    has_other_measure = figures.lead.measure != figures.own.measure
    sentences = [
        regime_sentence(figures.lead, "a base price of " if has_other_measure else ""),
        _spikes_ahead(figures),
        _cumulative(figures),
        _unfinished(figures),
        _next_price(figures),
        _quarter_sentence(figures),
        _cost_sentence(figures),
    ]
    return list(filter(None, sentences))


def regime_sentence(regimes: Regimes, which_price: str = "") -> str:
    now = regimes.now
    price = _money(now.price, regimes.unit)
    return (
        f"{now.day} was in the {now.regime} regime ({now.chance:.0%} likely), at "
        f"{which_price}{price}. That regime has lasted {counted(now.days, 'day')}."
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
    if not (figures.scarcity and figures.scarcity.has_cumulative_now):
        return ""
    return (
        f"The cumulative price is at {figures.scarcity.cumulative_now:z.0%} of the threshold "
        "at which AEMO holds prices down."
    )


def _unfinished(figures: Figures) -> str:
    if figures.unfinished is None:
        return ""
    _, up_to, mean_price = figures.unfinished
    so_far = _money(mean_price, figures.unit)
    return f"The last day is unfinished, and its price has averaged {so_far} up to {up_to}."


def _next_price(figures: Figures) -> str:
    ahead = figures.own.ahead
    if ahead.empty:
        return ""
    day = ahead.iloc[0]
    subject = "" if figures.measure.name == BASE else f" of {figures.measure.name}"
    return (
        f"For {name_step(ahead.index, 0)} the median forecast{subject} is "
        f"{_money(day['q50'], figures.own.unit)}, with a 90% band of {day['q05']:,.2f} to "
        f"{day['q95']:,.2f}."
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
    least = _money(cap.spike_payout, figures.unit)
    return f"A spike day is one on which a cap at {cap.strike:,g} pays {least} or more."


def ahead_view(figures: Figures) -> View:
    """The forecast's band, beside what the leading regimes say of the same days."""
    table = figures.own.ahead.filter(["mean", "q05", "q50", "q95", "inputs"])
    if figures.scarcity is None:
        return chances_view(figures.own, views.with_short_inputs(table))
    of_cap = figures.scarcity.ahead.filter(["spike_chance", "mean", "inputs"])
    of_cap = views.with_short_inputs(of_cap).rename(columns={"mean": "payout"})
    table = views.with_short_inputs(table).drop(columns=of_cap.columns, errors="ignore")
    headings = {"spike_chance": _SPIKE_CHANCE, "payout": "expected cap payout"}
    return _price_view(table.join(of_cap).reset_index(), headings, shares=["spike_chance"])


def chances_view(regimes: Regimes, beside: pd.DataFrame | None = None) -> View:
    chances = {f"p_{name}": f"chance of {name}" for name in regimes.model.names}
    table = pd.concat([beside, regimes.ahead[list(chances)]], axis=1)
    return _price_view(table.reset_index(), chances, shares=list(chances))


def episode_sentence(regimes: Regimes) -> str:
    run = regimes.episodes.iloc[0]
    start = name_step(pd.Index(regimes.episodes["start"]), 0)
    lasted = "1 day" if run["length"] == 1 else f"{run['length']} days"
    return (
        f"The largest episode was {lasted} of {run['regime']} from {start}, "
        f"with a peak of {_money(run['peak'], regimes.unit)}."
    )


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
    return _price_view(runs, headings)


def record_sentence(record: pd.DataFrame) -> str:
    own = next(records(record, "horizon", [NAIVE]))
    scores = own.scores()
    ratio = own.loss_ratio(NAIVE)
    verdict = f"{abs(1 - ratio):.0%} {'smaller' if ratio < 1 else 'larger'} than"
    return (
        f"The 90% band held the price on {scores['coverage_90']:.0%} of the last "
        f"{counted(scores['n'], 'day')}. The errors, by pinball loss, were {verdict} those of a "
        "forecast that starts from the day before's price."
    )


# --- The quarter: its contracts, and what the spike days have cost.


def _quarter_sentence(figures: Figures) -> str:
    if figures.quarters is None:
        return ""
    measure, contracts = figures.measure, figures.contracts
    quarter, so_far = figures.quarters.present, contracts["so_far"].iloc[0]
    if pd.isna(so_far):
        sentence = f"{quarter} is about to begin."
    else:
        subject = quarter if measure.name == BASE else f"In {quarter}, {measure.name}"
        verb = "reached" if measure.is_highest else "averaged"
        price = _money(so_far, figures.own.unit)
        sentence = f"{subject} has {verb} {price} over {figures.quarters.coverage}."
    if figures.outlook is None:
        return sentence
    bands = [
        f"{row['q50']:,.2f} for the {contract_name(row['measure'])} "
        f"({row['q05']:,.2f} to {row['q95']:,.2f})"
        for _, row in contracts.iterrows()
    ]
    means = joined([f"{mean:,.2f}" for mean in contracts["mean"]])
    of_means = f"The means are {means}." if len(contracts) > 1 else f"The mean is {means}."
    return f"{sentence} Its median outlook, with the 90% band, is {joined(bands)}. {of_means}"


def _cost_sentence(figures: Figures) -> str:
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
    return problem and f"Note that {problem}."


def quarter_view(figures: Figures) -> View:
    table = figures.contracts.assign(measure=figures.contracts["measure"].map(contract_name))
    headings = {
        "measure": "contract",
        "days": "days known",
        "so_far": "so far",
        "mean": "outlook, mean",
    }
    return _price_view(table, headings)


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
    return _price_view(table.iloc[::-1], {})


# --- The model and the data.


def model_sentences(figures: Figures) -> list[str]:
    return [_choice(figures), _shares(figures.own.days), _verdict(figures.diagnosis.checks)]


def _choice(figures: Figures) -> str:
    chosen = figures.fit
    rivals = [fit for fit in figures.fits if not fit.degenerate][1:]
    if not rivals:
        return f"This report describes the model {chosen.name}."
    gap = rivals[0].bic - chosen.bic
    margin = "a clear lead" if gap > _CLEAR_BIC_GAP else "too little to be sure"
    return (
        f"Of {len(figures.fits)} models, {chosen.name} explains these prices best: "
        f"its BIC is {gap:.1f} below that of {rivals[0].name}, {margin}."
    )


def _shares(days: pd.DataFrame) -> str:
    counts = count_regimes(days)
    listed = [f"{count:,} {name} ({count / counts.sum():.0%})" for name, count in counts.items()]
    return f"It classes the {counts.sum():,} days as {joined(listed)}."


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
    return _price_view(pd.DataFrame([counts | sizes]), {})


def gaps_view(parts: Parts) -> View:
    absent = _is_missing(parts).to_numpy()
    days = parts.index
    starts, lengths = find_runs(absent.astype(np.int64))
    gaps = pd.DataFrame({"from": days[starts], "to": days[starts + lengths - 1], "days": lengths})
    return view(gaps[absent[starts]].nlargest(MOST_LISTED, "days"))


def _is_missing(parts: Parts) -> pd.Series:
    return parts.table["price"].isna() & parts.series.has_figure(parts.index)


def missing_time(figures: Figures) -> list[str]:
    """Tell of the days that have some of their prices, but not all."""
    if not isinstance(figures.parts.index, pd.DatetimeIndex):
        return []
    daily = figures.history.base_days
    is_part = (daily.covered > 0) & ~daily.is_whole
    is_part[-1] &= not daily.ends_early
    sentences = []
    if is_part.any():
        lacking = duration((daily.expected - daily.covered)[is_part].sum())
        days = daily.index[is_part]
        which = f"{days[-1]:%Y-%m-%d}"
        if len(days) > 1:
            which = f"{counted(len(days), 'day')}, the latest of them {which}"
        sentences.append(f"Prices are missing for {lacking} of {which}.")
    if daily.ends_early:
        sentences.append(f"The last day's prices stop at {figures.history.last_time}.")
    return sentences


# --- Several regions side by side, and the days on which they spiked together.


def headline(regions: Sequence[Figures]) -> str:
    """Say which regions are in a spike regime, and where a spike day is likeliest next."""
    spiking = [each for each in regions if each.lead.is_spiking]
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
    return sentence


def today_view(regions: Sequence[Figures]) -> View:
    rows = []
    for figures in regions:
        now = figures.lead.now
        row = {"region": figures.name, "last day": now.day, "price": now.price}
        row |= {"regime": now.regime, "for days": now.days}
        if len(figures.lead.ahead):
            row[_SPIKE_CHANCE] = figures.lead.ahead["spike_chance"].iloc[0]
        if figures.scarcity:
            row["cumulative price"] = figures.scarcity.cumulative_now
        if len(figures.own.ahead):
            row["next day, median"] = figures.own.ahead["q50"].iloc[0]
            row["next day, mean"] = figures.own.ahead["mean"].iloc[0]
        rows.append(row)
    return _price_view(pd.DataFrame(rows), {}, shares=[_SPIKE_CHANCE, "cumulative price"])


def quarters_view(regions: Sequence[Figures]) -> View | None:
    rows = []
    for figures in regions:
        if figures.quarters is None:
            continue
        row: dict[str, object] = {"region": figures.name, "quarter": figures.quarters.present}
        row["so far covers"] = figures.quarters.coverage
        for _, contract in figures.contracts.iterrows():
            name = contract_name(contract["measure"])
            row[f"{name} so far"] = contract["so_far"]
            if figures.outlook is not None:
                band = f"{contract['q05']:,.0f} to {contract['q95']:,.0f}"
                row[f"{name} outlook"] = f"{contract['q50']:,.2f} ({band})"
                row[f"{name} mean"] = contract["mean"]
        rows.append(row)
    return _price_view(pd.DataFrame(rows), {}) if rows else None


def spike_days(regions: Sequence[Figures]) -> pd.DataFrame:
    """Return the price of each region on its spike days, and NaN on its others."""
    return pd.DataFrame(
        {each.name: each.lead.days["price"].where(each.lead.is_spike_day) for each in regions}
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
    return _price_view(latest.reset_index(allow_duplicates=True), {})


# --- The book: what it made, what it may make, and in which markets it loses.


def book_section(book: BookFigures) -> dict[str, Any]:
    section: dict[str, Any] = {"figures": book}
    sentences = []
    if (value := book.value) is not None:
        totals = value[value["position"] == TOTAL].tail(RECENT_QUARTERS)
        latest = value[value["period"].isin(totals["period"].tail(2))]
        latest = latest.sort_values("period", ascending=False, kind="stable")
        section["quarters"] = _book_view(totals[::-1].drop(columns=["position", "mwh", "price"]))
        section["positions"] = _book_view(latest)
        section["has_battery"] = "hindsight" in value
        sentences.append(views.cash_from_spikes(value))
    if book.risk is not None:
        table = book.risk.table((0.05, 0.5, 0.95))
        section["risk"] = _book_view(table.drop(columns=["known_days", "at_risk"]))
        section["coming"] = _coming_cash(book.risk, table)
        sentences += [_risk_sentence(own, cash) for own, cash in section["coming"]]
    return section | {"sentences": list(filter(None, sentences))}


def _book_view(table: pd.DataFrame) -> View:
    headings = {
        name: name.replace("from_", "from ") for name in table.filter(regex="^from_").columns
    }
    headings |= {"period": "quarter", "mwh": "MWh", "price": "spot price"}
    headings |= {"worst_week": "worst week", "hindsight": "with hindsight"}
    headings["cycles"] = "cycles a day"
    return _renamed(views.book_view(table), headings)


def _coming_cash(risk: BookRisk, table: pd.DataFrame) -> list[tuple[PeriodRisk, dict[str, str]]]:
    """Return each period in which the book holds something, with its total cash in words."""
    totals = table[table["position"] == TOTAL].set_index("period")
    spec = "z" + views.amount_format(totals[["q05", "q95", "shortfall"]])
    columns = ("mean", "q05", "q95", "shortfall")
    return [
        (own, {name: format(totals.at[own.period, name], spec) for name in columns})
        for own in risk.periods
        if own.positions
    ]


def _risk_sentence(risk: PeriodRisk, cash: dict[str, str]) -> str:
    prices = [
        f"{mean_in_worst(risk.total.cash, each.per_mwh):z,.2f} in {each.region or 'the market'} "
        f"(against {each.per_mwh.mean():z,.2f} in all paths)"
        for each in risk.contracts
        if each.position.kind.is_energy
    ]
    return (
        f"For {risk.period} its mean cash is {cash['mean']}, with a 90% band of {cash['q05']} to "
        f"{cash['q95']}. In the worst {WORST_SHARE:.0%} of paths it averages {cash['shortfall']}, "
        f"and the swap settles at {joined(prices)}."
    )
