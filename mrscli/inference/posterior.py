"""Regime probabilities under a model whose values are known."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.inference.expectation import expect
from mrscli.inference.sweep import Sweep
from mrscli.model.catalogue import FitLike, ModelLike, load_model
from mrscli.model.covariates import observe
from mrscli.model.model import Model
from mrscli.model.plausibility import warn_if_implausible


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
        predicted = predict(
            np.asarray(self.filtered), self._transition, np.arange(len(self.filtered))
        )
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
    expectation = expect(sweep, lagged=False)
    # Rounding can take a probability just over 1.
    smoothed = np.minimum(expectation.smoothed, 1.0, out=expectation.smoothed)
    tables: list[Any] = [smoothed, sweep.filtered]
    if isinstance(series, pd.Series):
        tables = [
            pd.DataFrame(table, sweep.series.index, sweep.model.names, copy=False)
            for table in tables
        ]
    return Posterior(expectation.loglik, tables[0], tables[1], sweep.inputs.transition)


def open_sweep(series: Any, model: ModelLike, covariates: pd.DataFrame | None) -> Sweep:
    """Check a user's series and model, and load one on the other."""
    loaded = load_model(model)
    loaded.require_values()
    checked = observe(series, loaded, covariates)
    if not isinstance(model, Model) and isinstance(model, FitLike):  # The second test is slow.
        warn_if_implausible(model, checked)
    return Sweep(checked).load(loaded.resolved(checked))


def predict(filtered: Floats, transition: Floats, steps: Ints) -> Floats:
    """Return the law of each step's regime before it is seen, from `Inputs.transition`."""
    into = transition[steps, :-1] if len(transition) > 1 else transition[:, :-1]
    moved = np.einsum("...i,...ij->...j", filtered[steps - 1], into)
    return np.asarray(np.where(steps[:, None] == 0, transition[0, -1], moved))
