"""A model's values in arrays, which EM changes in place far sooner than it could make a `Model`."""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.model import Model, as_matrix, stationary_law


class Values:
    """`regimes`, `transition` and `effects` are views of `vector`, in that order."""

    def __init__(self, model: Model) -> None:
        self.structure = model  # For all that is not a value.
        size = len(model.regimes)
        by_regime = [regime.vector() for regime in model.regimes]
        self.vector = np.concatenate(
            [*by_regime, np.ravel(model.transition or ()), model.effects.flat]
        )
        ends = [0, *accumulate(map(len, by_regime))]
        self.regimes = [self.vector[start:end] for start, end in pairwise(ends)]
        of_chain = self.vector[ends[-1] :].reshape(-1, size, size)
        self.transition: Floats = of_chain[0]
        self.effects: Floats = of_chain[1:]  # (drivers, M, M)
        self.initial = model.initial_law()  # Not used if it is the stationary distribution.

    def initial_law(self) -> Floats:
        is_stationary = self.structure.initial == "stationary"
        return stationary_law(self.transition) if is_stationary else self.initial

    def model(self, with_initial: bool = False) -> Model:
        """Return the model that has these values. Its `initial` stays, unless `with_initial`."""
        drivers = [
            replace(driver, effects=as_matrix(effects if driver.by_row else effects[:1]))
            for driver, effects in zip(self.structure.drivers, self.effects, strict=True)
        ]
        regimes = zip(self.structure.regimes, self.regimes, strict=True)
        return replace(
            self.structure,
            regimes=tuple(regime.with_vector(own) for regime, own in regimes),
            transition=as_matrix(self.transition),
            drivers=tuple(drivers),
            initial=tuple(self.initial.tolist()) if with_initial else self.structure.initial,
        )
