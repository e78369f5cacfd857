"""Spans of days ahead, as ranges that count from 0 for the first."""

from collections.abc import Sequence


def overlapping(spans: Sequence[range]) -> list[list[int]]:
    """Group the positions of spans that share days, or are linked by others that do."""
    groups: list[list[int]] = []
    stop = -1
    for n in sorted(range(len(spans)), key=lambda n: (spans[n].start, spans[n].stop)):
        if spans[n].start >= stop:
            groups.append([])
        groups[-1].append(n)
        stop = max(stop, spans[n].stop)
    return groups


def span_of(spans: Sequence[range]) -> range:
    return range(min(each.start for each in spans), max(each.stop for each in spans))


def share_days(one: range, other: range) -> bool:
    return max(one.start, other.start) < min(one.stop, other.stop)
