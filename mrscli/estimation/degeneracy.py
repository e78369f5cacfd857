"""Whether a maximum is degenerate: a regime is empty, or has collapsed onto a few steps."""

import numpy as np

from mrscli.model.autoregression import Autoregression
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.regime import Memoryless, Regime, Shifted
from mrscli.series import Floats

FEW_STEPS = 8
"""Among a few hundred steps, about so many for each parameter can line up by chance."""
VERY_FEW_STEPS = 2.5
"""So many for each parameter can line up by chance wherever they lie, even side by side."""
NARROW = 1 / 5
"""A regime is narrow under this share of the variance of the commonest other regime."""
NARROW_TAIL = 1 / 400
"""The same for a shifted regime. It has only a tail to cover, so a sound one is often narrow."""
ORDINARY = 4.5
"""How far a normal log density falls within three standard deviations of its mean."""
NORMAL_MIDDLE_HALF = 1.349  # In standard deviations.
LONG_SPELLS = 0.8
"""Above this chance of staying, a regime's steps cannot have been picked one by one."""


def faults(model: Model, series: Observations, counts: Floats) -> list[str]:
    """Say why a maximum is degenerate, if it is."""
    found = []
    for j, (regime, count) in enumerate(zip(model.regimes, counts, strict=True)):
        if fault := breakdown(regime, series, count):
            found.append(fault)
        elif _has_collapsed(model, j, counts, series):
            found.append(
                f"regime {regime.name!r} has collapsed onto {count:.0f} steps that may line up by "
                "chance; its likelihood and BIC mean little, so try fewer parameters"
            )
    return found


def breakdown(regime: Regime, series: Observations, count: float) -> str | None:
    """Say why a regime can no longer be estimated at all, if it cannot."""
    if regime.n_params and count < regime.n_params + 0.5:
        return (
            f"regime {regime.name!r} is empty or nearly so ({count:.1f} steps); "
            "try a model without it"
        )
    if regime.width in regime.at_limits(series):
        return (
            f"regime {regime.name!r} has shrunk onto repeated values and its variance is at "
            "the floor; its likelihood and BIC mean little"
        )
    return None


def _has_collapsed(model: Model, j: int, counts: Floats, series: Observations) -> bool:
    """Say if a regime is far narrower than the others, on so few steps that chance explains it.

    The likelihood of a short series has many such maxima, and they are often its highest.
    """
    regime, count = model.regimes[j], counts[j]
    can_collapse = regime.width not in regime.fixed and not model.has_zeros
    if count >= FEW_STEPS * regime.n_params or not can_collapse or len(counts) < 2:
        return False
    usual = model.regimes[next(k for k in np.argsort(-counts) if k != j)]
    narrow = NARROW_TAIL if isinstance(regime, Shifted) else NARROW
    if _variance(regime) >= narrow * _variance(usual):
        return False
    if count < VERY_FEW_STEPS * regime.n_params:
        return True
    if model.transition is not None and model.transition[j][j] > LONG_SPELLS:
        return False
    # A cluster that lies far from the usual values is real, however narrow.
    own_steps = np.argsort(regime.log_density(series)[series.steps_seen])[-round(count) :]
    as_usual = usual.log_density(series)[series.steps_seen]
    return bool(np.median(as_usual[own_steps]) > as_usual.max() - ORDINARY)


def _variance(regime: Regime) -> float:
    """Return one step's variance. A heavy tail may have none, so the middle half stands in."""
    if isinstance(regime, Autoregression):
        return regime.sigma2
    assert isinstance(regime, Memoryless)
    low, high = np.quantile(regime.draw(np.random.default_rng(0), 1000), [0.25, 0.75])
    return float((high - low) / NORMAL_MIDDLE_HALF) ** 2
