"""The quantiles of each day ahead, on the trend's axis: a blend of three forecasts.

A regression on past days has the most weight, except on the first day, when the regimes have. On
later days the last weeks' prices have some. Inputs then move and narrow the blend.
The constants were chosen on the NEM from 2017 to 2023, and on the early years of other markets.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrscli import order_statistics
from mrscli.aliases import Bools, Floats
from mrscli.market.ahead.inputs import FIGURES, MEAN, MOST_LEADS
from mrscli.model.covariates import YEAR
from mrscli.prediction.calibration.cases import Cases, Eves
from mrscli.prediction.input_terms import FEWEST_CASES, InputTerms, case_weights, join_terms
from mrscli.prediction.shrinkage import robust_regression

LEVELS = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
MEDIAN = 3
REGIMES_SHARE = 0.75
RECENT_SHARE = 0.2
RECENT_HALF_LIFE = 14
RECENT_DAYS = 100
PENALTY_A_DAY = 7.0
"""It grows with the days ahead, since their cases overlap and so say less."""
SEASON_FOCUS = 3.0
"""Past errors count by their time of year: for half at 40 days away, and a twentieth at 90."""
SEASON_LEAD = 15
"""The season is centred so many days on, since this year has only the days before to show."""
UNSCALED_SHARE = 0.3
"""Of the band, the part that does not follow the spread."""
USUAL_TAIL = 0.3
"""As a share of the distance from the median to the band's edge. A normal tail has a quarter."""
USUAL_TAIL_CASES = 3
OTHERS_FADING = 4
"""The more that inputs explain, the less the regimes and the last weeks add to the median."""
LARGEST_ERROR = 4
"""Times the mean error. Larger ones count as that, lest one spike hide an input's gain."""


class Band(NamedTuple):
    """One day's distribution, measured from the level and the weekday effect."""

    quantiles: Floats  # At `LEVELS`.
    tails: Floats  # The mean distance beyond the first, and beyond the last.

    def stretched(self, factor: float, median: float) -> "Band":
        distances = self.quantiles - self.quantiles[MEDIAN]
        return Band(median + factor * distances, factor * self.tails)


def find_bands(
    eves: Eves,
    of_regimes: Floats | None,
    inputs: Sequence[Sequence[InputTerms]],
    in_crisis: Bools,
    past_widths: Floats,
) -> list[Band]:
    """`of_regimes` are their quantiles for the first day. `inputs` has a list for each day."""
    recent = _recent_quantiles(eves)
    bands: list[Band] = []
    other, share = (recent, RECENT_SHARE) if of_regimes is None else (of_regimes, REGIMES_SHARE)
    blend = Band(other, _usual_tails(other))  # All that a very short series has.
    for lead, own in enumerate(inputs[:MOST_LEADS]):
        cases = eves.cases(lead)
        if np.count_nonzero(_is_case(cases)) < FEWEST_CASES:
            break
        if lead:
            other, share = recent, RECENT_SHARE
        regression = _regress(cases, lead, in_crisis)
        blend = Band(share * other + (1 - share) * regression.band.quantiles, regression.band.tails)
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
    errors: Floats  # Of each past day from its median, in spreads. NaN where it is no case.


def _is_case(cases: Cases) -> Bools:
    return np.asarray(~np.isnan(cases.target + cases.spread[:-1]))


def _regress(cases: Cases, lead: int, in_crisis: Bools) -> _Regressed:
    is_case = _is_case(cases)
    days = np.flatnonzero(is_case)
    spread = cases.spread[days]
    found = robust_regression(
        cases.terms.take(days, axis=0) / spread[:, None],
        cases.target[days] / spread,
        case_weights(is_case.size)[days],
        PENALTY_A_DAY * (lead + 1),
    )
    # Days deep in a crisis have their own rule, and would widen the bands for years.
    is_usual = ~in_crisis[-is_case.size :][is_case]
    days_before = is_case.size + lead + SEASON_LEAD - days
    in_season = np.exp(SEASON_FOCUS * np.cos(2 * np.pi * days_before / YEAR))
    band = _band_of_errors(
        found.errors[is_usual], spread[is_usual], in_season[is_usual], cases.spread[-1]
    )

    centre = cases.terms[-1] @ found.coefficients
    median_error = order_statistics.median(found.errors)
    errors = np.full(is_case.size, np.nan)
    errors[is_case] = found.errors - median_error
    middle = centre + cases.spread[-1] * median_error
    return _Regressed(Band(centre + band.quantiles, band.tails), middle, errors)


def _band_of_errors(errors: Floats, spreads: Floats, weights: Floats, spread_ahead: float) -> Band:
    """`errors` are in `spreads`."""
    unscaled = errors * spreads
    scaled = spread_ahead * _weighted_quantiles(errors, weights)
    # A jump out of a calm, scaled to a volatile week, could pass any error that there has been.
    scaled = scaled.clip(unscaled.min(), unscaled.max())
    quantiles = (1 - UNSCALED_SHARE) * scaled
    quantiles += UNSCALED_SHARE * _weighted_quantiles(unscaled, weights)

    # A spike is no larger for coming in a volatile week, so the tails are not scaled at all.
    low, high = order_statistics.quantiles(errors, LEVELS[0], LEVELS[-1])
    beyond = np.maximum(np.array([low - errors, errors - high]) * spreads, 0)
    totals = beyond.sum(axis=1) + USUAL_TAIL_CASES * _usual_tails(quantiles)
    return Band(quantiles, totals / ((beyond > 0).sum(axis=1) + USUAL_TAIL_CASES))


def _usual_tails(quantiles: Floats) -> Floats:
    return np.asarray(USUAL_TAIL * np.abs(quantiles[[0, -1]] - quantiles[MEDIAN]))


def _recent_quantiles(eves: Eves) -> Floats:
    known = eves.price.size
    unit, level, weekday, _ = eves.trend
    values = np.arcsinh(eves.price / unit[known]) - level[known] - np.nan_to_num(weekday[:known])
    days = np.flatnonzero(~np.isnan(eves.price))[-RECENT_DAYS:]
    return _weighted_quantiles(values[days], 0.5 ** ((days[-1] - days) / RECENT_HALF_LIFE))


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
    usual_scale = np.nanmean(cases.held.scale)
    # An input may do more in a volatile week, or at a weekend.
    volatility = (cases.held.scale / usual_scale - 1)[:, None]
    weekday = (cases.held.weekday / (2 * np.nanstd(cases.held.weekday) or np.inf))[:, None]
    means = [MEAN, len(FIGURES) + MEAN]
    own = [
        np.hstack([each.moves, volatility * each.moves[:, means], weekday * each.moves[:, [MEAN]]])
        for each in inputs
    ]
    to_spreads = (usual_scale / cases.spread)[:, None]
    design = join_terms(
        [cases.terms / cases.spread[:, None], cases.weekdays * to_spreads],
        [terms * to_spreads for terms in own],
        inputs,
        _is_case(cases),
    )
    if not design.is_case.any():
        return blend
    before = regression.errors[design.is_case]
    weights = case_weights(design.is_case.size)[design.is_case]
    found = robust_regression(design.past, before, weights, groups=design.groups)

    has_all = np.all([each.is_known for each in inputs], axis=0)[design.is_case]
    if has_all.sum() >= FEWEST_CASES:
        weights = weights * has_all
    largest = LARGEST_ERROR * np.abs(before).mean()
    was, now = (weights @ np.abs(errors).clip(max=largest) for errors in (before, found.errors))
    unexplained = 1 - design.trust * max(1 - now / was, 0.0) if was else 1.0

    moved = cases.spread[-1] * (design.ahead @ found.coefficients)
    from_others = unexplained**OTHERS_FADING * (blend.quantiles[MEDIAN] - regression.median)
    return blend.stretched(unexplained, regression.median + moved + from_others)
