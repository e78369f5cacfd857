"""`Market.outlook`: the table, and the files and the picture that come from the same paths."""

from functools import partial
from pathlib import Path
from statistics import mode

import pandas as pd

from mrscli.market.measures.definitions import find_measures
from mrscli.market.measures.periods import find_period, kind_of
from mrscli.market.problems import listed
from mrscli.market.settlement import Terms, settle_region
from mrscli.notes import Kind, note
from mrscli.options.idle import warn_of_idle
from mrscli.options.questions import Drawing, Names, OutlookOptions, PathOptions, one_or_more
from mrscli.outlooks.paths import OutlookPaths
from mrscli.outlooks.request import Request, draw_outlook
from mrscli.output.captions import day_in_words, picture_title
from mrscli.output.tables import write_pieces, write_table
from mrscli.output.targets import check_room
from mrscli.prediction.forecast import check_quantiles
from mrscli.workflow.reading import Reading


def request_of(reading: Reading, options: Drawing, measures: Names = ()) -> Request:
    return Request(
        periods=one_or_more(options.period),
        measures=one_or_more(measures),
        paths=options.paths,
        seed=options.seed,
        quotes=options.quote or {},
        curve=reading.curve(options.curve),
    )


def draw_paths(reading: Reading, options: PathOptions) -> OutlookPaths:
    request = request_of(reading, options, options.measure)
    reading.tell_of_prices()
    drawn = draw_outlook(reading.histories, request, reading.holidays)
    request.tell_of_paths(drawn.first_day)
    return drawn


def market_outlook(reading: Reading, options: OutlookOptions) -> pd.DataFrame:
    plot, totals, scenarios = options.plot, options.totals, options.scenarios
    quantiles = check_quantiles(options.quantiles).tolist()
    drawn = draw_paths(reading, options)
    if scenarios is not None:
        check_room(Path(scenarios), drawn.scenario_rows)
    table = drawn.table(quantiles)
    if plot is not None:
        from mrscli.output.canvas import draw
        from mrscli.output.outlook_plots import plot_outlook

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
        note(_scenario_days(drawn, table), kind=Kind.ROUTINE)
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
    kind = mode(kind_of(find_period(name)) for name in outlook["period"])
    terms = Terms(kind, find_measures(outlook["measure"].tolist()), reading.holidays)
    table = pd.concat(settle_region(history, terms) for history in reading.histories)
    return table[table["complete"]]
