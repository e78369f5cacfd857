"""Settlements straight from files."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from mrscli.market.files.paths import Sources
from mrscli.market.options import Holidays, ReadOptions
from mrscli.notes import warn
from mrscli.seasonal import Seasonal
from mrscli.seasonal.settings import give_same_parts
from mrscli.workflow.keywords import given, without
from mrscli.workflow.market import read

if TYPE_CHECKING:  # Without a model, settling does not wait for the compiled kernels.
    from mrscli.model.catalogue import ModelLike

_READING_KEYWORDS = [field.name for field in fields(ReadOptions)]


def settle(
    sources: Sources,
    *,
    by: str = "quarter",
    measure: str | Sequence[str] = (),
    model: "ModelLike | None" = None,
    holidays: Holidays | None = None,
    seasonal: Seasonal | None = None,
    covariates: pd.DataFrame | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Give each region's figures for each month, quarter or year.

    Args:
        sources: As in `load_prices`.
        by: "month", "quarter", "year" or "financial-year".
        measure: One or more. By default "base", "cap:300", and "peak" where there is a calendar.
        model: Split each figure among its regimes. A `Fit` is used as it is, on its own measure.
            Any other model is fitted to each region's base price.
        holidays: A file or a list of dates, in place of the calendar that "peak" uses.
        seasonal: How the prices are prepared for the model; by default, as they were for a `Fit`.
        covariates: Those that the model names, beside the files' own demand.
        options: The keywords of `load_prices` from `region` to `where`, and `demand_column`.
            `region` may be a list.
            With a model, also those of `Market.fit`, such as `starts`.

    Returns:
        A row a region, period and measure: `region`, `period`, `measure`, `value`, the `days` that
        have the figure, and whether the period is `complete`. With a model, the columns `from_NAME`
        add up to `value`.

    Example:
        >>> mrscli.settle("data/sample", by="year", measure="base")["period"].tolist()
        ['2018', '2019']
    """
    market = read(sources, holidays=holidays, **given(options, _READING_KEYWORDS))
    if model is not None and seasonal is not None:
        model = _with_seasonal(model, seasonal)
    keywords = without(options, _READING_KEYWORDS)
    return market.settle(
        by, measure=measure, model=model, seasonal=seasonal, covariates=covariates, **keywords
    )


def _with_seasonal(model: "ModelLike", seasonal: Seasonal) -> "ModelLike":
    """Here, unlike in `Market.settle`, the settings that are given replace a fit's own."""
    from mrscli.estimation.result import Fit

    if not isinstance(model, Fit):
        return model
    seasonal = seasonal.for_model(model.model.trend)
    if model.seasonal and not give_same_parts(seasonal, model.seasonal):
        warn("the fit was made with other seasonal settings than these; leave out seasonal=")
    return replace(model, seasonal=seasonal)
