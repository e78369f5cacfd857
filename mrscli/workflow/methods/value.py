"""`Market.value`: a book on the real prices, and its split among regimes."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mrscli.books.book_file import read_book
from mrscli.books.holdings import Holding, hold, regions_of
from mrscli.books.valuation import value_book
from mrscli.market.measures.periods import PeriodKind, find_period_kind
from mrscli.options.idle import warn_of_idle
from mrscli.options.questions import Splitting, ValueOptions
from mrscli.workflow.reading import Reading
from mrscli.workflow.splitting import fit_for_split, split_shares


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
    measures += [each.parts.daily.measure.name for each in fitted]
    warn_of_idle(options.given(), measures=measures)
    shares = {each.parts.daily.region: split_shares(each) for each in fitted}
    return value_book(holdings, kind, reading.holidays, shares)
