"""`Market.settle`: each period's figures, their split among regimes, and what they cover."""

from functools import partial

import pandas as pd

from mrscli.days import BASE
from mrscli.market.history import History
from mrscli.market.measures.definitions import find_measure, find_measures
from mrscli.market.measures.periods import PeriodKind, coverage, find_period_kind, period_label
from mrscli.market.settlement import (
    Terms,
    incomplete_periods,
    settle_region,
    with_holidays_in_doubt,
)
from mrscli.notes import note, warn
from mrscli.options.idle import warn_of_idle
from mrscli.options.questions import SettleOptions, one_or_more
from mrscli.output.captions import picture_title, span_between
from mrscli.workflow.reading import Reading
from mrscli.workflow.splitting import fit_for_split, split_shares

MOST_PERIODS_NAMED = 5


def settle_regions(reading: Reading, options: SettleOptions) -> pd.DataFrame:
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
    measures = [*table["measure"], *(each.parts.daily.measure.name for each in fitted)]
    warn_of_idle(options.given(), measures=measures)
    if problem := incomplete_periods(table):
        warn(problem)
    if plot is not None:
        from mrscli.output.canvas import draw
        from mrscli.output.settlement_plots import plot_settlements

        regimes = fitted[0].best.model if fitted else None
        unit = reading.histories[0].unit
        span = span_between(table["period"].min(), table["period"].max())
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
