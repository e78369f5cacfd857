"""The strike of a region's cap, where the user has given none."""

import numpy as np

from mrscli.errors import DataError, Option
from mrscli.market.history import History
from mrscli.market.measures.daily import daily_figures
from mrscli.market.measures.definitions import USUAL_STRIKE, Measure, cap_at, find_measure
from mrscli.notes import note

PAYING_SHARE = 0.2
"""Of the days. A cap at 300 pays on about as many in the NEM."""
MOST_TYPICAL_PRICES = 10
"""A crisis can fill a fifth of a short history, and must not set the strike."""


def usual_cap(history: History, unseen_days: int = 0) -> Measure:
    """Return the NEM's own cap, or one that suits these prices without their last `unseen_days`."""
    if history.is_of_nem or not history.has_intervals:
        return cap_at(USUAL_STRIKE)
    base = history.base_days
    days = np.flatnonzero(base.is_counted)
    days = days[days < len(base.index) - unseen_days]
    if not days.size:  # Whatever follows will say that there are too few.
        return cap_at(USUAL_STRIKE)
    highest = daily_figures(history.intervals("a cap"), find_measure("max")).value[days]
    typical = np.median(np.abs(base.value[days]))
    strike = min(np.quantile(highest, 1 - PAYING_SHARE), MOST_TYPICAL_PRICES * typical)
    if not strike > 0:
        raise DataError(
            f"the prices of {history.label} are too seldom above zero to suggest a cap's strike; "
            "give one, as in ",
            Option("measure", f"cap:{USUAL_STRIKE}"),
        )
    cap = cap_at(float(f"{strike:.2g}"))
    note(
        f"{history.label} is outside the NEM, so a strike of {cap.strike:,g} was taken from its "
        "prices. Other dates may give another; a saved fit keeps it, and so does ",
        Option("measure", cap.name),
        ".",
        region=history.region,
    )
    return cap
