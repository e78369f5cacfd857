"""The views in which people read each result, and the captions around tables and pictures."""

import textwrap
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mrscli.errors import listed, printable
from mrscli.market.measures import ANY_CAP, Measure, find_measure
from mrscli.output.tables import View, view, without_blank_region
from mrscli.series import BASE
from mrscli.step import find_step

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit

_FORECAST_FIGURES = r"^(mean$|q\d)"
CASH = r"^(cash|hindsight|from_.*|mean|q\d.*|shortfall|at_risk|worst_week)$"
"""The columns of a book's tables that are cash."""
_SIZES = ["mw", "mw_low", "mw_high"]
_EMAIL_WIDTH = 76
_PAYOUT_HEADINGS = {"price": "payout", "peak": "peak_payout", "mean_price": "mean_payout"}
_SMALL = 1000
"""If a table's amounts are all below this, as a household's are, they are shown to two places."""


# --- Titles, captions and units.


def picture_title(subject: str, regions: Iterable[str], dates: str = "") -> str:
    """Return "SA1: Settlements, 2024Q1 to 2025Q2" or the like. Some prices name no region."""
    names = listed(filter(None, dict.fromkeys(regions)))
    title = f"{subject}, {dates}" if dates else subject
    return f"{names}: {title}" if names else title


def day_in_words(day: pd.Timestamp) -> str:
    return f"{day.day} {day:%B %Y}"


def span_in_words(indexes: Iterable[pd.Index]) -> str:
    """Name the first and last of all these days, or of these steps."""
    ends = [end for index in indexes if len(index) for end in (index[0], index[-1])]
    if all(isinstance(end, pd.Timestamp) for end in ends):
        return span_between(day_in_words(min(ends)), day_in_words(max(ends)))
    return span_between(f"step {ends[0]}", f"step {ends[-1]}")


def span_between(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def measure_caption(name: str | None) -> str:
    """The base price needs none."""
    if name == ANY_CAP:
        return "Measure: the mean payout of a cap, at each region's own strike"
    measure = find_measure(name or BASE)
    return "" if measure.name == BASE else f"Measure: {measure}"


def figure_name(measure: Measure) -> str:
    """Return the word for a day's figure, on an axis or in a legend."""
    if measure.strike is not None:
        return "payout"
    return "share" if measure.is_share else "price"


def with_unit(label: str, unit: str, measure: Measure | None = None) -> str:
    """Return an axis's label. `unit` is that of the prices, or blank if the files do not say."""
    if measure is not None and measure.is_share:
        return f"{label} (share)"
    return f"{label} ({unit})" if unit else f"{label} (files' unit)"


def figure_label(measure: Measure, unit: str) -> str:
    """Return the label of an axis of days' figures."""
    return "share (1 is 100%)" if measure.is_share else with_unit(figure_name(measure), unit)


def currency_of(unit: str) -> str:
    return unit.partition("/")[0] or "files' currency"


# --- Fits, forecasts, checks, scores and studies.


def plain_view(table: pd.DataFrame, measure: str | None) -> View:
    """For a result with no view of its own. Files call a day's figure `price`, whatever it is."""
    shown = view(table)
    if measure != ANY_CAP and find_measure(measure or BASE).strike is None:
        return shown
    return replace(shown, headings=[_PAYOUT_HEADINGS.get(name, name) for name in shown.headings])


def fit_views(result: "Fit") -> list[View]:
    from mrscli.estimation.uncertainty import UNUSED_MOVE

    names = result.model.names
    parameters = result.parameters.rename(columns={"low": "95% low", "high": "95% high"})
    parameters["estimate"] = parameters["estimate"].mask(parameters["note"].eq(UNUSED_MOVE), 0.0)
    matrix = pd.DataFrame(result.model.transition, columns=[f"to {name}" for name in names])
    matrix.insert(0, "from", names)
    steps = find_step(result.step).plural
    when = ", with each driver at its centre" if result.model.drivers else ""
    return [
        view(parameters, "Parameters"),
        view(matrix, f"Transition matrix{when}", dict.fromkeys(matrix.columns, ".4f")),
        _view_with_means(result.regimes, f"Regimes, with durations in {steps}", {}),
    ]


def comparison_view(ranking: pd.DataFrame) -> View:
    caveat = "" if ranking["method"].eq("em").all() else " (approximate: em-like)"
    hidden = ["method"] if ranking["degenerate"].any() else ["method", "degenerate"]
    return view(ranking.drop(columns=hidden), f"Models, best BIC first{caveat}")


def with_short_inputs(ahead: pd.DataFrame) -> pd.DataFrame:
    """Cut long lists of inputs, which would push a table off the screen. Files keep them whole."""
    if "inputs" not in ahead:
        return ahead
    return ahead.assign(inputs=[listed(names.split(", "), 2) for names in ahead["inputs"]])


def forecast_view(ahead: pd.DataFrame) -> View:
    formats = dict.fromkeys(ahead.filter(regex=_FORECAST_FIGURES).columns, ".2f")
    return _view_with_means(with_short_inputs(ahead), "Forecast", formats)


def status_views(table: pd.DataFrame) -> list[View | str]:
    """The alerts, and then two tables that are narrow enough for an email."""
    alerts = [
        textwrap.fill(
            printable(f"{region}: {alert}." if region else f"Alert: {alert}."),
            _EMAIL_WIDTH,
            subsequent_indent="  ",
            break_on_hyphens=False,
        )
        for region, alert in zip(table["region"], table["alert"], strict=True)
        if alert
    ]
    zone = table["as_of"].dt.tz
    on_the_clock = table.assign(as_of=table["as_of"].dt.tz_localize(None))
    now = on_the_clock[["region", "as_of", "spot", "paid_today", "cumulative_now", "spike_chance"]]
    day = table[["region", "date", "price", "regime", "probability", "days", "cumulative_share"]]
    return [
        *(["\n".join(alerts)] if alerts else []),
        view(without_blank_region(now), f"Now, in {zone}" if zone else "Now"),
        view(without_blank_region(day), "The last whole day"),
    ]


def checks_view(checks: pd.DataFrame) -> View:
    return view(checks[["check", "regime", "p_value", "verdict", "meaning"]], "Diagnostics")


def scores_view(scores: pd.DataFrame) -> View:
    hidden = ["dm_naive", "dm_regression", "dm_exponential", "dm_profile"]
    return view(without_blank_region(scores).drop(columns=hidden, errors="ignore"), "Backtest")


def study_views(rows: pd.DataFrame, summary: pd.DataFrame) -> list[View]:
    from mrscli.estimation.study import SETTING

    ended = {
        "fits": ("converged", "size"),
        "converged": ("converged", "sum"),
        "degenerate": ("degenerate", "sum"),
        "share_at_best": ("share_at_best", "mean"),
    }
    for name in ("iterations", "memory_error", "loglik_error", "seconds"):
        if name in rows:
            ended[f"median_{name}"] = (name, "median")
    outcomes = rows.groupby(SETTING, sort=False).agg(**ended).reset_index()
    return [
        view(outcomes, "How the fits ended", {"median_iterations": ".0f"}),
        view(summary, "Bias and spread"),
    ]


def _view_with_means(table: pd.DataFrame, title: str, formats: dict[str, str]) -> View:
    """Say so where a mean does not exist, in place of a blank."""
    shown = view(table.fillna({"mean": 0.0}), title, formats)
    at = shown.headings.index("mean")
    rows = [
        row if exists else (*row[:at], "does not exist", *row[at + 1 :])
        for row, exists in zip(shown.rows, np.isfinite(table["mean"]), strict=True)
    ]
    return replace(shown, rows=rows)


# --- Settlements, outlooks and books.


def settlement_views(table: pd.DataFrame) -> list[View | str]:
    figures = ["value", *table.filter(regex="^from_")]
    sentences = [_settlement_from_spikes(own) for _, own in table.groupby("region")]
    summary = "\n".join(filter(None, sentences))
    return [_figures_view(table, "Settlements", figures), *filter(None, [summary])]


def outlook_view(table: pd.DataFrame) -> View:
    figures = [*table.filter(regex=_FORECAST_FIGURES), "own_mean"]
    return _figures_view(table, "Outlook", figures)


def _figures_view(table: pd.DataFrame, title: str, figures: list[str]) -> View:
    """Show each row's figures as prices, or as shares if its measure is one."""
    shown = without_blank_region(table)
    as_prices, as_shares = (
        view(shown, title, dict.fromkeys(figures, spec) | {"quote_level": ".0%"})
        for spec in (".2f", ".1%")
    )
    rows = [
        (as_shares if find_measure(name).is_share else as_prices).rows[n]
        for n, name in enumerate(table["measure"])
    ]
    return replace(as_prices, rows=rows)


def _settlement_from_spikes(table: pd.DataFrame) -> str:
    """Say how much of the latest complete period's figures the spike days made."""
    part = _spike_column(table)
    if not part:
        return ""
    complete = table[table["complete"]]
    period = (table if complete.empty else complete)["period"].iloc[-1]
    latest = table[(table["period"] == period) & (table["value"] > 0)]
    made = [
        f"{row[part] / row['value']:.0%} of {row['measure']}"
        if find_measure(row["measure"]).is_mostly_zero
        else f"{row[part]:z,.2f} of the {row['value']:,.2f} for {row['measure']}"
        for _, row in latest.iterrows()
    ]
    where = f"{table['region'].iloc[0]} {period}".strip()
    regime = part.removeprefix("from_")
    return printable(f"In {where}, {regime} days made {', '.join(made)}.") if made else ""


def _spike_column(table: pd.DataFrame) -> str:
    """Name the column of the spike regime's part, or else the last regime's, or else none."""
    columns = ["", *table.filter(regex="^from_").columns]
    return "from_spike" if "from_spike" in columns else columns[-1]


def value_views(table: pd.DataFrame) -> list[View | str]:
    title = "Value" if "period" in table else "Tight spells, the costliest first"
    return [book_view(table, title), *filter(None, [cash_from_spikes(table)])]


def stress_views(table: pd.DataFrame) -> list[View | str]:
    if not table["like_days"].any():
        return [book_view(table.drop(columns="like_days"), "Stress")]
    meaning = "On like_days a profile has no readings, so those of like days stand in."
    return [book_view(table, "Stress"), meaning]


def risk_views(table: pd.DataFrame) -> list[View | str]:
    """A hedge's sizes have a table of their own, and its premium stands in place of a price."""
    if "mw" not in table:
        return [book_view(table, "Risk")]
    is_hedge = table["mw"].notna()
    of_hedges = table.filter([*_SIZES, "premium", "mw_replaced"]).columns.tolist()
    cash = table.drop(columns=of_hedges).assign(price=table["price"].mask(is_hedge))
    hedges = table[is_hedge].filter(["position", "period", "region", *of_hedges])
    sizes = view(hedges, "Hedge", dict.fromkeys(of_hedges, ",.12g") | {"premium": ",.2f"})
    return [book_view(cash, "Risk"), sizes, _hedge_sentences(table)]


def book_view(table: pd.DataFrame, title: str = "") -> View:
    cash = table.filter(regex=CASH)
    formats = dict.fromkeys(cash.columns, amount_format(cash))
    formats |= {"mwh": amount_format(table.filter(["mwh"])), "price": ",.2f"}
    formats |= dict.fromkeys(("max_price", "cycles"), ",.2f")
    return view(table, title, formats)


def amount_format(amounts: pd.DataFrame) -> str:
    return ",.0f" if (amounts.abs() >= _SMALL).any(axis=None) else ",.2f"


def cash_from_spikes(table: pd.DataFrame) -> str:
    """Say how much of the latest complete period's cash the spike days made."""
    from mrscli.books.positions import TOTAL

    part = _spike_column(table)
    if not part or "period" not in table:
        return ""
    totals = table[table["position"] == TOTAL]
    complete = totals[totals["complete"]]
    latest = (totals if complete.empty else complete).iloc[-1]
    spec = "z" + amount_format(table[["cash"]])
    period = latest["period"] if latest["complete"] else f"{latest['period']}, which is incomplete"
    return printable(
        f"In {period}, the book's cash was {latest['cash']:{spec}}, and "
        f"{part.removeprefix('from_')} days made {latest[part]:{spec}} of that."
    )


def _hedge_sentences(table: pd.DataFrame) -> str:
    from mrscli.books.positions import TOTAL, UNHEDGED

    before = table[table["position"] == UNHEDGED]
    after = table[table["position"] == TOTAL]
    spec = "z" + amount_format(table.filter(regex=CASH))
    sentences = [
        f"In {period}, the hedge moves the shortfall from {old:{spec}} to {new:{spec}}."
        for period, old, new in zip(
            before["period"], before["shortfall"], after["shortfall"], strict=True
        )
    ]
    sentences.append("Other paths could put each size anywhere from mw_low to mw_high.")
    if "mw_replaced" in table:
        sentences.append("Without the book's batteries, each would be larger by mw_replaced.")
    return "\n".join([*sentences, "This rests on the outlook, and is no advice."])
