"""`Market.report`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING

from mrscli.estimation.result import Fit
from mrscli.market.curve import Quote
from mrscli.outlooks.request import Request
from mrscli.output.report.wording import joined
from mrscli.output.targets import FilePath
from mrscli.prediction.days_ahead import check_horizon
from mrscli.seasonal.settings import LIMIT_SETTINGS
from mrscli.workflow.defaults import TO_FORECAST
from mrscli.workflow.keywords import Keywords, warn_of_unused_settings, without
from mrscli.workflow.reading import Reading, warn_of_unused_holidays
from mrscli.workflow.recipe import Models, make_recipe
from mrscli.workflow.regions import fit_regions
from mrscli.workflow.report.contracts import Region
from mrscli.workflow.report.figures import make_report
from mrscli.workflow.report.records import wake

if TYPE_CHECKING:
    from mrscli.books.positions import Position


def report_market(
    reading: Reading,
    models: Models | None,
    takes_all: bool,
    fit: Fit | FilePath | None,
    measure: str | None,
    horizon: int,
    command: str | None,
    curve: Sequence[Quote],
    positions: Sequence["Position"],
    executor: Executor | None,
    keywords: Keywords,
) -> str:
    check_horizon(horizon)
    recipe = make_recipe(models, fit, measure, keywords, takes_all=takes_all, usual=TO_FORECAST)
    wake(executor)
    # The outlook keeps to the limits, whatever the trend.
    warn_of_unused_settings(without(keywords, LIMIT_SETTINGS), [recipe.seasonal], recipe.models)
    hours = [position.hours.name for position in positions]
    warn_of_unused_holidays(keywords.get("holidays"), [recipe.measure.name, *hours])
    book = None
    if positions:
        from mrscli.workflow.report.book import book_figures

        limits = recipe.seasonal
        request = Request(
            seed=recipe.options.seed,
            curve=curve,
            price_floor=limits.price_floor,
            price_cap=limits.price_cap,
        )
        book = book_figures(reading, positions, request)
    measured = reading.measure(recipe.measure, uses_every_price=True)
    regions = []
    has_scarcity = all(history.has_intervals for history in reading.histories)
    all_fitted = fit_regions(reading, measured, recipe, has_other_use=has_scarcity)
    for read, fitted in zip(measured, all_fitted, strict=True):
        guesses = [message.for_shell() for message in read.history.notes]
        notes = [read.summary(uses_every_price=True), *guesses]
        quotes = [quote for quote in curve if quote.region == fitted.region]
        regions.append(Region(fitted.region, fitted, reading.holidays, notes, quotes))
    names = joined([region.name for region in regions])
    title = f"Price regimes in {names}" if names else "Price regimes"
    return make_report(regions, horizon, recipe.options.seed, title, command, book, executor)
