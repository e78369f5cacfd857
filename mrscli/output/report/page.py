"""The page: its templates filled in, with its charts and their library inside it."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from mrscli import __version__
from mrscli.days import BASE, measure_of
from mrscli.errors import MrsError, UsageError, printable
from mrscli.estimation.comparison import rank
from mrscli.estimation.result import Fit
from mrscli.market.history import History, read_history
from mrscli.market.options import ReadOptions
from mrscli.model.observations import name_step
from mrscli.output import views
from mrscli.output.report import charts, findings, market, today
from mrscli.output.report.analysis import Analysis, Region, add_outlooks
from mrscli.prediction.forecast import forecast_notes
from mrscli.prediction.inputs import Parts

Fits = Fit | Sequence[Fit]
Tables = pd.DataFrame | Mapping[str, pd.DataFrame] | None
_FOLDER = Path(__file__).parent


def report(
    parts: Parts | Mapping[str, Parts],
    fits: Fits | Mapping[str, Fits],
    *,
    horizon: int = 7,
    covariates: Tables = None,
    title: str = "Price regimes",
    notes: Sequence[str] = (),
    command: str | None = None,
    intervals: Tables = None,
) -> str:
    """Make one self-contained web page on today, what comes next, and the model behind them.

    For several regions, give `parts`, `fits`, `covariates` and `intervals` as mappings from names.

    Args:
        parts: The table from `deseasonalise`, or a Series that has no seasonal part.
        fits: One `Fit` or several. The best BIC is described, unless it is degenerate.
        horizon: The days to forecast.
        covariates: A column for each covariate that the models name.
        title: The page's heading.
        notes: Sentences on where the prices came from.
        command: A command line that makes the page again.
        intervals: The table from `load_intervals`, for caps and the map of the days.

    Returns:
        The page's HTML.

    Example:
        >>> mrscli.report(parts, result, title="South Australia")[:15]
        '<!doctype html>'
    """
    regions = []
    for name, own in parts.items() if isinstance(parts, Mapping) else [("", parts)]:
        own_fits, table, rows = (_of_region(each, name) for each in (fits, covariates, intervals))
        listed = [own_fits] if isinstance(own_fits, Fit) else own_fits or []
        regions.append(Region(name, own, listed, table, _history(own, rows), rows, notes))
    return render_page(regions, horizon, title, command)


def render_page(regions: Sequence[Region], horizon: int, title: str, command: str | None) -> str:
    import jinja2

    if not regions:
        raise UsageError("a report needs at least one region")
    analyses = [Analysis(region, horizon) for region in regions]
    add_outlooks(analyses)
    scripts = [_read("uplot/uPlot.iife.min.js"), _read("templates/charts.js")]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html").render(
        title=printable(title),
        horizon=horizon,
        regions=[_region(analysis) for analysis in analyses],
        market=_market(analyses) if len(analyses) > 1 else None,
        styles=_read("uplot/uPlot.min.css") + _read("templates/page.css"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
        command=command and printable(command),
        version=__version__,
    )


def _of_region(given: Any, name: str) -> Any:
    return given.get(name) if isinstance(given, Mapping) else given


def _history(parts: Parts, intervals: pd.DataFrame | None) -> History | None:
    """Return the finest prices that there are, for the sections on contracts."""
    daily = parts["price"] if isinstance(parts, pd.DataFrame) and "price" in parts else parts
    with suppress(MrsError):
        if intervals is not None:
            return read_history(intervals, ReadOptions())
        if measure_of(daily) == BASE and isinstance(daily.index, pd.DatetimeIndex):
            return read_history(daily, ReadOptions())
    return None


def _read(name: str) -> str:
    return (_FOLDER / name).read_text("utf-8")


def _market(analyses: Sequence[Analysis]) -> dict[str, Any]:
    spikes = market.spike_days(analyses)
    return {
        "today": market.today_view(analyses),
        "quarters": market.quarters_view(analyses),
        "has_spikes": spikes.notna().any(axis=None),
        "together": market.together_sentence(spikes),
        "pairs": market.pairs_view(spikes),
        "shared_days": market.shared_days_view(spikes),
        "chart": charts.together_chart(spikes),
    }


def _region(analysis: Analysis) -> dict[str, Any]:
    parts = analysis.parts
    has_quarters = analysis.quarters is not None
    return {
        "analysis": analysis,
        "span": f"{name_step(parts.index, 0)} to {name_step(parts.index, -1)}",
        "today": today.today_sentences(analysis),
        "ahead": today.ahead_view(analysis),
        "forecast_notes": forecast_notes(parts, analysis.ahead, analysis.model),
        "quarter": has_quarters and today.quarter_view(analysis),
        "cost": has_quarters and today.cost_view(analysis),
        "largest": findings.episode_sentence(analysis),
        "episodes": today.episodes_view(analysis),
        "record": analysis.record is not None and today.record_sentence(analysis),
        "charts": charts.region_charts(analysis),
        "findings": findings.model_sentences(analysis),
        "notes": [printable(note) for note in analysis.region.notes],
        "overview": findings.overview_view(parts),
        "gaps": findings.gaps_view(parts),
        "has_seasonal": bool(parts["trend"].any()),
        "is_adaptive": analysis.model.trend == "adaptive",
        "ranking": views.comparison_view(rank(analysis.ranked)),
        "headline": views.fit_headline(analysis.fit),
        "parameters": views.fit_views(analysis.fit_with_errors()),
        "checks": views.checks_view(analysis.diagnosis.checks),
    }
