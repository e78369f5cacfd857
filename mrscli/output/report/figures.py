"""The figures that one region's part of the report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from mrscli.estimation.result import Fit
from mrscli.market.measures.definitions import Measure
from mrscli.model.memoryless import Shifted
from mrscli.model.model import Model
from mrscli.prediction.diagnostics import Diagnosis
from mrscli.seasonal.parts import Parts

MOST_LISTED = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Quarters:
    """What contracts have paid lately."""

    present: str
    settled: pd.DataFrame  # The last few, as `settle` gives them, with the part from `spikes`.
    coverage: str  # The time that the present one's figure covers so far.


class Unfinished(NamedTuple):
    """A last day whose prices stop before midnight."""

    day: pd.Timestamp
    up_to: str
    mean_price: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Figures:
    """A section that the input cannot support is None, and its reason is in `left_out`."""

    name: str
    unit: str
    notes: Sequence[str]  # On where the prices came from.
    missing_time: Sequence[str]  # Sentences on the days that have only some of their prices.
    unfinished: Unfinished | None
    parts: Parts
    intervals: pd.DataFrame | None
    ranked: Sequence[Fit]
    fit: Fit  # The one described, with its standard errors.
    is_own_data: bool  # Whether that fit was made on these very prices.
    days: pd.DataFrame
    episodes: pd.DataFrame
    ahead: pd.DataFrame
    diagnosis: Diagnosis
    record: pd.DataFrame | None
    quarters: Quarters | None
    outlook: pd.DataFrame | None
    left_out: Mapping[str, str]

    @property
    def model(self) -> Model:
        return self.fit.model

    @property
    def measure(self) -> Measure:
        return self.parts.daily.measure

    @property
    def spikes(self) -> list[str]:
        return spike_regimes(self.model)

    @property
    def spike_chances(self) -> pd.Series:
        return self.ahead[[f"p_{name}" for name in self.spikes]].sum(axis=1)


def spike_regimes(model: Model) -> list[str]:
    shifted = (regime for regime in model.regimes if isinstance(regime, Shifted))
    return [regime.name for regime in shifted if regime.sign > 0]
