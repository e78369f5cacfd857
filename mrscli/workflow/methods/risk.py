"""`Market.risk`: a book on the outlook's paths, with a file and a picture of the same ones."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from mrscli.books.book_file import read_book
from mrscli.books.holdings import Holding, hold, regions_of
from mrscli.books.risk import BookRisk, book_risk
from mrscli.options.idle import warn_of_idle
from mrscli.options.questions import RiskOptions
from mrscli.outlooks.request import Request, draw_regions
from mrscli.output.captions import day_in_words, picture_title
from mrscli.output.tables import write_pieces
from mrscli.output.targets import FilePath, PlotTarget
from mrscli.prediction.forecast import check_quantiles
from mrscli.workflow.methods.outlook import request_of
from mrscli.workflow.reading import Reading


def market_risk(reading: Reading, options: RiskOptions) -> pd.DataFrame:
    quantiles = check_quantiles(options.quantiles).tolist()
    request = request_of(reading, options)
    holdings = hold(read_book(options.book), reading.histories, reading.holidays)
    is_drawn = options.plot is not None
    risk = draw_risk(reading, holdings, request, options.hedge, with_contracts=is_drawn)
    _write_risk(risk, holdings[0].history.unit, options.totals, options.plot)
    hours = [each.position.hours.name for each in holdings]
    warn_of_idle(options.given(), measures=[*hours, *risk.measures])
    return risk.table(quantiles)


def draw_risk(
    reading: Reading,
    holdings: Sequence[Holding],
    request: Request,
    hedge: bool,
    with_contracts: bool,
) -> BookRisk:
    """Only the book's own regions get paths, which are the same whatever others are read."""
    histories = regions_of(holdings, reading.histories)
    held = {each.region for each in histories}
    others = [each.region or "" for each in reading.histories if each.region not in held]
    replace(reading, histories=histories).tell_of_prices()
    regions = draw_regions(histories, request, reading.holidays, others)
    risk = book_risk(holdings, regions, hedge, with_contracts)
    request.tell_of_paths(regions[0].first_day)
    return risk


def _write_risk(
    risk: BookRisk, unit: str, totals: FilePath | None, plot: "PlotTarget | None"
) -> None:
    if plot is not None:
        from mrscli.output.canvas import draw
        from mrscli.output.risk_plots import plot_risk

        subject = f"What the book may make, from the prices to {day_in_words(risk.last_day)}"
        regions = sorted(each.region for own in risk.periods for each in own.positions)
        draw(partial(plot_risk, risk=risk, unit=unit), plot, picture_title(subject, regions))
    if totals is not None:
        write_pieces(totals, risk.totals())
