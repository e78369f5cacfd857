"""The fits by which `settle` and `value` split their figures among regimes, if asked to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.market.measures.definitions import Measure
from mrscli.notes import about
from mrscli.options.idle import warn_of_idle
from mrscli.options.questions import Splitting
from mrscli.workflow.reading import Reading

if TYPE_CHECKING:
    from mrscli.workflow.fitted import Fitted


def fit_for_split(
    reading: Reading, options: Splitting, measures: Sequence[Measure] = ()
) -> list["Fitted"]:
    """Return the fit that splits each region's figures, or nothing if they are not split.

    If one of the `measures` is a cap, a model that leaves its strike open takes that one's.
    """
    model, fit = options.model, options.fit
    if model is None and fit is None:
        reading.tell_of_prices()
        return []
    from mrscli.estimation.result import Fit
    from mrscli.workflow.recipe import make_recipe
    from mrscli.workflow.regions import fit_regions

    if isinstance(model, Fit):
        fit = model
        warn_of_idle(options.given() | {"fit": fit}, "settle")
    recipe = make_recipe(None if model is None else [model], fit, None, options)
    caps = [measure for measure in measures if measure.spike_payout]
    if recipe.measure.has_open_strike and len(caps) == 1:
        recipe = replace(recipe, measure=caps[0])
    recipe.warn_of_idle()
    return fit_regions(reading, reading.measure(recipe.measure, uses_every_price=True), recipe)


def split_shares(fitted: "Fitted") -> pd.DataFrame:
    from mrscli.workflow.shares import regime_shares

    with about(fitted.label):
        return regime_shares(fitted, fitted.best).add_prefix("from_")
