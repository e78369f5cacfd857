"""What can be wrong with a series before a fit, and with a maximum after one."""

import math

import numpy as np

from mrscli.aliases import Floats
from mrscli.errors import DataError, ModelError
from mrscli.model.autoregression import Autoregression
from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model
from mrscli.model.series import LARGEST, Series

FEWEST_STEPS = 10
NEAR_UNIT_ROOT = 0.98
SEPARATING = 8.0  # In log-odds for one standard deviation of a driver.


class EmptyRegimeError(ModelError):
    """No point of the series lies where one of the regimes could have made it."""


def check_series(model: Model, series: Series) -> None:
    """Refuse a series from which the model's values cannot be estimated."""
    needed, seen = max(FEWEST_STEPS, 2 * model.n_params), series.observed
    if seen.size < needed:
        raise DataError(
            f"the series is too short: model {model.name!r} needs at least {needed} values, "
            f"and it has {seen.size}; give a longer one"
        )
    if series.scale <= 1e-13 * abs(series.centre) + 1 / LARGEST:
        raise DataError(
            "the series is constant, or nearly so, and has no regimes to find; check --column"
        )
    for name, values in series.covariates.items():
        if np.ptp(values) == 0:
            raise DataError(
                f"the covariate {name!r} is constant, so it has no effect to find; remove it"
            )


def check_prices(prices: Floats) -> None:
    """Refuse prices that are mostly one number. Taking out a trend would only hide that."""
    values, counts = np.unique(prices[~np.isnan(prices)], return_counts=True)
    if counts.sum() >= FEWEST_STEPS and counts.max() > 0.9 * counts.sum():
        raise DataError(
            f"the series is constant, or nearly so: {counts.max():,} of {counts.sum():,} values "
            f"are {values[counts.argmax()]:g}, so it has no regimes to find; check --column"
        )


def check_supports(model: Model, series: Series) -> None:
    for regime in model.regimes:
        if isinstance(regime, Shifted) and regime.free() and not regime.support(series)[0].size:
            side = "above" if regime.sign > 0 else "below"
            raise EmptyRegimeError(
                f"no point can belong to regime {regime.name!r}: none is {side} its shift of "
                f"{regime.shift:.6g}; move the shift, or remove the regime"
            )


def faults(model: Model, series: Series, counts: Floats) -> list[str]:
    """Say why a maximum is degenerate, if it is."""
    found = []
    for regime, count in zip(model.regimes, counts, strict=True):
        if regime.n_params and count < regime.n_params + 0.5:
            found.append(
                f"regime {regime.name!r} is empty or nearly so ({count:.1f} steps); "
                "try a model without it"
            )
        elif regime.width in regime.at_limits(series):
            found.append(
                f"regime {regime.name!r} has shrunk onto repeated values and its variance is at "
                "the floor; its likelihood and BIC mean little"
            )
    return found


def cautions(model: Model, series: Series) -> list[str]:
    """Say what a reader should know of a sound maximum."""
    found = []
    for regime in model.regimes:
        if isinstance(regime, Autoregression):
            slopes = regime.slopes
            persistence = np.abs(np.roots([1, *-slopes]) if slopes.size > 1 else slopes).max(
                initial=0.0
            )
            if persistence > NEAR_UNIT_ROOT and "phi" not in regime.fixed:
                found.append(
                    f"phi of regime {regime.name!r} is near its bound "
                    f"(persistence {persistence:.4f}); "
                    "the series may be a random walk, or still hold a trend"
                )
        elif not math.isfinite(regime.mean()):
            found.append(f"regime {regime.name!r} has so heavy a tail that its mean does not exist")
    for driver in model.drivers:
        if (
            np.abs(np.array(driver.effects)).max() * series.covariates[driver.covariate].std()
            > SEPARATING
        ):
            found.append(
                f"{driver.covariate!r} all but decides some move, so the size of its effect "
                "means little; try it without by_row, or on more data"
            )
    return found
