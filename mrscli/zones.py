"""Time zones, by the names that people give them in options, headings and titles."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from mrscli.errors import Option, UsageError, suggest

FIXED_HOURS = {"utc": 0, "gmt": 0, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11}
FIXED_HOURS |= {"nzst": 12, "nzdt": 13}
"""Abbreviations that mean one offset. EST is not one, and CET is often written for local time."""
_SEASONAL = {
    "CET ?/ ?CEST": "Europe/Brussels",
    "EET ?/ ?EEST": "Europe/Athens",
    "WET ?/ ?WEST": "Europe/Lisbon",
    "AE[SD]T ?/ ?AE[SD]T": "Australia/Sydney",
    "AC[SD]T ?/ ?AC[SD]T": "Australia/Adelaide",
    "NZ[SD]T ?/ ?NZ[SD]T": "Pacific/Auckland",
    # Windows names a zone by its winter offset and its cities.
    r"(?:UTC|GMT)\+10:00\) (?:CANBERRA|HOBART)": "Australia/Sydney",
    r"(?:UTC|GMT)\+0?9:30\) ADELAIDE": "Australia/Adelaide",
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]) ?(1[0-4]|0?\d)(?::?([0-5]\d)|(\.5))?", re.IGNORECASE)
_IN_WORDS = re.compile(
    r"(a)ustralian (?=[ecw])(.)(?:astern|entral|estern) (?=[sd])(.)(?:tandard|aylight) (t)ime",
    re.IGNORECASE,
)
_NAMED = re.compile(
    rf"(?<![a-z])(?:{'|'.join(_SEASONAL)}|(?=UTC|GMT){_OFFSET.pattern}|{'|'.join(FIXED_HOURS)}"
    r"|(?:Africa|America|Asia|Australia|Europe|Pacific)/[a-z_]+)(?![a-z])",
    re.IGNORECASE,
)


def find_zone(name: str) -> tzinfo:
    """Return the zone with an IANA name, an abbreviation or an offset, in any letter case."""
    if match := _OFFSET.fullmatch(name):
        sign, hours, minutes, half = match.groups()
        offset = timedelta(hours=int(hours) + float(half or 0), minutes=int(minutes or 0))
        return timezone(-offset if sign == "-" else offset)
    if name.lower() in FIXED_HOURS:
        return timezone(timedelta(hours=FIXED_HOURS[name.lower()]))
    pair = (zone for names, zone in _SEASONAL.items() if re.fullmatch(names, name.upper()))
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(next(pair, name))
    known = {zone.lower(): zone for zone in sorted(available_timezones())}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    advice = suggest(name, known.values())
    if not advice.endswith("?"):
        advice = "give a name such as Europe/Berlin, or an offset such as +10:00"
    raise UsageError(Option("timezone"), f" {name!r} is not a time zone; {advice}")


def zones_in(text: str) -> list[tzinfo]:
    """Return the different zones that a heading or a title names."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", text)  # As in StartAEST.
    text = re.sub(r"(?i)(?<=[a-z])(?=utc(?![a-z]))|(?<=(?<![a-z])utc)(?=[a-z])", " ", text)
    text = _IN_WORDS.sub(r"\1\2\3\4", text)
    zones = []
    for match in _NAMED.finditer(text):
        with suppress(UsageError):
            zones.append(find_zone(match[0]))
    return list(dict.fromkeys(zones))


def is_season_of(fixed: tzinfo, zone: tzinfo) -> bool:
    """Say if a fixed offset is the winter or the summer time of a zone, as AEST is of Sydney's.

    People label a local clock by the season in which they saved it. Nobody calls one UTC.
    """
    return fixed != UTC and fixed.utcoffset(None) in seasons_of(zone)


def seasons_of(zone: tzinfo) -> list[timedelta]:
    """Return a zone's offsets in January and July."""
    return [zone.utcoffset(datetime(2025, month, 1)) or timedelta() for month in (1, 7)]
