"""Which regions' months a download asks for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import numpy as np

from mrscli.errors import Option, UsageError
from mrscli.market.aemo.conventions import MARKET_OFFSET
from mrscli.market.aemo.regions import FIRST_MONTH, find_region
from mrscli.options.reading import days_of, out_of_order

_REGION = re.compile(r"[A-Z]{2,10}[0-9]")


@dataclass(frozen=True)
class Plan:
    """The months to ask for, and a note on those that do not exist."""

    months: list[tuple[str, np.datetime64]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def plan_months(regions: str | Sequence[str], start: str | date, end: str | date | None) -> Plan:
    names = _region_names(regions)
    months = _months(start, end)
    plan = Plan()
    for name in names:
        region = find_region(name)
        last_month = months[-1] if region.last_month is None else region.last_month
        if months[0] < region.first_month:
            plan.notes.append(f"{name} began in {region.first_month}, so has no earlier months")
        if months[-1] > last_month:
            plan.notes.append(f"{name} ended in {last_month}, so has no later months")
        plan.months.extend(
            (name, month) for month in months if region.first_month <= month <= last_month
        )
    if not plan.months:
        raise UsageError(f"{plan.notes[0]}; change ", Option("start"), " or ", Option("end"))
    return plan


def market_time() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None) + timedelta(seconds=MARKET_OFFSET)


def current_month() -> np.datetime64:
    return np.datetime64(market_time(), "M")


def _region_names(regions: str | Sequence[str]) -> list[str]:
    names = [name.strip().upper() for name in ([regions] if isinstance(regions, str) else regions)]
    for name in names or [""]:
        if not _REGION.fullmatch(name):
            raise UsageError(
                Option("region", python="regions="),
                f" {name!r} is not a region; give NSW1, QLD1, SA1, TAS1 or VIC1",
            )
    return list(dict.fromkeys(names))


def _months(start: str | date, end: str | date | None) -> list[np.datetime64]:
    now = current_month()
    first = np.datetime64(days_of(start, "start")[0], "M")
    last = now if end is None else np.datetime64(days_of(end, "end")[1], "M")
    if first > now:
        raise UsageError(Option("start", start), f" is in the future; give {now} or earlier")
    if last < first:
        raise out_of_order(start, end)
    if first < FIRST_MONTH:
        raise UsageError(
            Option("start", start), f" is before AEMO's files begin; give {FIRST_MONTH} or later"
        )
    return list(np.arange(first, min(last, now) + 1))
