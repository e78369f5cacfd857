"""What the regimes leave out beyond one day: the level moves, and the covariates are unknown.

Both are measured together on the past, and added to the residual as a normal error. Feeding
simulated prices back into the trend would be the other way, but it runs away within weeks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.prediction.days_ahead import DaysAhead
from mrscli.prediction.mixture import Mixture, NormalsByAge
from mrscli.seasonal.tracking import FADING

NORMAL_WIDTH = 3.2897
"""Of the band that holds 90% of a normal distribution, in standard deviations."""
_LEVELS = np.array([0.05, 0.5, 0.95])
DRIFT_VALUES = 25
_NODES = np.linspace(-4, 4, DRIFT_VALUES)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class Drift(NamedTuple):
    """By day ahead, in the residual's units. The first day has none."""

    mean: Floats
    sd: Floats

    def draw(self, rng: np.random.Generator, paths: int) -> Floats:
        """Return a row a path: a random walk, stretched to these means and deviations."""
        days = np.arange(self.sd.size)
        steps = rng.standard_normal((paths, days.size)) * (days > 0)
        return np.asarray(self.mean + self.sd * steps.cumsum(axis=1) / np.sqrt(days.clip(min=1)))


def find_drift(ahead: DaysAhead, mixtures: Sequence[Mixture]) -> Drift:
    """Widen the regimes' own 90% band to the one that held on past days."""
    assert ahead.held.past_widths is not None
    centre, scale = ahead.past.centre, ahead.past.scale or 1.0
    low, median, high = np.vstack([each.quantiles(_LEVELS, centre, scale) for each in mixtures]).T
    variances = (ahead.held.past_widths**2 - (high - low) ** 2) / NORMAL_WIDTH**2
    variances[0] = 0.0
    # The level absorbs a share of each day's surprise, and the first day's fades geometrically.
    days_felt = (1 - FADING ** np.arange(median.size)) / (1 - FADING)
    return Drift(ahead.held.pull * (median[0] - centre) * days_felt, np.sqrt(variances.clip(min=0)))


@dataclass(frozen=True)
class Drifted:
    """A mixture plus the drift. Arrays have a row for each of its steps, and one column."""

    mixture: Mixture
    mean: Floats
    sd: Floats

    def cdf(self, x: Floats) -> Floats:
        x = x - self.mean
        total = np.zeros(x.shape)
        for component in self.mixture.components:
            if isinstance(component, NormalsByAge):
                variances = component.variances + self.sd[..., None] ** 2
                total += replace(component, variances=variances).cdf(x)
            else:  # It has no closed form, so the drift takes each of a few values in turn.
                moved = x[..., None] - self.sd[..., None] * _NODES
                total += component.cdf(moved.reshape(len(x), -1)).reshape(moved.shape) @ _WEIGHTS
        return np.clip(total, 0.0, 1.0)
