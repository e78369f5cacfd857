"""What a series must be for a model to be fitted to it."""

import numpy as np

from mrscli.aliases import Floats
from mrscli.days import mostly_one_value
from mrscli.errors import DataError, ModelError, Option
from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model
from mrscli.model.observations import LARGEST, Observations

FEWEST_STEPS = 10


class EmptyRegimeError(ModelError):
    """No point of the series lies where one of the regimes could have made it."""


def values_needed(model: Model) -> int:
    return max(FEWEST_STEPS, 2 * model.n_params)


def check_series(model: Model, series: Observations) -> None:
    """Refuse a series from which the model's values cannot be estimated."""
    needed = values_needed(model)
    seen = series.observed
    if seen.size < needed:
        raise DataError(
            f"the series is too short: model {model.name!r} needs at least {needed} values, "
            f"and it has {seen.size}; give a longer one"
        )
    if model.has_zeros and seen.min() < 0:
        step = int(np.argmax(series.values < 0))
        raise DataError(
            f"{series.name_step(step)} holds {series.values[step]:g}, and model {model.name!r} is "
            "for values of zero or more, with no trend taken out; fit it to a ",
            Option("measure"),
            " such as cap:300 or negative",
        )
    if not model.n_params:
        return
    if model.has_zeros and not seen.any():
        raise DataError(
            f"every value is zero, so model {model.name!r} has no sizes to fit; give more days"
        )
    if series.scale <= 1e-13 * abs(series.centre) + 1 / LARGEST:
        raise DataError(
            "the series is constant, or nearly so, and has no regimes to find; check ",
            Option("column"),
        )
    for name, values in series.covariates.items():
        if np.ptp(values) == 0 and name not in model.fixed_covariates:
            raise DataError(
                f"the covariate {name!r} is constant, so it has no effect to find; remove it"
            )


def check_prices(prices: Floats) -> None:
    """Refuse prices that are mostly one number. Taking out a trend would only hide that."""
    if problem := mostly_one_value(prices):
        raise DataError(problem)


def check_method(model: Model, method: str) -> None:
    if method == "em-like" and any(regime.regressors for regime in model.counted.values()):
        raise ModelError(
            "em-like has no form for an ar1 regime with regressors; use ", Option("method", "em")
        )


def check_supports(model: Model, series: Observations) -> None:
    for regime in model.regimes:
        if isinstance(regime, Shifted) and regime.free() and not regime.support(series)[0].size:
            side = "above" if regime.sign > 0 else "below"
            raise EmptyRegimeError(
                f"no point can belong to regime {regime.name!r}: none is {side} its shift of "
                f"{regime.shift:.6g}; move the shift, or remove the regime"
            )
