"""`Market.status`."""

import math

import pandas as pd

from mrscli.errors import Option, UsageError, printable, suggest
from mrscli.market.history import History
from mrscli.market.measures.cumulative import NEAR_THRESHOLD
from mrscli.market.measures.definitions import Measure
from mrscli.market.problems import listed
from mrscli.model.catalogue import SCARCITY
from mrscli.model.checks import as_word
from mrscli.model.model import Model
from mrscli.notes import about, note, warn
from mrscli.options.questions import StatusOptions, one_or_more
from mrscli.prediction.status import Status, find_status, mark_spike_days
from mrscli.workflow.defaults import TO_FORECAST
from mrscli.workflow.reading import Reading
from mrscli.workflow.recipe import make_recipe
from mrscli.workflow.regions import follow_recipe


def market_status(reading: Reading, options: StatusOptions) -> pd.DataFrame:
    model, fit, alerts = options.model, options.fit, one_or_more(options.alert)
    is_daily = not all(history.has_intervals for history in reading.histories)
    usual = TO_FORECAST if is_daily else [SCARCITY]
    recipe = make_recipe(
        None if model is None else [model], fit, options.measure, options, usual=usual
    )
    watched = [_find_regime(name, recipe.models[0]) for name in alerts]
    regions = follow_recipe(reading, recipe, only_finished=True)
    if is_daily and model is None and fit is None:
        used = listed(dict.fromkeys(fitted.best.name for fitted in regions))
        note(f"Daily prices show no cap's payouts, so the regimes are of {used}, not {SCARCITY}.")
    rows = []
    for fitted in regions:
        with about(fitted.label):
            for name in alerts:  # A model that stands in for the default has other regimes.
                _find_regime(name, fitted.best.model)
            status = find_status(
                fitted.parts, fitted.best, fitted.covariates, fitted.history, fitted.inputs
            )
            _tell_of(status, fitted.history, fitted.parts.daily.measure)
        rows.append({"region": fitted.region, **status._asdict()})
    table = pd.DataFrame(rows)
    return table[table["regime"].isin(watched)].reset_index(drop=True) if alerts else table


def _find_regime(name: str, model: Model) -> str:
    """A name that is misspelt would otherwise never raise the alarm."""
    regimes = model.names
    alike = [regime for regime in regimes if as_word(regime) == as_word(name)]
    if not alike:
        advice = suggest(name, regimes)
        problem = f" {name!r} is no regime of the model {printable(model.name)}"
        raise UsageError(Option("alert"), f"{problem}; {advice}")
    return name if name in regimes else alike[0]


def _tell_of(status: Status, history: History, measure: Measure) -> None:
    """Say what the row does not show."""
    if status.cumulative_share >= NEAR_THRESHOLD:
        warn(
            "the cumulative price is near or past the threshold, beyond which AEMO holds prices "
            "down; the regime may then understate how tight the market is"
        )
    if math.isnan(status.cumulative_share) and history.has_cumulative_price:
        note("There is no cumulative price, since some of the last eight days' prices are missing.")
    if not (measure.spike_payout and history.base_days.ends_early):
        return
    today = mark_spike_days(history, measure).tail(1)
    if today.item():
        warn(
            f"{today.index[0]:%Y-%m-%d} is unfinished, and is already a spike day by the prices "
            f"up to {history.last_time}; the row does not count them"
        )
