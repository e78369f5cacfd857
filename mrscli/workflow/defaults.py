"""Which model a question gets when none is named."""

from collections.abc import Sequence

import pandas as pd

from mrscli.errors import DataError, Option, Piece
from mrscli.estimation.preconditions import values_needed
from mrscli.market.measures.definitions import find_measure
from mrscli.model.catalogue import DEFAULT_MODEL, FORECAST_MODEL, SCARCITY, load_model
from mrscli.notes import note
from mrscli.options.modelling import Fitting
from mrscli.prediction.crisis import find_crisis
from mrscli.seasonal.settings import rules_out_adaptive
from mrscli.seasonal.tracking import WARM_UP
from mrscli.workflow.settings import given_seasonal, seasonal_asked_for

TO_DESCRIBE = (DEFAULT_MODEL,)
TO_FORECAST = (FORECAST_MODEL,)


def default_models(usual: Sequence[str], measure: str | None, options: Fitting) -> Sequence[str]:
    """Return a question's `usual` models, unless the measure or an option calls for another."""
    if measure is not None and find_measure(measure).spike_payout:
        return [SCARCITY]
    if usual != TO_FORECAST:
        return usual
    if options.method == "em-like":
        return _instead("cannot be fitted with ", Option("method", "em-like"))
    if rules_out_adaptive(given_seasonal(options), named=options.given()):
        return _instead("has a trend of its own, and another was asked for")
    return usual


def forecasting_models(prices: pd.Series, options: Fitting) -> Sequence[str]:
    """Return `TO_FORECAST`, unless these prices cannot support it."""
    if not isinstance(prices.index, pd.DatetimeIndex) and not seasonal_asked_for(options):
        return _instead("follows a trend, and the series has no dates")
    needed = WARM_UP + values_needed(load_model(FORECAST_MODEL))
    if prices.count() >= needed:
        return TO_FORECAST
    too_short = f"needs {needed} days of prices, and there are {prices.count()}"
    if prices.count() and find_crisis(prices, None).level:
        raise DataError(
            f"a spike is lasting, and the model that allows for that, {FORECAST_MODEL}, "
            f"{too_short}; give earlier days too"
        )
    return _instead(too_short)


def _instead(*reason: Piece) -> Sequence[str]:
    note(f"Used the model {DEFAULT_MODEL}, since the default, {FORECAST_MODEL}, ", *reason, ".")
    return TO_DESCRIBE
