"""A region's cap: its strike where the user has given none, and the days when it could not pay."""

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import DataError, Option
from mrscli.market.aemo.price_limits import CAP_IN_SUSPENSION, SUSPENSION
from mrscli.market.aemo.regions import is_in_market
from mrscli.market.daily_prices import DailyPrices
from mrscli.market.history import History
from mrscli.market.measures.daily import daily_figures
from mrscli.market.measures.definitions import USUAL_STRIKE, Measure, cap_at, find_measure
from mrscli.notes import note

PAYING_SHARE = 0.2
"""The share of days on which the cap should pay, as one at 300 does in the NEM."""
STRIKE_MULTIPLES = (2, 10)
"""Bounds on a strike, in multiples of the median daily price. Without them it would be too low in
a market with few spikes, and too high in a crisis."""


def usual_cap(history: History, unseen_days: int = 0) -> Measure:
    """Return the NEM's own cap, or one that suits these prices without their last `unseen_days`."""
    if not history.has_intervals:
        raise DataError(
            f"{history.label} has one price a day, and a cap pays on the intervals within the day; "
            "give prices for each hour or less, or leave out ",
            Option("model"),
        )
    if history.is_of_nem:
        return cap_at(USUAL_STRIKE)
    base = history.base_days
    days = np.flatnonzero(base.is_counted)
    days = days[days < len(base.index) - unseen_days]
    if not days.size:  # Whatever follows will say that there are too few.
        return cap_at(USUAL_STRIKE)
    highest = daily_figures(history.intervals("a cap"), find_measure("max")).value[days]
    strike = suitable_strike(highest, base.value[days])
    if not strike > 0:
        raise DataError(
            f"the prices of {history.label} are zero on most days, and suggest no strike; "
            "give one, as in ",
            Option("measure", f"cap:{USUAL_STRIKE}"),
        )
    cap = cap_at(strike)
    note(
        f"{history.label} is outside the NEM, so a strike of {cap.strike:,g} was taken from its "
        "prices. Other dates may give another; a saved fit keeps it, and so does ",
        Option("measure", cap.name),
        ".",
        region=history.region,
    )
    return cap


def suitable_strike(highest: Floats, mean: Floats) -> float:
    """Return a round strike for days with these highest and mean prices. It may be zero."""
    least, most = np.median(np.abs(mean)) * np.array(STRIKE_MULTIPLES)
    strike = np.quantile(highest, 1 - PAYING_SHARE).clip(least, most)
    return float(f"{strike:.2g}")


def tell_of_suspension(daily: DailyPrices, days: pd.Index) -> None:
    """Say so if some of these days' labels rest on prices that were held under the strike."""
    strike = daily.measure.strike
    is_affected = is_in_market(daily.region) and strike is not None and strike >= CAP_IN_SUSPENSION
    if is_affected and days.isin(SUSPENSION).any():
        note(
            f"From {SUSPENSION[0].day} to {SUSPENSION[-1].day} {SUSPENSION[-1]:%B %Y}, AEMO held "
            f"prices at {CAP_IN_SUSPENSION:g} or less on most days, so caps could not pay. The "
            "labels of those days understate how tight the market was."
        )
