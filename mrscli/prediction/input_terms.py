"""Inputs as terms of a regression: how far each lies from its recent level, on the day forecast."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats, Ints
from mrscli.days import lagged
from mrscli.market.ahead.inputs import MEAN, MOST_LEADS, Input
from mrscli.model.observations import MAD_TO_SD
from mrscli.prediction.tuning import TUNING
from mrscli.seasonal.tracking import WARM_UP

FEWEST_PRICES = TUNING.fewest_cases + WARM_UP + 1
"""To learn anything for the first day ahead. Each later day needs one more."""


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
        """The share of its effect that is used. A few weeks can show a large one by chance."""
        weights = case_weights(self.is_known.size) * self.is_known
        squares = self.moves[:-1, MEAN] ** 2
        # An input such as a holiday is known on every day, and says something on few.
        events = (weights @ squares) ** 2 / (weights @ squares**2 or 1.0)
        days = min(weights.sum(), TUNING.days_an_event * events)
        return float(days**2 / (days**2 + TUNING.half_trusted_days**2))


class Design(NamedTuple):
    """Several inputs' terms, after the terms that any regression on them has too."""

    past: Floats
    ahead: Floats  # Scaled by the trust in each.
    groups: Ints
    is_case: Bools  # The past days that have an outcome, and some input.
    trust: float


def case_weights(count: int) -> Floats:
    return np.exp2(-np.arange(count)[::-1] / TUNING.case_half_life)


def terms_by_lead(
    inputs: Sequence[Input], prices: pd.Series, days_ahead: pd.Index
) -> list[list[InputTerms]]:
    """Return, for each day ahead, the inputs that reach it and have enough of a past."""
    by_lead: list[list[InputTerms]] = [[] for _ in range(len(days_ahead))]
    if not inputs:
        return by_lead
    prices = prices.iloc[-TUNING.case_days :]
    reach = np.clip(prices.count() - FEWEST_PRICES + 1, 0, MOST_LEADS)
    for each in inputs:
        on_eve = each.past(prices.index)
        if np.count_nonzero(~np.isnan(on_eve[:, MEAN] + prices)) < TUNING.fewest_input_days:
            continue
        axis = _Axis.of(on_eve)
        if not axis.sd[MEAN]:
            continue
        known = axis.standardise(on_eve)
        level = pd.DataFrame(known).ewm(halflife=TUNING.input_half_life).mean().to_numpy()
        for lead, figures in enumerate(each.ahead(days_ahead)[:reach]):
            if not np.isnan(figures[MEAN]):
                heights = axis.standardise(np.vstack([each.past(prices.index, lead), figures]))
                by_lead[lead].append(_terms(each.name, heights, known, level, lead))
    return by_lead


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


class _Axis(NamedTuple):
    """For each figure. Where `sd` is 0, the figure never moves or is never known."""

    median: Floats
    sd: Floats

    @classmethod
    def of(cls, figures: Floats) -> "_Axis":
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
    on_the_eve = np.nan_to_num(on_last_day(known) - last_level)
    is_known = ~np.isnan(heights[:-1, MEAN])
    sizes = np.sqrt(np.mean(on_the_day[:-1][is_known] ** 2, axis=0))
    sizes[sizes == 0] = np.inf
    moves = np.hstack([on_the_day / sizes, on_the_eve / sizes])
    moves[:-1][~is_known] = 0.0
    return InputTerms(name, moves, np.nan_to_num(heights), is_known)
