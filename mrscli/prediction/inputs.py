"""What every question about prices starts from: their parts, and a model ready for them."""

import warnings
from collections.abc import Sequence

import pandas as pd

from mrscli.days import measure_of, with_every_day
from mrscli.errors import DataError, MrsWarning
from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import model_for
from mrscli.market.measures.within_day import WITHIN_DAY
from mrscli.market.prices import DailyPrices
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.covariates import names_any
from mrscli.model.model import Model
from mrscli.seasonal import Seasonal, deseasonalise
from mrscli.seasonal.parts import ADAPTIVE_PARTS, check_parts, is_adaptive
from mrscli.seasonal.settings import ADAPTIVE

Parts = pd.DataFrame | pd.Series
"""What `deseasonalise` returns, or a series that has no seasonal part."""


def check_inputs(parts: Parts, model: ModelLike) -> tuple[pd.DataFrame, Model]:
    """Return the table of parts, and a model that has all its values."""
    if not isinstance(parts, pd.DataFrame):
        parts = deseasonalise(parts, Seasonal(enabled=False))
    check_parts(parts)
    if isinstance(model, Fit) and model.measure != measure_of(parts):
        problem = (
            f"the fit is of the measure {model.measure}, and these prices of {measure_of(parts)}"
        )
        warnings.warn(problem, MrsWarning, stacklevel=3)
    parts = with_every_day(parts)
    loaded = model_for(model, parts["residual"]) if isinstance(model, Fit) else load_model(model)
    loaded.require_values()
    if loaded.trend == ADAPTIVE and not is_adaptive(parts):
        raise DataError(f"{loaded.name!r} is made for the adaptive trend; pass {ADAPTIVE_PARTS}")
    if isinstance(model, Fit) and is_adaptive(parts) and loaded.trend != ADAPTIVE:
        raise DataError("the fit was not made on the adaptive trend; fit it again to these parts")
    return parts, loaded


def gather_covariates(
    daily: DailyPrices, own: pd.DataFrame | None, models: Sequence[Model]
) -> pd.DataFrame | None:
    """Join what the price files give to the user's own columns, which hold where both give one."""
    table = daily.within_day(name for name in WITHIN_DAY if names_any(models, pd.Index([name])))
    needs_demand = names_any(models, pd.Index(["demand"])) and (own is None or "demand" not in own)
    if (needs_demand or not daily.history.demand_error) and (demand := daily.demand) is not None:
        table["demand"] = demand
    if table.empty:
        return own
    if own is None:
        return table
    return own.combine_first(table) if type(own.index) is type(table.index) else own
