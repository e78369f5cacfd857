"""The report, from tables of parts and their fits."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import MrsError, UsageError
from mrscli.estimation.comparison import best_first
from mrscli.estimation.result import Fit
from mrscli.functions.answers import parts_for
from mrscli.functions.attrs import PartsLike
from mrscli.market.daily_prices import DailyPrices
from mrscli.market.history import History, read_history
from mrscli.market.measures.own_holidays import OwnHolidays
from mrscli.market.options import ReadOptions
from mrscli.workflow.fitted import Fitted
from mrscli.workflow.report.contracts import Region
from mrscli.workflow.report.figures import make_report
from mrscli.workflow.steps import Prepared

Fits = Fit | Sequence[Fit]
Tables = pd.DataFrame | Mapping[str, pd.DataFrame] | None


def report(
    parts: PartsLike | Mapping[str, PartsLike],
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
        fitted = _as_fitted(own, own_fits, table, rows)
        regions.append(Region(name, fitted, _holidays(fitted.parts.daily), notes))
    if not regions:
        raise UsageError("a report needs at least one region")
    seed = regions[0].fitted.best.options.seed
    return make_report(regions, horizon, seed, title, command)


def _of_region(given: Any, name: str) -> Any:
    return given.get(name) if isinstance(given, Mapping) else given


def _as_fitted(
    given: PartsLike,
    fits: Fits | None,
    covariates: pd.DataFrame | None,
    intervals: pd.DataFrame | None,
) -> Fitted:
    ranked = best_first([fits] if isinstance(fits, Fit) else fits or [])
    if not ranked:
        raise UsageError("a report needs at least one fit")
    parts = parts_for(given, ranked[0], covariates)
    return Fitted(Prepared(parts, covariates), ranked, _history(parts.daily, intervals))


def _history(daily: DailyPrices, intervals: pd.DataFrame | None) -> History | None:
    """Return the finest prices that there are, for the sections on contracts."""
    with suppress(MrsError):
        if intervals is not None:
            return read_history(intervals, ReadOptions())
        if daily.measure.name == BASE and isinstance(daily.prices.index, pd.DatetimeIndex):
            return read_history(daily.prices, ReadOptions())
    return None


def _holidays(daily: DailyPrices) -> OwnHolidays | None:
    if daily.holidays is None:
        return None
    return OwnHolidays({None: [date.fromisoformat(day) for day in daily.holidays]})
