"""How inputs that are known ahead enter a forecast, as terms of ridge regressions.

A term is how far an input lies from its recent level. A lead counts the days ahead from 0, and a
case is a past day that a regression learns from. In a model of hurdle regimes, inputs add to the
log-odds of the highest regime on the days ahead alone, so past days keep their labels.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from mrscli.forecasts.tuning import TUNING
from mrscli.inference.posterior import predict
from mrscli.inference.sweep import Sweep, expect
from mrscli.market.inputs import INPUT_HORIZON, MEAN, Input
from mrscli.model.model import Driver, Model
from mrscli.model.observations import MAD_TO_SD, Observations
from mrscli.model.regime import solve_normal
from mrscli.seasonal.adaptive import WARM_UP
from mrscli.series import Bools, Floats, Ints, lagged

FEWEST_PRICES = TUNING.fewest_cases + WARM_UP + 1
"""The days of prices needed to learn for the first day ahead. Each later day needs one more."""
ADDED_ODDS = "(inputs)"
"""The name of the covariate that carries the log-odds which inputs add."""
_SUREST = 1e-6
ROUNDS = 10
FIRST_PENALTY = 20.0
"""Where learnt penalties start from."""
PENALTY_LIMITS = (0.1, 1e5)
"""These limits keep the normal equations solvable."""


class InputTerms(NamedTuple):
    """One input at one lead. Arrays have a row for each past day, and last for the day ahead.

    Values are in standard deviations, and 0 where they are not known.
    """

    name: str
    moves: Floats  # Each figure less its level: on the day, and then on the last day with prices.
    heights: Floats  # Each figure on the day, less its median.
    is_known: Bools  # Of the past days alone.

    @property
    def trust(self) -> float:
        return trust_after(self.moves[:-1, MEAN], self.is_known)


def trust_after(moves: Floats, is_known: Bools) -> float:
    """Return the share of an input's effect to use. A few weeks can show a large one by chance."""
    weights = case_weights(is_known.size) * is_known
    squares = moves**2
    # An input such as a holiday is known on every day, and says something on few.
    events = (weights @ squares) ** 2 / (weights @ squares**2 or 1.0)
    days = min(weights.sum(), TUNING.days_an_event * events)
    return float(days**2 / (days**2 + TUNING.half_trusted_days**2))


def terms_by_lead(
    inputs: Sequence[Input], prices: pd.Series, days_ahead: pd.Index
) -> list[list[InputTerms]]:
    """Return, for each day ahead, the inputs that reach it and have enough of a past."""
    by_lead: list[list[InputTerms]] = [[] for _ in range(len(days_ahead))]
    if not inputs:
        return by_lead
    prices = prices.iloc[-TUNING.case_days :]
    reach = np.clip(prices.count() - FEWEST_PRICES + 1, 0, INPUT_HORIZON)
    for each in inputs:
        day_before = each.past(prices.index)
        if np.count_nonzero(~np.isnan(day_before[:, MEAN] + prices)) < TUNING.fewest_input_days:
            continue
        axis = Axis.of(day_before)
        if not axis.sd[MEAN]:
            continue
        known = axis.standardise(day_before)
        level = pd.DataFrame(known).ewm(halflife=TUNING.input_half_life).mean().to_numpy()
        for lead, figures in enumerate(each.ahead(days_ahead)[:reach]):
            if not np.isnan(figures[MEAN]):
                heights = axis.standardise(np.vstack([each.past(prices.index, lead), figures]))
                by_lead[lead].append(_terms(each.name, heights, known, level, lead))
    return by_lead


class Axis(NamedTuple):
    """The centre and spread of each figure. An `sd` is 0 if it never moves or is never known."""

    median: Floats
    sd: Floats

    @classmethod
    def of(cls, figures: Floats) -> "Axis":
        table = pd.DataFrame(figures)
        median = table.median()
        distances = (table - median).abs()
        robust = MAD_TO_SD * distances.median()
        sd = robust.where(robust > 0, distances.mean()).fillna(0.0)
        return cls(median.to_numpy(), sd.where(sd > 1e-9 * median.abs(), 0.0).to_numpy())

    def standardise(self, figures: Floats) -> Floats:
        reach = TUNING.straight_sds * np.where(self.sd > 0, self.sd, np.inf)
        return np.asarray(TUNING.straight_sds * np.arcsinh((figures - self.median) / reach))


def _terms(name: str, heights: Floats, known: Floats, level: Floats, lead: int) -> InputTerms:
    def on_last_day(figures: Floats) -> Floats:
        return np.vstack([lagged(figures, lead + 1), figures[-1]])

    last_level = on_last_day(level)
    on_the_day = np.nan_to_num(heights - last_level)
    on_the_last_day = np.nan_to_num(on_last_day(known) - last_level)
    is_known = ~np.isnan(heights[:-1, MEAN])
    sizes = np.sqrt(np.mean(on_the_day[:-1][is_known] ** 2, axis=0))
    sizes[sizes == 0] = np.inf
    moves = np.hstack([on_the_day / sizes, on_the_last_day / sizes])
    moves[:-1][~is_known] = 0.0
    return InputTerms(name, moves, np.nan_to_num(heights), is_known)


def case_weights(count: int) -> Floats:
    return np.exp2(-np.arange(count)[::-1] / TUNING.case_half_life)


class Design(NamedTuple):
    """Several inputs' terms, after the terms that any regression on them has too."""

    past: Floats
    ahead: Floats  # Scaled by the trust in each.
    groups: Ints
    is_case: Bools  # The past days that have an outcome, and some input.
    trust: float


def join_terms(
    shared: Sequence[Floats], own: Sequence[Floats], inputs: Sequence[InputTerms], is_seen: Bools
) -> Design:
    """Each of the `shared` and `own` is a group of columns, and `own` has one for each input."""
    trusts = [each.trust for each in inputs]
    blocks = [*shared, *own]
    groups = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    terms = np.hstack(blocks)
    is_case = is_seen & np.any([each.is_known for each in inputs], axis=0)
    past = terms[:-1][is_case]
    reach = TUNING.most_stretch * np.abs(past).max(axis=0, initial=0)
    by_group = np.array([max(trusts)] * len(shared) + trusts)
    ahead = terms[-1].clip(-reach, reach) * by_group[groups]
    return Design(past, ahead, groups, is_case, max(trusts))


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


class Regression(NamedTuple):
    coefficients: Floats
    errors: Floats  # Of each case, had it been left out of the fit.


def robust_regression(
    terms: Floats,
    target: Floats,
    weights: Floats,
    penalty: float = FIRST_PENALTY,
    groups: Ints | None = None,
) -> Regression:
    """Minimise Huber's loss and a ridge penalty. Each of any `groups` of terms learns its own."""
    penalties = np.full(terms.shape[1], penalty)
    columns = np.ascontiguousarray(terms.T)
    shares = weights / weights.sum()
    pulls = weights
    for _ in range(ROUNDS):
        step = _ridge(columns, target, pulls, penalties)
        errors = target - step.coefficients.dot(columns)
        used = pulls
        if groups is not None:
            freedoms = step.freedoms()
            left = max(target.size - freedoms.sum(), 1.0) / target.size
            noise = float(np.sum((pulls * errors) ** 2) / (pulls.sum() * left))
            penalties = _learnt_penalties(step.coefficients, freedoms, groups, noise)
        sizes = np.abs(errors)
        bend = TUNING.huber_bend * shares.dot(sizes) + 1e-12
        pulls = weights * bend / np.maximum(sizes, bend)
    leverages = used * (np.linalg.inv(step.normal).dot(columns) * columns).sum(axis=0)
    return Regression(step.coefficients, errors / (1 - leverages))


def logistic_regression(
    terms: Floats, chances: Floats, offset: Floats, weights: Floats, groups: Ints
) -> Floats:
    """Return what each term adds to the log-odds `offset`. The outcomes are `chances`."""
    penalties = np.full(terms.shape[1], FIRST_PENALTY)
    added = np.zeros(len(terms))
    for _ in range(ROUNDS):
        expected = expit(offset + added)
        # A floor under the curvature keeps Newton's steps short where an event was unforeseen.
        curvature = np.maximum(expected * (1 - expected), 0.02)
        target = added + (chances - expected) / curvature
        step = _ridge(terms.T, target, weights * curvature, penalties)
        added = terms @ step.coefficients
        penalties = _learnt_penalties(step.coefficients, step.freedoms(), groups, noise=1.0)
    return step.coefficients


class _Ridge(NamedTuple):
    coefficients: Floats
    normal: Floats  # The matrix of the normal equations, with the penalties.
    penalties: Floats

    def freedoms(self) -> Floats:
        """Return from 0 for a coefficient that the penalty sets, to 1 for one that the cases do."""
        return 1 - self.penalties * np.linalg.inv(self.normal).diagonal()


def _ridge(columns: Floats, target: Floats, weights: Floats, penalties: Floats) -> _Ridge:
    """`columns` has a row for each term."""
    weighted = columns * weights
    normal = weighted.dot(columns.T) + np.diag(penalties)
    coefficients = weighted.dot(target)
    solve_normal(normal.copy(), coefficients)
    return _Ridge(coefficients, normal, penalties)


def _learnt_penalties(coefficients: Floats, freedoms: Floats, groups: Ints, noise: float) -> Floats:
    """MacKay's update: the smaller a group's coefficients come out, the harder they are shrunk."""
    counts = np.bincount(groups, freedoms) + 1
    squares = np.bincount(groups, coefficients**2) + TUNING.usual_effect**2
    return np.asarray(np.clip(noise * counts / squares, *PENALTY_LIMITS)[groups])
