"""Which regime each day was in, and the runs of unusual days."""

import numpy as np
import pandas as pd

from mrscli.aliases import Ints
from mrscli.errors import UsageError, suggest
from mrscli.estimation.result import model_of
from mrscli.inference.paths import best_path
from mrscli.inference.posterior import smooth
from mrscli.model.memoryless import Shifted
from mrscli.model.simulation import name_regimes
from mrscli.prediction.subject import Fitted, Parts, prepare

PROBABILITIES = ("smoothed", "filtered", "predicted")


def classify(
    parts: Parts,
    model: Fitted,
    *,
    probabilities: str = "smoothed",
    viterbi: bool = False,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return one row a day: `price`, `residual`, `regime`, and `p_NAME` for each regime.

    `regime` is the likeliest by those probabilities or, with `viterbi`, that of the likeliest path.
    """
    if probabilities not in PROBABILITIES:
        raise UsageError(
            f"unknown --probabilities {probabilities!r}; {suggest(probabilities, PROBABILITIES)}"
        )
    parts, model = prepare(parts, model)
    chances = getattr(smooth(parts["residual"], model, covariates=covariates), probabilities)
    regimes = (
        best_path(parts["residual"], model, covariates=covariates)
        if viterbi
        else chances.to_numpy().argmax(axis=1)
    )
    days = (
        parts[["price", "residual"]]
        .reindex(chances.index)
        .assign(regime=name_regimes(model, regimes))
    )
    return pd.concat([days, chances.add_prefix("p_")], axis=1)


def episodes(days: pd.DataFrame, model: Fitted) -> pd.DataFrame:
    """Return one row for each run of spike or drop days in what `classify` returned.

    Columns: `regime`, `start`, `end`, `length`, `peak` (for drops, the lowest price), `mean_price`.
    In a model with no shifted regime, all but the commonest regime count as unusual.
    """
    model = model_of(model)
    signs = {regime.name: regime.sign for regime in model.regimes if isinstance(regime, Shifted)}
    unusual = list(signs) or list(days["regime"].value_counts().index[1:])
    names = days["regime"].to_numpy()
    starts, lengths = find_runs(pd.factorize(names)[0])
    prices = days["price"].groupby(np.repeat(np.arange(starts.size), lengths))
    downward = np.isin(names[starts], [name for name, sign in signs.items() if sign < 0])
    runs = pd.DataFrame(
        {
            "regime": names[starts],
            "start": days.index[starts],
            "end": days.index[starts + lengths - 1],
            "length": lengths,
            "peak": np.where(downward, prices.min(), prices.max()),
            "mean_price": prices.mean().to_numpy(),
        }
    )
    return runs[runs["regime"].isin(unusual)].reset_index(drop=True)


def count_regimes(days: pd.DataFrame) -> pd.Series:
    """Return how many of the days with a price are in each regime."""
    return days["regime"][days["price"].notna()].value_counts(sort=False)


def find_runs(path: Ints) -> tuple[Ints, Ints]:
    """Return where each run of one regime starts, and its length."""
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    return starts, np.diff(starts, append=path.size)
