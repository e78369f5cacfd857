"""The work of `prepare`, `settle`, `value` and `stress`, which load kernels only for a model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.books.holdings import Holding, hold, regions_of
from mrscli.books.positions import Book, Position, read_book
from mrscli.books.valuation import (
    DailyValue,
    daily_cash,
    daily_values,
    find_spells,
    periods_read,
    value_by_period,
    value_by_spell,
)
from mrscli.errors import DataError, Message, Option, UsageError, printable
from mrscli.files import FilePath, PlotTarget
from mrscli.market.contracts import (
    TO,
    PeriodKind,
    Terms,
    coverage,
    find_period,
    find_period_kind,
    incomplete_periods,
    period_label,
    settle_region,
    with_holidays_in_doubt,
)
from mrscli.market.history import History
from mrscli.market.measures import Measure, find_measure, find_measures
from mrscli.market.past_days import last_whole_day
from mrscli.notes import about, note, warn
from mrscli.options.idle import warn_of_idle
from mrscli.options.questions import (
    PrepareOptions,
    SettleOptions,
    Splitting,
    StressOptions,
    ValueOptions,
    one_or_more,
)
from mrscli.output.tables import write_pieces
from mrscli.output.views import picture_title, span_between, span_in_words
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
    in_one_zone,
    joined_by_region,
    plot_regions,
)

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit
    from mrscli.estimation.stages import Fitted
    from mrscli.model.catalogue import ModelLike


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
        first, last = table["period"].min(), table["period"].max()
        span = span_between(first.split(TO)[0], last.split(TO)[-1])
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


def open_book(reading: Reading, book: Book) -> list[Position]:
    return read_book(book, reading.last_day("a book").year)


def only_held(reading: Reading, positions: Sequence[Position]) -> Reading:
    """Leave out the regions in which nothing is held."""
    return replace(reading, histories=regions_of(positions, reading.histories))


def value_market(reading: Reading, options: ValueOptions) -> pd.DataFrame:
    kind = find_period_kind(options.by)
    positions = open_book(reading, options.book)
    if options.dispatch is not None and not any(each.battery for each in positions):
        raise UsageError(Option("dispatch"), " is for a book with a battery; leave it out")
    reading = only_held(reading, positions)
    fitted = fit_for_split(reading, options)
    measures = [each.hours.name for each in positions]
    measures += [each.parts.series.measure.name for each in fitted]
    warn_of_idle(options.given(), measures=measures)
    spells = []
    if options.episodes or options.plot is not None:
        spells = _tight_spells(reading, fitted, options)

    periods = periods_read(reading.histories, kind)
    holdings = hold(positions, reading.histories, reading.holidays)
    values = value_days(reading, holdings, periods, fitted)
    table = value_by_spell(values, spells) if options.episodes else value_by_period(values, periods)
    if table.empty:
        note("The book held nothing that can be valued in any tight spell.")
    if options.plot is not None:
        _plot_value(reading, values, spells, options.plot)
    if options.dispatch is not None:
        tables = [each.dispatch.table() for each in values if each.dispatch]
        write_pieces(options.dispatch, in_one_zone(tables))
    return table


def value_days(
    reading: Reading,
    holdings: Iterable[Holding],
    periods: Sequence[pd.Period],
    fitted: Sequence["Fitted"],
) -> list[DailyValue]:
    """Value the days of these periods, and split each one's cash by any fit of its region."""
    shares = {each.parts.series.region: split_shares(each) for each in fitted}
    days = pd.date_range(periods[0].start_time, periods[-1].end_time)
    return daily_values(holdings, days, reading.holidays, shares)


def _tight_spells(
    reading: Reading, fitted: Sequence["Fitted"], options: ValueOptions
) -> list[pd.Period]:
    """Return the runs of days on which any region was likeliest in its model's spike regime."""
    fitted = fitted or _fit_for_spells(reading, options)
    days = pd.DatetimeIndex([])
    for each in fitted:
        model = each.best.model
        if not model.spike_regimes:
            warn(f"{printable(model.name)} has no regime of spikes, so no spell is tight")
        likeliest = split_shares(each).set_axis(model.names, axis=1).idxmax(axis=1)
        days = days.union(pd.DatetimeIndex(likeliest.index[likeliest.isin(model.spike_regimes)]))
    return find_spells(days)


def _fit_for_spells(reading: Reading, options: ValueOptions) -> list["Fitted"]:
    """A picture can do without spells where the prices cannot show them, and a table cannot."""
    from mrscli.estimation.fitting import values_needed
    from mrscli.model.catalogue import SCARCITY, load_model

    fewest = values_needed(load_model(SCARCITY))
    if not all(history.has_intervals for history in reading.histories):
        advice = Message("for daily ones, name a ", Option("model"), " with spikes, such as m1-ln")
        problem = Message("tight spells need interval prices; ", advice)
    elif any(history.base_days.is_counted.sum() < fewest for history in reading.histories):
        problem = Message(f"the series is too short, since spells need {fewest} days; give more")
    else:
        return _fit(reading, options, SCARCITY, None)
    if options.episodes:
        raise DataError(problem)
    note("The picture marks no tight spells: ", problem, ".")
    return []


def _plot_value(
    reading: Reading, values: Sequence[DailyValue], spells: Sequence[pd.Period], plot: PlotTarget
) -> None:
    from mrscli.output.canvas import draw
    from mrscli.output.cash_plots import plot_cash

    cash = daily_cash(values)
    batteries = [each for each in values if each.dispatch and each.position.name in cash]
    unit = reading.histories[0].unit
    picture = partial(plot_cash, cash=cash, batteries=batteries, spells=spells, unit=unit)
    regions = [history.region or "" for history in reading.histories]
    draw(picture, plot, picture_title("What the book made", regions, span_in_words([cash.index])))


def stress_market(reading: Reading, options: StressOptions) -> pd.DataFrame:
    from mrscli.books.stress import check_replay, in_force_for, stress_book

    asked = [find_period(name, "replay") for name in one_or_more(options.replay)]
    replays = list({period_label(each): each for each in asked}.values())
    positions = open_book(reading, options.book)
    last_day = max(map(last_whole_day, regions_of(positions, reading.histories)))
    period = last_day.to_period("Q") + 1 if options.period is None else find_period(options.period)
    positions = in_force_for(positions, period)
    reading = only_held(reading, positions)
    for replay in replays:
        check_replay(replay, reading.histories)
    reading.tell_of_prices()
    warn_of_idle(options.given(), measures=[each.hours.name for each in positions])
    holdings = hold(positions, reading.histories, reading.holidays)
    return stress_book(holdings, reading.histories, replays)


def fit_for_split(
    reading: Reading, options: Splitting, measures: Sequence[Measure] = ()
) -> list["Fitted"]:
    """Return the fit that splits each region's figures, or nothing if they are not split.

    If one of the `measures` is a cap, a model that leaves its strike open takes that one's.
    """
    if options.model is None and options.fit is None:
        reading.tell_of_prices()
        return []
    return _fit(reading, options, options.model, options.fit, measures)


def _fit(
    reading: Reading,
    options: Splitting,
    model: "ModelLike | None",
    fit: "Fit | FilePath | None",
    measures: Sequence[Measure] = (),
) -> list["Fitted"]:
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
    measured = reading.measure(recipe.measure, uses_every_price=True)
    return list(fit_regions(reading, measured, recipe))


def split_shares(fitted: "Fitted") -> pd.DataFrame:
    from mrscli.regimes.classification import regime_shares

    with about(fitted.label):
        return regime_shares(fitted, fitted.best).add_prefix("from_")
