"""The days ahead: their seasonal part, their covariates and their inputs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats
from mrscli.days import WEEK
from mrscli.errors import Option, UsageError
from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import with_ways_out
from mrscli.inference.expectation import expect
from mrscli.inference.sweep import Sweep
from mrscli.market.ahead.inputs import MEAN, Inputs
from mrscli.market.measures.definitions import Measure
from mrscli.market.measures.within_day import ROOT_TIME_ABOVE
from mrscli.market.price_limits import PriceLimits
from mrscli.model.catalogue import ModelLike
from mrscli.model.covariates import SURPRISE, USUAL_DAYS, align, build, numbers_in, source_of
from mrscli.model.families.hurdle import Hurdle
from mrscli.model.model import Model
from mrscli.model.observations import Observations, extend_index
from mrscli.prediction.input_odds import ADDED_ODDS, added_odds, with_input_driver
from mrscli.prediction.input_terms import InputTerms, terms_by_lead
from mrscli.prediction.level import forecast_share
from mrscli.prediction.ready import ready_model
from mrscli.prediction.tuning import TUNING
from mrscli.seasonal.parts import Parts
from mrscli.seasonal.trend import Held
from mrscli.seasonal.wavelet import means_by_weekday

LONGEST_HORIZON = 3660
NO_INPUTS = "none"


@dataclass(frozen=True)
class DaysAhead:
    model: Model  # Resolved on the past alone.
    model_ahead: Model  # The same, with the sizes that the days ahead will have.
    past: Observations
    extended: Observations  # The past, then the days ahead as missing steps.
    held: Held
    projected: Bools | None  # Which days rest on a guessed covariate, if the model needs any.
    prices: pd.Series
    covariates: pd.DataFrame | None  # The table that the model's own were made from.
    inputs: list[list[InputTerms]]  # For each day, those that its forecast uses.
    limits: PriceLimits

    @property
    def measure(self) -> Measure:
        return self.limits.measure

    @property
    def index(self) -> pd.Index:
        return self.extended.index[len(self.past) :]

    @property
    def input_names(self) -> list[str]:
        """For each day, as a table shows them."""
        return [", ".join(each.name for each in own) or NO_INPUTS for own in self.inputs]


def check_horizon(horizon: int, option: Option = Option("horizon")) -> None:
    if not 1 <= horizon <= LONGEST_HORIZON:
        raise UsageError(option, f" must be from 1 to {LONGEST_HORIZON} days, not {horizon}")


def look_ahead(
    parts: Parts,
    model: ModelLike,
    horizon: int,
    covariates: pd.DataFrame | None,
    inputs: Inputs = (),
) -> DaysAhead:
    """Hold the seasonal part, and fill in the covariates that the days ahead lack."""
    check_horizon(horizon)
    model = ready_model(parts, with_ways_out(model) if isinstance(model, Fit) else model)
    index = extend_index(parts.index, horizon)
    given = _with_inputs_ahead(align(covariates, index), inputs, horizon)
    table, projected = _fill_covariates(given, model, horizon)
    # No covariate looks ahead, so the past's own are the first rows of these.
    columns = build(model.covariates, index, table, needed=~np.isnan(parts.columns["residual"]))
    known = {name: values[:-horizon] for name, values in columns.items()}
    fitted = replace(Observations.of(parts.residual), covariates=known)
    resolved = model.resolved(fitted)
    held = parts.hold(index, _resting_point(resolved))
    past = replace(fitted, values=held.residual)
    extended = Observations(np.append(past.values, np.full(horizon, np.nan)), index, columns)
    prices = pd.Series(parts.columns["price"], parts.index)
    taken = [each for each in inputs if model.takes(each.name)]
    terms = terms_by_lead(taken, prices, index[-horizon:])
    sized = _with_own_sizes(resolved, past)
    ahead = DaysAhead(
        resolved,
        sized,
        past,
        extended,
        held,
        projected,
        prices,
        covariates,
        terms,
        parts.limits,
    )
    return _with_input_odds(ahead) if model.has_zeros and any(terms) else ahead


def _with_inputs_ahead(table: pd.DataFrame, inputs: Inputs, horizon: int) -> pd.DataFrame:
    """Carry forward the covariates that are inputs, as far as those reach."""
    if not inputs:
        return table
    days = table.index[-horizon:]
    known = {each.name: each.ahead(days)[:, MEAN] for each in inputs if each.name in table}
    return table.fillna(pd.DataFrame(known, days)) if known else table


def _with_input_odds(ahead: DaysAhead) -> DaysAhead:
    none_yet = np.zeros(len(ahead.past))
    added = np.append(none_yet, added_odds(ahead.model, ahead.past, ahead.inputs))
    return replace(
        ahead,
        model=with_input_driver(ahead.model),
        model_ahead=with_input_driver(ahead.model_ahead),
        past=replace(ahead.past, covariates=ahead.past.covariates | {ADDED_ODDS: none_yet}),
        extended=replace(
            ahead.extended, covariates=ahead.extended.covariates | {ADDED_ODDS: added}
        ),
    )


def _with_own_sizes(model: Model, past: Observations) -> Model:
    """Give each hurdle regime the sizes that its days have had in this series.

    Fixed sizes keep the labels steady, but one market's spikes can be ten times another's.
    """
    if model.size_prior is None:
        return model
    smoothed = expect(Sweep(past).load(model), lagged=False).smoothed
    regimes = [
        regime.with_sizes_of(past.values, weights, model.size_prior)
        if isinstance(regime, Hurdle)
        else regime
        for regime, weights in zip(model.regimes, smoothed.T, strict=True)
    ]
    return replace(model, regimes=tuple(regimes))


def _resting_point(model: Model) -> float | None:
    """Return the mean of a lone base regime that is nearly a random walk.

    A fit finds one when late spikes have pulled the trend up. Its mean can then lie far from the
    usual residual, and forecasts would drift towards that mean unless they start from it.
    """
    bases = list(model.counted.values())
    if len(bases) == 1 and TUNING.nearly_a_walk < bases[0].phi < 1 and not bases[0].regressors:
        return bases[0].mean()
    return None


def _fill_covariates(
    given: pd.DataFrame, model: Model, horizon: int
) -> tuple[pd.DataFrame, Bools | None]:
    """Project what the last `horizon` rows lack, and say which days rest on a projection."""
    filled = {}
    guessed = []
    for name in model.covariates:
        source, lag = source_of(name, given.columns)
        if source is None:  # The calendar is known in advance.
            continue
        values = numbers_in(given[source])
        past, future = values[:-horizon], values[-horizon:]
        guessed.append(np.append(np.full(lag, False), np.isnan(future))[:horizon])
        if name.startswith(SURPRISE):  # A surprise fades through missing days, unaided.
            continue
        projection = project(pd.Series(past), horizon)
        if source == ROOT_TIME_ABOVE:
            projection += _return_to_the_year(pd.Series(past), horizon)
        filled[source] = np.append(past, np.where(np.isnan(future), projection, future))
    table = given.assign(**filled) if filled else given
    if not guessed:
        return table, None
    return table, np.logical_or.accumulate(np.any(guessed, axis=0))


def _return_to_the_year(past: pd.Series, horizon: int) -> Floats:
    """A tight or a calm month does not last. After one more, its mean fades to the last year's."""
    kept = np.append(np.ones(USUAL_DAYS), forecast_share(horizon))[:horizon]
    known = past.ffill().bfill()
    return np.asarray((1 - kept) * (known.tail(365).mean() - known.tail(USUAL_DAYS).mean()))


def project(past: pd.Series, horizon: int) -> Floats:
    """Carry a covariate forward: its recent mean, its weekly pattern and its fading surprise."""
    values = past.ffill().bfill().to_numpy(dtype=np.float64)
    usual = pd.Series(values).rolling(USUAL_DAYS, min_periods=1).mean().to_numpy()
    weekdays = np.arange(values.size + horizon) % WEEK
    pattern = means_by_weekday(values - usual, weekdays[:-horizon])[weekdays]
    surprise = values - usual - pattern[:-horizon]
    persistence = surprise[1:] @ surprise[:-1] / (surprise @ surprise or 1.0)
    fading = surprise[-1] * persistence ** np.arange(1, horizon + 1)
    return np.asarray(usual[-1] + pattern[-horizon:] + fading)
