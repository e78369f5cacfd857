"""Regime probabilities and whole regime paths, under a model whose values are known."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mrscli.compiled import inline, kernel
from mrscli.errors import check_range
from mrscli.inference.sweep import Sweep, expect
from mrscli.inference.tape import Inputs, States, Tape, matrix_at, moves_at
from mrscli.model.catalogue import FitLike, ModelLike, load_model
from mrscli.model.covariates import observe
from mrscli.model.model import Model
from mrscli.model.simulation import check_fit_suits, random_stream
from mrscli.series import Floats, Ints

MOST_PATH_STEPS = 10**9
LIKELIEST = -1.0
"""In place of a uniform draw: take the likeliest choice."""
State = tuple[int, int]
"""A row, and a cell of it."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The probabilities of the regimes, a row a step: DataFrames for a Series, or else arrays.

    The property `predicted` gives them given the series before each step.

    Attributes:
        loglik: The exact log-likelihood.
        smoothed: Given the whole series.
        filtered: Given the series up to and including each step.

    Example:
        >>> list(mrscli.smooth(parts["residual"], result).filtered.columns)
        ['base', 'spike']
    """

    loglik: float
    smoothed: Any
    filtered: Any
    _transition: Floats = field(repr=False)

    @cached_property
    def predicted(self) -> Any:
        """Given the series before each step."""
        steps = np.arange(len(self.filtered))
        predicted = predict(np.asarray(self.filtered), self._transition, steps)
        if isinstance(self.filtered, pd.DataFrame):
            return pd.DataFrame(predicted, self.filtered.index, self.filtered.columns)
        return predicted


def smooth(
    series: pd.Series | Floats, model: ModelLike, *, covariates: pd.DataFrame | None = None
) -> Posterior:
    """Work out each regime's probability at each step.

    Args:
        series: The values that the model explains. NaN is a missing step.
        model: A `Fit`, or a model that has all its values.
        covariates: A column for each covariate that the model names.

    Returns:
        The exact log-likelihood, and the smoothed, filtered and predicted probabilities.

    Example:
        >>> abs(mrscli.smooth(parts["residual"], result).loglik - result.loglik) < 1e-6
        True
    """
    sweep = open_sweep(series, model, covariates)
    posterior = posterior_of(sweep)
    if not isinstance(series, pd.Series):
        return posterior
    table = partial(pd.DataFrame, index=sweep.series.index, columns=sweep.model.names, copy=False)
    return replace(
        posterior, smoothed=table(posterior.smoothed), filtered=table(posterior.filtered)
    )


def posterior_of(sweep: Sweep) -> Posterior:
    smoothed = expect(sweep, lagged=False).smoothed
    np.minimum(smoothed, 1.0, out=smoothed)  # Rounding can take a probability just over 1.
    return Posterior(sweep.loglik, smoothed, sweep.filtered, sweep.inputs.transition)


def best_path(
    series: pd.Series | Floats, model: ModelLike, *, covariates: pd.DataFrame | None = None
) -> Ints:
    """Find the likeliest whole sequence of regimes, by Viterbi's algorithm.

    Args:
        series: The values that the model explains. NaN is a missing step.
        model: A `Fit`, or a model that has all its values.
        covariates: A column for each covariate that the model names.

    Returns:
        Each step's position in `model.regimes`, shape (steps,).

    Example:
        >>> mrscli.best_path(parts["residual"], result).shape
        (730,)
    """
    path: Ints = trace(open_sweep(series, model, covariates), 1, None)[0]
    return path


def sample_paths(
    series: pd.Series | Floats,
    model: ModelLike,
    paths: int = 1,
    *,
    seed: int = 0,
    covariates: pd.DataFrame | None = None,
) -> Ints:
    """Draw sequences of regimes from their posterior distribution.

    Args:
        series: The values that the model explains. NaN is a missing step.
        model: A `Fit`, or a model that has all its values.
        paths: How many to draw.
        seed: The seed of the draws.
        covariates: A column for each covariate that the model names.

    Returns:
        Each step's position in `model.regimes`, shape (paths, steps).

    Example:
        >>> mrscli.sample_paths(parts["residual"], result, 5).shape
        (5, 730)
    """
    return trace(open_sweep(series, model, covariates), paths, random_stream(seed, "paths"))


def open_sweep(series: Any, model: ModelLike, covariates: pd.DataFrame | None) -> Sweep:
    """Check a user's series and model, and load one on the other."""
    loaded = load_model(model)
    loaded.require_values()
    checked = observe(series, loaded, covariates)
    if not isinstance(model, Model) and isinstance(model, FitLike):  # The second test is slow.
        check_fit_suits(model, checked)
    return Sweep(checked).load(loaded.resolved(checked))


def predict(filtered: Floats, transition: Floats, steps: Ints) -> Floats:
    """Return the regimes' probabilities before each step is seen, from `Inputs.transition`."""
    into = transition[steps, :-1] if len(transition) > 1 else transition[:, :-1]
    moved = np.einsum("...i,...ij->...j", filtered[steps - 1], into)
    return np.asarray(np.where(steps[:, None] == 0, transition[0, -1], moved))


def trace(sweep: Sweep, paths: int, rng: np.random.Generator | None) -> Ints:
    """Follow the tape backwards: at random or, without `rng`, along the likeliest moves."""
    check_range("paths", paths, 1, max(1, MOST_PATH_STEPS // len(sweep.series)))
    regimes = np.empty((paths, len(sweep.series)), np.int64)
    places = np.zeros((paths, 2), np.int64)
    for stretch in sweep.backwards(maximise=rng is None):
        afresh = stretch.stop == len(sweep.series)
        shape = (paths, stretch.stop - stretch.start + 1)
        uniforms = np.full(shape, LIKELIEST) if rng is None else rng.random(shape)
        _trace(
            sweep.states, sweep.inputs, sweep.tape, uniforms, places, regimes, stretch.start, afresh
        )
    return regimes


@kernel
def _trace(
    states: States,
    inputs: Inputs,
    tape: Tape,
    uniforms: Floats,
    places: Ints,
    regimes: Ints,
    start: int,
    afresh: bool,
) -> None:
    """Take each path back across the tape. `places` holds the row and cell that it has reached."""
    last = uniforms.shape[1] - 1
    no_target = (0 * last - 1, 0 * last)  # For plain numbers, numba would compile `_choose` twice.
    for path in range(len(regimes)):
        row, cell = places[path, 0], places[path, 1]
        if afresh:
            row, cell = _choose(
                states, inputs, tape, last, start + last, no_target, uniforms[path, last]
            )
        for slot in range(last - 1, -1, -1):
            regimes[path, start + slot] = states.rows[row]["regime"]
            row, cell = _choose(
                states, inputs, tape, slot, start + slot, (row, cell), uniforms[path, slot]
            )
        places[path, 0] = row
        places[path, 1] = cell


@inline
def _choose(
    states: States, inputs: Inputs, tape: Tape, slot: int, t: int, target: State, uniform: float
) -> State:
    """Pick a state of `slot`, weighted by its move to `target`. Row -1 is no target."""
    chosen_row = 0
    chosen_cell = 0
    whole = 0.0
    best = 0.0
    for drawing in range(1 if uniform == LIKELIEST else 2):  # Add up the weights, then draw.
        left = uniform * whole
        for e in range(tape.slots[slot]["first_entry"], tape.slots[slot + 1]["first_entry"]):
            entry = tape.entries[e]
            for i in range(np.int64(entry["length"])):  # Signed, as `chosen_cell` is.
                weight = tape.cells[entry["at"] + i]
                if target[0] >= 0:
                    weight *= _link(states, inputs, tape, slot, t, (entry["row"], i), target)
                if weight > 0 and (left >= 0 if drawing else weight > best):
                    chosen_row = entry["row"]
                    chosen_cell = i
                    best = weight
                whole += weight
                left = left - weight
    return chosen_row, chosen_cell


@inline
def _link(
    states: States, inputs: Inputs, tape: Tape, slot: int, t: int, source: State, target: State
) -> float:
    """Return probability times density for the move from a state of `slot` to one of the next."""
    step = tape.slots[slot + 1]
    source_row, source_cell = source
    row, cell = target
    regime = states.rows[row]["regime"]
    move = states.moves[moves_at(states, inputs, t, source_row) + regime]
    slide, age = (0, source_cell) if move["collapses"] else (source_cell, 0)
    if move["target"] != row or min(move["landing"] + slide, states.rows[row]["width"] - 1) != cell:
        return 0.0
    density = step["densities"] + move["block"] * step["stride"] + move["position"] + age
    chance = inputs.transition[matrix_at(inputs, t), states.rows[source_row]["regime"], regime]
    return float(tape.cells[density] * chance)
