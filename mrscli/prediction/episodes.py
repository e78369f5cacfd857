"""The runs of unusual days."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrscli.aliases import Bools, Ints
from mrscli.errors import DataError
from mrscli.estimation.result import Fit
from mrscli.market.measures.definitions import USUAL_STRIKE, find_measure
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.measures import own_measure
from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model


def episodes(
    days: pd.DataFrame, model: ModelLike, *, intervals: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Find the runs of spike or drop days.

    In a model with no shifted regime, all but the commonest regime count as unusual. In one of
    hurdle regimes, only the highest does, which in `scarcity` is `tight`. An episode
    begins and ends on days that have a residual. It runs on through days that have none if the
    model makes it likelier than not that the regime lasted through them.

    Args:
        days: The table from `classify`.
        model: The model or `Fit` that classified them.
        intervals: The table from `load_intervals`, for the last three columns.

    Returns:
        A row a run: `regime`, `start`, `end`, `length`, `peak` (for drops, the lowest price) and
        `mean_price`. With `intervals`, also the highest interval's `max_price`, the `max_time` at
        which it began, and the `cap_payout` of a one-megawatt cap over the run. Its strike is
        300, unless the model is of another cap.
    """
    loaded = load_model(model)
    shifted = [regime for regime in loaded.regimes if isinstance(regime, Shifted)]
    unusual = [regime.name for regime in shifted] or days["regime"].value_counts().index[1:]
    if loaded.has_zeros:
        unusual = loaded.spike_regimes
    seen = np.flatnonzero(days.get("residual", days["price"]).notna())
    names = days["regime"].to_numpy()[seen]
    is_first = _begins_run(names, np.diff(seen), loaded)
    firsts = seen[is_first]
    lasts = seen[np.roll(is_first, -1)]
    prices = days["price"].iloc[seen].groupby(is_first.cumsum())
    downward = np.isin(names[is_first], [regime.name for regime in shifted if regime.sign < 0])
    runs = pd.DataFrame(
        {
            "regime": names[is_first],
            "start": days.index[firsts],
            "end": days.index[lasts],
            "length": lasts - firsts + 1,
            "peak": np.where(downward, prices.min(), prices.max()),
            "mean_price": prices.mean().to_numpy(),
        }
    )
    runs = runs[runs["regime"].isin(unusual)].reset_index(drop=True)
    if intervals is None:
        return runs
    return runs.join(_within_days(runs, intervals, _strike_of(model, loaded)))


def _strike_of(model: ModelLike, loaded: Model) -> float:
    fitted_on = model.measure if isinstance(model, Fit) else None
    measure = find_measure(fitted_on) if fitted_on else own_measure(loaded)
    return USUAL_STRIKE if measure is None or measure.strike is None else measure.strike


def _begins_run(names: NDArray[np.object_], steps_apart: Ints, model: Model) -> Bools:
    """Mark the days that begin a run. `steps_apart` has the distance from each to the next."""
    is_first = np.ones(names.size, np.bool_)
    is_first[1:] = names[1:] != names[:-1]
    for day in 1 + np.flatnonzero(~is_first[1:] & (steps_apart > 1)):
        is_first[day] = not _likely_lasted(model, names[day], int(steps_apart[day - 1]))
    return is_first


def _likely_lasted(model: Model, name: str, steps: int) -> bool:
    """Given that a regime held on two days, say if it more likely stayed than left and returned."""
    if model.transition is None or name not in model.names:
        return False
    transition = np.array(model.transition)
    j = model.names.index(name)
    stayed = transition[j, j] ** steps
    stayed_or_returned = np.linalg.matrix_power(transition, steps)[j, j]
    return bool(stayed > stayed_or_returned / 2)


def _within_days(runs: pd.DataFrame, intervals: pd.DataFrame, strike: float) -> pd.DataFrame:
    """Return the highest interval and the cap payout of each run that has intervals."""
    if not {"end", "price", "date"} <= set(intervals.columns):
        raise DataError(
            "the intervals lack the columns that load_intervals returns; pass its table"
        )
    # A day is in a run if one more run has begun by then than had ended before it.
    day_of_row, days = pd.factorize(intervals["date"])
    begun = runs["start"].searchsorted(days, side="right")
    ended = runs["end"].searchsorted(days)
    is_in_run = (begun > ended)[day_of_row]
    rows = intervals.loc[is_in_run, ["end", "price"]].rename_axis("start").reset_index()
    hours = (rows["end"] - rows["start"]).dt.total_seconds() / 3600
    rows["payout"] = (rows["price"] - strike).clip(lower=0) * hours
    rows["run"] = ended[day_of_row[is_in_run]]
    by_run = rows.groupby("run")
    highest = rows.loc[by_run["price"].idxmax()].set_index("run")
    columns = {
        "max_price": highest["price"],
        "max_time": highest["start"],
        "cap_payout": by_run["payout"].sum(),
    }
    return pd.DataFrame(columns)


def find_runs(path: Ints) -> tuple[Ints, Ints]:
    """Return where each run of one regime starts, and its length."""
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    return starts, np.diff(starts, append=path.size)
