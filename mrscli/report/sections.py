"""The sentences and tables of the sections below the cards, which the templates call for.

A sentence that does not apply is blank. The page itself spells out any control characters.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrscli.backtests.scores import NAIVE, records
from mrscli.errors import counted
from mrscli.market.contracts import incomplete_periods
from mrscli.output import views
from mrscli.output.tables import View, view
from mrscli.reading.clock import duration
from mrscli.regimes.classification import count_regimes, find_runs
from mrscli.report.figures import MOST_LISTED, Figures, Regimes
from mrscli.report.wording import contract_name, joined, price_view, round_money, with_cash
from mrscli.seasonal.parts import Parts

_CLEAR_BIC_GAP = 10
_FORECAST_COLUMNS = ["mean", "q05", "q50", "q95"]


# --- The hours and days ahead, and those behind.


def hours_view(figures: Figures) -> View:
    assert figures.hours_ahead is not None
    table = figures.hours_ahead.filter([*_FORECAST_COLUMNS, "exceedance"])
    table.insert(0, "from", figures.hours_ahead["start"].dt.strftime("%a %H:%M"))
    headings = {}
    if figures.scarcity:
        strike = round_money(figures.scarcity.strike, figures.unit)
        headings["exceedance"] = f"chance above {strike}"
    return price_view(table, headings, shares=["exceedance"])


def ahead_view(figures: Figures) -> View:
    """The forecast's band, beside what the leading regimes say of the same days."""
    table = views.with_short_inputs(figures.ahead.filter([*_FORECAST_COLUMNS, "inputs"]))
    if figures.scarcity is None:
        chances = {f"p_{name}": f"chance of {name}" for name in figures.lead.model.names}
        table = table.join(figures.ahead[list(chances)])
        return price_view(table.reset_index(), chances, shares=list(chances))
    of_cap = figures.scarcity.ahead.filter(["spike_chance", "mean", "inputs"])
    of_cap = views.with_short_inputs(of_cap).rename(columns={"mean": "payout"})
    table = table.drop(columns=of_cap.columns, errors="ignore").join(of_cap)
    headings = {"spike_chance": "chance of a spike day", "payout": "expected cap payout"}
    return price_view(table.reset_index(), headings, shares=["spike_chance"])


def episodes_view(regimes: Regimes, unit: str) -> View:
    headings = {
        "length": "days",
        "peak": "peak daily price",
        "mean_price": "mean price",
        "max_price": "highest spot price",
        "max_time": "at",
        "cap_payout": "cap payout per MW",
    }
    return with_cash(price_view(regimes.episodes, headings), [headings["cap_payout"]], unit)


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


# --- What the spike days have cost.


def cost_caveats(figures: Figures) -> str:
    """Name the past quarters that lack some time. The present one says what it covers."""
    assert figures.quarters is not None
    settled = figures.quarters.settled
    problem = incomplete_periods(settled[settled["period"] != figures.quarters.present])
    return problem and f"Note that {problem}."


def cost_view(figures: Figures) -> View:
    assert figures.quarters is not None
    settled = figures.quarters.settled
    wide = settled.pivot(index="period", columns="measure", values=["value", "spikes"])
    first = settled.groupby("period").first()
    table = pd.DataFrame({"quarter": first.index, "days": first["days"].to_numpy()})
    for measure in settled["measure"].unique():
        name = contract_name(measure, figures.unit)
        table[name] = wide["value", measure].to_numpy()
        table[f"{name}, from spike days"] = wide["spikes", measure].to_numpy()
    return price_view(table.iloc[::-1], {})


# --- The model and the data.


def model_sentences(figures: Figures) -> list[str]:
    shares = [_shares(figures.own.days)] if figures.own else []
    return [_choice(figures), *shares, _verdict(figures.diagnosis.checks)]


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
    return price_view(pd.DataFrame([counts | sizes]), {})


def gaps_view(parts: Parts) -> View:
    absent = _is_missing(parts).to_numpy()
    days = parts.index
    starts, lengths = find_runs(absent.astype(np.int64))
    gaps = pd.DataFrame({"from": days[starts], "to": days[starts + lengths - 1], "days": lengths})
    return view(gaps[absent[starts]].nlargest(MOST_LISTED, "days"))


def _is_missing(parts: Parts) -> pd.Series:
    return parts.table["price"].isna() & parts.series.has_figure(parts.index)


def missing_time(figures: Figures) -> str:
    """Tell of the days that have some of their prices, but not all."""
    if not figures.is_dated:
        return ""
    daily = figures.history.base_days
    is_part = (daily.covered > 0) & ~daily.is_whole
    is_part[-1] &= not daily.ends_early
    if not is_part.any():
        return ""
    lacking = duration((daily.expected - daily.covered)[is_part].sum())
    days = daily.index[is_part]
    which = f"{days[-1]:%Y-%m-%d}"
    if len(days) > 1:
        which = f"{counted(len(days), 'day')}, the latest of them {which}"
    return f"Prices are missing for {lacking} of {which}."


# --- The days on which several regions spiked together.


def spike_days(regions: Sequence[Figures]) -> pd.DataFrame:
    """Return the price of each region on its spike days, and NaN on its others."""
    return pd.DataFrame(
        {each.name: each.lead.days["price"].where(each.lead.is_spike_day) for each in regions}
    )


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
    return price_view(latest.reset_index(allow_duplicates=True), {})
