"""Simulated price paths that continue from the last day."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.errors import Option, UsageError
from mrscli.inference.paths import trace
from mrscli.inference.sweep import Sweep
from mrscli.market.ahead.inputs import Inputs
from mrscli.model.catalogue import ModelLike
from mrscli.model.simulation import MOST_STEPS, continue_paths, name_regimes, random_stream
from mrscli.prediction.calibration.prices import CalibratedPrices, PriceGrid, calibrate
from mrscli.prediction.days_ahead import DaysAhead, check_horizon, look_ahead
from mrscli.prediction.drift import Drifted, draw_drift, find_drift
from mrscli.prediction.input_notes import tell_of_inputs
from mrscli.prediction.later_days import mixtures_ahead
from mrscli.prediction.mixture import Mixture
from mrscli.prediction.payouts import least_payouts
from mrscli.seasonal.parts import Parts

STEPS_AT_ONCE = 2**22
_RANK_GRID = np.sinh(np.linspace(-7, 7, 281))


def scenarios(
    parts: Parts,
    model: ModelLike,
    covariates: pd.DataFrame | None,
    length: int,
    paths: int,
    seed: int,
    inputs: Inputs = (),
) -> pd.DataFrame:
    """Return a row for each path and day. Each path starts from its own draw of past regimes."""
    check_horizon(length, Option("length"))
    most_paths = MOST_STEPS // length
    if not 1 <= paths <= most_paths:
        raise UsageError(
            Option("paths"), f" must be from 1 to {most_paths:,} at this length, not {paths}"
        )
    ahead = look_ahead(parts, model, length, covariates, inputs)
    tell_of_inputs(ahead, model, inputs)
    sweep = Sweep(ahead.past).load(ahead.model)
    rng = random_stream(seed, "scenarios")
    batch = 1 + STEPS_AT_ONCE // len(ahead.extended)
    drawn = []
    for done in range(0, paths, batch):
        past_regimes = trace(sweep, min(batch, paths - done), rng)
        drawn.append(continue_paths(ahead.model_ahead, ahead.extended, past_regimes, rng))
    residuals, regimes = map(np.concatenate, zip(*drawn, strict=True))
    if ahead.model.calibrated:
        prices, residuals, regimes = _calibrated_paths(ahead, residuals, regimes, rng)
    else:
        if ahead.held.past_widths is not None:
            residuals += draw_drift(find_drift(ahead, mixtures_ahead(ahead)), rng, paths)
        prices = ahead.held.price_map.prices(residuals.T, np.arange(length)).T
        if least := least_payouts(ahead):
            prices, regimes = _raised_paths(ahead, least, prices, regimes, rng)
            residuals = prices
    columns = {
        "path": np.repeat(np.arange(paths), length),
        "price": prices.ravel(),
        "residual": residuals.ravel(),
        "regime": name_regimes(ahead.model, regimes.ravel()),
    }
    if ahead.projected is not None:
        columns["covariates"] = np.tile(np.where(ahead.projected, "projected", "given"), paths)
    table = pd.DataFrame(columns, ahead.index[np.tile(np.arange(length), paths)])
    return table[parts.daily.has_figure(table.index)]


def _raised_paths(
    ahead: DaysAhead, least: PriceGrid, payouts: Floats, regimes: Ints, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Raise a cap's payouts as its forecast does. Each keeps its rank, which is random at zero."""
    chances = np.vstack(
        [each.cdf(payouts.T[each.steps - len(ahead.past)]) for each in mixtures_ahead(ahead)]
    )
    ranks = np.where(payouts.T > 0, chances, chances * rng.random((1, len(payouts))))
    raised = np.maximum(payouts, least.at_chances(ranks).T)
    becomes_spike = raised > np.maximum(payouts, ahead.measure.spike_payout or 0.0)
    return raised, np.where(becomes_spike, ahead.model.highest_regime, regimes)


def _calibrated_paths(
    ahead: DaysAhead, residuals: Floats, regimes: Ints, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """Return the prices, residuals and regimes that take the place of the model's own paths."""
    calibrated = calibrate(ahead)
    mixtures = calibrated.mixtures
    drift = find_drift(ahead, mixtures)
    drifted = residuals + draw_drift(drift, rng, len(residuals))
    prices = calibrated.at_chances(_ranks(drifted, ahead, mixtures, drift)).T
    regimes = regimes.copy()
    for day in range(calibrated.near_days):
        regimes[:, day] = _draw_regimes(calibrated, day, prices[:, day], rng)
    return prices, ahead.held.price_map.residuals(prices.T, calibrated.days).T, regimes


def _ranks(
    residuals: Floats, ahead: DaysAhead, mixtures: Sequence[Mixture], drift: Floats
) -> Floats:
    """Return a row a day: the chance of a lower residual than each path has.

    Calibrated paths keep these ranks, and so the way in which the model's days move together.
    """
    points = ahead.past.centre + (ahead.past.scale or 1.0) * _RANK_GRID
    ranks = []
    for mixture in mixtures:
        days = mixture.steps - len(ahead.past)
        drifted = Drifted(mixture, drift[days, None])
        chances = drifted.cdf(np.tile(points, (days.size, 1)))
        ranks += [
            np.interp(residuals[:, day], points, own)
            for day, own in zip(days, chances, strict=True)
        ]
    return np.array(ranks)


def _draw_regimes(
    calibrated: CalibratedPrices, day: int, prices: Floats, rng: np.random.Generator
) -> Ints:
    """Draw one day's regimes given its prices, as the forecast's chances are."""
    grid = calibrated.grid[day]
    places = np.searchsorted(grid, prices).clip(max=grid.size - 1)
    running = calibrated.regimes_by_price(day)[places].cumsum(axis=1)
    return np.asarray((rng.random((prices.size, 1)) > running[:, :-1]).sum(axis=1))
