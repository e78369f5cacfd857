"""The work of `outlook`, `risk`, `backtest` and `report`, which all draw on paths or forecasts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mode
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.books.hedges import HedgeRules, read_rules
from mrscli.books.holdings import Holding, hold
from mrscli.books.positions import Position
from mrscli.books.risk import BookRisk, book_risk
from mrscli.errors import Option, UsageError, listed
from mrscli.estimation.stages import Fitted, ModelData
from mrscli.files import PlotTarget, check_room
from mrscli.forecasts.days_ahead import check_horizon
from mrscli.forecasts.forecast import check_quantiles
from mrscli.market.contracts import (
    PERIOD_KINDS,
    Terms,
    find_period,
    kind_of,
    period_label,
    settle_region,
)
from mrscli.market.measures import find_measures
from mrscli.market.past_days import MOST_DAYS, shared_last_day
from mrscli.market.price_series import Measured
from mrscli.model.catalogue import load_models
from mrscli.model.model import check_same_series
from mrscli.notes import Kind, Note, about, gathering, note, warn, warn_unused
from mrscli.options.idle import warn_of_idle
from mrscli.options.modelling import FitOptions
from mrscli.options.questions import (
    BacktestOptions,
    Names,
    OutlookOptions,
    PathOptions,
    ReplayOptions,
    ReportOptions,
    RiskOptions,
    Simulating,
    one_or_more,
)
from mrscli.outlooks.outlook import OutlookPaths, Request, draw_outlook, draw_regions
from mrscli.outlooks.periods import choose_periods
from mrscli.output.tables import write_pieces, write_table
from mrscli.output.views import day_in_words, picture_title
from mrscli.parallel import Workers
from mrscli.step import DAILY, find_interval
from mrscli.workflow.looking_back import only_held, open_book
from mrscli.workflow.reading import Reading, choose_measure, given_seasonal, seasonal_asked_for
from mrscli.workflow.recipe import (
    TO_FORECAST,
    default_models,
    fit_regions,
    forecasting_models,
    make_recipe,
    open_ahead,
    open_covariates,
    tell_of_no_fits,
    warn_of_unused_inputs,
)

if TYPE_CHECKING:
    from mrscli.report.book import BookFigures
    from mrscli.report.figures import Figures


def _request_of(reading: Reading, options: Simulating, measures: Names = ()) -> Request:
    return Request(
        periods=one_or_more(options.period),
        measures=one_or_more(measures),
        paths=options.paths,
        seed=options.seed,
        quotes=options.quote or {},
        curve=reading.curve(options.curve),
    )


def market_paths(reading: Reading, options: PathOptions) -> OutlookPaths:
    request = _request_of(reading, options, options.measure)
    reading.tell_of_prices()
    drawn = draw_outlook(reading.histories, request, reading.holidays)
    request.tell_of_paths(drawn.first_day)
    return drawn


def market_outlook(reading: Reading, options: OutlookOptions) -> pd.DataFrame:
    plot, totals, scenarios = options.plot, options.totals, options.scenarios
    quantiles = check_quantiles(options.quantiles).tolist()
    drawn = market_paths(reading, options)
    if scenarios is not None:
        check_room(Path(scenarios), drawn.scenario_rows)
    table = drawn.table(quantiles)
    if plot is not None:
        from mrscli.output.canvas import draw
        from mrscli.output.path_plots import plot_outlook

        past = _past_settlements(reading, table)
        made = drawn.first_day - pd.Timedelta(days=1)
        picture = partial(
            plot_outlook,
            outlook=drawn.table(),
            quotes=drawn.quotes(),
            past=past,
            made=made,
            unit=reading.histories[0].unit,
        )
        subject = f"Outlook from the prices to {day_in_words(made)}"
        draw(picture, plot, picture_title(subject, table["region"]))
    if totals is not None:
        write_table(totals, drawn.totals())
    if scenarios is not None:
        write_pieces(scenarios, drawn.scenarios())
        note(_scenario_days(drawn, table), kind=Kind.NOTABLE)
    warn_of_idle(options.given(), measures=set(table["measure"]))
    return table


def _scenario_days(drawn: OutlookPaths, outlook: pd.DataFrame) -> str:
    if not drawn.scenario_rows:
        return "The scenarios are empty, since every period has ended."
    covered = f"The scenarios cover {drawn.first_day:%Y-%m-%d} to {drawn.last_day:%Y-%m-%d}."
    periods = outlook["period"].unique()
    if begun := [name for name in periods if find_period(name).start_time < drawn.first_day]:
        return f"{covered} The earlier days of {listed(begun)} are in the table, but not in them."
    return covered


def _past_settlements(reading: Reading, outlook: pd.DataFrame) -> pd.DataFrame:
    """Return the complete periods of an outlook's commonest kind, for its measures."""
    kinds = [kind_of(find_period(name)) for name in outlook["period"]]
    kind = mode(own or PERIOD_KINDS["month"] for own in kinds)
    terms = Terms(kind, find_measures(outlook["measure"].tolist()), reading.holidays)
    table = pd.concat(settle_region(history, terms) for history in reading.histories)
    return table[table["complete"]]


def market_risk(reading: Reading, options: RiskOptions) -> pd.DataFrame:
    quantiles = check_quantiles(options.quantiles).tolist()
    request = _request_of(reading, options)
    positions = open_book(reading, options.book)
    histories = only_held(reading, positions).histories
    rules = None
    if options.hedge or options.hedge_range or options.lot is not None:
        regions = [history.region or "" for history in histories]
        rules = read_rules(options.hedge_range, options.lot, regions)
    holdings = hold(positions, histories, reading.holidays)
    is_drawn = options.plot is not None
    risk = _draw_risk(reading, positions, holdings, request, rules, with_contracts=is_drawn)
    if options.plot is not None:
        _plot_risk(risk, histories[0].unit, options.plot)
    if options.totals is not None:
        write_pieces(options.totals, risk.totals())
    hours = [each.hours.name for each in positions]
    warn_of_idle(options.given(), measures=[*hours, *risk.measures])
    return risk.table(quantiles)


def _draw_risk(
    reading: Reading,
    positions: Sequence[Position],
    holdings: Iterable[Holding],
    request: Request,
    rules: HedgeRules | None,
    with_contracts: bool,
) -> BookRisk:
    """Only the book's own regions get paths, which are the same whatever others are read."""
    held = only_held(reading, positions)
    names = {each.region for each in held.histories}
    others = [each.region or "" for each in reading.histories if each.region not in names]
    held.tell_of_prices()
    regions = draw_regions(held.histories, request, reading.holidays, others)
    risk = book_risk(positions, holdings, regions, held.histories, rules, with_contracts)
    request.tell_of_paths(regions[0].first_day)
    return risk


def _plot_risk(risk: BookRisk, unit: str, plot: PlotTarget) -> None:
    from mrscli.output.canvas import draw
    from mrscli.output.path_plots import plot_risk

    subject = f"What the book may make, from the prices to {day_in_words(risk.last_day)}"
    regions = sorted(each.region for own in risk.periods for each in own.positions)
    draw(partial(plot_risk, risk=risk, unit=unit), plot, picture_title(subject, regions))


def backtest_market(reading: Reading, options: BacktestOptions) -> pd.DataFrame:
    from mrscli.backtests.scores import score_backtest, score_outlooks

    rows = past_forecasts(reading, options)
    if options.forecasts is not None:
        write_table(options.forecasts, rows)
    return score_backtest(rows) if options.by is None else score_outlooks(rows)


def past_forecasts(reading: Reading, options: ReplayOptions) -> pd.DataFrame:
    """Return a row for each forecast, by a model or an outlook and by each baseline."""
    from mrscli.backtests.outlooks import Replay, replay_outlooks

    reading.check_days("a backtest")
    if options.jobs not in (None, 1):
        warn_unused("jobs", "on a backtest from Python; give an executor in ", Option("workers"))
    workers = options.workers or Workers(progress=options.progress)
    if options.by is None and options.interval is not None:
        from mrscli.workflow.by_interval import backtest_intervals

        step = find_interval(options.interval)
        if step != DAILY:
            return backtest_intervals(reading, options, step, workers)
    if options.by is None:
        return _backtest_days(reading, options, workers)
    request = Request(measures=one_or_more(options.measure), paths=options.paths, seed=options.seed)
    window = MOST_DAYS if options.window is None else options.window
    replay = Replay(options.by, window, options.days, options.lead)
    reading.tell_of_prices()
    rows = replay_outlooks(reading.histories, request, reading.holidays, replay, workers)
    warn_of_idle(options.given(), "backtest", measures=set(rows["measure"]))
    return rows


def _backtest_days(reading: Reading, options: ReplayOptions, workers: Workers) -> pd.DataFrame:
    from mrscli.backtests.forecasts import Schedule, replay_days

    measures = one_or_more(options.measure)
    if len(measures) > 1:
        raise UsageError(
            "a backtest of days takes one ",
            Option("measure"),
            "; leave out the rest, or add ",
            Option("by"),
        )
    seasonal = given_seasonal(options)
    schedule = Schedule(**options.given_of(Schedule))
    measure_name = measures[0] if measures else None
    models = options.model or default_models(TO_FORECAST, measure_name, options)
    specs = load_models(models, memory=options.memory, unfitted=True)
    check_same_series(specs)
    measure = choose_measure(measure_name, None, specs)
    measured_regions = reading.measure(measure, unseen_days=schedule.days)
    if not options.model and models == TO_FORECAST:
        models = forecasting_models(measured_regions[0].series, options)
        specs = load_models(models, memory=options.memory)
    trends = [seasonal.for_model(spec.trend) for spec in specs]
    warn_of_idle(options.given(), "backtest", models=specs, trends=trends, measures=[measure.name])
    own = open_covariates(options.covariates, specs, reading.options)
    known_ahead = open_ahead(options.ahead, reading.options)
    as_fitted = [spec.on_trend(each.trend) for spec, each in zip(specs, trends, strict=True)]
    if all(spec.calibrated for spec in as_fitted):
        tell_of_no_fits(options)
    regions = {}
    for measured in measured_regions:
        with about(reading.label(measured.history)):
            inputs = known_ahead.inputs_for(measured.history) if known_ahead else None
            warn_of_unused_inputs(inputs or (), as_fitted)
        data = ModelData.gather(measured, own, specs, inputs)
        regions[measured.region or ""] = data.with_intervals_of(measured.history)
    search = options.part(FitOptions)
    is_asked_for = seasonal_asked_for(options)
    return replay_days(
        regions, specs, schedule, seasonal, search, workers, is_seasonal_asked_for=is_asked_for
    )


def report_market(reading: Reading, options: ReportOptions) -> str:
    from mrscli.report.figures import Region, gather_figures, wake
    from mrscli.report.page import make_report

    reading.check_days("a report")
    curve = reading.curve(options.curve)
    positions = [] if options.book is None else open_book(reading, options.book)
    check_horizon(options.horizon)
    recipe = make_recipe(options, options.model, options.fit, options.measure, TO_FORECAST)
    reading = reading.with_limits_of(recipe.saved)
    executor = options.workers.executor if options.workers else None
    wake(executor)
    hours = [position.hours.name for position in positions]
    recipe.warn_of_idle("report", [recipe.measure.name, *hours])
    with gathering() as of_profiles:  # A fault in the book should not wait for the fits.
        holdings = list(hold(positions, reading.histories, reading.holidays))
    measured = reading.measure(recipe.measure, uses_every_price=True)
    has_scarcity = all(history.has_intervals for history in reading.histories)
    all_fitted = fit_regions(reading, measured, recipe, has_other_use=has_scarcity)

    def describe(read: Measured, fitted: Fitted) -> Region:
        guesses = [message.for_shell() for message in read.history.notes]
        notes = [read.summary(uses_every_price=True), *guesses]
        quotes = [quote for quote in curve if quote.region == fitted.region]
        return Region(fitted, reading.holidays, notes, quotes)

    regions = map(describe, measured, all_fitted)
    figures = gather_figures(regions, options.horizon, options.seed, executor)
    book = None
    if holdings:
        request = Request(seed=options.seed, curve=curve)
        book = _book_figures(reading, holdings, of_profiles, figures, request)
    return make_report(figures, book, options.horizon, options.command)


def _book_figures(
    reading: Reading,
    holdings: Sequence[Holding],
    of_profiles: Sequence[Note],
    regions: Sequence["Figures"],
    request: Request,
) -> "BookFigures":
    """The risk is left out if the prices cannot support it."""
    from mrscli.report.book import BookFigures
    from mrscli.report.figures import section
    from mrscli.report.made import what_it_made

    positions = [each.position for each in holdings]
    histories = only_held(reading, positions).histories
    left_out: dict[str, str] = {}
    risk = None
    with gathering() as of_figures:
        made = what_it_made(holdings, regions, reading.holidays)
        with section("risk", left_out):
            quarters = choose_periods((), shared_last_day(histories))
            request = replace(request, periods=list(map(period_label, quarters)))
            risk = _draw_risk(reading, positions, holdings, request, None, with_contracts=True)
    if risk is None:
        warn(f"the book's risk is left out: {left_out['risk']}")
    notes = [*of_profiles, *(told for told in of_figures if told.is_caution)]
    return BookFigures(
        made=made,
        risk=risk,
        why_no_risk=left_out.get("risk", ""),
        unit=histories[0].unit,
        notes=[told.message.for_shell() for told in notes],
    )
