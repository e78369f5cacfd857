"""One fixed order for regimes that could swap labels without changing the likelihood."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from mrscli.estimation.starts import forget_values
from mrscli.model.autoregression import Autoregression
from mrscli.model.model import Model, as_matrix
from mrscli.model.regime import Regime


def label_order(fitted: Model, spec: Model, guide: Model | None = None) -> list[int]:
    """Return which fitted regime belongs at each position.

    Regimes follow any values that `guide`, by default the user's `spec`, gives them.
    """
    order, guide = list(range(len(fitted.regimes))), guide or spec
    for group in _swappable(spec):
        if any(len(guide.regimes[j].unset()) < len(guide.regimes[j].values()) for j in group):
            chosen = _nearest(group, fitted, guide)
        else:
            chosen = sorted(group, key=lambda j: _rank(fitted.regimes[j], spec.order_by))
        trial = order.copy()
        for position, j in zip(group, chosen, strict=True):
            trial[position] = j
        if _keeps_structure(spec, trial):
            order = trial
    return order


def relabel(model: Model, order: list[int]) -> Model:
    """Move regime `order[j]` to position j, where it takes that position's name."""
    if order == sorted(order):
        return model
    regimes = [
        replace(model.regimes[j], name=name) for j, name in zip(order, model.names, strict=True)
    ]
    drivers = []
    for driver in model.drivers:
        effects = np.array(driver.effects)[:, order][order if driver.by_row else [0]]
        reference = (
            ~model.free_effects(driver) & (model.allowed | (not driver.by_row))[: len(effects)]
        ).argmax(axis=1)
        effects = (
            effects - effects[np.arange(len(effects)), reference, None]
        ) * model.free_effects(driver)
        drivers.append(replace(driver, effects=as_matrix(effects + 0.0)))
    return replace(
        model,
        regimes=tuple(regimes),
        transition=as_matrix(np.array(model.transition)[np.ix_(order, order)]),
        initial=model.initial
        if isinstance(model.initial, str)
        else tuple(model.initial[j] for j in order),
        drivers=tuple(drivers),
    )


def _swappable(spec: Model) -> list[list[int]]:
    if len({(regime.type, getattr(regime, "sign", 1)) for regime in spec.regimes}) == len(
        spec.regimes
    ):
        return []
    groups = defaultdict(list)
    for j, regime in enumerate(forget_values(spec).regimes):
        groups[repr(replace(regime, name="", fixed=frozenset())), regime.fixed].append(j)
    return [group for group in groups.values() if len(group) > 1]


def _keeps_structure(spec: Model, order: list[int]) -> bool:
    """Say whether all that the fit holds still is the same after the swap."""
    held = np.array(spec.transition) if "transition" in spec.fixed else spec.allowed
    same = np.array_equal(held, held[np.ix_(order, order)])
    if not isinstance(spec.initial, str):
        same &= spec.initial == tuple(spec.initial[j] for j in order)
    for driver in spec.drivers:
        into = np.isin(spec.names, driver.into)
        # One reference is as good as another.
        same &= (~into).sum() == 1 or np.array_equal(into, into[order])
    return bool(same)


def _rank(regime: Regime, order_by: str) -> float:
    if order_by == "variance":
        return float(getattr(regime, "sigma2" if "sigma2" in regime.ranges else "scale"))
    if isinstance(regime, Autoregression):
        return -float(regime.slopes.sum())
    mean = regime.mean()
    return float(getattr(regime, "mu", 0.0) if np.isnan(mean) else mean)


def _nearest(group: list[int], fitted: Model, guide: Model) -> list[int]:
    """Match regimes to given values, each parameter measured against its own spread."""
    from scipy.optimize import linear_sum_assignment

    def table(model: Model) -> Any:
        return np.array([np.hstack(list(model.regimes[j].values().values())) for j in group])

    given, found = table(guide), table(fitted)
    spread = np.nanstd(np.vstack([given, found]), axis=0)
    distances = np.nansum(
        ((given[:, None] - found[None]) / np.where(spread > 0, spread, 1)) ** 2, axis=2
    )
    return [group[j] for j in linear_sum_assignment(distances)[1]]
