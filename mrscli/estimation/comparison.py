"""Ranking models on the same points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Progress
from mrscli.errors import Option, UsageError
from mrscli.estimation.fitting import fit
from mrscli.estimation.result import Fit
from mrscli.model.catalogue import PAPER_MODELS, ModelLike, load_models
from mrscli.model.model import Model
from mrscli.seasonal.parts import ADAPTIVE_PARTS
from mrscli.seasonal.settings import ADAPTIVE


def compare(
    series: pd.DataFrame | pd.Series | Floats,
    models: Sequence[ModelLike] = PAPER_MODELS,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit several models to the same series, and rank them.

    Args:
        series: The values to explain, as in `fit`.
        models: The models; by default, the paper's four.
        progress: Called with the starts done and their total.
        options: The other keywords of `fit`.

    Returns:
        A row a model, best BIC first: `name`, `loglik`, `n_params`, `bic`, `delta_bic`, `aic`,
        `converged`, `bic_weight`, `degenerate` and `method`.

    Example:
        >>> mrscli.compare(parts["residual"], ["m1-ln", "m2-ln"], starts=2)["name"].tolist()
        ['m2-ln', 'm1-ln']
    """
    return rank(fit_each(series, models, progress=progress, **options))


def fit_each(
    series: pd.DataFrame | pd.Series | Floats,
    models: Sequence[ModelLike],
    *,
    progress: Progress | None = None,
    **options: Any,
) -> list[Fit]:
    """Return the fits, best BIC first."""
    loaded = load_models(models)
    fits = list[Fit]()

    def report(done: int, starts: int) -> None:
        if progress:
            progress(len(fits) * starts + done, len(loaded) * starts)

    for model in loaded:
        fits.append(fit(series, model, progress=report, **options))
    return sorted(fits, key=lambda result: result.bic)


def common_trend(models: Sequence[Model]) -> str | None:
    """Return the kind of trend that the models share. Likelihoods on two kinds do not compare."""
    adaptive = [model for model in models if model.trend == ADAPTIVE]
    others = [model for model in models if model.trend != ADAPTIVE]
    if adaptive and others:
        raise UsageError(
            f"{adaptive[0].name} and {others[0].name} cannot be ranked together: a wavelet trend "
            "has seen later days, which flatters its likelihood, and the adaptive trend has not; "
            "rank them on equal terms with ",
            Option("trend", ADAPTIVE, python=ADAPTIVE_PARTS),
            ", or score their forecasts with backtest",
        )
    return ADAPTIVE if adaptive else None


def rank(fits: Sequence[Fit]) -> pd.DataFrame:
    common_trend([result.model for result in fits])
    bic = np.array([result.bic for result in fits])
    evidence = np.exp((bic.min() - bic) / 2)
    return pd.DataFrame(
        {
            "name": [result.name for result in fits],
            "loglik": [result.loglik for result in fits],
            "n_params": [result.n_params for result in fits],
            "bic": bic,
            "delta_bic": bic - bic.min(),
            "aic": [result.aic for result in fits],
            "converged": [result.converged for result in fits],
            "bic_weight": evidence / evidence.sum(),
            "degenerate": [result.degenerate for result in fits],
            "method": [result.options.method for result in fits],
        }
    )
