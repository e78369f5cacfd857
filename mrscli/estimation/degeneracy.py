"""What can be wrong with the maximum that a fit reached."""

import math

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.autoregression import Autoregression
from mrscli.model.model import Model
from mrscli.model.observations import Observations

NEAR_UNIT_ROOT = 0.98
SEPARATING = 8.0  # In log-odds for one standard deviation of a driver.


def faults(model: Model, series: Observations, counts: Floats) -> list[str]:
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


def cautions(model: Model, series: Observations) -> list[str]:
    """Say what a reader should know of a sound maximum."""
    found = []
    for regime in model.regimes:
        if isinstance(regime, Autoregression):
            slopes = regime.slopes
            roots = np.roots([1, *-slopes]) if slopes.size > 1 else slopes
            persistence = np.abs(roots).max(initial=0.0)
            if persistence > NEAR_UNIT_ROOT and "phi" not in regime.fixed:
                found.append(
                    f"phi of regime {regime.name!r} is near its bound "
                    f"(persistence {persistence:.4f}); "
                    "the series may be a random walk, or still hold a trend"
                )
        elif not math.isfinite(regime.mean()):
            found.append(f"regime {regime.name!r} has so heavy a tail that its mean does not exist")
    for driver in model.drivers:
        largest_effect = np.abs(np.array(driver.effects)).max()
        is_separating = largest_effect * series.covariates[driver.covariate].std() > SEPARATING
        if is_separating and not driver.fixed:
            found.append(
                f"{driver.covariate!r} all but decides some move, so the size of its effect "
                "means little; try it without by_row, or on more data"
            )
    return found
