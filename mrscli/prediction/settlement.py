"""What contracts settled at in each period, and how much of that each regime made."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import MrsWarning
from mrscli.market.files.paths import Sources
from mrscli.market.history import History
from mrscli.market.measures.calendars import OwnHolidays, has_calendar, working_days
from mrscli.market.measures.definitions import USUAL_STRIKE, Measure, find_measure
from mrscli.market.measures.periods import (
    PeriodKind,
    find_period,
    find_period_kind,
    kind_of,
    period_figures,
)
from mrscli.market.options import Holidays, ReadOptions
from mrscli.market.prices import daily_prices, load_market, measure_days
from mrscli.market.problems import listed

if TYPE_CHECKING:  # Without a model, settling does not wait for the compiled kernels.
    from mrscli.estimation.result import Fit
    from mrscli.model.catalogue import ModelLike
    from mrscli.seasonal import Seasonal


@dataclass(frozen=True)
class Terms:
    """Which figures to give, and over which periods."""

    periods: PeriodKind
    measures: Sequence[Measure]  # With none, each region gets the usual ones that it allows.
    holidays: OwnHolidays | None

    def measures_for(self, history: History) -> Sequence[Measure]:
        names = [BASE]
        if history.has_intervals:
            names += ["peak"] if has_calendar(history, self.holidays) else []
            names += [f"cap:{USUAL_STRIKE}"]
        return self.measures or [find_measure(name) for name in names]


def settle(
    sources: Sources,
    *,
    by: str = "quarter",
    measure: str | Sequence[str] = (),
    model: "ModelLike | None" = None,
    holidays: Holidays | None = None,
    seasonal: "Seasonal | None" = None,
    covariates: pd.DataFrame | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Give each region's figures for each month, quarter or year.

    Args:
        sources: As in `load_prices`.
        by: "month", "quarter", "year" or "financial-year".
        measure: One or more. By default "base", "cap:300", and "peak" where there is a calendar.
        model: Split each figure among its regimes. A `Fit` is used as it is, on its own measure.
            Any other model is fitted to each region's base price.
        holidays: A file or a list of dates, in place of the calendar that "peak" uses.
        seasonal: How the prices are prepared for the model; by default, as they were for the fit.
        covariates: Those that the model names, beside the files' own demand.
        options: The keywords of `load_prices` from `region` to `where`. `region` may be a list.

    Returns:
        A row a region, period and measure: `region`, `period`, `measure`, `value`, the `days` that
        have the figure, and whether the period is `complete`. With a model, the columns `from_NAME`
        add up to `value`.

    Example:
        >>> mrscli.settle("data/sample", by="year", measure="base")["period"].tolist()
        ['2018', '2019']
    """
    names = [measure] if isinstance(measure, str) else measure
    terms = find_terms(by, names, None)  # Bad usage is reported before any file is read.
    histories, own_holidays = load_market(sources, holidays, ReadOptions(**options))
    terms = replace(terms, holidays=own_holidays)
    tables = []
    for history in histories:
        shares = None if model is None else _shares(history, terms, model, seasonal, covariates)
        tables.append(settle_region(history, terms, shares))
    table = pd.concat(tables, ignore_index=True)
    if problem := incomplete_periods(table):
        warnings.warn(problem, MrsWarning, stacklevel=2)
    return table


def find_terms(by: str, measures: Sequence[str], holidays: OwnHolidays | None) -> Terms:
    distinct = {measure.name: measure for measure in map(find_measure, measures)}
    return Terms(find_period_kind(by), list(distinct.values()), holidays)


def settle_region(history: History, terms: Terms, shares: pd.DataFrame | None) -> pd.DataFrame:
    history.intervals("a settlement")
    tables = []
    for measure in terms.measures_for(history):
        calendar = working_days(history, terms.holidays) if measure.working_days_only else None
        daily = measure_days(history, measure, calendar)
        tables.append(period_figures(daily, measure, terms.periods, calendar, shares))
    table = pd.concat(tables).sort_index(kind="stable")
    table.insert(0, "region", history.region or "")
    return table


def past_settlements(
    histories: Sequence[History], outlook: pd.DataFrame, holidays: OwnHolidays | None
) -> pd.DataFrame:
    """Return the complete periods of the same kind as an outlook's first, for its measures."""
    terms = Terms(
        kind_of(find_period(outlook["period"].iloc[0])),
        [find_measure(name) for name in outlook["measure"].unique()],
        holidays,
    )
    table = pd.concat(settle_region(history, terms, None) for history in histories)
    return table[table["complete"]]


def regime_shares(
    parts: pd.DataFrame, result: "Fit", covariates: pd.DataFrame | None
) -> pd.DataFrame:
    """Return each day's smoothed probabilities, under the names that their parts will have."""
    from mrscli.prediction.classification import classify

    days = classify(parts, result, covariates=covariates)
    return pd.DataFrame({f"from_{name}": days[f"p_{name}"] for name in result.model.names})


def incomplete_periods(table: pd.DataFrame) -> str:
    """Say which periods have missing time, if any do."""
    short = table[~table["complete"]]
    named = (short["region"] + " " + short["period"]).str.strip().unique()
    if not len(named):
        return ""
    return f"time is missing from {listed(named, 5)}, so those figures are not settlements"


def _shares(
    history: History,
    terms: Terms,
    model: "ModelLike",
    seasonal: "Seasonal | None",
    own: pd.DataFrame | None,
) -> pd.DataFrame:
    from mrscli.estimation.fitting import fit
    from mrscli.estimation.result import Fit
    from mrscli.model.catalogue import load_model
    from mrscli.prediction.inputs import gather_covariates
    from mrscli.seasonal import Seasonal, deseasonalise

    saved = model if isinstance(model, Fit) else None
    daily = daily_prices(history, find_measure(saved.measure if saved else BASE), terms.holidays)
    loaded = load_model(model)
    seasonal = (seasonal or (saved and saved.seasonal) or Seasonal()).for_model(loaded.trend)
    parts = deseasonalise(daily.prices, seasonal)
    covariates = gather_covariates(daily, own, [loaded])
    result = saved or fit(parts, replace(loaded, trend=seasonal.trend), covariates=covariates)
    return regime_shares(parts, result, covariates)
