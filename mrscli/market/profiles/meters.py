"""A profile from NEM12 meter files: which channels count, and which version of a day."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mrscli.errors import DataError, Option, counted, listed, quoted, suggest
from mrscli.market.profiles.profile import Account, MarketClock, Profile, Sites, by_their_days
from mrscli.market.profiles.units import UNITS
from mrscli.notes import warn
from mrscli.options.reading import ReadOptions
from mrscli.publishers.nem12 import MeterDay, without_checksum
from mrscli.reading.choices import record_choice
from mrscli.reading.clock import DAY, duration, shown_day, shown_offset
from mrscli.series import Bools, Floats, Ints

_TAKEN, _SENT, _NET = "E", "B", "N"
"""The first letters of the channels of energy. Others are of reactive power, volts and so on."""
_AVERAGED = {"D": _TAKEN, "A": _SENT}
"""Each is the mean of a meter and its check meter, and stands in where the first is not given."""
_CHECKS = {"F": _TAKEN, "C": _SENT}
_ENERGY_UNITS = ("wh", "kwh", "mwh")
_WHERE_NAMES = {"nmi": "meter", "meter": "meter", "channel": "suffix", "suffix": "suffix"}

Meters = Mapping[str, Sequence[MeterDay]]
"""Every day of every channel, by its meter's NMI."""
_Days = dict[int, dict[str, MeterDay]]
"""One meter's channels of energy on each day. D1 is kept under E1, and A1 under B1."""


def by_meter(days: Iterable[MeterDay]) -> Meters:
    meters = defaultdict(list)
    for day in days:
        meters[day.channel.meter].append(day)
    return dict(meters)


def read_meters(
    meters: Meters, is_load: bool, options: ReadOptions, clock: MarketClock
) -> tuple[list[Sites], Account]:
    """Add up what all the meters took, less what they sent out. For generation, it is reversed."""
    conditions = _conditions(options)
    chosen = _chosen(meters, conditions)
    has_named_channels = "suffix" in conditions
    by_serial: dict[tuple[str, str], list[MeterDay]] = defaultdict(list)
    for day in chosen:
        by_serial[day.channel.meter, day.channel.serial].append(day)
    counted_days = {
        key: days for key, own in by_serial.items() if (days := _days_of(own, has_named_channels))
    }
    used = [day for days in counted_days.values() for own in days.values() for day in own.values()]
    _check_is_energy(used, chosen)
    if not has_named_channels:
        _warn_of_absent_channels(counted_days)

    sign = 1 if is_load else -1
    profiles = (
        Sites((meter,), _profile_of(days, has_named_channels, clock.standard_offset).times(sign))
        for (meter, _), days in counted_days.items()
    )
    sites = by_their_days(each for each in profiles if each.profile.mw.size)
    if not sites:
        raise DataError(f"every reading from {used[0].place} on is null; get the file again")
    if sum(len(each.names) for each in sites) < len(counted_days):  # One has only nulls.
        sites = [
            Sites(names, replace(own, is_whole=np.zeros_like(own.is_whole))) for names, own in sites
        ]
    return sites, _account(used, chosen, len(counted_days), is_load, clock.standard_offset)


def _conditions(options: ReadOptions) -> dict[str, list[str]]:
    """Return the values allowed for a channel's `meter` and `suffix`. A column is a channel."""
    conditions = {} if options.column is None else {"suffix": options.column.split(",")}
    for title, values in options.conditions.items():
        if title.lower() not in _WHERE_NAMES:
            advice = suggest(title, ["NMI", "channel"])
            raise DataError(Option("where"), f" cannot name {title!r} in a meter file; {advice}")
        conditions[_WHERE_NAMES[title.lower()]] = values
    return {name: [each.strip().upper() for each in own] for name, own in conditions.items()}


def _chosen(meters: Meters, conditions: dict[str, list[str]]) -> list[MeterDay]:
    names = dict.fromkeys(map(without_checksum, conditions.get("meter", meters)))
    _check_are_held(names, meters, "meter")
    days = [day for name in names for day in meters[name]]
    suffixes = conditions.get("suffix", [])
    _check_are_held(suffixes, dict.fromkeys(day.channel.suffix for day in days), "channel")
    return [day for day in days if not suffixes or day.channel.suffix in suffixes]


def _check_are_held(wanted: Iterable[str], held: Mapping[str, object], noun: str) -> None:
    if absent := [each for each in wanted if each not in held]:
        raise DataError(f"there is no {noun} {quoted(absent[0])}; choose from {listed(held)}")


def _flow_of(suffix: str) -> str:
    """Return the suffix of the main channel that measures the same flow."""
    return (_AVERAGED | _CHECKS).get(suffix[0], suffix[0]) + suffix[1:]


def _days_of(records: Sequence[MeterDay], has_named_channels: bool) -> _Days:
    """Of the channels that measure one flow on a day, keep the best. A net one repeats them."""
    ranked = [_TAKEN, _SENT, *_AVERAGED, *(_CHECKS if has_named_channels else ()), _NET]
    versions: dict[tuple[int, int, str], list[MeterDay]] = defaultdict(list)
    for record in records:
        suffix = record.channel.suffix
        if suffix[0] in ranked:
            versions[record.day, ranked.index(suffix[0]), suffix].append(record)
    days: _Days = defaultdict(dict)
    for (day, _, suffix), own in sorted(versions.items()):
        has_gross = any(flow[0] != _NET for flow in days[day])
        if not (suffix[0] == _NET and has_gross):
            days[day].setdefault(_flow_of(suffix), _latest(own))
    return dict(days)


def _latest(versions: list[MeterDay]) -> MeterDay:
    latest = max(versions, key=lambda each: each.updated)
    for other in versions:
        is_earlier = 0 < other.updated < latest.updated
        if other is latest or is_earlier or np.array_equal(_mw(other), _mw(latest), equal_nan=True):
            continue
        raise DataError(
            f"{latest.place} and {other.place} disagree about {shown_day(other.day)} on channel "
            f"{other.channel.suffix}, and neither is marked as later; remove the wrong one"
        )
    return latest


def _check_is_energy(used: Sequence[MeterDay], chosen: Sequence[MeterDay]) -> None:
    if not used:
        held = dict.fromkeys(f"{day.channel.suffix} in {day.channel.unit}" for day in chosen)
        raise DataError(
            f"{chosen[0].place}: there is no channel of energy, only {listed(held)}; "
            "give a file with E or B channels"
        )


def _mw(day: MeterDay) -> Floats:
    """Return what was taken from the grid."""
    channel = day.channel
    if channel.unit.lower() not in _ENERGY_UNITS:
        raise DataError(
            f"{day.place}: channel {channel.suffix} is in {quoted(channel.unit)}, and "
            "not in Wh, kWh or MWh; mend its 200 record"
        )
    mw = UNITS[channel.unit.lower()].as_mw(day.readings, channel.seconds)
    mw[day.is_null] = np.nan
    return -mw if _flow_of(channel.suffix)[0] == _SENT else mw


def _listed_flows(channels: Mapping[str, MeterDay]) -> set[str]:
    """Return the flows of energy that the meter says it measured, beside these."""
    if all(flow[0] == _NET for flow in channels):
        return set()
    fitted = {suffix for day in channels.values() for suffix in day.channel.fitted}
    return {_flow_of(suffix) for suffix in fitted if suffix[0] in (_TAKEN, _SENT, *_AVERAGED)}


def _warn_of_absent_channels(meters: Mapping[tuple[str, str], _Days]) -> None:
    absent = []
    for (meter, _), days in meters.items():
        flows = set().union(*map(_listed_flows, days.values())).difference(*days.values())
        absent += [f"{meter} {flow}" for flow in sorted(flows)]
    if absent:
        warn(
            f"the files list channels that they have no readings for ({listed(absent, 3)}); "
            "add their files, or name the others with ",
            Option("column"),
        )


def _profile_of(days: _Days, has_named_channels: bool, offset: int) -> Profile:
    """Before a channel is fitted, and after it is removed, it reads zero and is no gap."""
    in_use: dict[str, range] = {}
    for day, channels in days.items():
        for flow in channels:
            in_use[flow] = range(in_use[flow].start if flow in in_use else day, day + 1)
    sums = []
    for day, channels in days.items():
        is_net = all(flow[0] == _NET for flow in channels)
        due = {flow for flow, span in in_use.items() if day in span and (flow[0] == _NET) == is_net}
        fitted = _listed_flows(channels)
        due |= fitted & in_use.keys() if has_named_channels else fitted
        mw, is_whole = _sum_of([_mw(each) for each in channels.values()])
        sums.append((mw, is_whole & (due <= channels.keys())))
    mw, is_whole = map(np.concatenate, zip(*sums, strict=True))
    start, end = _times(tuple(days), tuple(own.size for own, _ in sums), offset)
    is_read = ~np.isnan(mw)
    if is_read.all():
        return Profile(start, end, mw, is_whole)
    return Profile(start[is_read], end[is_read], mw[is_read], is_whole[is_read])


def _sum_of(channels: list[Floats]) -> tuple[Floats, Bools]:
    """Return a day's MW, with NaN where no channel was read, and where every one was."""
    count = math.lcm(*(mw.size for mw in channels))
    rows = np.array([mw.repeat(count // mw.size) for mw in channels])
    is_read = ~np.isnan(rows)
    total = np.where(is_read, rows, 0.0).sum(axis=0)
    return np.where(is_read.any(axis=0), total, np.nan), is_read.all(axis=0)


@lru_cache(maxsize=1)
def _times(days: tuple[int, ...], counts: tuple[int, ...], offset: int) -> tuple[Ints, Ints]:
    """Return the starts and the ends. Sites with the same days share them, to save memory."""
    edges = [
        day * DAY - offset + np.arange(0, DAY + 1, DAY // count)
        for day, count in zip(days, counts, strict=True)
    ]
    return np.concatenate([own[:-1] for own in edges]), np.concatenate([own[1:] for own in edges])


def _account(
    used: Sequence[MeterDay], chosen: Sequence[MeterDay], meters: int, is_load: bool, offset: int
) -> Account:
    channels = {day.channel for day in used}
    suffixes = sorted({channel.suffix for channel in channels})
    added = [each for each in suffixes if (_flow_of(each)[0] != _SENT) == is_load]
    flows = " + ".join(added) + "".join(f" - {each}" for each in suffixes if each not in added)
    series = f"{flows.strip()} of {counted(meters, 'NEM12 meter')}"
    units = " and ".join(sorted({UNITS[channel.unit.lower()].name for channel in channels}))
    lengths = " and ".join(map(duration, sorted({channel.seconds for channel in channels})))
    record_choice("unit", units, "the file states it")
    record_choice("series", series, "what was sent out is set against what was taken")
    record_choice("clock", shown_offset(offset), "meters keep it all year")
    record_choice("row length", lengths, "the file states it")
    facts = [
        f"{series} as {units}",
        f"intervals of {lengths}",
        f"the market's clock, {shown_offset(offset)}",
    ]
    if estimated := sum(int(day.is_estimated.sum()) for day in used):
        every = sum(day.readings.size for day in used)
        facts.append(f"{estimated:,} estimates and substitutes among {every:,} readings")
    if others := sorted({day.channel.suffix for day in chosen}.difference(suffixes)):
        facts.append(f"but not {listed(others)}, as reactive, net or check channels do not count")
    return Account(facts)
