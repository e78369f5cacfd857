"""The regression that says what the next days' prices will be, with bands from its past errors.

Each past day is a case: what was known at a forecast origin, and what came some days later. Values
are on the adaptive trend's asinh axis, less the level that the trend had at that origin. The
regression gives the centre of a day's band, and its errors give the width. After the first day, the
last weeks' prices have a share too. Inputs then move and narrow the band. Beyond four weeks, the
mean hands over to the level that outlooks follow. Paths of interval prices, where there are any,
give the first days in its place.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from mrscli.estimation.stages import ModelData
from mrscli.forecasts.evidence import Evidence, gather_evidence
from mrscli.forecasts.first_days import FirstDay
from mrscli.forecasts.inputs import InputTerms, case_weights, join_terms, robust_regression
from mrscli.forecasts.level import (
    FEWEST_DAYS,
    Crisis,
    Level,
    find_crisis,
    forecast_share,
    split_spikes,
)
from mrscli.forecasts.tuning import TUNING
from mrscli.market.inputs import FIGURES, MEAN
from mrscli.market.measures import find_measure
from mrscli.market.past_days import MOST_DAYS
from mrscli.market.price_limits import PriceLimits
from mrscli.market.price_series import PriceSeries
from mrscli.model.catalogue import FORECAST_MODEL, load_model
from mrscli.model.covariates import USUAL_DAYS, YEAR, without_absent
from mrscli.notes import muted
from mrscli.seasonal.adaptive import past_widths, track
from mrscli.seasonal.trend import TREND_TUNING, Track
from mrscli.series import BASE, WEEK, Bools, Floats, lagged, last_known

REGRESSED_DAYS = 4 * WEEK
"""Each of so many days ahead has a regression of its own."""
LAST_HOURS = ("late_price", "closing_price")
LEVELS = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
"""The levels of a band's quantiles."""
MEDIAN = 3

_BAND_SCORES = ndtri(LEVELS)
SCORES = np.union1d(np.arange(-600, 601) / 100, _BAND_SCORES)
"""The grid's levels, as normal scores."""
CHANCES = ndtr(SCORES)
WEIGHTS = np.diff(np.concatenate([[0], (CHANCES[:-1] + CHANCES[1:]) / 2, [1]]))
_INTO_LOW_TAIL = np.log(LEVELS[0] / CHANCES).clip(min=0)
_INTO_HIGH_TAIL = np.log((1 - LEVELS[-1]) / (1 - CHANCES)).clip(min=0)


@dataclass(frozen=True)
class PriceGrid:
    """The distribution of each day ahead, as its quantiles."""

    grid: Floats  # A row a day, and a column for each of `SCORES`.

    def quantiles(self, levels: Floats) -> Floats:
        scores = ndtri(levels)
        return np.array([np.interp(scores, SCORES, prices) for prices in self.grid])

    def exceedance(self, threshold: float) -> Floats:
        scores = [np.interp(threshold, prices, SCORES, -np.inf) for prices in self.grid]
        return np.where(threshold < self.grid[:, -1], ndtr(-np.array(scores)), 0.0)

    def mean(self) -> Floats:
        return np.asarray(self.grid @ WEIGHTS)

    def excess(self, threshold: float) -> Floats:
        return np.asarray((self.grid - threshold).clip(min=0) @ WEIGHTS)

    def at_chances(self, chances: Floats) -> Floats:
        """Return the quantiles at levels that have a row a day."""
        return np.array(
            [np.interp(own, CHANCES, row) for own, row in zip(chances, self.grid, strict=True)]
        )


@dataclass(frozen=True)
class CalibratedPrices(PriceGrid):
    """The regression's prices on all the days ahead."""

    near_days: int
    """On the first day, and any that a crisis rules, the regimes follow from the prices. On later
    ones the trend will have moved, and the probabilities are the model's own."""


def calibrate(evidence: Evidence) -> CalibratedPrices:
    """Return the forecast of a model that is `calibrated`. Its regimes have no bearing on that."""
    given = [each.figures.quantiles(CHANCES) for each in evidence.first_days]
    if len(given) == len(evidence.index):
        return CalibratedPrices(np.array(given), near_days=1)
    price = evidence.prices.to_numpy(np.float64)
    trend = track(price, evidence.every_day)
    origins = _Origins.of(price, trend, evidence.covariates, evidence.table)
    crisis = find_crisis(evidence.prices, evidence.table)
    bands = _find_bands(origins, evidence.inputs, crisis.is_deep, len(given))
    floor, cap = (limit[:, None] for limit in evidence.limits.on(evidence.index, price))
    grid, near_days = _as_prices(bands, origins, crisis, given, floor, cap)
    if evidence.measure.name == BASE and len(grid) > REGRESSED_DAYS:
        far = slice(REGRESSED_DAYS, None)
        grid[far] = _follow_level(grid, evidence.prices).clip(floor, cap)[far]
    return CalibratedPrices(grid, near_days)


def forecast_mean_price(
    prices: pd.Series,
    table: pd.DataFrame | None,
    limits: PriceLimits,
    horizon: int,
    first_days: Sequence[FirstDay],
) -> PriceGrid:
    """Return the forecast by `adaptive`, for another answer that rests on it.

    `table` has the figures from within each past day, and `limits` may be of any measure.
    """
    base = find_measure(BASE)
    first_days = [each._replace(figures=each.mean_prices) for each in first_days]
    with muted():
        model = without_absent(load_model(FORECAST_MODEL), prices.index, table)
        data = ModelData(PriceSeries(prices, base), table)
        evidence = gather_evidence(data, model, horizon, first_days)
        return calibrate(replace(evidence, limits=replace(limits, measure=base)))


# The past, as cases to learn from.


class _Cases(NamedTuple):
    """The cases at one lead. Arrays have a row for each past day, and last for the day ahead.

    A row is NaN if its origin lies before the first day.
    """

    held: Track  # The trend at the origin, with the weekday effect of the day forecast.
    terms: Floats
    target: Floats  # Of the past days alone, and divided by the trend's scale.
    weekdays: Floats  # Seven columns of 0 or 1.

    @property
    def is_known(self) -> Bools:
        return np.asarray(~np.isnan(self.target))


@dataclass(frozen=True)
class _Origins:
    """What was known as each past day began, and last as the first day ahead begins."""

    price: Floats  # Of the past days alone.
    trend: Track  # This alone runs on through the days ahead.
    terms: Floats

    @classmethod
    def of(
        cls, price: Floats, trend: Track, covariates: Mapping[str, Floats], table: pd.DataFrame
    ) -> Self:
        """`covariates` are the model's own. `table` has past figures from within the day."""
        rows = price.size + 1
        unit, level, weekday, scale = (column[:rows] for column in trend)
        padded = np.append(price, np.nan)
        last = last_known(padded)
        last_price = lagged(padded[last], 1)
        usual_price = pd.Series(padded).rolling(TUNING.median_days, min_periods=1).median()
        terms = [
            np.arcsinh(last_price / unit) - level - lagged(weekday[last], 1),
            np.arcsinh(lagged(usual_price.to_numpy(), 1) / unit) - level,
        ]
        for values in covariates.values():
            past = values[: price.size]
            if np.ptp(past) > 1e-9:
                terms.append(scale * (values[:rows] - past.mean()) / past.std())
        terms += [np.append(np.nan, gaps) for gaps in _last_hours(table)]
        # As in the trend, a spike counts for no more than a high day.
        farthest = TREND_TUNING.farthest
        return cls(price, trend, np.nan_to_num(np.column_stack(terms)).clip(-farthest, farthest))

    def cases(self, lead: int) -> _Cases:
        known = self.price.size
        days = np.arange(known)[-TUNING.case_days :]
        origins = np.append(days - lead, known)
        too_early = np.count_nonzero(origins < 0)
        known_origins = np.maximum(origins, 0)

        def at_origin(values: Floats, later: int = 0) -> Floats:
            rows: Floats = values[later:].take(known_origins, axis=0)
            rows[:too_early] = np.nan
            return rows

        unit, level, weekday, scale = self.trend
        # A weekday's effect changes only on that weekday, so the first after the origin has it.
        held = Track(
            at_origin(unit), at_origin(level), at_origin(weekday, lead % WEEK), at_origin(scale)
        )
        target = held.residuals(np.append(self.price[days], np.nan))[:-1]
        terms = np.column_stack([at_origin(self.terms), held.weekday])
        weekdays = np.eye(WEEK).take((origins + lead) % WEEK, axis=0)
        return _Cases(held, terms, target, weekdays)


def _last_hours(table: pd.DataFrame) -> list[Floats]:
    """Return how far each day's evening, and its last hour, lay from its mean price."""
    mean_price = np.asarray(table.get("mean_price", np.nan), np.float64)
    if not np.nan_to_num(mean_price).any():
        return []
    unit = np.nanmean(np.abs(mean_price))
    mean = np.arcsinh(mean_price / unit)
    hours = [table[name].to_numpy(np.float64) for name in LAST_HOURS if name in table]
    return [np.arcsinh(prices / unit) - mean for prices in hours]


# Each day's band, on the trend's axis.


class _Band(NamedTuple):
    """One day's distribution, measured from the level and the weekday effect."""

    quantiles: Floats  # At `LEVELS`.
    tails: Floats  # The mean distance beyond the first, and beyond the last.

    def stretched(self, factor: float, median: float) -> "_Band":
        distances = self.quantiles - self.quantiles[MEDIAN]
        return _Band(median + factor * distances, factor * self.tails)


class _Regressed(NamedTuple):
    band: _Band
    median: float  # Without regard to the season, as the errors are.
    errors: Floats  # Of each past day from its median, over its scale. NaN where it is no case.


def _find_bands(
    origins: _Origins,
    inputs: Sequence[Sequence[InputTerms]],
    in_crisis: Bools,
    given_days: int,
) -> list[_Band]:
    """Return the band of each day ahead. `inputs` has a list for each.

    The first `given_days` come from paths, so their bands only hold a place.
    """
    recent = _recent_quantiles(origins)
    usual_tails = TUNING.usual_tail * np.abs(recent[[0, -1]] - recent[MEDIAN])
    blend = _Band(recent, usual_tails)  # All that a very short series has.
    bands: list[_Band] = []
    for lead, own in enumerate(inputs[:REGRESSED_DAYS]):
        cases = origins.cases(lead)
        if np.count_nonzero(cases.is_known) < TUNING.fewest_cases:
            break
        if lead < given_days:
            bands.append(blend)
            continue
        regression = _regress(cases, lead, in_crisis)
        share = TUNING.recent_share if lead else 0.0
        quantiles = share * recent + (1 - share) * regression.band.quantiles
        blend = _Band(quantiles, regression.band.tails)
        bands.append(_with_inputs(blend, regression, cases, own) if own else blend)

    if len(bands) == len(inputs):
        return bands

    # Farther ahead there is too little to learn from, and the last blend widens as past bands did.
    widths = past_widths(origins.price, origins.trend, len(inputs))
    last_width = widths[max(len(bands) - 1, 0)]
    for width in widths[len(bands) :]:
        factor = width / last_width if last_width else 1.0
        widened = blend.stretched(factor, blend.quantiles[MEDIAN])
        bands.append(_Band(widened.quantiles, blend.tails))
    return bands


def _regress(cases: _Cases, lead: int, in_crisis: Bools) -> _Regressed:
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
    return _Regressed(_Band(centre + band.quantiles, band.tails), median, errors)


def _band_of_errors(errors: Floats, scales: Floats, weights: Floats, scale_ahead: float) -> _Band:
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
    return _Band(quantiles, beyond.sum(axis=1) / np.maximum(counts, 1))


def _recent_quantiles(origins: _Origins) -> Floats:
    known = origins.price.size
    unit, level, weekday, _ = origins.trend
    values = np.arcsinh(origins.price / unit[known]) - level[known] - np.nan_to_num(weekday[:known])
    days = np.flatnonzero(~np.isnan(origins.price))
    return _weighted_quantiles(values[days], 0.5 ** ((days[-1] - days) / TUNING.recent_half_life))


def _weighted_quantiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    ranked_weights = weights[order]
    running = ranked_weights.cumsum()
    shares = (running - ranked_weights / 2) / running[-1]
    return np.asarray(np.interp(LEVELS, shares, values[order]))


def _with_inputs(
    blend: _Band, regression: _Regressed, cases: _Cases, inputs: Sequence[InputTerms]
) -> _Band:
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


# From bands to prices.


def _as_prices(
    bands: Sequence[_Band],
    origins: _Origins,
    crisis: Crisis,
    given: Sequence[Floats],
    floor: Floats,
    cap: Floats,
) -> tuple[Floats, int]:
    """Return the `grid`, whose first rows are `given`, and the `near_days`."""
    unit, level, weekday, _ = (column[origins.price.size :, None] for column in origins.trend)
    with np.errstate(over="ignore"):
        grid = unit * np.sinh(level + weekday + np.array([_on_grid(band) for band in bands]))
    if not floor.any():
        grid = np.maximum(grid, _deepest_falls(origins.price, len(grid)))
    near_days = 1
    if given or crisis.level:
        if given:
            least = _fading_excess(given, origins.price, len(grid))
        else:
            least = crisis.least_prices(SCORES, len(grid))
        middle = np.searchsorted(SCORES, 0)
        is_ruled = least[:, middle] > np.abs(grid[:, middle])
        near_days = max(int(is_ruled.cumprod().sum()), 1)
        # Once a crisis has faded to nearly nothing, it must not rule out a negative price.
        grid = np.maximum(grid, least + grid.clip(max=0))
    grid = grid.clip(floor, cap)
    for day, quantiles in enumerate(given):
        grid[day] = quantiles
    return grid, near_days


def _fading_excess(given: Sequence[Floats], price: Floats, horizon: int) -> Floats:
    """Carry on what the paths' last day has above the usual price. Only in a crisis is it much."""
    usual = np.median(price[~np.isnan(price)][-USUAL_DAYS:])
    days_later = (np.arange(horizon) + 1 - len(given)).clip(min=0)
    return np.asarray((given[-1] - usual).clip(min=0) * TUNING.crisis_fading ** days_later[:, None])


def _on_grid(band: _Band) -> Floats:
    """The tails are exponential on the trend's axis, and so are Pareto's in prices."""
    within = np.interp(SCORES, _BAND_SCORES, band.quantiles)
    return np.asarray(within - band.tails[0] * _INTO_LOW_TAIL + band.tails[1] * _INTO_HIGH_TAIL)


def _deepest_falls(price: Floats, horizon: int) -> Floats:
    """A series that cannot go below zero falls by ratios, which the trend's axis does not see."""
    lowest = pd.Series(price).rolling(TUNING.lowest_days, 1).min().ffill().to_numpy()
    recent = price[-TUNING.case_days :]
    least = np.zeros((horizon, SCORES.size))
    for lead in range(horizon):
        before = lagged(lowest, lead + 1)[-TUNING.case_days :]
        is_case = (before > 0) & (recent >= 0)
        ratios = np.append(0.0, np.sort(recent[is_case] / before[is_case]))
        places = CHANCES * (ratios.size - 1)
        falls = np.interp(places, np.arange(ratios.size), ratios).clip(max=1)
        least[lead] = TUNING.fall_margin * lowest[-1] * falls
    return least


def _follow_level(grid: Floats, prices: pd.Series) -> Floats:
    """Shift each far day's quantiles on an asinh axis, so that its mean follows the level."""
    past = prices.iloc[-MOST_DAYS:]
    has_level = isinstance(past.index, pd.DatetimeIndex) and past.count() >= FEWEST_DAYS
    if not has_level or not past.tail(FEWEST_DAYS).mean() > 0:
        return grid
    unit = past.abs().mean()
    targets = _far_means(grid @ WEIGHTS, past) / unit

    # After a shift, the mean is size * sinh(shift + a constant).
    far = np.arcsinh(grid[REGRESSED_DAYS:] / unit)
    means = np.sinh(far) @ WEIGHTS
    sizes = np.sqrt((np.exp(far) @ WEIGHTS) * (np.exp(-far) @ WEIGHTS))
    shifts = np.arcsinh(targets / sizes) - np.arcsinh(means / sizes)
    return np.vstack([grid[:REGRESSED_DAYS], unit * np.sinh(far + shifts[:, None])])


def _far_means(means: Floats, past: pd.Series) -> Floats:
    body = split_spikes(past.to_numpy()[:, None], past.notna().to_numpy()).body
    level = Level(body, pd.DatetimeIndex(past.index))
    with_spikes = past.tail(FEWEST_DAYS).mean() / np.exp(level.local[-FEWEST_DAYS:]).mean()
    # The level's errors are in logs, so the mean price lies above it.
    upside = min(np.exp(level.past_errors(90).var() / 2), TUNING.most_upside)
    long_run = upside * with_spikes * np.exp(level.ahead(means.size))

    far = np.arange(REGRESSED_DAYS, means.size)
    last_week = slice(REGRESSED_DAYS - WEEK, REGRESSED_DAYS)
    weekdays = means[last_week] - means[last_week].mean()
    gap = means[last_week].mean() - long_run[last_week].mean()
    return np.asarray(long_run[far] + weekdays[far % WEEK] + gap * forecast_share(far.size))
