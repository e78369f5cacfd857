"""What a model says of a table of parts."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import is_fit_of, warn_of_other_origin
from mrscli.functions.attrs import PartsLike, as_parts, seasonal_behind
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.covariates import observe
from mrscli.model.plausibility import warn_if_implausible
from mrscli.notes import warn
from mrscli.prediction import classification
from mrscli.prediction import forecast as forecasting
from mrscli.prediction.forecast import QUANTILES
from mrscli.prediction.ready import ready_model
from mrscli.prediction.scenarios import scenarios as draw_scenarios
from mrscli.seasonal import Seasonal
from mrscli.seasonal.parts import Parts
from mrscli.seasonal.settings import give_same_parts

if TYPE_CHECKING:
    from mrscli.prediction.diagnostics import Diagnosis


def classify(
    parts: PartsLike,
    model: ModelLike,
    *,
    probabilities: str = "smoothed",
    viterbi: bool = False,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Say which regime each day was in.

    Args:
        parts: The table from `deseasonalise`, or a Series that has no seasonal part.
        model: A `Fit`, or a model that has all its values.
        probabilities: "smoothed", given all the residuals; "filtered", given those up to each
            day; or "predicted", given those before it. The wavelet trend behind the residuals
            looks both ways, so even the last two kinds change when later days arrive. On
            the adaptive trend they do not. A day with no residual gets the long-run ones.
        viterbi: Take `regime` from the likeliest whole path, and not from the probabilities.
        covariates: A column for each covariate that the model names.

    Returns:
        A row a day: `price`, `residual`, `regime`, and `p_NAME` for each regime.

    Example:
        >>> list(mrscli.classify(parts, result).columns)
        ['price', 'residual', 'regime', 'p_base', 'p_spike']
    """
    checked = parts_for(parts, model, covariates)
    return classification.classify(checked, model, covariates, probabilities, viterbi)


def diagnose(
    parts: PartsLike, model: ModelLike, *, seed: int = 0, covariates: pd.DataFrame | None = None
) -> "Diagnosis":
    """Test a model's assumptions, each at the 5% level.

    The checks by regime use one path drawn from the posterior. Unlike the likeliest path, it has
    the model's own distribution when the model is true, so their p-values hold.

    Args:
        parts: The table from `deseasonalise`, or a Series that has no seasonal part.
        model: A `Fit`, or a model that has all its values.
        seed: The seed of the path that is drawn.
        covariates: A column for each covariate that the model names.

    Returns:
        The checks and the residuals that they rest on.

    Example:
        >>> checks = mrscli.diagnose(parts, result).checks
        >>> failed = checks[checks["verdict"] == "fail"]
    """
    from mrscli.prediction import diagnostics  # Here, since SciPy is slow to import.

    return diagnostics.diagnose(parts_for(parts, model, covariates), model, covariates, seed)


def forecast(
    parts: PartsLike,
    model: ModelLike,
    horizon: int = 7,
    *,
    quantiles: Sequence[float] = QUANTILES,
    threshold: float | None = None,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Forecast the price and the regime on each of the days ahead.

    Args:
        parts: The table from `deseasonalise`, or a Series that has no seasonal part.
        model: A `Fit`, or a model that has all its values.
        horizon: How many days ahead.
        quantiles: Their levels, each between 0 and 1.
        threshold: A price. It adds `exceedance`, the chance of a higher one, and `expected_excess`.
        covariates: A column for each covariate that the model names. Days ahead that it lacks are
            projected from the past, and the column `covariates` says which.

    Returns:
        A row a day ahead, in prices: `horizon`, `mean`, `q05` and so on, and `p_NAME` for each
        regime. A measure of working days has rows for those only.

    Example:
        >>> ahead = mrscli.forecast(parts, result, 3, threshold=300)
        >>> ahead["horizon"].tolist()
        [1, 2, 3]
    """
    checked = parts_for(parts, model, covariates)
    ahead = forecasting.forecast(checked, model, covariates, horizon, quantiles, threshold)
    forecasting.tell_of_forecast(checked, load_model(model), covariates)
    return ahead


def scenarios(
    parts: PartsLike,
    model: ModelLike,
    length: int,
    *,
    paths: int = 1,
    seed: int = 0,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Draw paths of daily prices that continue from the last day.

    Each path starts from its own posterior draw of the past regimes. The seasonal part and the
    covariates are carried forward as in `forecast`: only the adaptive trend's level drifts.

    Args:
        parts: The table from `deseasonalise`, or a Series that has no seasonal part.
        model: A `Fit`, or a model that has all its values.
        length: The days on each path.
        paths: How many paths.
        seed: The seed of all that is random.
        covariates: A column for each covariate that the model names.

    Returns:
        A row for each path and day: `path`, `price`, `residual` and `regime`.

    Example:
        >>> len(mrscli.scenarios(parts, result, 30, paths=100))
        3000
    """
    checked = parts_for(parts, model, covariates)
    return draw_scenarios(checked, model, covariates, length, paths, seed)


def parts_for(given: PartsLike, model: ModelLike, covariates: pd.DataFrame | None) -> Parts:
    """Return a user's parts, with a warning if they are not what a fit was made for."""
    parts = as_parts(given)
    if not isinstance(model, Fit):
        return parts
    warn_of_other_origin(model, parts.daily)
    ready = ready_model(parts, model)
    if is_fit_of(model, parts.residual):
        return parts
    seasonal = seasonal_behind(given)
    if seasonal and model.seasonal and not give_same_parts(seasonal, model.seasonal):
        warn(f"{_difference(model.seasonal, seasonal)}; pass deseasonalise(prices, fit.seasonal)")
    else:
        warn_if_implausible(model, observe(parts.residual, ready, covariates))
    return parts


def _difference(fitted: Seasonal, given: Seasonal) -> str:
    if not given.enabled:
        return "the fit is of residuals, and these are prices with their seasonal part left in"
    if not fitted.enabled:
        return "the fit is of prices as they are, and these have had a seasonal part taken out"
    return "the fit was made with other seasonal settings than these parts"
