"""The work of `prepare`, `settle` and `value`, which load the kernels only if given a model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.books.positions import read_book
from mrscli.books.valuation import Holding, hold, regions_of, value_book
from mrscli.market.contracts import (
    PeriodKind,
    Terms,
    coverage,
    find_period_kind,
    incomplete_periods,
    period_label,
    settle_region,
    with_holidays_in_doubt,
)
from mrscli.market.history import History
from mrscli.market.measures import Measure, find_measure, find_measures
from mrscli.notes import about, note, warn
from mrscli.options.idle import warn_of_idle
from mrscli.options.questions import (
    PrepareOptions,
    SettleOptions,
    Splitting,
    ValueOptions,
    one_or_more,
)
from mrscli.output.views import picture_title, span_between
from mrscli.seasonal.parts import off_without_dates, split
from mrscli.series import BASE
from mrscli.workflow.reading import (
    Reading,
    choose_interval,
    choose_measure,
    choose_seasonal,
    seasonal_asked_for,
)
from mrscli.workflow.regions import (
    joined_by_region,
    plot_regions,
)

if TYPE_CHECKING:
    from mrscli.estimation.stages import Fitted


def prepare_regions(reading: Reading, options: PrepareOptions) -> pd.DataFrame:
    saved = None
    if options.fit is not None:
        from mrscli.workflow.recipe import check_saved_fit, open_fit

        saved = open_fit(options.fit)
    chosen_measure = choose_measure(options.measure, saved)
    seasonal = choose_seasonal(options, saved)
    warn_of_idle(options.given(), trends=[seasonal], measures=[chosen_measure.name])
    is_asked_for = seasonal_asked_for(options, saved)
    regions = {}
    units = {}
    for measured in reading.measure(chosen_measure, choose_interval(options, saved)):
        history = measured.history
        with about(reading.label(history)):
            if saved:
                check_saved_fit(saved, measured.series, reading, options)
            own_seasonal = off_without_dates(seasonal, measured.prices.index, is_asked_for)
            regions[history.region or ""] = split(measured.series, own_seasonal)
        units[history.region or ""] = history.unit
    if options.plot is not None:
        from mrscli.output.price_plots import plot_parts

        pictures = {
            region: partial(plot_parts, parts=parts, unit=units[region])
            for region, parts in regions.items()
        }
        days = [parts.series.local_index for parts in regions.values()]
        plot_regions(pictures, options.plot, "Prices and their parts", days, chosen_measure.name)
    return joined_by_region({region: own.table.reset_index() for region, own in regions.items()})


MOST_PERIODS_NAMED = 5


def settle_regions(reading: Reading, options: SettleOptions) -> pd.DataFrame:
    reading.check_days("a settlement")
    plot = options.plot
    asked = find_measures(one_or_more(options.measure))
    terms = Terms(find_period_kind(options.by), asked, reading.holidays)
    fitted = fit_for_split(reading, options, terms.measures)
    tables = []
    for number, history in enumerate(reading.histories):
        _tell_of_part_days(history, terms.periods)
        shares = split_shares(fitted[number]) if fitted else None
        tables.append(settle_region(history, terms, shares))
    table = pd.concat(tables, ignore_index=True)
    measures = [*table["measure"], *(each.parts.series.measure.name for each in fitted)]
    warn_of_idle(options.given(), measures=measures)
    if problem := incomplete_periods(table):
        warn(problem)
    if plot is not None:
        from mrscli.output.canvas import draw
        from mrscli.output.price_plots import plot_settlements

        regimes = fitted[0].best.model if fitted else None
        unit = reading.histories[0].unit
        span = span_between(table["period"].min(), table["period"].max())
        title = picture_title("Settlements", table["region"], span)
        draw(partial(plot_settlements, table=table, model=regimes, unit=unit), plot, title)
    return with_holidays_in_doubt(table, reading.histories, terms)


def _tell_of_part_days(history: History, kind: PeriodKind) -> None:
    """Say what a period covers, where its value has prices from days that `days` leaves out."""
    history.intervals("a settlement")
    base = find_measure(BASE)
    daily = history.base_days
    part_days = daily.index[(daily.covered > 0) & ~daily.is_counted]
    for period in part_days.to_period(kind.frequency).unique()[-MOST_PERIODS_NAMED:]:
        place = f"{history.label} {period_label(period)}"
        note(f"{place} counts every price that was read: {coverage(daily, base, period)}.")


def value_market(reading: Reading, options: ValueOptions) -> pd.DataFrame:
    kind = find_period_kind(options.by)
    holdings = hold(read_book(options.book), reading.histories, reading.holidays)
    return value_holdings(reading, holdings, kind, options)


def value_holdings(
    reading: Reading, holdings: Sequence[Holding], kind: PeriodKind, options: Splitting
) -> pd.DataFrame:
    reading = replace(reading, histories=regions_of(holdings, reading.histories))
    fitted = fit_for_split(reading, options)
    measures = [each.position.hours.name for each in holdings]
    measures += [each.parts.series.measure.name for each in fitted]
    warn_of_idle(options.given(), measures=measures)
    shares = {each.parts.series.region: split_shares(each) for each in fitted}
    return value_book(holdings, kind, reading.holidays, shares)


def fit_for_split(
    reading: Reading, options: Splitting, measures: Sequence[Measure] = ()
) -> list["Fitted"]:
    """Return the fit that splits each region's figures, or nothing if they are not split.

    If one of the `measures` is a cap, a model that leaves its strike open takes that one's.
    """
    model, fit = options.model, options.fit
    if model is None and fit is None:
        reading.tell_of_prices()
        return []
    from mrscli.estimation.result import Fit
    from mrscli.workflow.recipe import fit_regions, make_recipe

    if isinstance(model, Fit):
        fit = model
        warn_of_idle(options.given() | {"fit": fit}, "settle")
    recipe = make_recipe(options, None if model is None else [model], fit)
    caps = [measure for measure in measures if measure.spike_payout]
    if recipe.measure.has_open_strike and len(caps) == 1:
        recipe = replace(recipe, measure=caps[0])
    recipe.warn_of_idle()
    return fit_regions(reading, reading.measure(recipe.measure, uses_every_price=True), recipe)


def split_shares(fitted: "Fitted") -> pd.DataFrame:
    from mrscli.regimes.classification import regime_shares

    with about(fitted.label):
        return regime_shares(fitted, fitted.best).add_prefix("from_")
