"""The days of NEM12 files to one profile: what all their meters took, less what they sent out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mrscli.aliases import Floats
from mrscli.errors import DataError, Option, suggest
from mrscli.market.aemo.conventions import MARKET_OFFSET
from mrscli.market.aemo.nem12 import MeterDay
from mrscli.market.clock import DAY, shown_day, shown_offset
from mrscli.market.history import History
from mrscli.market.problems import counted, duration, listed, quoted
from mrscli.market.profiles.account import Account
from mrscli.market.profiles.profile import Profile, add_up
from mrscli.market.profiles.units import UNITS
from mrscli.notes import warn
from mrscli.options.reading import ReadOptions

TAKEN, SENT, NET = "E", "B", "N"
"""The first letters of the channels of energy. Others are of reactive power, volts and so on."""
_ENERGY_UNITS = ("wh", "kwh", "mwh")
_WHERE_NAMES = {"nmi": "meter", "meter": "meter", "channel": "suffix", "suffix": "suffix"}

ChannelDays = dict[int, MeterDay]


def profile_of_meters(
    days: Sequence[MeterDay], is_load: bool, options: ReadOptions, history: History
) -> tuple[Profile, Account]:
    """A load counts what it sends out as negative, and generation what it takes."""
    conditions = _conditions(options)
    chosen = _of_energy(_chosen(days, conditions))
    meters: dict[str, dict[str, ChannelDays]] = defaultdict(lambda: defaultdict(dict))
    for day in chosen:
        _keep_latest(meters[day.channel.meter][day.channel.suffix], day)
    if "suffix" not in conditions:
        _add_absent_channels(meters)

    offsets = history.intervals("a profile").offset
    # Meters never keep daylight saving.
    offset = MARKET_OFFSET if history.is_of_nem and history.zone else int(offsets.min())
    channels = [each for own in meters.values() for each in _channel_profiles(own, offset)]
    taken = add_up(channels)
    if not taken.mw.size:
        raise DataError(f"every reading from {chosen[0].place} on is null; get the file again")
    profile = taken if is_load else replace(taken, mw=-taken.mw)
    return profile, _account(meters, is_load, offset)


def _conditions(options: ReadOptions) -> dict[str, list[str]]:
    """Return the values allowed for a channel's `meter` and `suffix`. A column is a channel."""
    conditions = {} if options.column is None else {"suffix": options.column.split(",")}
    for title, values in options.conditions.items():
        if title.lower() not in _WHERE_NAMES:
            advice = suggest(title, ["NMI", "channel"])
            raise DataError(Option("where"), f" cannot name {title!r} in a meter file; {advice}")
        conditions[_WHERE_NAMES[title.lower()]] = values
    return {name: [each.strip().upper() for each in own] for name, own in conditions.items()}


def _chosen(days: Sequence[MeterDay], conditions: dict[str, list[str]]) -> Sequence[MeterDay]:
    for name, wanted in conditions.items():
        held = list(dict.fromkeys(getattr(day.channel, name) for day in days))
        if absent := [each for each in wanted if each not in held]:
            noun = "meter" if name == "meter" else "channel"
            raise DataError(f"there is no {noun} {quoted(absent[0])}; choose from {listed(held)}")
        days = [day for day in days if getattr(day.channel, name) in wanted]
    return days


def _of_energy(days: Sequence[MeterDay]) -> list[MeterDay]:
    """A net channel only repeats the others, where a meter has them."""
    gross = {day.channel.meter for day in days if day.channel.suffix[0] in (TAKEN, SENT)}
    kept = [
        day
        for day in days
        if day.channel.suffix[0] in ((TAKEN, SENT) if day.channel.meter in gross else (NET,))
    ]
    if not kept:
        held = dict.fromkeys(f"{day.channel.suffix} in {day.channel.unit}" for day in days)
        raise DataError(
            f"{days[0].place}: there is no channel of energy, only {listed(held)}; "
            "give a file with E or B channels"
        )
    for day in kept:
        if day.channel.unit.lower() not in _ENERGY_UNITS:
            raise DataError(
                f"{day.place}: channel {day.channel.suffix} is in {quoted(day.channel.unit)}, and "
                "not in Wh, kWh or MWh; mend its 200 record"
            )
    return kept


def _keep_latest(days: ChannelDays, new: MeterDay) -> None:
    old = days.setdefault(new.day, new)
    if old is new or np.array_equal(_mw(old), _mw(new), equal_nan=True):
        return
    if not (old.updated and new.updated) or old.updated == new.updated:
        raise DataError(
            f"{old.place} and {new.place} disagree about {shown_day(new.day)} on channel "
            f"{new.channel.suffix}, and neither is marked as later; remove the wrong one"
        )
    days[new.day] = max(old, new, key=lambda each: each.updated)


def _mw(day: MeterDay) -> Floats:
    """Return what was taken from the grid."""
    channel = day.channel
    mw = UNITS[channel.unit.lower()].as_mw(day.readings, channel.seconds)
    return -mw if channel.suffix[0] == SENT else mw


def _add_absent_channels(meters: dict[str, dict[str, ChannelDays]]) -> None:
    """A channel that a meter lists, and that the files lack, is a gap like any other."""
    absent = dict.fromkeys(
        (meter, suffix)
        for meter, channels in meters.items()
        for day in _every_day(channels)
        for suffix in day.channel.fitted
        if suffix[0] in (TAKEN, SENT) and suffix not in channels
    )
    for meter, suffix in absent:
        meters[meter][suffix] = {}
    if names := listed(map(" ".join, absent), 3):
        warn(
            f"the files list channels that they have no readings for ({names}); "
            "add their files, or name the others with ",
            Option("column"),
        )


def _every_day(channels: dict[str, ChannelDays]) -> Iterator[MeterDay]:
    for days in channels.values():
        yield from days.values()


def _channel_profiles(channels: dict[str, ChannelDays], offset: int) -> Iterator[Profile]:
    """Meters are replaced. So a channel is zero, and no gap, before it is fitted and after."""
    fitted: dict[int, set[str]] = defaultdict(set)
    for day in _every_day(channels):
        fitted[day.day].update(day.channel.fitted)
    for suffix, days in channels.items():
        in_use = range(min(days, default=0), max(days, default=-1) + 1)
        unfitted = [day for day, own in fitted.items() if day not in in_use and suffix not in own]
        by_day = dict.fromkeys(unfitted, np.zeros(1)) | {day: _mw(days[day]) for day in days}
        yield _joined(by_day, offset)


def _joined(by_day: dict[int, Floats], offset: int) -> Profile:
    if not by_day:
        return Profile.of(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    days = sorted(by_day)
    edges = [day * DAY - offset + np.arange(0, DAY + 1, DAY // by_day[day].size) for day in days]
    return Profile.of(
        start=np.concatenate([own[:-1] for own in edges]),
        end=np.concatenate([own[1:] for own in edges]),
        mw=np.concatenate([by_day[day] for day in days]),
    )


def _account(meters: dict[str, dict[str, ChannelDays]], is_load: bool, offset: int) -> Account:
    days = [day for channels in meters.values() for day in _every_day(channels)]
    suffixes = sorted({day.channel.suffix for day in days})
    added = [each for each in suffixes if (each[0] != SENT) == is_load]
    flows = " + ".join(added) + "".join(f" - {each}" for each in suffixes if each not in added)
    units = " and ".join(sorted({UNITS[day.channel.unit.lower()].name for day in days}))
    lengths = " and ".join(map(duration, sorted({day.channel.seconds for day in days})))
    facts = [
        f"{flows.strip()} of {counted(len(meters), 'NEM12 meter')} as {units}",
        f"intervals of {lengths}",
        f"the market's clock, {shown_offset(offset)}",
    ]
    if estimated := sum(int(day.is_estimated.sum()) for day in days):
        every = sum(day.readings.size for day in days)
        facts.append(f"{estimated:,} estimates and substitutes among {every:,} readings")
    return Account(facts)
