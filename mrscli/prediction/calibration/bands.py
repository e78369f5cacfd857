"""The quantiles of each day ahead, on the trend's axis.

A regression on past days gives the centre, and its errors the band. After the first day, the last
weeks' prices have a share too. Inputs then move and narrow the band.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Bools, Floats
from mrscli.market.ahead.inputs import FIGURES, MEAN, MOST_LEADS
from mrscli.model.covariates import YEAR
from mrscli.prediction.calibration.cases import Cases, Eves
from mrscli.prediction.input_terms import InputTerms, case_weights, join_terms
from mrscli.prediction.shrinkage import robust_regression
from mrscli.prediction.tuning import TUNING

LEVELS = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
MEDIAN = 3


class Band(NamedTuple):
    """One day's distribution, measured from the level and the weekday effect."""

    quantiles: Floats  # At `LEVELS`.
    tails: Floats  # The mean distance beyond the first, and beyond the last.

    def stretched(self, factor: float, median: float) -> "Band":
        distances = self.quantiles - self.quantiles[MEDIAN]
        return Band(median + factor * distances, factor * self.tails)


def find_bands(
    eves: Eves, inputs: Sequence[Sequence[InputTerms]], in_crisis: Bools, past_widths: Floats
) -> list[Band]:
    """`inputs` has a list for each day ahead."""
    recent = _recent_quantiles(eves)
    usual_tails = TUNING.usual_tail * np.abs(recent[[0, -1]] - recent[MEDIAN])
    blend = Band(recent, usual_tails)  # All that a very short series has.
    bands: list[Band] = []
    for lead, own in enumerate(inputs[:MOST_LEADS]):
        cases = eves.cases(lead)
        if np.count_nonzero(cases.is_known) < TUNING.fewest_cases:
            break
        regression = _regress(cases, lead, in_crisis)
        share = TUNING.recent_share if lead else 0.0
        quantiles = share * recent + (1 - share) * regression.band.quantiles
        blend = Band(quantiles, regression.band.tails)
        bands.append(_with_inputs(blend, regression, cases, own) if own else blend)

    # Farther ahead there is too little to learn from, and the last blend widens as past bands did.
    last_width = past_widths[max(len(bands) - 1, 0)]
    for width in past_widths[len(bands) :]:
        widened = blend.stretched(
            width / last_width if last_width else 1.0, blend.quantiles[MEDIAN]
        )
        bands.append(Band(widened.quantiles, blend.tails))
    return bands


class _Regressed(NamedTuple):
    band: Band
    median: float  # Without regard to the season, as the errors are.
    errors: Floats  # Of each past day from its median, over its scale. NaN where it is no case.


def _regress(cases: Cases, lead: int, in_crisis: Bools) -> _Regressed:
    past_days = cases.target.size
    days = np.flatnonzero(cases.is_known)
    scales = cases.held.scale[days]
    scale_ahead = cases.held.scale[-1]
    found = robust_regression(
        cases.terms[days] / scales[:, None],
        cases.target[days],
        case_weights(past_days)[days],
        TUNING.penalty_a_day * (lead + 1),
    )
    # Days deep in a crisis have their own rule, and would widen the bands for years.
    is_usual = ~in_crisis[-past_days:][days]
    days_before = past_days + lead + TUNING.season_lead - days
    in_season = np.exp(TUNING.season_focus * np.cos(2 * np.pi * days_before / YEAR))
    band = _band_of_errors(
        found.errors[is_usual], scales[is_usual], in_season[is_usual], scale_ahead
    )

    centre = cases.terms[-1] @ found.coefficients
    median_error = np.median(found.errors)
    errors = np.full(past_days, np.nan)
    errors[days] = found.errors - median_error
    median = centre + scale_ahead * median_error
    return _Regressed(Band(centre + band.quantiles, band.tails), median, errors)


def _band_of_errors(errors: Floats, scales: Floats, weights: Floats, scale_ahead: float) -> Band:
    """Each of `errors` has been divided by its day's scale."""
    unscaled = errors * scales
    scaled = scale_ahead * _weighted_quantiles(errors, weights)
    # A jump out of a calm, scaled to a volatile week, could pass any error that there has been.
    scaled = scaled.clip(unscaled.min(), unscaled.max())
    quantiles = (1 - TUNING.unscaled_share) * scaled
    quantiles += TUNING.unscaled_share * _weighted_quantiles(unscaled, weights)

    # A spike is no larger for coming in a volatile week, so the tails are not scaled at all.
    low, high = np.quantile(errors, LEVELS[[0, -1]])
    beyond = np.maximum(np.array([low - errors, errors - high]) * scales, 0)
    counts = np.count_nonzero(beyond, axis=1)
    return Band(quantiles, beyond.sum(axis=1) / np.maximum(counts, 1))


def _recent_quantiles(eves: Eves) -> Floats:
    known = eves.price.size
    unit, level, weekday, _ = eves.trend
    values = np.arcsinh(eves.price / unit[known]) - level[known] - np.nan_to_num(weekday[:known])
    days = np.flatnonzero(~np.isnan(eves.price))
    return _weighted_quantiles(values[days], 0.5 ** ((days[-1] - days) / TUNING.recent_half_life))


def _weighted_quantiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    ranked_weights = weights[order]
    running = ranked_weights.cumsum()
    shares = (running - ranked_weights / 2) / running[-1]
    return np.asarray(np.interp(LEVELS, shares, values[order]))


def _with_inputs(
    blend: Band, regression: _Regressed, cases: Cases, inputs: Sequence[InputTerms]
) -> Band:
    """Regress the errors on the inputs, and narrow the band by as much as they explain."""
    scales = cases.held.scale[:, None]
    volatility = scales / np.nanmean(scales)
    means = [MEAN, len(FIGURES) + MEAN]
    # An input may do more in a volatile week.
    own = [np.hstack([each.moves, (volatility - 1) * each.moves[:, means]]) for each in inputs]
    design = join_terms(
        [cases.terms / scales, cases.weekdays / volatility],
        [terms / volatility for terms in own],
        inputs,
        cases.is_known,
    )
    if not design.is_case.any():
        return blend
    before = regression.errors[design.is_case]
    weights = case_weights(design.is_case.size)[design.is_case]
    found = robust_regression(design.past, before, weights, groups=design.groups)

    has_all = np.all([each.is_known for each in inputs], axis=0)[design.is_case]
    if has_all.sum() >= TUNING.fewest_cases:
        weights = weights * has_all
    was = float(weights @ np.abs(before))
    now = float(weights @ np.abs(found.errors))
    unexplained = 1 - design.trust * max(1 - now / was, 0.0) if was else 1.0

    moved = cases.held.scale[-1] * (design.ahead @ found.coefficients)
    return blend.stretched(unexplained, regression.median + moved)
