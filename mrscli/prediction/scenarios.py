"""Simulated price paths that continue from the last day."""

import numpy as np
import pandas as pd

from mrscli.errors import Option, UsageError
from mrscli.inference.paths import trace
from mrscli.inference.sweep import Sweep
from mrscli.model.catalogue import ModelLike
from mrscli.model.simulation import MOST_STEPS, continue_paths, name_regimes, random_stream
from mrscli.prediction.days_ahead import check_horizon, look_ahead
from mrscli.prediction.drift import find_drift
from mrscli.prediction.price_distribution import mixtures_ahead
from mrscli.seasonal.parts import Parts

STEPS_AT_ONCE = 2**22


def scenarios(
    parts: Parts,
    model: ModelLike,
    covariates: pd.DataFrame | None,
    length: int,
    paths: int,
    seed: int,
) -> pd.DataFrame:
    """Return a row for each path and day. Each path starts from its own draw of past regimes."""
    check_horizon(length, Option("length"))
    most_paths = MOST_STEPS // length
    if not 1 <= paths <= most_paths:
        raise UsageError(
            Option("paths"), f" must be from 1 to {most_paths:,} at this length, not {paths}"
        )
    ahead = look_ahead(parts, model, length, covariates)
    sweep = Sweep(ahead.past).load(ahead.model)
    rng = random_stream(seed, "scenarios")
    batch = 1 + STEPS_AT_ONCE // len(ahead.extended)
    drawn = []
    for done in range(0, paths, batch):
        past_regimes = trace(sweep, min(batch, paths - done), rng)
        drawn.append(continue_paths(ahead.model_ahead, ahead.extended, past_regimes, rng))
    residuals, regimes = map(np.concatenate, zip(*drawn, strict=True))
    if ahead.held.past_widths is not None:
        residuals += find_drift(ahead, mixtures_ahead(ahead)).draw(rng, paths)
    prices = ahead.held.price_map.prices(residuals.T, np.arange(length)).T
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
