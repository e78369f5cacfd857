"""The M-step: each regime's values, and then the chain's."""

import numpy as np

from mrscli.estimation.chain import Chain
from mrscli.inference.expectation import Expectation
from mrscli.model.chain_kernels import set_rows
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.model.ranges import NO_WEIGHT
from mrscli.model.values import Values


class MStep:
    """For models that share one structure, on one series."""

    def __init__(self, model: Model, series: Observations) -> None:
        self._regimes = model.regimes
        self._counted = model.counted
        self._series = series
        self._chain = Chain(model, series)

    def take(self, values: Values, expectation: Expectation) -> None:
        """Improve the values that `expectation` was made with. A regime with no weight stays."""
        for j, count in enumerate(expectation.counts.tolist()):
            if count < NO_WEIGHT:
                continue
            own = values.regimes[j]
            if j not in self._counted:
                regime = self._regimes[j].with_vector(own)
                own[:] = regime.refit(self._series, expectation.weights(j)).vector()
            elif j in expectation.lagged:  # EM-like makes no such sums, and has its own step.
                self._counted[j].refit_lagged(own, self._series, expectation.lagged[j])
        self._chain.refit(values, expectation)


def maximise(
    model: Model, series: Observations, expectation: Expectation, estimates_initial: bool = False
) -> Model:
    """Return the model after one M-step."""
    values = Values(model)
    MStep(model, series).take(values, expectation)
    values.initial = np.ones(len(model.regimes))
    set_rows(expectation.first[None], values.initial[None])
    return values.model(with_initial=estimates_initial)
