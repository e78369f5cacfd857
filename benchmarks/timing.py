"""Timing in turns, so that a machine whose speed drifts treats every contender alike."""

import time
from collections.abc import Callable
from statistics import median


def race(*contenders: Callable[[], object], rounds: int = 21) -> list[float]:
    """Return each contender's median seconds, after one run that is not counted."""
    seconds: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for contender, own in zip(contenders, seconds, strict=True):
            began = time.perf_counter()
            contender()
            own.append(time.perf_counter() - began)
    return [median(own[1:]) for own in seconds]


def row(work: str, ours: float, rival: str, theirs: float, unit: str = "") -> str:
    """Return a line of the table."""
    return (
        f"| {work} | {amount(ours, unit)} | {rival}, {amount(theirs, unit)} | {ours / theirs:.3g} |"
    )


def lone_row(work: str, value: float, unit: str = "") -> str:
    return f"| {work} | {amount(value, unit)} | | |"


def amount(value: float, unit: str = "") -> str:
    if unit:
        return f"{value:,.0f} {unit}"
    return f"{value:.3g} s" if value >= 0.9995 else f"{value * 1000:.3g} ms"


def check(right: bool, what: str) -> None:
    if not right:
        raise SystemExit(f"wrong answer, so nothing more is timed: {what}")
