"""Which regime each day was in, and the runs of unusual days."""

import numpy as np
import pandas as pd

from mrscli.aliases import Ints
from mrscli.errors import DataError, Option, UsageError, suggest
from mrscli.inference.paths import best_path
from mrscli.inference.posterior import smooth
from mrscli.market.measures.definitions import USUAL_STRIKE
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.memoryless import Shifted
from mrscli.model.simulation import name_regimes
from mrscli.prediction.inputs import Parts, check_inputs

PROBABILITIES = ("smoothed", "filtered", "predicted")


def classify(
    parts: Parts,
    model: ModelLike,
    *,
    probabilities: str = "smoothed",
    viterbi: bool = False,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Say which regime each day was in.

    Args:
        parts: The table from `deseasonalise`, or a Series that has no seasonal part.
        model: A `Fit`, or a model that has all its values.
        probabilities: "smoothed", given all the residuals; "filtered", given those up to each
            day; or "predicted", given those before it. The wavelet trend behind the residuals
            looks both ways, so even the last two kinds change when later days arrive. On
            the adaptive trend they do not.
        viterbi: Take `regime` from the likeliest whole path, and not from the probabilities.
        covariates: A column for each covariate that the model names.

    Returns:
        A row a day: `price`, `residual`, `regime`, and `p_NAME` for each regime.

    Example:
        >>> list(mrscli.classify(parts, result).columns)
        ['price', 'residual', 'regime', 'p_base', 'p_spike']
    """
    if probabilities not in PROBABILITIES:
        advice = suggest(probabilities, PROBABILITIES)
        raise UsageError("unknown ", Option("probabilities"), f" {probabilities!r}; {advice}")
    parts, model = check_inputs(parts, model)
    by_regime = getattr(smooth(parts["residual"], model, covariates=covariates), probabilities)
    if viterbi:
        regimes = best_path(parts["residual"], model, covariates=covariates)
    else:
        regimes = by_regime.to_numpy().argmax(axis=1)
    days = parts[["price", "residual"]].assign(regime=name_regimes(model, regimes))
    return pd.concat([days, by_regime.add_prefix("p_")], axis=1)


def episodes(
    days: pd.DataFrame, model: ModelLike, *, intervals: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Find the runs of spike or drop days.

    In a model with no shifted regime, all but the commonest regime count as unusual.

    Args:
        days: The table from `classify`.
        model: The model or `Fit` that classified them.
        intervals: The table from `load_intervals`, for the last three columns.

    Returns:
        A row a run: `regime`, `start`, `end`, `length`, `peak` (for drops, the lowest price) and
        `mean_price`. With `intervals`, also the highest interval's `max_price`, the `max_time` at
        which it began, and the `cap_payout` of a one-megawatt cap at 300 over the run.

    Example:
        >>> runs = mrscli.episodes(mrscli.classify(parts, result), result)
        >>> longest = runs.nlargest(3, "length")
    """
    shifted = [regime for regime in load_model(model).regimes if isinstance(regime, Shifted)]
    unusual = [regime.name for regime in shifted] or days["regime"].value_counts().index[1:]
    names = days["regime"].to_numpy()
    starts, lengths = find_runs(pd.factorize(names)[0])
    prices = days["price"].groupby(np.repeat(np.arange(starts.size), lengths))
    downward = np.isin(names[starts], [regime.name for regime in shifted if regime.sign < 0])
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
    runs = runs[runs["regime"].isin(unusual)].reset_index(drop=True)
    return runs if intervals is None else runs.join(_within_days(runs, intervals))


def _within_days(runs: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    """Return the highest interval and the cap payout of each run that has intervals."""
    if not {"end", "price", "date"} <= set(intervals.columns):
        raise DataError(
            "the intervals lack the columns that load_intervals returns; pass its table"
        )
    rows = intervals.rename_axis("start").reset_index()
    hours = (rows["end"] - rows["start"]).dt.total_seconds() / 3600
    rows["payout"] = (rows["price"] - USUAL_STRIKE).clip(lower=0) * hours
    # A day is in a run if one more run has begun by then than had ended before it.
    begun = runs["start"].searchsorted(rows["date"], side="right")
    rows["run"] = runs["end"].searchsorted(rows["date"])
    by_run = rows[begun > rows["run"]].groupby("run")
    highest = rows.loc[by_run["price"].idxmax()].set_index("run")
    columns = {
        "max_price": highest["price"],
        "max_time": highest["start"],
        "cap_payout": by_run["payout"].sum(),
    }
    return pd.DataFrame(columns)


def count_regimes(days: pd.DataFrame) -> pd.Series:
    """Return how many of the days with a price are in each regime."""
    return days["regime"][days["price"].notna()].value_counts(sort=False)


def find_runs(path: Ints) -> tuple[Ints, Ints]:
    """Return where each run of one regime starts, and its length."""
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    return starts, np.diff(starts, append=path.size)
