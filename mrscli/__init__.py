"""Exact Markov regime-switching analysis of electricity prices.

The names here are the whole public interface. Each loads on first use, so that `mrs --help` does
not wait for pandas and numba.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ("DataError", "ModelError", "MrsError", "MrsWarning", "UsageError"),
    "market.covariates": ("load_covariates",),
    "market.aemo.download": ("fetch",),
    "market.prices": ("load_demand", "load_prices"),
    "seasonal": ("Seasonal", "deseasonalise"),
    "model.catalogue": ("list_models", "load_model"),
    "model.model": ("Model",),
    "model.simulation": ("simulate",),
    "inference.paths": ("best_path", "sample_paths"),
    "inference.posterior": ("Posterior", "smooth"),
    "estimation.comparison": ("compare",),
    "estimation.fit_file": ("load_fit", "save_fit"),
    "estimation.fitting": ("fit",),
    "estimation.result": ("Fit",),
    "estimation.study": ("study", "summarise_study"),
    "estimation.intervals": ("with_intervals",),
    "estimation.tasks": ("Workers",),
    "prediction.backtest": ("backtest",),
    "prediction.classification": ("classify", "episodes"),
    "prediction.diagnostics": ("Diagnosis", "diagnose"),
    "prediction.forecast": ("forecast",),
    "prediction.scenarios": ("scenarios",),
    "prediction.scores": ("score_backtest",),
    "output.report": ("report",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mrscli.{home}"), name)
    raise AttributeError(f"module 'mrscli' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
