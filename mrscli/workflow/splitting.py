"""The fits by which `settle` and `value` split their figures among regimes, if asked to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.errors import Option
from mrscli.market.measures.definitions import Measure
from mrscli.notes import about, warn_unused
from mrscli.output.targets import FilePath
from mrscli.workflow.keywords import (
    ONLY_FOR_FITTING,
    Keywords,
    given,
    warn_of_unused_settings,
    without,
    without_limits,
)
from mrscli.workflow.reading import Reading

if TYPE_CHECKING:
    from mrscli.estimation.result import Fit
    from mrscli.model.catalogue import ModelLike
    from mrscli.workflow.fitted import Fitted


def fit_for_split(
    reading: Reading,
    measures: Sequence[Measure],
    model: "ModelLike | None",
    fit: "Fit | FilePath | None",
    keywords: Keywords,
) -> list["Fitted"]:
    """Return the fit that splits each region's figures, or nothing if they are not split.

    If one of the `measures` is a cap, a model that leaves its strike open takes that one's.
    """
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
    caps = [measure for measure in measures if measure.spike_payout]
    if recipe.measure.has_open_strike and len(caps) == 1:
        recipe = replace(recipe, measure=caps[0])
    warn_of_unused_settings(keywords, [recipe.seasonal], recipe.models)
    return fit_regions(reading, reading.measure(recipe.measure, uses_every_price=True), recipe)


def split_shares(fitted: "Fitted") -> pd.DataFrame:
    from mrscli.workflow.shares import regime_shares

    with about(fitted.label):
        return regime_shares(fitted, fitted.best).add_prefix("from_")
