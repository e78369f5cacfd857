"""Simulated price paths that continue from the last day."""

import numpy as np
import pandas as pd

from mrscli.errors import UsageError
from mrscli.inference.paths import trace
from mrscli.inference.sweep import Sweep
from mrscli.model.simulation import MOST_STEPS, continue_paths, name_regimes, random_stream
from mrscli.prediction.future import look_ahead
from mrscli.prediction.subject import Fitted, Parts, prepare

STEPS_AT_ONCE = 2**22


def scenarios(
    parts: Parts,
    model: Fitted,
    length: int,
    *,
    paths: int = 1,
    seed: int = 0,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return `length` more days on each of `paths` paths: `path`, `price`, `residual`, `regime`.

    Each path starts from its own posterior draw of the past regimes. The seasonal part and the
    covariates are carried forward as in `forecast`.
    """
    future = look_ahead(*prepare(parts, model), length, covariates)
    if not 1 <= paths <= MOST_STEPS // length:
        raise UsageError(
            f"--paths must be from 1 to {MOST_STEPS // length:,} at this length, not {paths}"
        )
    sweep, rng = Sweep(future.past).load(future.model), random_stream(seed, "scenarios")
    batch = 1 + STEPS_AT_ONCE // len(future.extended)
    drawn = [
        continue_paths(
            future.model, future.extended, trace(sweep, min(batch, paths - done), rng), rng
        )
        for done in range(0, paths, batch)
    ]
    residuals = np.concatenate([values for values, _ in drawn])
    columns = {
        "path": np.repeat(np.arange(paths), length),
        "price": (residuals + future.seasonal).ravel(),
        "residual": residuals.ravel(),
        "regime": name_regimes(
            future.model, np.concatenate([regimes for _, regimes in drawn]).ravel()
        ),
    }
    if future.projected is not None:
        columns["covariates"] = np.tile(np.where(future.projected, "projected", "given"), paths)
    return pd.DataFrame(columns, future.index[np.tile(np.arange(length), paths)])
