"""Moving a region's paths so that their means are the market's own prices.

Each quote has one lever, which acts on its own days. A cap first changes which real days are
copied, and so how often the market is tight. That changes the mean in steps, and has a limit, so
the prices above the strike are then scaled to make up the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.days import BASE
from mrscli.errors import MrsError
from mrscli.market.ahead.inputs import MOST_LEADS
from mrscli.market.curve import Quote, quote_error
from mrscli.market.measures.definitions import Measure, find_measure
from mrscli.market.problems import listed
from mrscli.notes import warn
from mrscli.outlooks.choices import CHOICES
from mrscli.outlooks.contracts import Contract
from mrscli.outlooks.implied import Quoted, without_implied
from mrscli.outlooks.moves import Lever, Moves
from mrscli.outlooks.roots import SearchRange, close_gaps
from mrscli.outlooks.simulation import Simulation
from mrscli.outlooks.spans import overlapping
from mrscli.prediction.calibration.prices import unfitted_forecast
from mrscli.prediction.level import forecast_share

TOLERANCE = 1e-5
TILT_TOLERANCE = 0.03
FORECAST_TOLERANCE = 0.005
FORECAST_PATHS = 1000
"""The paths that meet the forecast's quote, however many are asked for."""
TRIAL_PATHS = 500
"""Enough for the Jacobian, and for the tilt towards spiky days."""
FAR_MOVE = 4
"""A factor on the level. A quote that needs a larger one is probably a mistake."""


_LEVEL_RANGE = SearchRange(-6, 6, 0.02)
_RANGES: dict[Lever | Measure, SearchRange] = {
    Lever.TILT: SearchRange(-12, 10, 0.5),
    Lever.PAYOUT: SearchRange(-25, 8, 0.05),
}


def centre_on_quotes(simulation: Simulation, quoted: Sequence[Quoted], paths: int) -> Moves:
    moves = unquoted = follow_forecast(simulation)
    needed = without_implied(quoted) if quoted else []
    for group in overlapping([each.contract.ahead for each in needed]):
        own = [needed[n] for n in sorted(group)]
        _check_levers_differ(own)
        found = _Search(simulation, own, paths).meet(moves)
        if found.missed:
            raise _refusal(simulation, own, paths, moves)
        moves = found.moves
    _warn_if_far(needed, moves, unquoted)
    return moves


def follow_forecast(simulation: Simulation) -> Moves:
    """Return the move that keeps the first four weeks near the daily forecast, and then fades."""
    horizon = len(simulation.pricing.timetable.days)
    if simulation.past.paid:  # The forecast knows nothing of an unfinished day.
        simulation = Simulation(replace(simulation.past, paid=None), MOST_LEADS, simulation.seed)
    shares = np.append(np.ones(MOST_LEADS), forecast_share(horizon - MOST_LEADS))
    return Moves.none(horizon).plus(Lever.LEVEL, _move_to_forecast(simulation) * shares)


def _move_to_forecast(simulation: Simulation) -> float:
    """If the paths' mean strays beyond a margin from the forecast, quote it at that margin."""
    past, days = simulation.past, simulation.pricing.timetable.days
    prices = past.daily_prices
    if not prices.abs().max() > 0:  # The forecast has no unit to measure in.
        return 0.0
    base = find_measure(BASE)
    floor, cap = past.limits_of(base, days[:MOST_LEADS], prices.to_numpy())
    forecast = unfitted_forecast(prices, past.within_day, floor, cap).mean().mean()
    margin = CHOICES.forecast_margin * abs(forecast)

    contract = Contract("", base, np.zeros((2, 0)), 0, range(MOST_LEADS), np.ones(MOST_LEADS))
    unmoved = Moves.none(len(days))
    mean = simulation.settle([contract], unmoved, FORECAST_PATHS).mean()
    if abs(mean - forecast) <= margin:
        return 0.0
    price = mean.clip(forecast - margin, forecast + margin)
    quote = Quote(past.region, days[0].to_period("M"), base, price)
    search = _Search(simulation, [Quoted(quote, contract)], FORECAST_PATHS, FORECAST_TOLERANCE)
    found = search.meet(unmoved)
    # The forecast does not know of the administered cap, which can put it out of reach.
    return 0.0 if found.missed else float(found.moves[Lever.LEVEL][0])


def _warn_if_far(quoted: Sequence[Quoted], moves: Moves, unquoted: Moves) -> None:
    level = moves[Lever.LEVEL] - unquoted[Lever.LEVEL]
    in_any_hours = np.array([level, *(level + moves[window] for window in moves.windows)])
    is_far = np.abs(in_any_hours).max(axis=0) > np.log(FAR_MOVE)
    if far := [str(each.quote) for each in quoted if is_far[each.contract.ahead].any()]:
        warn(
            f"to meet {listed(far, 3)}, the level of prices was moved over {FAR_MOVE} times up or "
            "down; check the quotes and their unit"
        )


class _Found(NamedTuple):
    moves: Moves
    means: Floats
    missed: bool


@dataclass(frozen=True)
class _Search:
    """Finds the moves that meet some quotes whose days overlap."""

    simulation: Simulation
    quoted: Sequence[Quoted]
    paths: int
    tolerance: float = TOLERANCE

    def meet(self, moves: Moves) -> _Found:
        if caps := [each for each in self.quoted if each.contract.measure.strike is not None]:
            moves = replace(moves, strike=_with_strikes(moves.strike, caps))
            moves = self._solve(moves, Lever.TILT, TRIAL_PATHS, TILT_TOLERANCE).moves
        return self._solve(moves, Lever.PAYOUT, self.paths, self.tolerance)

    def _solve(self, start: Moves, cap_lever: Lever, paths: int, tolerance: float) -> _Found:
        levers = [_lever_of(each, self.quoted, cap_lever) for each in self.quoted]
        contracts = [each.contract for each in self.quoted]
        is_cap = np.array([each.measure.strike is not None for each in contracts])
        # Gaps are relative above this unit. A cap can be worth a hundredth of the level.
        units = np.exp(self.simulation.pricing.centre[0]) * np.where(is_cap, 0.01, 1)
        targets = np.arcsinh([each.quote.price for each in self.quoted] / units)
        # A tilt alone may not reach a cap's quote, so the other quotes get more weight.
        weights = np.where(is_cap | (cap_lever is not Lever.TILT), 1, 10)

        def moved(amounts: Sequence[float]) -> Moves:
            moves = start
            for each, lever, amount in zip(self.quoted, levers, amounts, strict=True):
                moves = moves.plus(lever, amount * _days_moved(each, lever, start.strike.size))
            return moves

        @cache
        def means(amounts: tuple[float, ...], paths: int) -> Floats:
            return np.asarray(self.simulation.settle(contracts, moved(amounts), paths).mean(axis=1))

        def gaps(amounts: Floats, paths: int = paths) -> Floats:
            return np.asarray(np.arcsinh(means(tuple(amounts), paths) / units) - targets)

        ranges = [_RANGES.get(lever, _LEVEL_RANGE) for lever in levers]
        rough_gaps = partial(gaps, paths=min(paths, TRIAL_PATHS))
        amounts = close_gaps(gaps, rough_gaps, weights, ranges, tolerance)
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


def _days_moved(own: Quoted, lever: Lever | Measure, horizon: int) -> Floats:
    """Return 1 on each day that the lever acts on. A window's skips the days it does not count."""
    if isinstance(lever, Measure):
        return own.counts(horizon)
    return np.isin(np.arange(horizon), own.contract.ahead).astype(np.float64)


def _with_strikes(strikes: Floats, caps: Sequence[Quoted]) -> Floats:
    """Each day takes the strike of its shortest cap."""
    strikes = strikes.copy()
    for each in sorted(caps, key=lambda each: -len(each.contract.ahead)):
        strikes[each.contract.ahead] = each.contract.measure.strike
    return strikes


def _refusal(
    simulation: Simulation, quoted: Sequence[Quoted], paths: int, moves: Moves
) -> MrsError:
    """Name the fewest quotes that cannot be met together, by leaving each out in turn."""
    needed = list(quoted)
    for each in quoted:
        others = [other for other in needed if other is not each]
        if others and _Search(simulation, others, min(paths, TRIAL_PATHS)).meet(moves).missed:
            needed = others
    quotes = [each.quote for each in needed]
    if len(quotes) > 1:
        return quote_error(
            quotes,
            f"{listed(map(str, quotes), 12)} contradict each other, since no prices within the "
            "market's limits meet them all; correct one of them, or leave it out",
        )
    nearest = _Search(simulation, needed, paths).meet(moves).means[0]
    return quote_error(
        quotes,
        f"{quotes[0]} is out of reach, given any known days and the market's limits; the nearest "
        f"mean is {nearest:z,.2f}",
    )
