"""What the regimes leave out beyond one day: the level moves, and the covariates are unknown.

Both are measured together on the past, and added to the residual as a normal error. Feeding
simulated prices back into the trend would be the other way, but it runs away within weeks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrscli.aliases import Floats
from mrscli.prediction.days_ahead import DaysAhead
from mrscli.prediction.mixture import Mixture, NormalsByAge

NORMAL_WIDTH = 3.2897
"""Of the band that holds 90% of a normal distribution, in standard deviations."""
_LEVELS = np.array([0.05, 0.95])
DRIFT_VALUES = 25
_NODES = np.linspace(-4, 4, DRIFT_VALUES)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def draw_drift(sd: Floats, rng: np.random.Generator, paths: int) -> Floats:
    """Return a row a path: a random walk, stretched to have this deviation on each day."""
    days = np.arange(sd.size)
    steps = rng.standard_normal((paths, days.size)) * (days > 0)
    return np.asarray(sd * steps.cumsum(axis=1) / np.sqrt(days.clip(min=1)))


def find_drift(ahead: DaysAhead, mixtures: Sequence[Mixture]) -> Floats:
    """Return the drift's standard deviation on each day ahead. The first day has none.

    It widens the regimes' own 90% band to the one that held on past days.
    """
    assert ahead.held.past_widths is not None
    centre, scale = ahead.past.centre, ahead.past.scale or 1.0
    low, high = np.vstack([each.quantiles(_LEVELS, centre, scale) for each in mixtures]).T
    variances = (ahead.held.past_widths**2 - (high - low) ** 2) / NORMAL_WIDTH**2
    variances[0] = 0.0
    return np.asarray(np.sqrt(variances.clip(min=0)))


@dataclass(frozen=True)
class Drifted:
    """A mixture plus the drift. `sd` has a row for each of its steps, and one column."""

    mixture: Mixture
    sd: Floats

    def cdf(self, x: Floats) -> Floats:
        total = np.zeros(x.shape)
        for component in self.mixture.components:
            if isinstance(component, NormalsByAge):
                variances = component.variances + self.sd[..., None] ** 2
                total += replace(component, variances=variances).cdf(x)
            else:  # It has no closed form, so the drift takes each of a few values in turn.
                moved = x[..., None] - self.sd[..., None] * _NODES
                total += component.cdf(moved.reshape(len(x), -1)).reshape(moved.shape) @ _WEIGHTS
        return np.clip(total, 0.0, 1.0)
