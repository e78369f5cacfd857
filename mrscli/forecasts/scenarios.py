"""Simulated days that continue from the last one, with the distribution of the forecast."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.estimation.stages import Fitted
from mrscli.forecasts.days_ahead import DaysAhead, check_horizon
from mrscli.forecasts.distribution import (
    daily_prices,
    draw_drift,
    drifted_cdf,
    find_drift,
    least_payouts,
)
from mrscli.forecasts.evidence import show_projected
from mrscli.forecasts.forecast import is_shown, look_from_origins
from mrscli.forecasts.regression import CHANCES, calibrate
from mrscli.inference.posterior import trace
from mrscli.inference.sweep import Sweep
from mrscli.model.simulation import MOST_STEPS, continue_paths, name_regimes, random_stream
from mrscli.series import Floats, Ints

STEPS_AT_ONCE = 2**22


class _Paths(NamedTuple):
    """Each has a row a path, and a column a day."""

    prices: Floats
    residuals: Floats
    regimes: Ints


def scenarios(fitted: Fitted, length: int, paths: int, seed: int) -> pd.DataFrame:
    """Return a row for each path and day. Each path starts from its own draw of past regimes."""
    check_horizon(length, Option("length"))
    most_paths = MOST_STEPS // length
    if not 1 <= paths <= most_paths:
        raise UsageError(
            Option("paths"), f" must be from 1 to {most_paths:,} at this length, not {paths}"
        )
    (origin, ahead), *later = look_from_origins(fitted, length)
    rng = random_stream(seed, "scenarios")
    drawn = _draw(ahead, paths, rng)
    for next_origin, next_ahead in later:
        is_from_next = rng.random(paths) < next_origin.share
        for values, from_next in zip(drawn, _draw(next_ahead, paths, rng), strict=True):
            values[is_from_next, 1:] = from_next[is_from_next]
    columns = {
        "path": np.repeat(np.arange(paths), length),
        "price": drawn.prices.ravel(),
        "residual": drawn.residuals.ravel(),
        "regime": name_regimes(ahead.model, drawn.regimes.ravel()),
    }
    if ahead.projected is not None:
        columns["covariates"] = np.tile(show_projected(ahead.projected), paths)
    table = pd.DataFrame(columns, ahead.index[np.tile(np.arange(length), paths)])
    return table[is_shown(table.index, origin, ahead)]


def _draw(ahead: DaysAhead, paths: int, rng: np.random.Generator) -> _Paths:
    sweep = Sweep(ahead.past).load(ahead.model)
    batch = 1 + STEPS_AT_ONCE // len(ahead.extended)
    drawn = []
    for done in range(0, paths, batch):
        past_regimes = trace(sweep, min(batch, paths - done), rng)
        drawn.append(continue_paths(ahead.model_ahead, ahead.extended, past_regimes, rng))
    residuals, regimes = map(np.concatenate, zip(*drawn, strict=True))
    drift = np.zeros(len(ahead.index))
    if ahead.held.past_widths is not None:
        drift = find_drift(ahead)
        residuals += draw_drift(drift, rng, paths)
    if ahead.model.calibrated:
        return _calibrated(ahead, _ranks(residuals, ahead, drift), regimes, rng)
    prices = ahead.held.price_map.prices(residuals.T, np.arange(len(ahead.index))).T
    own = _Paths(prices, residuals, regimes)
    if ahead.model.has_zeros:
        return _with_first_days(ahead, *_raised(ahead, own, rng), rng)
    if ahead.first_days:
        return _with_first_days(ahead, own, _ranks(residuals, ahead, drift), rng)
    return own


def _ranks(residuals: Floats, ahead: DaysAhead, drift: Floats) -> Floats:
    """Return a row a day: the chance of a lower residual than each path has.

    Paths that take other prices keep these ranks, and so the way in which the days move together.
    """
    points = ahead.residual_grid
    ranks = []
    for mixture in ahead.mixtures:
        days = mixture.steps - len(ahead.past)
        chances = drifted_cdf(mixture, drift[days], np.tile(points, (days.size, 1)))
        for day, own in zip(days, chances, strict=True):
            ranks.append(np.interp(residuals[:, day], points, own))
    return np.array(ranks)


def _calibrated(ahead: DaysAhead, ranks: Floats, regimes: Ints, rng: np.random.Generator) -> _Paths:
    calibrated = calibrate(ahead)
    prices = calibrated.at_chances(ranks).T
    for day in range(calibrated.near_days):
        regimes[:, day] = _draw_regimes(ahead, day, calibrated.grid[day], prices[:, day], rng)
    return _Paths(
        prices, ahead.held.price_map.residuals(prices.T, np.arange(len(ahead.index))).T, regimes
    )


def _raised(ahead: DaysAhead, own: _Paths, rng: np.random.Generator) -> tuple[_Paths, Floats]:
    """Raise a cap's payouts as its forecast does. Also return their ranks, random at zero."""
    payouts = own.prices
    chances = np.vstack(
        [each.cdf(payouts.T[each.steps - len(ahead.past)]) for each in ahead.mixtures]
    )
    ranks = np.where(payouts.T > 0, chances, chances * rng.random((1, len(payouts))))
    least = least_payouts(ahead)
    if least is None:
        return own, ranks
    raised = np.maximum(payouts, least.at_chances(ranks).T)
    becomes_spike = raised > np.maximum(payouts, ahead.measure.spike_payout or 0.0)
    regimes = np.where(becomes_spike, ahead.model.highest_regime, own.regimes)
    return _Paths(raised, raised.copy(), regimes), ranks


def _with_first_days(
    ahead: DaysAhead, own: _Paths, ranks: Floats, rng: np.random.Generator
) -> _Paths:
    for day, first in enumerate(daily_prices(ahead).first_days):
        prices = first.quantiles(ranks[day].clip(0, 1))
        own.prices[:, day] = prices
        own.residuals[:, day] = ahead.held.price_map.residuals(prices[None], np.array([day]))
        own.regimes[:, day] = _draw_regimes(ahead, day, first.quantiles(CHANCES), prices, rng)
    return own


def _draw_regimes(
    ahead: DaysAhead, day: int, grid: Floats, prices: Floats, rng: np.random.Generator
) -> Ints:
    """Draw one day's regimes given its prices, as the forecast's chances are on that `grid`."""
    places = np.searchsorted(grid, prices).clip(max=grid.size - 1)
    running = ahead.regimes_given(day, grid)[places].cumsum(axis=1)
    return np.asarray((rng.random((prices.size, 1)) > running[:, :-1]).sum(axis=1))
