"""A dependent autoregression of any order."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.autoregression import Autoregression
from mrscli.model.ranges import LEVEL, POSITIVE, REAL, UNSET, Range


@dataclass(frozen=True, kw_only=True)
class Ar(Autoregression):
    """x_t = alpha + phi_1 x_{t-1} + ... + phi_p x_{t-p} + sqrt(sigma2) e_t."""

    type: ClassVar[str] = "ar"
    ranges: ClassVar[dict[str, Range]] = {"alpha": LEVEL, "phi": REAL, "sigma2": POSITIVE}
    options: ClassVar[tuple[str, ...]] = ("order", "regressors", "beta")

    order: int = 1
    phi: tuple[float, ...] = (UNSET,)

    @property
    def slopes(self) -> Floats:
        return np.array(self.phi)

    def as_phi(self, slopes: Floats) -> tuple[float, ...]:
        return tuple(slopes)
