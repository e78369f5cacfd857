"""Which of the real days that paths copy were tight, by the model `scarcity`."""

from typing import NamedTuple

import pandas as pd

from mrscli.aliases import Floats
from mrscli.inference.posterior import smooth
from mrscli.market.aemo.regions import is_in_market
from mrscli.market.measures.definitions import USUAL_STRIKE, cap_at
from mrscli.market.measures.within_day import ROOT_TIME_ABOVE
from mrscli.market.strikes import suitable_strike
from mrscli.model.catalogue import SCARCITY, load_model
from mrscli.model.measures import on_measure
from mrscli.model.observations import extend_index
from mrscli.outlooks.past import PastDays


class Tight(NamedTuple):
    """The chance of the regime `tight`, given the prices up to each past day."""

    on_day: Floats
    on_next_day: Floats


def tight_chances(past: PastDays) -> Tight:
    """Where there is one price a day, the cap is taken to pay on that."""
    strike = _strike(past)
    days = past.days[past.is_known]
    known = past.known_price
    with_tomorrow = extend_index(past.days, 1)
    payouts = pd.Series((known - strike).clip(min=0).mean(axis=1), days).reindex(with_tomorrow)
    time_above = pd.Series((known > strike).mean(axis=1), days).reindex(with_tomorrow)
    covariates = pd.DataFrame({ROOT_TIME_ABOVE: time_above.fillna(0) ** 0.5})
    model = on_measure(load_model(SCARCITY), cap_at(strike))
    posterior = smooth(payouts, model, covariates=covariates)
    on_day, on_next_day = (
        each["tight"].to_numpy() for each in (posterior.filtered, posterior.predicted)
    )
    return Tight(on_day.clip(0, 1)[:-1], on_next_day[1:])


def _strike(past: PastDays) -> float:
    if is_in_market(past.region):
        return USUAL_STRIKE
    known = past.known_price
    return suitable_strike(known.max(axis=1), known.mean(axis=1)) or USUAL_STRIKE
