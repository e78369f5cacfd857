"""What every question about prices starts from: their parts, and a model ready for them."""

from dataclasses import replace

import pandas as pd

from mrscli.errors import DataError
from mrscli.estimation.fitting import describe
from mrscli.estimation.result import Fit
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.seasonal import Seasonal, deseasonalise

Parts = pd.DataFrame | pd.Series
"""What `deseasonalise` returns, or a series that has no seasonal part."""

Fitted = Fit | ModelLike
"""A fit, or a model that has all its values."""


def prepare(parts: Parts, fitted: Fitted) -> tuple[pd.DataFrame, Model]:
    if not isinstance(parts, pd.DataFrame):
        parts = deseasonalise(parts, Seasonal(enabled=False))
    if not {"price", "trend", "weekday", "residual"} <= set(parts.columns):
        raise DataError(
            "the table lacks the columns that deseasonalise returns; pass that, or a Series"
        )
    model = _model_for(fitted, parts["residual"]) if isinstance(fitted, Fit) else load_model(fitted)
    model.require_values()
    return parts, model


def is_fit_of(result: Fit, residual: pd.Series) -> bool:
    return bool(describe(Observations.of(residual))["sha256"] == result.data.get("sha256"))


def _model_for(result: Fit, residual: pd.Series) -> Model:
    """An estimated initial law is a statement about one day. Any other gets the long-run law."""
    if result.spec.initial != "estimate" or is_fit_of(result, residual):
        return result.model
    first = residual.index[0]
    same_day = isinstance(first, pd.Timestamp) and f"{first:%Y-%m-%d}" == result.data.get("start")
    return result.model if same_day else replace(result.model, initial="stationary")
