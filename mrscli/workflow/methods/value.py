"""`Market.value`: a book on the real prices, and its split among regimes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.books.holdings import Holding, hold, regions_of
from mrscli.books.positions import Position
from mrscli.books.valuation import value_book
from mrscli.market.measures.periods import PeriodKind
from mrscli.output.targets import FilePath
from mrscli.workflow.keywords import Keywords
from mrscli.workflow.reading import Reading, warn_of_unused_holidays
from mrscli.workflow.splitting import fit_for_split, split_shares

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit
    from mrscli.model.catalogue import ModelLike


def value_market(
    reading: Reading,
    positions: Sequence[Position],
    kind: PeriodKind,
    model: "ModelLike | None",
    fit: "Fit | FilePath | None",
    keywords: Keywords,
) -> pd.DataFrame:
    holdings = hold(positions, reading.histories, reading.holidays)
    return value_holdings(reading, holdings, kind, model, fit, keywords)


def value_holdings(
    reading: Reading,
    holdings: Sequence[Holding],
    kind: PeriodKind,
    model: "ModelLike | None",
    fit: "Fit | FilePath | None",
    keywords: Keywords,
) -> pd.DataFrame:
    reading = replace(reading, histories=regions_of(holdings, reading.histories))
    fitted = fit_for_split(reading, (), model, fit, keywords)
    measures = [each.position.hours.name for each in holdings]
    measures += [each.parts.daily.measure.name for each in fitted]
    warn_of_unused_holidays(keywords.get("holidays"), measures)
    shares = {each.parts.daily.region: split_shares(each) for each in fitted}
    return value_book(holdings, kind, reading.holidays, shares)
