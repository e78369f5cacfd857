"""Making the report: gathering the figures, and filling the page with them and its charts."""

import base64
import hashlib
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mrscli import __version__
from mrscli.books.positions import TOTAL
from mrscli.books.risk import WORST_SHARE, BookRisk, PeriodRisk, mean_in_worst
from mrscli.errors import MrsError, printable
from mrscli.estimation.fitting import rank
from mrscli.estimation.steps import is_fit_of
from mrscli.files import protected
from mrscli.forecasts.forecast import crisis_warning, forecast_notes, tell_of_forecast
from mrscli.model.model import Model
from mrscli.notes import about
from mrscli.output import views
from mrscli.output.palette import (
    GREY,
    SHADES,
    SLOTS,
    half_hours,
    mean_shapes,
    regime_looks,
    shade_edges,
)
from mrscli.output.tables import View
from mrscli.output.views import (
    amount_format,
    book_view,
    currency_of,
    figure_label,
    figure_name,
    regime_sentence,
    with_unit,
)
from mrscli.reading.clock import as_seconds
from mrscli.regimes.diagnostics import LAGS, autocorrelations, diagnose
from mrscli.report import cards, sections
from mrscli.report.figures import (
    BookFigures,
    Figures,
    Regimes,
    Region,
    missing_time_in,
    own_regimes,
    present_outlook,
    recent_quarters,
    scarcity_regimes,
    start_record,
    unfinished_day,
)
from mrscli.report.sections import QUANTILE_HEADINGS, joined, span_of
from mrscli.seasonal.parts import Parts

# --- Gathering every region's figures, and leaving out the sections that its input cannot support.


def make_report(
    regions: Sequence[Region],
    horizon: int,
    seed: int,
    title: str,
    command: str | None,
    book: BookFigures | None = None,
    executor: Executor | None = None,
) -> str:
    records = []
    for region in regions:
        with about(region.fitted.label):
            records.append(
                start_record(region.fitted.prepared, region.fitted.scored[0].spec, executor)
            )
    figures = []
    for region in regions:
        with about(region.fitted.label):
            figures.append(_figures(region, horizon, seed))
    # Collected last, so that the worker has had all that time.
    complete = [
        _with_record(own, collect, region)
        for own, collect, region in zip(figures, records, regions, strict=True)
    ]
    paths = [each.name for each in protected()]
    return render_page(complete, horizon, title, command, book, paths)


def _with_record(figures: Figures, collect: Callable[[], pd.DataFrame], region: Region) -> Figures:
    left_out = dict(figures.left_out)
    record = None
    with about(region.fitted.label), section("record", left_out):
        record = collect()
    return replace(figures, record=record, left_out=left_out)


def _figures(region: Region, horizon: int, seed: int) -> Figures:
    """Return all but the track record."""
    fitted = region.fitted
    parts, covariates = fitted.parts, fitted.covariates
    result = fitted.scored[0]
    intervals = fitted.intervals()
    tell_of_forecast(parts, result.model, covariates)

    left_out: dict[str, str] = {}
    scarcity = quarters = unfinished = outlook = None
    missing_time = []
    with section("scarcity", left_out):
        scarcity = scarcity_regimes(fitted, result, intervals, horizon)
    with section("quarters", left_out):
        missing_time = missing_time_in(region.history)
        quarters = recent_quarters(region, result, scarcity)
        unfinished = unfinished_day(region.history)
    # A fault in the user's own quotes is an error, and no reason to leave their outlook out.
    with nullcontext() if region.curve else section("outlook", left_out):
        outlook = present_outlook(region, seed)
    return Figures(
        name=printable(region.name),
        unit=fitted.unit,
        notes=region.notes,
        missing_time=missing_time,
        unfinished=unfinished,
        parts=parts,
        intervals=intervals,
        ranked=fitted.scored,
        fit=fitted.with_errors(result),
        is_own_data=is_fit_of(result, parts.residual),
        own=own_regimes(fitted, result, intervals, horizon),
        crisis=crisis_warning(parts, result.model, covariates),
        scarcity=scarcity,
        diagnosis=diagnose(parts, result, covariates, seed),
        record=None,
        quarters=quarters,
        outlook=outlook,
        left_out=left_out,
    )


@contextmanager
def section(name: str, left_out: dict[str, str]) -> Iterator[None]:
    """If the input cannot support a section, keep the cause and go on."""
    try:
        yield
    except MrsError as error:
        left_out[name] = printable(str(error).partition(";")[0])


# --- The page: its templates filled in, with its charts and their library inside it.


_FOLDER = Path(__file__).parent
_STYLES = ("uplot/uPlot.min.css", "templates/page.css", "templates/cards.css")


def render_page(
    regions: Sequence[Figures],
    horizon: int,
    title: str,
    command: str | None,
    book: BookFigures | None = None,
    paths: Iterable[str] = (),
) -> str:
    """`paths` are those of the inputs. The page is sent round, so it gives their names alone."""
    import jinja2

    scripts = [_read("uplot/uPlot.iife.min.js"), _read("templates/charts.js")]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=_without_folders(paths),
        optimized=False,  # Each template is compiled for one use.
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html").render(
        title=printable(title),
        horizon=horizon,
        levels=cards.WARNING_LEVELS,
        regions=[_region(figures) for figures in regions],
        market=_market(regions) if len(regions) > 1 else None,
        book=book and _book(book),
        styles="".join(map(_read, _STYLES)),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
        command=command and printable(command),
        version=__version__,
    )


def _without_folders(paths: Iterable[str]) -> Callable[[object], object]:
    """Return a filter for all the page's text, since any note may name a file."""
    names = {printable(path): printable(Path(path).name) for path in paths}
    with_folders = [path for path, name in names.items() if name and name != path]
    any_path = re.compile("|".join(map(re.escape, sorted(with_folders, key=len, reverse=True))))

    def shorten(value: object) -> object:
        # Markup, a subclass of str, is what the templates have already made.
        if with_folders and type(value) is str and os.sep in value:
            return any_path.sub(lambda found: names[found[0]], value)
        return value

    return shorten


def _read(name: str) -> str:
    return (_FOLDER / name).read_text("utf-8")


def _book(figures: BookFigures) -> dict[str, Any]:

    return book_section(figures)


def _market(regions: Sequence[Figures]) -> dict[str, Any]:
    spikes = sections.spike_days(regions)
    return {
        "headline": sections.headline(regions),
        "today": sections.today_view(regions),
        "quarters": sections.quarters_view(regions),
        "has_spikes": spikes.notna().any(axis=None),
        "spike_day": sections.meaning_of_spike_days(regions),
        "together": sections.together_sentence(spikes),
        "pairs": sections.pairs_view(spikes),
        "shared_days": sections.shared_days_view(spikes),
        "chart": together_chart(spikes),
    }


def _region(figures: Figures) -> dict[str, Any]:
    parts = figures.parts
    has_quarters = figures.quarters is not None
    return {
        "figures": figures,
        "card": cards.region_card(figures),
        "span": span_of(parts.index),
        "today": sections.today_sentences(figures),
        "ahead": sections.ahead_view(figures),
        "forecast_notes": forecast_notes(parts, figures.own.ahead, figures.model),
        "spike_day": sections.spike_day_sentence(figures),
        "quarter": has_quarters and sections.quarter_view(figures),
        "cost": has_quarters and sections.cost_view(figures),
        "cost_caveats": has_quarters and sections.cost_caveats(figures),
        "largest": sections.episode_sentence(figures.lead.episodes, figures.lead_unit),
        "episodes": sections.episodes_view(figures.lead.episodes),
        "own": _own_regimes(figures),
        "record": figures.record is not None and sections.record_sentence(figures),
        "charts": region_charts(figures),
        "findings": sections.model_sentences(figures),
        "notes": [printable(note) for note in figures.notes],
        "overview": sections.overview_view(parts),
        "gaps": sections.gaps_view(parts),
        "seasonal": parts.trend.describe(figures.fit.seasonal),
        "allows_for_drift": parts.trend.allows_for_drift,
        "ranking": views.comparison_view(rank(figures.ranked)),
        "headline": figures.fit.headline,
        "parameters": views.fit_views(figures.fit),
        "checks": views.checks_view(figures.diagnosis.checks),
    }


def _own_regimes(figures: Figures) -> dict[str, Any] | None:
    """Return the model's regimes for its own section, unless the page has led with them."""
    if figures.scarcity is None or figures.scarcity.model is figures.model:
        return None
    return {
        "now": sections.regime_sentence(figures.own, figures.measure_unit),
        "chances": sections.chances_view(figures.own),
        "largest": sections.episode_sentence(figures.own.episodes, figures.measure_unit),
        "episodes": sections.episodes_view(figures.own.episodes),
        "chart": own_days_chart(figures),
    }


# --- The data of the report's charts, in the form that `templates/charts.js` draws.


Chart = dict[str, Any]

MOST_DAYS = 11_000
"""Thirty years, which keeps the page under 3 MB."""
RECENT_DAYS = 42
PIT_BINS = 10
_BANDS = ("q05", "q25", "q50", "q75", "q95")


def region_charts(figures: Figures) -> dict[str, Chart]:
    ahead = figures.own.ahead
    recent = figures.own.days["price"].tail(max(RECENT_DAYS, len(ahead))).to_frame("actual")
    own_axis = _own_axis(figures)
    if figures.scarcity:
        days = _days(figures.lead, None) | _price_axis("base price", figures.unit)
    else:
        days = _days(figures.own, figures.parts) | own_axis
    charts = {
        "days": days,
        "ahead": _fan(pd.concat([recent, ahead[list(_BANDS)]])) | own_axis,
        **_checks(figures.diagnosis.residuals),
    }
    if figures.record is not None:
        own = figures.record[figures.record["name"] == figures.record["name"].iloc[0]]
        charts["record"] = _fan(own.set_index("date" if "date" in own else "t")) | own_axis
    if figures.intervals is not None:
        charts |= _within_days(figures.lead, half_hours(figures.intervals), figures.unit)
    return {name: chart | {"region": figures.region} for name, chart in charts.items()}


def own_days_chart(figures: Figures) -> Chart:
    return _days(figures.own, figures.parts) | _own_axis(figures) | {"region": figures.region}


def _own_axis(figures: Figures) -> Chart:
    label = figure_label(figures.measure, figures.unit)
    return {"name": figure_name(figures.measure), "unit": figures.measure_unit, "up": label}


def _price_axis(name: str, unit: str) -> Chart:
    return {"name": name, "unit": unit, "up": with_unit(name, unit)}


def together_chart(spikes: pd.DataFrame) -> Chart:
    """A map with a row for each region, in which its spike days are dark if they are shared."""
    recent = spikes.tail(MOST_DAYS)
    shades = recent.notna().mul(1 + (recent.count(axis=1) > 1), axis=0)
    return {
        "kind": "map",
        **_steps(recent.index),
        "region": ", ".join(spikes.columns),
        "up": "region",
        "rows": list(spikes.columns[::-1]),
        "cells": _digits(shades.to_numpy()[:, ::-1]),
        "shades": [SHADES[2], SHADES[4], SHADES[6]],
        "meanings": ["no spike", "spiked alone", "spiked with others"],
    }


def _days(regimes: Regimes, parts: Parts | None) -> Chart:
    """`parts` have the trend to draw, if there is one."""
    days = regimes.days.tail(MOST_DAYS)
    trend = np.zeros(0) if parts is None else parts.columns["trend"][-MOST_DAYS:]
    return {
        "kind": "days",
        **_steps(days.index),
        "price": _numbers(days["price"]),
        "trend": _numbers(trend) if trend.any() else None,
        "regime": days["regime"].cat.codes.tolist(),
        "regimes": _looks(regimes.model),
    }


def _fan(table: pd.DataFrame) -> Chart:
    bands = [_numbers(table[name]) for name in _BANDS]
    return {
        "kind": "fan",
        **_steps(table.index),
        "price": _numbers(table["actual"]),
        "bands": bands,
    }


def _within_days(regimes: Regimes, grid: pd.DataFrame, unit: str) -> dict[str, Chart]:
    days = regimes.days.tail(MOST_DAYS)
    grid = grid.reindex(days.index)
    edges = shade_edges(grid)
    meanings = [f"under {edges[0]:,g}", *(f"from {edge:,g}" for edge in edges)]
    shades = np.where(grid.isna(), len(SHADES), np.digitize(grid, edges))
    times = [f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(SLOTS)]
    shapes = [_numbers(shape) for shape in mean_shapes(grid, days, regimes.model.names)]
    day_map: Chart = {
        "rows": times,
        "cells": _digits(shades),
        "shades": SHADES,
        "meanings": meanings,
    }
    day_map |= {"up": "time of day", "unit": unit, "keyTitle": with_unit("price", unit)}
    return {
        "map": {"kind": "map", **_steps(days.index), **day_map},
        "shapes": {
            "kind": "shapes",
            "span": span_of(days.index),
            **_price_axis("mean price", unit),
            "times": times,
            "means": shapes,
            "regimes": _looks(regimes.model),
        },
    }


def _checks(residuals: pd.DataFrame) -> dict[str, Chart]:
    counts, _ = np.histogram(residuals["pit"].dropna(), PIT_BINS, (0, 1))
    correlations, _ = autocorrelations(residuals["score"].to_numpy() ** 2, LAGS)
    bars = {
        "pit": ("tenth of the forecast", "share of days", counts / counts.sum()),
        "clusters": ("days apart", "correlation", correlations),
    }
    shared: Chart = {"kind": "bars", "span": span_of(residuals.index)}
    return {
        name: shared | {"across": across, "up": up, "heights": _numbers(heights)}
        for name, (across, up, heights) in bars.items()
    }


def _looks(model: Model) -> list[Chart]:
    looks = zip(model.names, regime_looks(model), strict=True)
    return [
        {"name": printable(name), "colour": look.colour, "glyph": look.glyph}
        if look.marker
        else {"name": printable(name), "colour": GREY, "glyph": None}
        for name, look in looks
    ]


def _steps(index: pd.Index) -> Chart:
    """A day is given as the seconds to its midnight in UTC, whatever the market's own zone."""
    if isinstance(index, pd.DatetimeIndex):
        seconds = as_seconds(index.tz_localize(None)).tolist()
        return {"x": seconds, "isDated": True, "span": span_of(index)}
    first = int(index[0]) if pd.api.types.is_integer_dtype(index) else 0
    steps = pd.RangeIndex(first, first + len(index))
    return {"x": list(steps), "isDated": False, "span": span_of(steps)}


def _numbers(values: ArrayLike) -> list[float | None]:
    listed = np.asarray(values, np.float64).tolist()
    return [float(f"{value:.8g}") if math.isfinite(value) else None for value in listed]


def _digits(cells: ArrayLike) -> str:
    """Return a digit a cell, day after day."""
    return (np.asarray(cells, np.uint8) + ord("0")).tobytes().decode()


# --- The report's section on a book: what it made, what it may make, and in which markets it loses.


QUARTERS = 5
_LEVELS = (0.05, 0.5, 0.95)
_HEADINGS = {**QUANTILE_HEADINGS, "period": "quarter", "mwh": "MWh", "price": "spot price"}


def book_section(figures: BookFigures) -> dict[str, Any]:
    section: dict[str, Any] = {"figures": figures, "notes": list(map(printable, figures.notes))}
    section["currency"] = currency_of(figures.unit)
    sentences = []
    if (value := figures.value) is not None:
        totals = value[value["position"] == TOTAL].tail(QUARTERS)
        latest = value[value["period"].isin(totals["period"].tail(2))]
        section["quarters"] = _view(totals.iloc[::-1].drop(columns=["position", "mwh", "price"]))
        section["positions"] = _view(latest.sort_values("period", ascending=False, kind="stable"))
        sentences.append(regime_sentence(value))
    if figures.risk is not None:
        table = figures.risk.table(_LEVELS)
        section["risk"] = _view(table.drop(columns="known_days"))
        section["coming"] = _coming_cash(figures.risk, table)
        sentences += [_risk_sentence(own, cash) for own, cash in section["coming"]]
    return section | {"sentences": list(filter(None, sentences))}


def _view(table: pd.DataFrame) -> View:
    shown = book_view(table)
    headings = [_HEADINGS.get(name, name.replace("from_", "from ")) for name in shown.headings]
    return replace(shown, headings=headings)


def _coming_cash(risk: BookRisk, table: pd.DataFrame) -> list[tuple[PeriodRisk, dict[str, str]]]:
    """Return each period in which the book holds something, with its total cash in words."""
    totals = table[table["position"] == TOTAL].set_index("period")
    spec = "z" + amount_format(totals[["q05", "q95", "shortfall"]])
    columns = ("mean", "q05", "q95", "shortfall")
    return [
        (own, {name: format(totals.at[own.period, name], spec) for name in columns})
        for own in risk.periods
        if own.positions
    ]


def _risk_sentence(risk: PeriodRisk, cash: dict[str, str]) -> str:
    return printable(
        f"For {risk.period} its mean cash is {cash['mean']}, with a 90% band of {cash['q05']} to "
        f"{cash['q95']}. In the worst {WORST_SHARE:.0%} of paths it averages {cash['shortfall']}, "
        f"and {_worst_prices(risk)}."
    )


def _worst_prices(risk: PeriodRisk) -> str:
    cash = risk.total.cash
    prices = [
        f"{mean_in_worst(cash, each.per_mwh):z,.2f} in {each.region or 'the market'} "
        f"(against {each.per_mwh.mean():z,.2f} in all paths)"
        for each in risk.contracts
        if each.position.kind.is_energy
    ]
    return f"the swap settles at {joined(prices)}"
