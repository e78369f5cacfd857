"""Where each region's price level is heading, and how wrong that rule has been before.

A level is the log of a mean of prices, less their spikes and their negative parts. The constants
here and in `draws.py` were chosen on the five regions of the NEM from 2017 to 2022.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.model.covariates import YEAR
from mrscli.outlooks.past import PastDays

SPIKE_MULTIPLE = 5
"""What lies above this many times the usual price of the last four weeks is a spike."""
LOCAL_DAYS = 61
RECENT_HALF_LIFE = 5
REVERSION_DAYS = 180
SEASON_SHARE = 0.5
"""A few years give a noisy estimate of the seasonal pattern, so it is shrunk by half."""
ERROR_HALF_LIFE = 365
WIDENING = 1.75
"""Turns the mean size of past errors into a standard deviation, with a margin for new shocks."""
LEAST_SD = 1e-3
DEGREES_OF_FREEDOM = 7
HEAD_START = 9
"""Today's level is itself unknown, by as much as the level walks in this many days."""
_HORIZONS = (30, 60, 90, 120, 180, 270, 365)
"""None is under 30 days: the centred level would overlap known days, and understate the error."""


class Split(NamedTuple):
    """Each has a row a past day and a column a region."""

    ceiling: Floats  # The price above which a spike begins.
    body: Floats  # The day's mean of what lies between zero and the ceiling.
    spikes: Floats  # Its mean of what lies above.


def split_spikes(pasts: Sequence[PastDays]) -> Split:
    by_region = []
    for past in pasts:
        positive = past.price.clip(min=0)
        means = pd.Series(positive.mean(axis=1)).where(past.is_known).ffill().bfill()
        ceiling = SPIKE_MULTIPLE * means.rolling(28, 1).median().to_numpy()
        body = pd.Series(np.minimum(positive, ceiling[:, None]).mean(axis=1))
        body = body.where(past.is_known).ffill().bfill()
        spikes = (positive - ceiling[:, None]).clip(min=0).mean(axis=1)
        by_region.append(np.array([ceiling, body, np.where(past.is_known, spikes, 0)]))
    return Split(*np.transpose(by_region, (1, 2, 0)))


@dataclass(frozen=True)
class Levels:
    """Each array has a column a region."""

    past: Floats  # Around each past day.
    centre: Floats  # On each day ahead.
    sd: Floats
    mixing: Floats  # Gives independent normal errors the correlation of past errors.

    def correlated(self, rng: np.random.Generator, *shape: int) -> Floats:
        return rng.standard_normal((*shape, len(self.mixing))) @ self.mixing

    def draw_errors(self, rng: np.random.Generator, paths: int) -> Floats:
        """Return (paths, days, regions) Student t errors of variance 1, which walk by day."""
        walks = self.correlated(rng, paths, len(self.centre))
        walks[:, 0] *= np.sqrt(1 + HEAD_START)
        walks = walks.cumsum(axis=1)
        walks /= np.sqrt(1 + HEAD_START + np.arange(len(self.centre)))[:, None]
        spreads = rng.chisquare(DEGREES_OF_FREEDOM, (paths, 1, 1)) / (DEGREES_OF_FREEDOM - 2)
        return np.asarray(walks / np.sqrt(spreads))


def find_levels(body: Floats, days: pd.DatetimeIndex, horizon: int) -> Levels:
    """The level ahead starts at that of the last days, and fades to that of the last year."""
    known = len(days)
    prices = pd.DataFrame(np.maximum(body, 1e-300)) + 0.02 * body.mean(axis=0)  # Zero has no log.
    local = np.log(prices.rolling(LOCAL_DAYS, 1, center=True).mean().to_numpy())
    recent = np.log(prices.ewm(halflife=RECENT_HALF_LIFE).mean().to_numpy())
    yearly = prices.rolling(14, 1).mean().apply(np.log).rolling(365, 1).mean().to_numpy()
    season = _season(local, days, horizon)
    gap = recent - season[:known] - yearly

    def past_errors(ahead: int) -> Floats:
        eves = slice(LOCAL_DAYS // 2, known - ahead)
        expected = yearly[eves] + np.exp(-ahead / REVERSION_DAYS) * gap[eves]
        return np.asarray((local - season[:known])[eves.start + ahead :] - expected)

    sizes = np.maximum.accumulate([_recent_size(past_errors(ahead)) for ahead in _HORIZONS])
    ahead = np.arange(1, horizon + 1)
    centre = yearly[-1] + np.exp(-ahead / REVERSION_DAYS)[:, None] * gap[-1] + season[known:]
    sd = WIDENING * np.column_stack([np.interp(ahead, _HORIZONS, own) for own in sizes.T])
    return Levels(local, centre, sd.clip(min=LEAST_SD), _mixing(past_errors(30)))


def _season(local: Floats, days: pd.DatetimeIndex, horizon: int) -> Floats:
    """Return the yearly and half-yearly waves of the level, on past days and days ahead."""
    turns = (days[0].day_of_year + np.arange(len(days) + horizon))[:, None] / YEAR * [1, 2]
    waves = np.hstack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)])
    anomalies = local - pd.DataFrame(local).rolling(365, 1, center=True).mean().to_numpy()
    return np.asarray(SEASON_SHARE * waves @ np.linalg.lstsq(waves[: len(days)], anomalies)[0])


def _recent_size(errors: Floats) -> Floats:
    weights = 0.5 ** (np.arange(len(errors))[::-1] / ERROR_HALF_LIFE)
    return np.asarray(np.average(np.abs(errors), axis=0, weights=weights))


def _mixing(errors: Floats) -> Floats:
    covariance = np.cov(errors.T) + 1e-12 * np.eye(errors.shape[1])
    root = np.linalg.cholesky(covariance).T
    return np.asarray(root / np.linalg.norm(root, axis=0))
