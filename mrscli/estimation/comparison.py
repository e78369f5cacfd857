"""Ranking models on the same points."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from mrscli.estimation.result import Fit
from mrscli.model.measures import check_same_series
from mrscli.seasonal.settings import common_trend


def best_first(fits: Iterable[Fit]) -> list[Fit]:
    """Order by BIC, but with degenerate fits last, since their scores mean nothing."""
    return sorted(fits, key=lambda result: (result.degenerate, result.bic))


def rank(fits: Sequence[Fit]) -> pd.DataFrame:
    """Return a row a fit, in their order."""
    check_same_series([result.model for result in fits])
    common_trend({result.name: result.model.trend for result in fits})
    bic = np.array([result.bic for result in fits])
    is_sound = np.array([not result.degenerate for result in fits])
    is_ranked = is_sound | ~is_sound.any()
    best = bic[is_ranked].min()
    evidence = np.exp(np.where(is_ranked, (best - bic) / 2, -np.inf))
    return pd.DataFrame(
        {
            "name": [result.name for result in fits],
            "loglik": [result.loglik for result in fits],
            "n_params": [result.n_params for result in fits],
            "bic": bic,
            "delta_bic": bic - best,
            "aic": [result.aic for result in fits],
            "converged": [result.converged for result in fits],
            "bic_weight": evidence / evidence.sum(),
            "degenerate": [result.degenerate for result in fits],
            "method": [result.options.method for result in fits],
        }
    )
