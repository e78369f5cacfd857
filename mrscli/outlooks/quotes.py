"""The market's quotes that bear on an outlook, and centring its paths on them.

Each quote has one lever, which acts on its own days. A cap scales the prices above its strike, so
that the regions still copy the same days. If that would go too far, it first changes which days are
copied, and so how often the market is tight.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.errors import MrsError, Option, UsageError, listed
from mrscli.estimation.stages import ModelData
from mrscli.forecasts.first_days import Origin, find_origins
from mrscli.forecasts.level import forecast_share
from mrscli.forecasts.regression import forecast_mean_price
from mrscli.forecasts.tuning import PATH_TUNING
from mrscli.market.contracts import Quote, find_period, period_label, quote_error
from mrscli.market.history import as_held
from mrscli.market.measures import Measure, find_measure
from mrscli.market.past_days import PastDays
from mrscli.market.price_series import PriceSeries
from mrscli.model.catalogue import FORECAST_MODEL, load_model
from mrscli.notes import Kind, muted, note, warn
from mrscli.outlooks.periods import Contract, days_ahead, is_too_far, overlapping, span_of
from mrscli.outlooks.simulation import Lever, Moves, Simulation
from mrscli.reading.clock import DAY
from mrscli.series import BASE, Floats

QUOTE = Option("quote")


class Quoted(NamedTuple):
    """A quote, with the contract that it prices."""

    quote: Quote
    contract: Contract

    def counts(self, horizon: int) -> Floats:
        """Return 1 on each day ahead that the contract counts, and 0 on the others."""
        counts = np.zeros(horizon)
        counts[self.contract.ahead] = self.contract.counts
        return counts

    @property
    def all_days(self) -> float:
        """The days that the contract counts, both known and ahead."""
        return float(np.count_nonzero(self.contract.known[1]) + self.contract.counts.sum())

    @property
    def sum_ahead(self) -> float:
        """What the figures of the days ahead must add up to."""
        known_days = np.count_nonzero(self.contract.known[1])
        so_far = self.contract.so_far if known_days else 0.0
        return float(self.quote.price * self.all_days - so_far * known_days)


class _Name(NamedTuple):
    """A measure, after any region and period that it is limited to: SA1/2025Q3/base."""

    text: str
    region: str | None
    period: pd.Period | None
    measure: str

    @property
    def specificity(self) -> int:
        return (self.region is not None) + (self.period is not None)


def open_quotes(curve: Sequence[Quote], last_day: pd.Timestamp) -> list[Quote]:
    """Leave out a curve's contracts that have settled, and those that are too far off."""
    settled = [each for each in curve if not days_ahead(each.period, last_day)]
    too_far = [each for each in curve if is_too_far(each.period, last_day)]
    for quotes, cause in ((settled, "have ended"), (too_far, "end over four years ahead")):
        if periods := listed(dict.fromkeys(period_label(each.period) for each in quotes)):
            note(f"Left out the curve's quotes for periods that {cause}: {periods}.")
    kept = [each for each in curve if each not in settled + too_far]
    if curve and not kept:
        raise UsageError(
            Option("curve"),
            f" has no quote for the four years after {last_day:%Y-%m-%d}, the last day read; "
            "give a curve and prices of the same date",
        )
    return kept


def gather_quotes(
    named: Mapping[str, float],
    curve: Sequence[Quote],
    regions: Sequence[str],
    periods: Sequence[pd.Period],
    last_day: pd.Timestamp,
    other_regions: Sequence[str],
) -> list[Quote]:
    """Return a quote for each contract that shares days with these periods, or is linked to one.

    A `named` quote, such as SA1/2025Q3/base=95, takes the place of the curve's.
    """
    by_name = _named_quotes(named, [*regions, *other_regions], periods, last_day)
    by_contract = {each.contract: each for each in [*curve, *by_name]}
    asked = {day for period in periods for day in days_ahead(period, last_day)}
    used = []
    for region in regions:
        own = [each for each in by_contract.values() if each.region == region]
        spans = [days_ahead(each.period, last_day) for each in own]
        for group in overlapping(spans):
            is_asked = not asked.isdisjoint(span_of([spans[n] for n in group]))
            used += [own[n] for n in sorted(group) if is_asked or not own[n].place]
    if curve:
        _tell_of_curve(used, regions, periods)
    return used


def _tell_of_curve(
    used: Sequence[Quote], regions: Sequence[str], periods: Sequence[pd.Period]
) -> None:
    note(f"Centred the paths on {len(used):,} of the quotes.", kind=Kind.ROUTINE)
    unquoted = [
        f"{region} {period_label(period)}".strip()
        for region in regions
        for period in periods
        if not any(each.region == region and _overlap(each.period, period) for each in used)
    ]
    if unquoted:
        note(f"The curve has no quote for {listed(unquoted)}, where past prices alone decide.")


def _overlap(one: pd.Period, other: pd.Period) -> bool:
    return bool(one.start_time <= other.end_time and other.start_time <= one.end_time)


def _named_quotes(
    prices: Mapping[str, float],
    regions: Sequence[str],
    periods: Sequence[pd.Period],
    last_day: pd.Timestamp,
) -> list[Quote]:
    """Where several names hold for one contract, the most specific gives its price."""
    names = sorted(
        (_read_name(text, regions) for text in prices), key=lambda name: name.specificity
    )
    found: dict[tuple[str, str, str], tuple[_Name, Quote]] = {}
    for name in names:
        for quote in _quotes_of(name, prices[name.text], regions, periods, last_day):
            other, earlier = found.get(quote.contract, (name, quote))
            if other.specificity == name.specificity and earlier.price != quote.price:
                both = f"{other.text}={earlier.price:g} and {name.text}={quote.price:g}"
                raise UsageError(QUOTE, f" gives two prices for one contract, {both}; keep one")
            found[quote.contract] = name, quote
    if len(regions) * len(periods) > 1 and any(not name.specificity for name in names):
        warn("one quote moves every region and period; to move one, write as in SA1/2025Q3/base")
    return [quote for _, quote in found.values()]


def _quotes_of(
    name: _Name,
    price: float,
    regions: Sequence[str],
    periods: Sequence[pd.Period],
    last_day: pd.Timestamp,
) -> Iterator[Quote]:
    measure = find_measure(name.measure)
    if measure.is_share:
        raise UsageError(QUOTE, f" takes prices, and {measure.name} is a share; leave it out")
    if not math.isfinite(price):
        raise UsageError(QUOTE, " must be a price, as in base=95")
    if name.period is not None:
        is_asked = any(_overlap(name.period, period) for period in periods)
        if not is_asked or is_too_far(name.period, last_day):
            raise _names_nothing(name.text)
        periods = [name.period]
    for region in regions if name.region is None else [name.region]:
        yield from (Quote(region, period, measure, float(price)) for period in periods)


def _read_name(text: str, regions: Sequence[str]) -> _Name:
    """The period may come before or after the region, whose own name may hold a slash."""
    *limits, measure = text.split("/")
    readings: list[tuple[list[str], str | None]] = [(limits, None)]
    if limits:
        readings += [(limits[:-1], limits[-1]), (limits[1:], limits[0])]
    for of_region, of_period in readings:
        region = as_held("/".join(of_region).strip().upper(), regions) if of_region else None
        if region is None or region in regions:
            with suppress(UsageError):
                period = None if of_period is None else find_period(of_period)
                return _Name(text, region, period, measure)
    raise _names_nothing(text)


def _names_nothing(text: str) -> UsageError:
    problem = f" {text!r} names no region and period of this outlook; write SA1/2025Q3/base, "
    return UsageError(QUOTE, problem, "and ask for its days with ", Option("period"))


# Centring the paths.

IMPLIED_TOLERANCE = 0.01
"""As a share of the price. A curve's contracts last traded at different times, so may disagree."""
ROUNDING = 0.011
"""Just over a cent, to which quotes are rounded."""
TOLERANCE = 1e-5
TILT_TOLERANCE = 0.03
FORECAST_TOLERANCE = 0.005
FORECAST_PATHS = 1000
"""The paths that meet the forecast's quote, however many are asked for."""
TRIAL_PATHS = 500
"""Enough for the Jacobian, and for the tilt towards spiky days."""
FAR_MOVE = 4
"""A factor on the level. A quote that needs a larger one is probably a mistake."""
NEAR_GAP = 0.03
"""When every gap is below this, the last Jacobian is used a second time."""
MOST_TRIALS = 50
STALLED = 1e-3
"""The search ends when a step reduces the sum of squared gaps by less than this share."""
_RANGES: dict[Lever | Measure, tuple[float, float, float]] = {
    # The least and the most amount, and the step of its finite difference.
    Lever.LEVEL: (-6, 6, 0.02),
    Lever.TILT: (-12, 10, 0.5),
    Lever.PAYOUT: (-25, 8, 0.05),
}


class _Found(NamedTuple):
    moves: Moves
    means: Floats
    missed: bool


def centre_on_quotes(
    simulation: Simulation, quoted: Sequence[Quoted], unquoted: Moves, paths: int
) -> Moves:
    """Add to the `unquoted` moves, so that the paths' means are the quotes' prices."""
    moves = unquoted
    needed = _without_implied(quoted, moves.strike.size)
    for group in overlapping([each.contract.ahead for each in needed]):
        own = [needed[n] for n in sorted(group)]
        _check_levers_differ(own)
        found = _meet(simulation, own, moves, paths)
        if found.missed:
            raise _refusal(simulation, own, paths, moves)
        moves = found.moves
    _warn_if_far(needed, moves, unquoted)
    return moves


def follow_forecast(simulation: Simulation) -> Moves:
    """Return the move that keeps the first four weeks near the daily forecast, and then fades."""
    horizon = len(simulation.timetable.days)
    quoted = PATH_TUNING.forecast_days
    shares = np.append(np.ones(quoted), forecast_share(horizon - quoted))
    return Moves.none(horizon).plus(Lever.LEVEL, _move_to_forecast(simulation) * shares)


def _forecast_mean(past: PastDays, days: pd.DatetimeIndex) -> tuple[float, bool]:
    """Return the daily forecast's mean over these days, and whether it counts what was paid."""
    base = find_measure(BASE)
    prices = pd.Series(past.price.mean(axis=1), past.days).where(past.is_known)
    data = ModelData(PriceSeries(prices, base), past.within_day)
    if past.step < DAY and past.now.normalize() == days[0]:
        data = replace(data, past=past, is_unfinished=past.paid is not None)
    with muted():
        origins = find_origins(data, load_model(FORECAST_MODEL), len(days))

    def means_from(origin: Origin, horizon: int) -> Floats:
        known, table = origin.data.series.prices, origin.data.covariates
        return forecast_mean_price(known, table, past.limits, horizon, origin.first_days).mean()

    last, *later = origins
    means = means_from(last, len(days))
    for origin in later:
        means[1:] = last.share * means[1:] + origin.share * means_from(origin, len(days) - 1)
    return float(means.mean()), bool(last.first_days)


def _move_to_forecast(simulation: Simulation) -> float:
    """If the paths' mean strays beyond a margin from the forecast, quote it at that margin."""
    past, days = simulation.past, simulation.timetable.days[: PATH_TUNING.forecast_days]
    if not np.abs(past.price[past.is_known].mean(axis=1)).max() > 0:  # It has no unit.
        return 0.0
    forecast, counts_paid = _forecast_mean(past, days)
    if past.paid and not counts_paid:
        simulation = Simulation(past.between(0, len(past.days)), len(days), simulation.seed)
    base = find_measure(BASE)
    margin = PATH_TUNING.forecast_margin * abs(forecast)

    contract = Contract.all_ahead("", base, range(len(days)), np.ones(len(days)))
    unmoved = Moves.none(len(simulation.timetable.days))
    mean = simulation.settle([contract], unmoved, FORECAST_PATHS).mean()
    if abs(mean - forecast) <= margin:
        return 0.0
    price = mean.clip(forecast - margin, forecast + margin)
    quote = Quote(past.region, days[0].to_period("M"), base, price)
    quoted = [Quoted(quote, contract)]
    found = _solve(simulation, quoted, unmoved, FORECAST_PATHS, FORECAST_TOLERANCE)
    # The administered cap can put the forecast's later days out of reach.
    return 0.0 if found.missed else float(found.moves[Lever.LEVEL][0])


def _without_implied(quoted: Sequence[Quoted], horizon: int) -> list[Quoted]:
    """Leave out quotes that shorter ones imply, as four quarters do a year's. They must agree."""
    kept: list[Quoted] = []
    for each in sorted(quoted, key=lambda each: (len(each.contract.ahead), each.all_days)):
        if not each.contract.counts.any():
            _skip_settled(each.quote)
            continue
        alike = [other for other in kept if other.contract.measure == each.contract.measure]
        parts = _as_sum_of(alike, each, horizon)
        if parts is None:
            kept.append(each)
        else:
            _check_agrees(each, alike, parts)
    return kept


def _skip_settled(quote: Quote) -> None:
    """A curve still lists a month's peak on its last weekend, and that must not stop the rest."""
    if not quote.place:
        raise quote_error([quote], f"{quote} cannot be met: all its days are known; leave it out")
    note(f"Left out {quote}, since all its days are known.")


def _as_sum_of(others: Sequence[Quoted], whole: Quoted, horizon: int) -> Floats | None:
    """Return the multiples of the others whose days add up to those of the whole, if any do."""
    if not others or whole.contract.measure.is_highest:
        return None
    days = np.column_stack([each.counts(horizon) for each in others])
    parts = np.linalg.lstsq(days, whole.counts(horizon))[0]
    return np.asarray(parts.round(6)) if np.allclose(days @ parts, whole.counts(horizon)) else None


def _check_agrees(whole: Quoted, others: Sequence[Quoted], parts: Floats) -> None:
    gap = (parts @ [each.sum_ahead for each in others] - whole.sum_ahead) / whole.all_days
    quote = whole.quote
    sources = [each.quote for each, part in zip(others, parts, strict=True) if part]
    with_known = ", with its known days," if whole.contract.known.size else ""
    if abs(gap) > max(IMPLIED_TOLERANCE * abs(quote.price), ROUNDING):
        raise quote_error(
            [quote, *sources],
            f"{quote} contradicts {listed(map(str, sources), 12)}, which{with_known} make it "
            f"{quote.price + gap:,.2f}; correct one of them, or leave it out",
        )
    if abs(gap) > ROUNDING:
        note(f"The shorter quotes make {quote} {quote.price + gap:,.2f}, and they were followed.")


def _check_levers_differ(quoted: Sequence[Quoted]) -> None:
    """One lever cannot meet two quotes for the very same days."""
    by_lever: dict[tuple[Lever | Measure, range], Quoted] = {}
    for each in quoted:
        lever = _lever_of(each, quoted, Lever.PAYOUT)
        first = by_lever.setdefault((lever, each.contract.ahead), each)
        if first.quote.measure != each.quote.measure:
            clash = (
                "are caps at two strikes on"
                if lever is Lever.PAYOUT
                else "would both set the level of"
            )
            problem = f"{first.quote} and {each.quote} {clash} the same days; keep one"
            raise quote_error([first.quote, each.quote], problem)


def _meet(simulation: Simulation, quoted: Sequence[Quoted], moves: Moves, paths: int) -> _Found:
    """Add to `moves` what meets some quotes whose days overlap."""
    caps = [each for each in quoted if each.contract.measure.strike is not None]
    strikes = moves.strike.copy()
    # Each day takes the strike of its shortest cap.
    for each in sorted(caps, key=lambda each: -len(each.contract.ahead)):
        strikes[each.contract.ahead] = each.contract.measure.strike
    moves = replace(moves, strike=strikes)
    if caps and not _heights_suffice(simulation, quoted, moves):
        moves = _solve(simulation, quoted, moves, TRIAL_PATHS, TILT_TOLERANCE, Lever.TILT).moves
    return _solve(simulation, quoted, moves, paths, TOLERANCE)


def _heights_suffice(simulation: Simulation, quoted: Sequence[Quoted], moves: Moves) -> bool:
    """Say if caps can be met by scaling spikes no more than the paths' own spikes vary."""
    found = _solve(simulation, quoted, moves, TRIAL_PATHS, TILT_TOLERANCE)
    stretch = found.moves[Lever.PAYOUT] - moves[Lever.PAYOUT]
    return not found.missed and bool(np.abs(stretch).max() <= PATH_TUNING.size_sd)


def _solve(
    simulation: Simulation,
    quoted: Sequence[Quoted],
    start: Moves,
    paths: int,
    tolerance: float,
    cap_lever: Lever = Lever.PAYOUT,
) -> _Found:
    levers = [_lever_of(each, quoted, cap_lever) for each in quoted]
    contracts = [each.contract for each in quoted]
    is_cap = np.array([each.measure.strike is not None for each in contracts])
    # Gaps are relative above this unit. A cap can be worth a hundredth of the level.
    units = np.exp(simulation.sampler.factors.centre[0]) * np.where(is_cap, 0.01, 1)
    targets = np.arcsinh([each.quote.price for each in quoted] / units)
    # A tilt alone may not reach a cap's quote, so the other quotes get more weight.
    weights = np.where(is_cap | (cap_lever is not Lever.TILT), 1, 10)

    def moved(amounts: Sequence[float]) -> Moves:
        moves = start
        for each, lever, amount in zip(quoted, levers, amounts, strict=True):
            moves = moves.plus(lever, amount * _days_moved(each, lever, start.strike.size))
        return moves

    @cache
    def means(amounts: tuple[float, ...], paths: int) -> Floats:
        return np.asarray(simulation.settle(contracts, moved(amounts), paths).mean(axis=1))

    def gaps(amounts: Floats, paths: int = paths) -> Floats:
        return np.asarray(np.arcsinh(means(tuple(amounts), paths) / units) - targets)

    rough_gaps = partial(gaps, paths=min(paths, TRIAL_PATHS))
    amounts = _close_gaps(gaps, rough_gaps, weights, levers, tolerance)
    missed = bool(np.abs(gaps(amounts)).max() >= tolerance)
    return _Found(moved(amounts.tolist()), means(tuple(amounts), paths), missed)


def _lever_of(own: Quoted, quoted: Sequence[Quoted], cap_lever: Lever) -> Lever | Measure:
    """The base price moves the level, or else another price does. Windows move their hours."""
    measure = own.contract.measure
    if measure.strike is not None:
        return cap_lever
    prices = [each for each in quoted if each.contract.measure.strike is None]
    leader = min(
        prices, key=lambda each: (each.quote.measure.name != BASE, each.quote.measure.has_window)
    )
    if measure.has_window and measure != leader.contract.measure:
        return measure
    return Lever.LEVEL


def _days_moved(own: Quoted, lever: Lever | Measure, horizon: int) -> Floats:
    """Return 1 on each day that the lever acts on. A window's skips the days it does not count."""
    if isinstance(lever, Measure):
        return own.counts(horizon)
    return np.isin(np.arange(horizon), own.contract.ahead).astype(np.float64)


def _close_gaps(
    gaps: Callable[[Floats], Floats],
    rough_gaps: Callable[[Floats], Floats],
    weights: Floats,
    levers: Sequence[Lever | Measure],
    tolerance: float,
) -> Floats:
    """Return each lever's amount that brings the gaps nearest zero, by bounded least squares.

    Each call of `gaps` prices all the paths, so the Jacobian comes from the quicker `rough_gaps`.
    """
    from scipy.optimize import approx_fprime, least_squares

    least, most, steps = np.transpose([_RANGES.get(each, _RANGES[Lever.LEVEL]) for each in levers])
    reusable: Floats | None = None

    def residuals(amounts: Floats) -> Floats:
        own = gaps(amounts)
        return np.where(np.abs(own).max() < tolerance, 0.0, weights * own)  # Zeros end the search.

    def jacobian(amounts: Floats) -> Floats:
        nonlocal reusable
        if not residuals(amounts).any():
            return np.eye(amounts.size)
        if reusable is not None and np.abs(gaps(amounts)).max() < NEAR_GAP:
            last, reusable = reusable, None
            return last
        reusable = weights[:, None] * approx_fprime(amounts, rough_gaps, steps)
        return np.asarray(reusable)

    found = least_squares(
        residuals,
        np.zeros(len(levers)),
        jacobian,
        bounds=(least, most),
        method="dogbox",
        x_scale=20 * steps,
        ftol=max(tolerance, STALLED),
        xtol=tolerance / 100,
        gtol=1e-14,
        max_nfev=MOST_TRIALS,
    )
    return np.asarray(found.x)


def _refusal(
    simulation: Simulation, quoted: Sequence[Quoted], paths: int, moves: Moves
) -> MrsError:
    """Name the fewest quotes that cannot be met together, by leaving each out in turn."""
    needed = list(quoted)
    for each in quoted:
        others = [other for other in needed if other is not each]
        if others and _meet(simulation, others, moves, min(paths, TRIAL_PATHS)).missed:
            needed = others
    quotes = [each.quote for each in needed]
    if len(quotes) > 1:
        return quote_error(
            quotes,
            f"{listed(map(str, quotes), 12)} contradict each other, since no prices within the "
            "market's limits meet them all; correct one of them, or leave it out",
        )
    nearest = _meet(simulation, needed, moves, paths).means[0]
    return quote_error(
        quotes,
        f"{quotes[0]} is out of reach, given any known days and the market's limits; the nearest "
        f"mean is {nearest:z,.2f}",
    )


def _warn_if_far(quoted: Sequence[Quoted], moves: Moves, unquoted: Moves) -> None:
    level = moves[Lever.LEVEL] - unquoted[Lever.LEVEL]
    in_any_hours = np.array([level, *(level + moves[window] for window in moves.windows)])
    is_far = np.abs(in_any_hours).max(axis=0) > np.log(FAR_MOVE)
    if far := [str(each.quote) for each in quoted if is_far[each.contract.ahead].any()]:
        warn(
            f"to meet {listed(far, 3)}, the level of prices was moved over {FAR_MOVE} times up or "
            "down; check the quotes and their unit"
        )
