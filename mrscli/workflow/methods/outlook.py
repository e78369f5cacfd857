"""`Market.outlook`: the table, and the files and the picture that come from the same paths."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from mrscli.market.measures.definitions import find_measures
from mrscli.market.measures.periods import find_period, kind_of
from mrscli.market.settlement import Terms, settle_region
from mrscli.outlooks.paths import OutlookPaths
from mrscli.output.tables import write_pieces, write_table
from mrscli.output.targets import FilePath, PlotTarget, check_room
from mrscli.workflow.reading import Reading


def write_outlook(
    reading: Reading,
    drawn: OutlookPaths,
    quantiles: Sequence[float],
    totals: FilePath | None,
    scenarios: FilePath | None,
    plot: "PlotTarget | None",
) -> pd.DataFrame:
    if scenarios is not None:
        check_room(Path(scenarios), drawn.scenario_rows)
    table = drawn.table(quantiles)
    if plot is not None:
        from mrscli.output.canvas import draw
        from mrscli.output.outlook_plots import plot_outlook

        past = _past_settlements(reading, table)
        draw(partial(plot_outlook, totals=drawn.totals(), past=past), plot)
    if totals is not None:
        write_table(totals, drawn.totals())
    if scenarios is not None:
        write_pieces(scenarios, drawn.scenarios())
    return table


def _past_settlements(reading: Reading, outlook: pd.DataFrame) -> pd.DataFrame:
    """Return the complete periods of the same kind as an outlook's first, for its measures."""
    kind = kind_of(find_period(outlook["period"].iloc[0]))
    terms = Terms(kind, find_measures(outlook["measure"].tolist()), reading.holidays)
    table = pd.concat(settle_region(history, terms) for history in reading.histories)
    return table[table["complete"]]
