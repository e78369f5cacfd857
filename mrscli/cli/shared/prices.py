"""From options to prices: read, deseasonalised and joined to their covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import MarketFlags, PriceFlags, ReadFlags, SeasonalFlags, given
from mrscli.cli.shared.outputs import protect_inputs
from mrscli.cli.shared.reading import (
    announce,
    measure_region,
    open_holidays,
    read_region,
    read_regions,
)
from mrscli.cli.shared.unused import warn_of_unused_by_trends
from mrscli.days import BASE
from mrscli.errors import UsageError
from mrscli.estimation.comparison import common_trend
from mrscli.estimation.result import Fit
from mrscli.market.covariates import read_covariates
from mrscli.market.measures.definitions import Measure, find_measure
from mrscli.market.options import ReadOptions
from mrscli.market.prices import DailyPrices, interval_table
from mrscli.model.covariates import names_any, without_absent
from mrscli.model.model import Model
from mrscli.seasonal import Seasonal, deseasonalise


@dataclass(frozen=True)
class Prepared:
    """One region's prices, read and deseasonalised."""

    daily: DailyPrices
    seasonal: Seasonal
    parts: pd.DataFrame
    label: str | None = None  # The region, where it is one of several.

    def intervals(self) -> pd.DataFrame | None:
        history = self.daily.history
        return interval_table(history) if history.has_intervals else None


def prepare_regions(
    run: Invocation,
    flags: PriceFlags | MarketFlags,
    saved: Fit | None = None,
    models: Sequence[Model] = (),
) -> list[Prepared]:
    seasonal = choose_seasonal(run, flags.seasonal, saved, models)
    measure = choose_measure(flags.measure.measure, saved)
    holidays = open_holidays(run, flags.measure.holidays, flags.read)
    if isinstance(flags, PriceFlags):
        histories = [read_region(run, flags.prices, flags.region, flags.read)]
    else:
        histories = read_regions(run, flags.prices, flags.regions, flags.read)
    regions = []
    for history in histories:
        daily = measure_region(run, history, measure, holidays)
        if saved:
            warn_of_mismatch(run, saved, daily.region)
        label = history.label if len(histories) > 1 else None
        with run.about(label):
            regions.append(Prepared(daily, seasonal, deseasonalise(daily.prices, seasonal), label))
    announce(run, measure)
    return regions


def warn_of_mismatch(run: Invocation, saved: Fit, region: str | None) -> None:
    fitted_region = saved.data.get("region")
    if fitted_region and region not in (None, fitted_region):
        run.warn(f"the saved fit is of {fitted_region}, and these prices are of {region}")
    if saved.seasonal is None:
        run.warn("the saved fit does not say how its seasonal part was made; check that it matches")
    if saved.data.get("holidays") and "holidays" not in run.flags:
        run.warn("the saved fit was made with --holidays, and these prices without")


def choose_measure(name: str | None, saved: Fit | None = None) -> Measure:
    default = saved.measure if saved else BASE
    measure = find_measure(default if name is None else name)
    if saved and measure.name != saved.measure:
        raise UsageError(
            f"--fit brings its own measure, {saved.measure}; leave out --measure, or fit again"
        )
    return measure


def given_seasonal(flags: SeasonalFlags, defaults: Seasonal = Seasonal()) -> Seasonal:
    settings = given(flags)
    if settings.pop("no_seasonal"):
        settings["enabled"] = False
    return replace(defaults, **settings)


def choose_seasonal(
    run: Invocation, flags: SeasonalFlags, saved: Fit | None, models: Sequence[Model]
) -> Seasonal:
    """Return the one seasonal part that a saved fit, or else all the models, will have."""
    stored = saved.seasonal if saved else None
    seasonal = given_seasonal(flags, stored or Seasonal())
    is_open = seasonal.enabled and not seasonal.trend
    seasonal = seasonal.for_model(common_trend(models) if is_open else None)
    if stored:  # The limits only bound forecasts, so they may change.
        stored = replace(stored, price_floor=seasonal.price_floor, price_cap=seasonal.price_cap)
    if saved and (stored not in (None, seasonal) or saved.model.trend != seasonal.trend):
        raise UsageError(
            "--fit brings its own seasonal settings, which differ from these; leave these out"
        )
    warn_of_unused_by_trends(run, [seasonal])
    return seasonal


def open_covariates(
    run: Invocation, path: Path | None, models: Sequence[Model], flags: ReadFlags = ReadFlags()
) -> pd.DataFrame | None:
    """Return the user's own table of covariates, if there is one."""
    if path is None:
        return None
    protect_inputs(run, [path])
    table = read_covariates(path, ReadOptions(**given(flags)))
    if not names_any(models, table.columns):
        run.warn_unused(["covariates"], "when no model names one of its columns")
    return table


def note_absent_covariates(
    run: Invocation, models: Sequence[Model], daily: DailyPrices, covariates: pd.DataFrame | None
) -> None:
    for model in models:
        if lack := without_absent(model, daily.prices.index, covariates)[1]:
            run.note_once(f"The model {lack}.")
