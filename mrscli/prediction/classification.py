"""Which regime each day was in."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import Option, UsageError, suggest
from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import with_ways_out
from mrscli.inference.paths import best_path
from mrscli.inference.posterior import smooth
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.observations import name_step
from mrscli.model.simulation import name_regimes
from mrscli.prediction.ready import ready_model
from mrscli.seasonal.parts import Parts

PROBABILITIES = ("smoothed", "filtered", "predicted")


def classify(
    parts: Parts,
    model: ModelLike,
    covariates: pd.DataFrame | None,
    probabilities: str = "smoothed",
    viterbi: bool = False,
) -> pd.DataFrame:
    """Return a row a day: `price`, `residual`, `regime`, and `p_NAME` for each regime.

    A cap's payouts add `spike_day`.
    A day with no residual gives no evidence of its own, so it gets the long-run probabilities.
    """
    if probabilities not in PROBABILITIES:
        advice = suggest(probabilities, PROBABILITIES)
        raise UsageError("unknown ", Option("probabilities"), f" {probabilities!r}; {advice}")
    ready = ready_model(parts, model)
    posterior = smooth(parts.residual, ready, covariates=covariates)
    is_unseen = np.isnan(parts.columns["residual"])
    chances = np.where(is_unseen[:, None], long_run_law(model), getattr(posterior, probabilities))
    regimes = chances.argmax(axis=1)
    if viterbi:
        path = best_path(parts.residual, ready, covariates=covariates)
        regimes = np.where(is_unseen, regimes, path)
    days = {name: parts.columns[name] for name in ("price", "residual")}
    days["regime"] = name_regimes(ready, regimes)
    days |= {f"p_{name}": column for name, column in zip(ready.names, chances.T, strict=True)}
    table = pd.DataFrame(days, parts.index)
    spike_payout = parts.daily.measure.spike_payout
    if ready.has_zeros and spike_payout:
        is_spike_day = table["price"] >= spike_payout
        table["spike_day"] = is_spike_day.astype("boolean").mask(table["price"].isna())
    return table


def long_run_law(model: ModelLike) -> Floats:
    """A regime that a fit never saw end would otherwise take the whole of the long run."""
    return load_model(with_ways_out(model) if isinstance(model, Fit) else model).long_run_law()


def count_regimes(days: pd.DataFrame) -> pd.Series:
    """Return how many of the days with a price are in each regime."""
    return days["regime"][days["price"].notna()].value_counts(sort=False)


class Present(NamedTuple):
    """The last day that has a price."""

    day: str
    price: float
    regime: str
    chance: float
    days: int  # With a price, since the regime began.


def present(days: pd.DataFrame) -> Present:
    priced = days[days["price"].notna()]
    last = priced.iloc[-1]
    lasted = int((priced["regime"] == last["regime"]).iloc[::-1].cummin().sum())
    chance = last[f"p_{last['regime']}"]
    return Present(name_step(priced.index, -1), last["price"], last["regime"], chance, lasted)
