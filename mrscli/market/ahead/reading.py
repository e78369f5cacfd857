"""Files of what is known ahead, to each region's inputs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrscli.errors import DataError, Option, printable
from mrscli.market.aemo.reports import FORECASTS
from mrscli.market.ahead.inputs import MEAN, Input, Inputs
from mrscli.market.ahead.rows import MOST_INPUTS, InputRows, read_input_rows
from mrscli.market.ahead.vintages import make_input
from mrscli.market.files.paths import Sources, each_source, name_of
from mrscli.market.history import History
from mrscli.market.measures.daily import COVERAGE_PERCENT
from mrscli.market.problems import counted, listed
from mrscli.market.series_tables import every_table
from mrscli.market.tables.names import same_region
from mrscli.notes import Kind, note, warn
from mrscli.options.reading import ReadOptions

FEWEST_EQUAL_DAYS = 14


class KnownAhead(NamedTuple):
    """The rows of all the files, read once for every region."""

    pieces: Sequence[InputRows]
    options: ReadOptions

    def inputs_for(self, history: History) -> Inputs:
        """Return a region's inputs, and say how far back they go."""
        history.intervals("an input that is known ahead")
        by_name: dict[str, list[InputRows]] = {}
        for piece in self._of_region(history):
            by_name.setdefault(printable(piece.name), []).append(piece)
        if len(by_name) > MOST_INPUTS:
            raise DataError(
                Option("ahead"),
                f" gives {len(by_name):,} inputs, over the limit of {MOST_INPUTS}; keep fewer",
            )
        inputs = []
        for name, pieces in by_name.items():
            made = make_input([each._replace(name=name) for each in pieces], history, self.options)
            if made is None:
                warn(
                    f"{name} is not used: no day has {COVERAGE_PERCENT}% of its time covered by "
                    "rows that were issued before it began"
                )
            elif _is_the_price(made, history):
                note(f"Left out the input {name}, which is the price itself.")
            else:
                inputs.append(made)
        _tell_of(inputs, history)
        return tuple(inputs)

    def _of_region(self, history: History) -> list[InputRows]:
        held = list(dict.fromkeys(each.rows.region for each in self.pieces if each.rows.region))
        if history.region is None and len(held) > 1:
            raise DataError(
                f"the inputs are of several regions ({listed(held, 5)}), and the prices name none; "
                "name theirs with ",
                Option("region"),
            )
        own = [name for name in held if not history.region or same_region(name, history.region)]
        pieces = [each for each in self.pieces if each.rows.region in (None, *own)]
        if not pieces:
            warn(f"the inputs are of {listed(held, 5)}, so {history.label} has none")
        return pieces


def read_ahead(sources: Sources, options: ReadOptions) -> KnownAhead:
    pieces = []
    for source in each_source(sources):
        tables = every_table(source, options, "inputs", FORECASTS)
        own = [piece for table in tables for piece in read_input_rows(table, options)]
        if not own:
            raise DataError(f"{name_of(source)} has no rows; give a table of inputs")
        pieces += own
    if untimed := dict.fromkeys(piece.rows.table.file for piece in pieces if not piece.issued):
        note(
            f"With no column of issue times in {listed(untimed, 2)}, each row is taken as known on "
            "the eve of its day. A backtest uses it only then, and a forecast uses all the rows."
        )
    return KnownAhead(pieces, options)


def _is_the_price(candidate: Input, history: History) -> bool:
    """One file often holds both the prices and the inputs."""
    prices = history.base_days.series()
    values = candidate.past(prices.index)[:, MEAN]
    is_shared = ~np.isnan(values + prices.to_numpy())
    is_equal = np.isclose(values, prices, rtol=1e-6, atol=0.005)[is_shared]
    return is_equal.size >= FEWEST_EQUAL_DAYS and bool(is_equal.mean() > 0.9)


def _tell_of(inputs: Sequence[Input], history: History) -> None:
    by_count: dict[int, list[str]] = {}
    for each in inputs:
        by_count.setdefault(each.count_days(history.base_days.index), []).append(each.name)
    accounts = [
        f"{listed(names, 6)}, on {counted(count, 'day')} of the prices"
        for count, names in by_count.items()
    ]
    if accounts:
        note(f"Inputs: {'; '.join(accounts)}.", kind=Kind.ROUTINE)
