"""How inputs move a model of hurdle regimes: they add to the log-odds of its highest regime.

They act on the days ahead alone, so past days keep their labels.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from mrscli.aliases import Floats
from mrscli.inference.expectation import expect
from mrscli.inference.posterior import predict
from mrscli.inference.sweep import Sweep
from mrscli.model.model import Driver, Model
from mrscli.model.observations import Observations
from mrscli.prediction.input_terms import InputTerms, case_weights, join_terms
from mrscli.prediction.shrinkage import logistic_regression
from mrscli.prediction.tuning import TUNING

ADDED_ODDS = "(inputs)"
"""The name of the covariate that carries them."""
_SUREST = 1e-6


def with_input_driver(model: Model) -> Model:
    highest = model.spike_regimes[0]
    effects = tuple(float(name == highest) for name in model.names)
    driver = Driver(
        covariate=ADDED_ODDS, into=(highest,), centre=0.0, effects=(effects,), fixed=True
    )
    return replace(model, drivers=(*model.drivers, driver))


def added_odds(model: Model, past: Observations, by_lead: Sequence[Sequence[InputTerms]]) -> Floats:
    """Return what to add on each day ahead, from what the model's past forecasts had missed."""
    highest = model.highest_regime
    sweep = Sweep(past).load(model)
    steps = np.arange(len(past))[-TUNING.case_days :]
    outcomes = expect(sweep, lagged=False).smoothed[steps, highest]  # This also runs the filter.
    forecast = predict(sweep.filtered, sweep.inputs.transition, steps)[:, highest]
    odds = logit(forecast.clip(_SUREST, 1 - _SUREST))
    weights = case_weights(steps.size)

    added = np.zeros(len(by_lead))
    for lead, inputs in enumerate(by_lead):
        if inputs:
            constant = np.ones((steps.size + 1, 1))
            own = [np.hstack([each.moves, each.heights]) for each in inputs]
            design = join_terms([constant], own, inputs, ~past.missing[steps])
            cases = design.is_case
            effects = logistic_regression(
                design.past, outcomes[cases], odds[cases], weights[cases], design.groups
            )
            added[lead] = design.ahead @ effects
    return added
