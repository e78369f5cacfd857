"""`Market.report`."""

from mrscli.options.questions import ReportOptions
from mrscli.outlooks.request import Request
from mrscli.output.report.wording import joined
from mrscli.prediction.days_ahead import check_horizon
from mrscli.workflow.defaults import TO_FORECAST
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import make_recipe
from mrscli.workflow.regions import fit_regions
from mrscli.workflow.report.contracts import Region
from mrscli.workflow.report.figures import make_report
from mrscli.workflow.report.records import wake


def report_market(reading: Reading, options: ReportOptions) -> str:
    curve = reading.curve(options.curve)
    positions = []
    if options.book is not None:
        from mrscli.books.book_file import read_book

        positions = read_book(options.book)
    check_horizon(options.horizon)
    recipe = make_recipe(
        options.model,
        options.fit,
        options.measure,
        options,
        takes_all=options.all,
        usual=TO_FORECAST,
    )
    reading = reading.with_limits_of(recipe.saved)
    executor = options.workers.executor if options.workers else None
    wake(executor)
    hours = [position.hours.name for position in positions]
    recipe.warn_of_idle("report", [recipe.measure.name, *hours])
    book = None
    if positions:
        from mrscli.workflow.report.book import book_figures

        book = book_figures(reading, positions, Request(seed=options.seed, curve=curve))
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
    return make_report(
        regions, options.horizon, options.seed, title, options.command, book, executor
    )
