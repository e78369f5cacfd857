"""Linear quantile regression by the simplex method, each level starting from the one before.

A best line passes through as many cases as it has coefficients: its *basis*. Each step lets one of
them go, tilts the line for as long as the loss falls, and takes in the case at which it stops.
SciPy's `linprog` must start every level afresh, and makes a backtest three or four times as long.
"""

import math
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats, Ints
from mrscli.compiled import inline, kernel

FLAT = 1e-8
JITTER = 1e-10
"""Added to the targets, so that no two cases tie and the search cannot go round in circles."""


class _Line(NamedTuple):
    coefficients: Floats
    residuals: Floats  # By case.
    basis: Ints  # By place: its case, or -1 while the place only holds a coefficient at zero.
    edges: Floats  # By place: the change of coefficients that moves the line there alone, by 1.
    pulls: Floats  # By coefficient: how fast the loss falls as it rises.
    rises: Floats  # By case: how far the edge that was chosen moves the line there.
    reaches: Floats  # By case: how far along that edge the line meets it.


def regression_quantiles(design: Floats, target: Floats, levels: Floats) -> Floats:
    """Return the coefficients for each level. A column that adds nothing gets zero."""
    cases, size = design.shape
    line = _Line(
        coefficients=np.zeros(size),
        residuals=target + JITTER * np.sin(1.0 + np.arange(cases) ** 2),
        basis=np.full(size, -1, np.int64),
        edges=np.eye(size),
        pulls=np.empty(size),
        rises=np.empty(cases),
        reaches=np.empty(cases),
    )
    columns = np.array(design.T, order="C")
    found = np.empty((levels.size, size))
    for row, level in zip(found, levels, strict=True):
        _descend(columns, level, line)
        row[:] = line.coefficients
    return found


@kernel
def _descend(columns: Floats, level: float, line: _Line) -> None:
    for k in range(line.pulls.size):
        line.pulls[k] = 0.0
    for case in range(line.residuals.size):
        if line.residuals[case] != 0:
            _add_pull(columns, line, case, level - (line.residuals[case] < 0))
    for _ in range(10 * line.residuals.size):
        place, sign, slope = _steepest_edge(level, line)
        if slope > -FLAT:
            return
        _follow_edge(columns, level, line, place, sign, slope)


@inline
def _add_pull(columns: Floats, line: _Line, case: int, weight: float) -> None:
    for k in range(line.pulls.size):
        line.pulls[k] += weight * columns[k, case]


@inline
def _steepest_edge(level: float, line: _Line) -> tuple[int, float, float]:
    """Return the place to let go, the way to move the line there, and the slope of the loss."""
    best = (0, 1.0, 0.0)
    for place in range(line.basis.size):
        pull = 0.0
        for k in range(line.pulls.size):
            pull += line.pulls[k] * line.edges[place, k]
        sign = 1.0 if pull > 0 else -1.0
        own_loss = 0.0 if line.basis[place] < 0 else abs(level - (sign > 0))
        if own_loss - abs(pull) < best[2]:
            best = (place, sign, own_loss - abs(pull))
    return best


@inline
def _follow_edge(
    columns: Floats, level: float, line: _Line, place: int, sign: float, slope: float
) -> None:
    residuals, rises, reaches = line.residuals, line.rises, line.reaches
    for case in range(rises.size):
        rises[case] = 0.0
    for k in range(line.pulls.size):
        change = sign * line.edges[place, k]
        for case in range(rises.size):
            rises[case] += change * columns[k, case]
    for other in range(line.basis.size):  # The line stays on the rest of the basis, exactly.
        if other != place and line.basis[other] >= 0:
            rises[line.basis[other]] = 0.0
    for case in range(rises.size):
        reach = residuals[case] / rises[case]
        reaches[case] = reach if reach > 0 else math.inf

    entering = 0
    while slope < -FLAT / 2:  # Each case that the line passes pulls the other way from then on.
        entering = _lowest(reaches)
        reaches[entering] = math.inf
        slope += abs(rises[entering])
        _add_pull(columns, line, entering, -math.copysign(1.0, residuals[entering]))
    _add_pull(columns, line, entering, (residuals[entering] > 0) - level)
    if line.basis[place] >= 0:
        _add_pull(columns, line, line.basis[place], level - (sign > 0))

    distance = residuals[entering] / rises[entering]
    for k in range(line.pulls.size):
        line.coefficients[k] += distance * sign * line.edges[place, k]
    for case in range(rises.size):
        residuals[case] -= distance * rises[case]
    residuals[entering] = 0.0
    _exchange(columns, line, place, entering)


@inline
def _lowest(values: Floats) -> int:
    best = 0
    lowest = values[0]
    for n in range(1, values.size):
        if values[n] < lowest:
            best = n
            lowest = values[n]
    return best


@inline
def _exchange(columns: Floats, line: _Line, place: int, case: int) -> None:
    """Put a case in the basis, and mend the edges by one step of Gauss and Jordan."""
    size = line.basis.size
    line.basis[place] = case
    for offset in range(size):  # Its own edge comes first, since the others need it.
        other = (place + offset) % size
        rise = 0.0
        for k in range(size):
            rise += line.edges[other, k] * columns[k, case]
        for k in range(size):
            if other == place:
                line.edges[place, k] /= rise
            else:
                line.edges[other, k] -= rise * line.edges[place, k]
