"""The backtest by interval: the rest of each past day is forecast from one time of day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.backtests.baselines import Prediction, naive_intervals, profile_intervals
from mrscli.backtests.forecasts import Schedule, check_length, in_order, tell_of_inputs_had
from mrscli.backtests.scores import GRID, NAIVE, PROFILE, score_on_grid
from mrscli.errors import DataError, counted
from mrscli.forecasts.evidence import show_inputs
from mrscli.forecasts.interval_paths import IntervalPaths, draw_paths
from mrscli.market.inputs import Inputs
from mrscli.market.past_days import PastDays
from mrscli.market.price_series import PriceSeries
from mrscli.model.catalogue import FORECAST_MODEL
from mrscli.notes import muted, note
from mrscli.parallel import Records, Workers, run_tasks
from mrscli.reading.clock import DAY
from mrscli.series import Floats, Ints, day_numbers

BLOCK_DAYS = 28
"""The days in one task."""


class Region(NamedTuple):
    series: PriceSeries  # At the interval that is scored.
    past: PastDays
    inputs: Inputs | None


@dataclass(frozen=True, eq=False)
class _Block:
    """One task. Its arrays begin with the first window, and end with the last day forecast."""

    region: str
    past: PastDays
    inputs: Inputs | None
    by_slot: Floats  # The prices that are scored, in order, with the same slots on every day.
    slots: Ints  # Of each real interval that has a price. Where the clocks go back, some repeat.
    steps: Ints  # Their positions in the region's series.
    actual: Floats
    schedule: Schedule
    seconds: int  # In a slot.
    at: int  # The seconds of each day that are known.
    days: int  # Those on which a forecast starts.


def replay_intervals(
    regions: Mapping[str, Region], schedule: Schedule, at: int, workers: Workers
) -> pd.DataFrame:
    """Return a row for each interval that was forecast, by the paths and by each baseline."""
    blocks = [block for name, own in regions.items() for block in _blocks(name, own, schedule, at)]
    records = run_tasks(_run_block, blocks, workers)
    causes = [record["cause"] for record in records if "cause" in record]
    tables = [pd.DataFrame(record) for record in records if "cause" not in record]
    if not tables:
        raise DataError(causes[0] if causes else "no interval to be forecast has a price")
    if causes:
        note(f"Left out {counted(len(causes), 'day')}: {causes[0].partition(';')[0]}.")
    rows = _with_times(pd.concat(tables, ignore_index=True), regions)
    tell_of_inputs_had(rows)
    return in_order(rows)


def _with_times(rows: pd.DataFrame, regions: Mapping[str, Region]) -> pd.DataFrame:
    """A journal holds only numbers, so until now each `time` is a position in its series."""
    indexes = {name: pd.DatetimeIndex(own.series.prices.index) for name, own in regions.items()}
    if len({index.tz for index in indexes.values()}) > 1:  # A column holds one zone.
        indexes = {name: own.tz_convert("UTC") if own.tz else own for name, own in indexes.items()}
    times = [
        pd.Series(indexes[str(name)][own["time"].to_numpy()], own.index)
        for name, own in rows.groupby("region")
    ]
    return rows.assign(time=pd.concat(times))


def _blocks(name: str, region: Region, schedule: Schedule, at: int) -> Iterator[_Block]:
    series, past = region.series, replace(region.past, demand=None)
    check_length(len(past.days), name, schedule)
    prices = series.prices.to_numpy(np.float64)
    by_day = series.by_time_of_day(prices).reindex(past.days).to_numpy()
    assert series.wall is not None
    slots = (series.wall - day_numbers(past.days[:1]) * DAY) // series.step.seconds
    length, slots_a_day = by_day.shape
    for first in range(length - schedule.days, length, BLOCK_DAYS):
        days = min(BLOCK_DAYS, length - first)
        start = first - schedule.window
        stop = min(first + days + schedule.horizon - 1, length)
        is_scored = (slots >= first * slots_a_day) & (slots < stop * slots_a_day)
        steps = np.flatnonzero(is_scored & ~np.isnan(prices))
        inputs = region.inputs and tuple(
            each.known_after(past.days[start:stop]) for each in region.inputs
        )
        yield _Block(
            region=name,
            past=past.between(start, stop),
            inputs=inputs,
            by_slot=by_day[start:stop].ravel(),
            slots=slots[steps] - start * slots_a_day,
            steps=steps,
            actual=prices[steps],
            schedule=schedule,
            seconds=series.step.seconds,
            at=at,
            days=days,
        )


def _run_block(block: _Block) -> Records:
    """Return a record of columns for each forecaster, and the `cause` of each day left out."""
    pieces: dict[str, list[dict[str, list[object]]]] = {}
    left_out = []
    window = block.schedule.window
    for day in range(window, window + block.days):
        known = block.past.between(day - window, day, block.at)
        inputs = tuple(each.known_after(known.days, block.at) for each in block.inputs or ())
        try:
            with muted():
                paths = draw_paths(known, inputs, block.schedule.horizon)
        except DataError as error:
            left_out.append({"cause": str(error)})
            continue
        for name, columns in _score_day(block, day, paths):
            pieces.setdefault(name, []).append(columns)
    records: Records = []
    for name, own in pieces.items():
        joined = {column: [value for each in own for value in each[column]] for column in own[0]}
        if joined["time"]:
            records.append({"region": block.region, "name": name, **joined})
    return [*records, *left_out]


def _score_day(
    block: _Block, day: int, paths: IntervalPaths
) -> Iterator[tuple[str, dict[str, list[object]]]]:
    """Yield each forecaster's name and columns. All are scored on the same intervals."""
    schedule, threshold = block.schedule, block.schedule.threshold
    slots_a_day = DAY // block.seconds
    known_slots = block.at // block.seconds
    now = day * slots_a_day + known_slots
    count = schedule.horizon * slots_a_day - known_slots
    recent = block.by_slot[now - schedule.window * slots_a_day : now].reshape(-1, slots_a_day)
    profile = profile_intervals(recent, count, threshold)
    predictions = {
        FORECAST_MODEL: _from_paths(paths, block, count),
        NAIVE: naive_intervals(recent, count),
        PROFILE: profile,
    }
    is_forecast = np.all([~np.isnan(each.quantiles[:, 0]) for each in predictions.values()], axis=0)
    rows = np.flatnonzero((block.slots >= now) & (block.slots < now + count))
    rows = rows[is_forecast[block.slots[rows] - now]]
    ahead = block.slots[rows] - now
    days_ahead = (ahead + known_slots) // slots_a_day
    floor, cap = paths.timetable.floor[days_ahead, None], paths.timetable.cap[days_ahead, None]

    unknown = np.full(count, np.nan)
    for name, prediction in predictions.items():
        columns = {"time": block.steps[rows].tolist(), "horizon": (days_ahead + 1).tolist()}
        columns |= score_on_grid(prediction.quantiles[ahead].clip(floor, cap), block.actual[rows])
        if profile.exceedance is not None:
            chances = unknown if prediction.exceedance is None else prediction.exceedance
            columns["threshold"] = [threshold] * rows.size
            columns["exceedance"] = chances[ahead].tolist()
            columns["frequency"] = profile.exceedance[ahead].tolist()
        if prediction.mean is not None:
            columns["mean"] = prediction.mean[ahead].tolist()
        if prediction.inputs is not None:
            columns["inputs"] = [prediction.inputs[slot] for slot in ahead]
        yield name, columns


def _from_paths(paths: IntervalPaths, block: _Block, count: int) -> Prediction:
    """Return a row for each slot ahead. One that the clocks skip takes the next one's."""
    firsts = paths.firsts_of(block.seconds)
    timetable = paths.timetable
    own_slots = (timetable.day[firsts] * DAY + timetable.clock[firsts] - block.at) // block.seconds
    rows = np.maximum.accumulate(own_slots).searchsorted(np.arange(count)).clip(max=firsts.size - 1)
    prices = paths.means(firsts)
    threshold = block.schedule.threshold
    names = None if block.inputs is None else paths.inputs_by_interval(firsts)
    return Prediction(
        quantiles=prices.quantiles(GRID)[rows],
        exceedance=None if threshold is None else prices.exceedance(threshold)[rows],
        mean=prices.mean()[rows],
        inputs=None if names is None else [show_inputs(names[row]) for row in rows],
    )
