"""The regression that says what the next intervals' prices may be, as paths.

The past is cut into spans of 24 hours that end at the present time of day, so a forecast at 15:00
learns from what followed 15:00 on earlier days. Each such moment is a case, and the last case is
now. A regression gives the centre of each span ahead, and a path adds one past case's errors.

Arrays have a row a case. Their columns are bins: single intervals for the first half hour, then
half hours, and then hours. Values are on the axis asinh((price - level) / scale) of their own case.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import DataError
from mrscli.forecasts.inputs import Axis, case_weights, trust_after
from mrscli.forecasts.tuning import INTERVAL_TUNING, PATH_TUNING, TUNING
from mrscli.market.inputs import Input, Inputs
from mrscli.market.past_days import PastDays
from mrscli.model.covariates import USUAL_DAYS, YEAR
from mrscli.reading.clock import DAY, HALF_HOUR, HOUR, duration
from mrscli.series import WEEK, Bools, Floats, Ints, last_known

MOST_SPANS = WEEK
"""Further ahead, the same time of the week before would not be known."""
_WARM_UP = WEEK
_FINE_HOURS = 3
_LEAST_SPREAD = 1e-3
"""As a share of the prices' size, so that flat prices still have a scale."""


class Drawn(NamedTuple):
    prices: Floats  # A row a path, and a column for each interval from now. No limit holds them.
    weights: Floats
    inputs: dict[str, Bools]  # For each input that was used, the columns that it reached.


def draw_prices(past: PastDays, inputs: Inputs, spans: int) -> Drawn:
    """Return paths of the next `spans` times 24 hours. The first are the same for any `spans`."""
    cases = _Cases(past)
    known_ahead = [found for each in inputs if (found := _InputCases.of(each, cases))]
    surprises = _split_surprises(cases)
    fits = [_regress(cases, surprises, known_ahead, span) for span in range(spans)]
    chosen, weights = _choose_cases(cases, fits[0], past)
    volatility = _volatility(cases, fits[0].errors)
    prices = np.hstack([_add_errors(cases, fit, chosen, volatility) for fit in fits])
    reached = {
        each.name: np.concatenate([fit.reached[each.name].repeat(cases.widths) for fit in fits])
        for each in known_ahead
    }
    return Drawn(prices, weights, reached)


class _Cases:
    """What was known at each case, from the prices alone."""

    def __init__(self, past: PastDays) -> None:
        columns = past.columns_a_day
        latest = past.latest_prices(INTERVAL_TUNING.case_days)
        self.intervals = latest[latest.size % columns :].reshape(-1, columns)
        self.has_prices = np.isnan(self.intervals).mean(axis=1) <= 0.5
        _check_prices(self.intervals, self.is_usable(0), past.step)

        edges = _bin_edges(past.step)
        self.widths = np.diff(edges, append=columns)
        self.times = int(past.now.timestamp()) + DAY * np.arange(1 - len(self.intervals), 1)
        self.middles = past.step * (edges + self.widths / 2)  # In seconds from a span's start.
        self._to_hours = self._averaging(1)
        self._to_blocks = self._averaging(INTERVAL_TUNING.block_hours)
        self.bins = np.add.reduceat(self.intervals, edges, axis=1) / self.widths
        prices = _without_gaps(self.bins)

        # Medians and a mean of logs, so that one week of crisis does not distort the next months.
        day_medians = pd.Series(self.median_hour(prices))
        self.level = day_medians.rolling(USUAL_DAYS, 1).median().to_numpy()[:, None]
        distances = self.median_hour(np.abs(prices - _days_before(self.level, 1)))
        distances += _LEAST_SPREAD * (np.abs(prices).mean() or _LEAST_SPREAD)
        typical = np.exp(_fading_mean(np.log(distances)[:, None], INTERVAL_TUNING.scale_half_life))
        self.scale = INTERVAL_TUNING.straight_distances * typical

        reach = INTERVAL_TUNING.profile_reach * self.scale
        self.tamed = prices.clip(self.level - reach, self.level + reach)
        self.profile = self.on_axis(_fading_mean(self.tamed, INTERVAL_TUNING.profile_half_life))
        self.last_day = self.on_axis(prices)
        newest = self.intervals[:, -1:]
        self.last_price = self.on_axis(np.where(np.isnan(newest), prices[:, -1:], newest))

    def __len__(self) -> int:
        return len(self.intervals)

    def _averaging(self, hours: int) -> Floats:
        """Return the matrix that turns bins into the means of so many hours."""
        blocks = self.middles // (hours * HOUR)
        shares = (blocks[:, None] == np.unique(blocks)) * self.widths[:, None]
        return np.asarray(shares / shares.sum(axis=0))

    def median_hour(self, values: Floats) -> Floats:
        return np.asarray(np.median(values @ self._to_hours, axis=1))

    def by_blocks(self, values: Floats) -> Floats:
        """Return the means of a few hours at a time, which say as much with less noise."""
        return values @ self._to_blocks

    def from_blocks(self, values: Floats) -> Floats:
        return values[:, self._to_blocks.argmax(axis=1)]

    def on_axis(self, prices: Floats, rows: slice | Ints = slice(None)) -> Floats:
        return np.asarray(np.arcsinh((prices - self.level[rows]) / self.scale[rows]))

    def is_usable(self, span: int) -> Bools:
        """Mark the cases that have prices before them, and in that span after them."""
        is_usable = np.zeros(len(self), np.bool_)
        is_usable[: -span - 1] = self.has_prices[: -span - 1] & self.has_prices[span + 1 :]
        is_usable[:_WARM_UP] = False
        return is_usable


def _check_prices(intervals: Floats, is_usable: Bools, step: int) -> None:
    if is_usable.sum() < INTERVAL_TUNING.fewest_days - _WARM_UP - 1:
        raise too_short(int(np.count_nonzero(~np.isnan(intervals))) * step // DAY)
    missing = int(np.count_nonzero(np.isnan(intervals[-WEEK:]))) * step
    if missing > WEEK * DAY / 2:
        raise DataError(
            "a forecast by interval needs prices for half of the last week, which lacks "
            f"{duration(missing)}; add the files that fill that gap"
        )


def too_short(days: int) -> DataError:
    needed = INTERVAL_TUNING.fewest_days
    return DataError(
        f"a forecast by interval needs {needed} days of prices with few gaps, and there are "
        f"{days:,}{' with many gaps' if days >= needed else ''}; give earlier files too"
    )


def _bin_edges(step: int) -> Ints:
    """Return each bin's first column. The newest prices, and the next, matter most."""
    starts = np.arange(0, DAY, step)
    lengths = np.where(starts < _FINE_HOURS * HOUR, HALF_HOUR, HOUR)
    lengths[starts >= DAY - HOUR] = HALF_HOUR
    lengths[starts < HALF_HOUR] = step
    return np.flatnonzero(starts % lengths < step)


def _without_gaps(prices: Floats) -> Floats:
    """A gap takes the price at the same time on the day before, or else the nearest that day."""
    if not np.isnan(prices).any():
        return prices
    return pd.DataFrame(prices).ffill().bfill().ffill(axis=1).bfill(axis=1).to_numpy()


def _days_before(values: Floats, days: int) -> Floats:
    """The first case stands in for those before it."""
    return values[np.maximum(np.arange(len(values)) - days, 0)]


def _fading_mean(values: Floats, half_life: float) -> Floats:
    return pd.DataFrame(values).ewm(halflife=half_life).mean().to_numpy()


class _Surprises(NamedTuple):
    """How far each case's prices lay from the profile. Only `usual` ones are learnt from."""

    usual: Floats  # Of the last 24 hours.
    usual_newest: Floats  # Of the last interval, and of the last half hour.
    lasting: Floats  # This and the next have one column.
    passing: Floats


def _split_surprises(cases: _Cases) -> _Surprises:
    reach, jump = INTERVAL_TUNING.usual_surprise, INTERVAL_TUNING.usual_jump
    surprises = cases.last_day - cases.profile
    held = np.minimum(cases.median_hour(surprises), cases.by_blocks(surprises)[:, -1])
    lasting = (held[:, None] - reach).clip(min=0)
    newest = np.hstack([cases.last_price - cases.profile[:, -1:], surprises[:, -1:]]) - lasting
    usual_newest = newest.clip(-jump, jump)
    passing = (newest - usual_newest).mean(axis=1, keepdims=True)
    return _Surprises((surprises - lasting).clip(-reach, reach), usual_newest, lasting, passing)


# Inputs.


@dataclass(frozen=True)
class _InputCases:
    """One input as it was known at each case, in standard deviations."""

    source: Input
    axis: Axis
    usual: Floats  # At each time of day, over the days before.
    last_moves: Floats  # How far it lay from that in the 24 hours before the case.
    factor: Floats  # On all of its terms.

    @property
    def name(self) -> str:
        return self.source.name

    @classmethod
    def of(cls, source: Input, cases: _Cases) -> "_InputCases | None":
        """Return None if it has too little of a past to learn from."""
        last = source.issues.as_known(cases.times[:, None] - DAY + cases.middles, cases.times - DAY)
        is_known = ~np.isnan(last)
        is_known_day: Bools = np.count_nonzero(is_known, axis=1) > 0
        if np.count_nonzero(is_known_day & cases.has_prices) < TUNING.fewest_input_days:
            return None
        axis = Axis.of(last[is_known, None])
        if not axis.sd.all():
            return None
        last = axis.standardise(last)
        usual = _fading_mean(last, INTERVAL_TUNING.profile_half_life)
        moves = last - usual
        trust = trust_after(np.nan_to_num(moves).mean(axis=1), is_known_day)
        # An input moves prices by dollars, and so by less on a wider axis.
        factor = trust * cases.scale.mean() / cases.scale
        return cls(source, axis, usual, np.nan_to_num(moves) * factor, factor)

    def moves(self, cases: _Cases, span: int) -> tuple[Floats, Bools]:
        """Return its distance from the usual in a span ahead, and the bins in which it is known.

        Past cases are given only the bins that are known now, so their errors are of a like task.
        """
        times = cases.times[:, None] + span * DAY + cases.middles
        values = self.axis.standardise(self.source.issues.as_known(times, cases.times))
        moves = (values - self.usual) * self.factor
        is_reached = ~np.isnan(moves[-1])
        moves = np.nan_to_num(moves) * is_reached
        reach = TUNING.most_stretch * np.abs(moves[:-1]).max()
        return moves.clip(-reach, reach), is_reached


# The centre of one span.


class _Fit(NamedTuple):
    span: int
    centre: Floats  # Of a past case, it is what the other cases would have given.
    errors: Floats  # NaN where the outcome is not known.
    side: float  # 1 if the newest prices are a passing spike, -1 if a drop, and else 0.
    spike: Floats  # How far that puts the centre from the profile now.
    spike_errors: Floats  # The size that one adds to the errors.
    reached: dict[str, Bools]  # For each input, the bins in which it is known now.
    input_moves: list[Floats]  # For each that is known in any, its mean distance from the usual.


def _regress(
    cases: _Cases, surprises: _Surprises, inputs: Sequence[_InputCases], span: int
) -> _Fit:
    """Terms `by_bin` are of the bin's own time of day. Those `by_case` are the same for all."""
    profile = cases.profile
    week_before = cases.on_axis(_days_before(cases.tamed, WEEK - 1 - span)) - profile
    by_bin = [profile, surprises.usual, week_before]
    newest_and_constant = np.column_stack([surprises.usual_newest, np.ones(len(cases))])
    by_case = [
        INTERVAL_TUNING.newest_weight * newest_and_constant,
        cases.by_blocks(surprises.usual),
        cases.by_blocks(profile),
        np.eye(WEEK)[np.arange(len(cases)) % WEEK],
    ]
    reached = {}
    input_moves = []
    for each in inputs:
        moves, reached[each.name] = each.moves(cases, span)
        if reached[each.name].any():
            input_moves.append(moves.mean(axis=1))
            # An input does more at the times of day when prices are high.
            by_bin += [moves, moves * profile, each.last_moves]
            by_case += [cases.by_blocks(moves), cases.by_blocks(each.last_moves)]

    ahead = span * DAY + cases.middles
    spike_left = 0.5 ** (ahead / (INTERVAL_TUNING.spike_half_life * HOUR))
    crisis_left = 0.5 ** (ahead / (INTERVAL_TUNING.profile_half_life * DAY))
    start = profile + spike_left * surprises.passing + crisis_left * surprises.lasting
    spike_errors = INTERVAL_TUNING.spike_error * np.sqrt(spike_left) * np.abs(surprises.passing)

    is_usable = cases.is_usable(span)
    rows = np.flatnonzero(is_usable)
    target = np.full(profile.shape, np.nan)
    target[rows] = cases.on_axis(cases.bins[rows + span + 1], rows) - start[rows]
    weights = case_weights(len(cases)) * is_usable
    fitted = _fit_in_turns(np.array(by_bin), np.hstack(by_case), target, weights)
    centre = start + fitted
    side = float(np.sign(surprises.passing[-1, 0]))
    spike = side * (side * (centre[-1] - profile[-1])).clip(min=0)
    return _Fit(span, centre, target - fitted, side, spike, spike_errors, reached, input_moves)


def _fit_in_turns(by_bin: Floats, by_case: Floats, target: Floats, weights: Floats) -> Floats:
    """Fit two ridge regressions, each to what the other leaves, and return their sum.

    `by_bin` is (terms, cases, bins), and each term has one coefficient for all the bins. `by_case`
    is (cases, terms), and each term has a coefficient for each bin. Every round pulls the target
    in towards the last fit, which is Huber's way of resisting spikes.
    """
    bins = target.shape[1]
    pooled = by_bin.reshape(len(by_bin), -1)
    weighted = pooled * (weights / bins).repeat(bins)
    pooled_inverse = _ridge_inverse(weighted @ pooled.T, INTERVAL_TUNING.pooled_penalty)
    weighted_cases = by_case.T * weights
    solver = _ridge_inverse(weighted_cases @ by_case, INTERVAL_TUNING.penalty) @ weighted_cases

    is_known = ~np.isnan(target)
    per_error = INTERVAL_TUNING.huber_bend / np.maximum(is_known.sum(axis=0), 1)
    fitted = of_bins = np.zeros(target.shape)
    for _ in range(INTERVAL_TUNING.rounds):
        errors = np.where(is_known, target - fitted, 0.0)
        bend = per_error * np.abs(errors).sum(axis=0)
        errors = np.maximum(np.minimum(errors, bend), -bend)
        tamed = fitted + errors
        coefficients = pooled_inverse @ (weighted @ (of_bins + errors).ravel())
        of_bins = (coefficients @ pooled).reshape(target.shape)
        fitted = of_bins + by_case @ (solver @ (tamed - of_bins))

    # Take out each case's pull on its own fit, or a short history would understate the errors.
    leverages = np.einsum("ct,tc->c", by_case, solver)[:, None]
    return np.asarray(fitted - (tamed - fitted) * (leverages / (1 - leverages)))


def _ridge_inverse(products: Floats, penalty: float) -> Floats:
    return np.asarray(np.linalg.inv(products + penalty * np.eye(len(products))), np.float64)


# From the centre to paths.


def _choose_cases(cases: _Cases, first: _Fit, past: PastDays) -> tuple[Ints, Floats]:
    """Return the cases whose errors make the paths, and their weights.

    A case counts for more if it is recent, of this season, and like the present in its last price,
    its inputs and the peak that was forecast. So in a spike, many paths are of past spikes.
    """
    ages = np.arange(len(cases))[::-1]
    same_season = np.exp(np.cos(2 * np.pi * ages / YEAR))
    inputs = [moves / np.sqrt(len(first.input_moves)) for moves in first.input_moves]
    marks = np.column_stack([cases.last_price, first.centre.max(axis=1), *inputs])
    is_usable = cases.is_usable(0)
    distances = np.linalg.norm(marks - marks[-1], axis=1)
    # Where few cases are like the present, a wider circle must do, or one would be the forecast.
    nearest = np.sort(distances[is_usable])[: INTERVAL_TUNING.fewest_like]
    likeness = 1 / (1 + (distances / max(nearest[-1], INTERVAL_TUNING.like_distance)) ** 2)
    is_coarse = past.seconds[np.maximum(len(past.days) - 1 - ages, 0)] > past.step
    weights = case_weights(len(cases)) * same_season * likeness**2
    weights *= np.where(is_coarse, PATH_TUNING.coarse_weight, 1.0) * is_usable

    # Taking away the best weight that is left out lets a case come and go with no jump.
    ranked = np.sort(weights)[::-1]
    if ranked.size > INTERVAL_TUNING.paths:
        weights = weights - ranked[INTERVAL_TUNING.paths]
    chosen = np.flatnonzero(weights > 0)
    return chosen, weights[chosen] / weights[chosen].sum()


def _volatility(cases: _Cases, errors: Floats) -> Floats:
    """Return the size of the errors before each case, over their mean size at that time of day."""
    sizes = cases.by_blocks(np.abs(errors))
    over_the_day = _fading_mean(sizes.mean(axis=1, keepdims=True), INTERVAL_TUNING.error_half_life)
    recent = _days_before(_fading_mean(sizes, WEEK) + over_the_day, 1)
    usual = np.nan_to_num(recent).sum(axis=0) / np.isfinite(recent).sum(axis=0).clip(min=1)
    relative = np.nan_to_num(recent / (usual + _LEAST_SPREAD), nan=1.0)
    return cases.from_blocks(relative.clip(min=INTERVAL_TUNING.least_errors))


def _add_errors(cases: _Cases, fit: _Fit, chosen: Ints, volatility: Floats) -> Floats:
    """Return one span of the paths. A case whose span is not yet known borrows an earlier one's."""
    is_usable = cases.is_usable(fit.span)
    rows = last_known(np.where(is_usable, 0.0, np.nan))[chosen]
    came = cases.on_axis(cases.intervals[rows + fit.span + 1], rows)
    errors = came - fit.centre[rows].repeat(cases.widths, axis=1)
    errors[np.isnan(errors)] = 0.0

    # Each is scaled from the size that its own case expected to the size that is expected now.
    with_now = np.append(rows, -1)
    sizes = np.abs(np.nan_to_num(fit.errors[is_usable])).mean(axis=0) + _LEAST_SPREAD
    sizes = sizes * volatility[with_now] ** INTERVAL_TUNING.error_power
    sizes *= np.cosh(fit.centre[with_now]) ** INTERVAL_TUNING.height_power
    errors /= (sizes[:-1] + fit.spike_errors[rows]).repeat(cases.widths, axis=1)
    on_axis = errors * sizes[-1].repeat(cases.widths) + fit.centre[-1].repeat(cases.widths)
    if fit.side:
        # A spike may grow or end, but its end is no drop. Nor is a drop's end a spike.
        spike = fit.spike.repeat(cases.widths)
        changes = errors * fit.spike_errors[-1].repeat(cases.widths)
        on_axis += np.where(changes * fit.side < -np.abs(spike), -spike, changes)
    with np.errstate(over="ignore"):
        return np.asarray(cases.level[-1] + cases.scale[-1] * np.sinh(on_axis))
