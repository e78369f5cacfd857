"""`Market.settle`: each period's figures, their split among regimes, and what they cover."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.days import BASE
from mrscli.errors import Option
from mrscli.market.history import History
from mrscli.market.measures.definitions import find_measure
from mrscli.market.measures.periods import PeriodKind, coverage, period_label
from mrscli.market.settlement import (
    Terms,
    incomplete_periods,
    settle_region,
    with_holidays_in_doubt,
)
from mrscli.notes import about, note, warn, warn_unused
from mrscli.output.targets import FilePath, PlotTarget
from mrscli.workflow.keywords import (
    ONLY_FOR_FITTING,
    Keywords,
    given,
    warn_of_unused_settings,
    without,
    without_limits,
)
from mrscli.workflow.reading import Reading, warn_of_unused_holidays

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit
    from mrscli.model.catalogue import ModelLike
    from mrscli.workflow.fitted import Fitted

MOST_PERIODS_NAMED = 5


def settle_regions(
    reading: Reading,
    terms: Terms,
    model: "ModelLike | None",
    fit: "Fit | FilePath | None",
    plot: "PlotTarget | None",
    keywords: Keywords,
) -> pd.DataFrame:
    fitted = _fit_for_split(reading, terms, model, fit, keywords)
    tables = []
    for number, history in enumerate(reading.histories):
        _tell_of_part_days(history, terms.periods)
        shares = _shares(fitted[number]) if fitted else None
        tables.append(settle_region(history, terms, shares))
    table = pd.concat(tables, ignore_index=True)
    measures = [*table["measure"], *(each.parts.daily.measure.name for each in fitted)]
    warn_of_unused_holidays(keywords.get("holidays"), measures)
    if problem := incomplete_periods(table):
        warn(problem)
    if plot is not None:
        from mrscli.output.canvas import draw
        from mrscli.output.settlement_plots import plot_settlements

        regimes = fitted[0].best.model if fitted else None
        draw(partial(plot_settlements, table=table, model=regimes), plot)
    return with_holidays_in_doubt(table, reading.histories, terms)


def _fit_for_split(
    reading: Reading,
    terms: Terms,
    model: "ModelLike | None",
    fit: "Fit | FilePath | None",
    keywords: Keywords,
) -> list["Fitted"]:
    """Return the fit that splits each region's figures, or nothing if they are not split."""
    if model is None and fit is None:
        for name in given(without(keywords, ("holidays", "progress"))):
            warn_unused(name, "without ", Option("model"), " or ", Option("fit"))
        reading.tell_of_prices()
        return []
    from mrscli.estimation.result import Fit
    from mrscli.workflow.recipe import make_recipe
    from mrscli.workflow.regions import fit_regions

    keywords = without_limits(keywords)
    saved = fit
    if isinstance(model, Fit):
        saved = model
        for name in given(keywords, ONLY_FOR_FITTING):
            warn_unused(name, "on a Fit, which is used as it is")
    recipe = make_recipe(None if model is None else [model], saved, None, keywords)
    caps = [measure for measure in terms.measures if measure.spike_payout]
    if recipe.measure.has_open_strike and len(caps) == 1:
        recipe = replace(recipe, measure=caps[0])
    warn_of_unused_settings(keywords, [recipe.seasonal], recipe.models)
    return fit_regions(reading, reading.measure(recipe.measure, uses_every_price=True), recipe)


def _shares(fitted: "Fitted") -> pd.DataFrame:
    from mrscli.workflow.shares import regime_shares

    with about(fitted.label):
        return regime_shares(fitted, fitted.best).add_prefix("from_")


def _tell_of_part_days(history: History, kind: PeriodKind) -> None:
    """Say what a period covers, where its value has prices from days that `days` leaves out."""
    history.intervals("a settlement")
    base = find_measure(BASE)
    daily = history.base_days
    part_days = daily.index[(daily.covered > 0) & ~daily.is_counted]
    for period in part_days.to_period(kind.frequency).unique()[-MOST_PERIODS_NAMED:]:
        place = f"{history.label} {period_label(period)}"
        note(f"{place} counts every price that was read: {coverage(daily, base, period)}.")
