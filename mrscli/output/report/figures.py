"""The figures that the report shows, for one region and for a book."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from mrscli.errors import printable
from mrscli.estimation.result import Fit
from mrscli.market.measures.cumulative import NEAR_THRESHOLD
from mrscli.market.measures.definitions import Measure
from mrscli.model.model import Model
from mrscli.prediction.classification import Present
from mrscli.seasonal.parts import Parts

if TYPE_CHECKING:
    from mrscli.books.risk import BookRisk
    from mrscli.prediction.diagnostics import Diagnosis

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
class Regimes:
    """What one model says of a region's days."""

    model: Model
    now: Present
    days: pd.DataFrame  # As `classify` gives them, with the `price` that the page shows.
    is_spike: pd.Series
    episodes: pd.DataFrame  # The largest.
    ahead: pd.DataFrame  # A forecast, with `spike_chance`.

    @property
    def spike_chances(self) -> pd.Series:
        """For each day ahead. It is empty if the model has no spike regime."""
        return self.ahead["spike_chance"].dropna()


@dataclass(frozen=True, eq=False, kw_only=True)
class Scarcity(Regimes):
    """The regimes in dollars. Their prices are base prices."""

    cap: Measure
    cumulative_share: float
    latest_ahead: pd.DataFrame  # Unlike `ahead`, it counts a day that is nearly finished.

    @property
    def is_near_threshold(self) -> bool:
        return self.cumulative_share >= NEAR_THRESHOLD


class Outlook(NamedTuple):
    """For the present quarter, as `OutlookPaths` gives them."""

    table: pd.DataFrame
    quotes: pd.DataFrame


@dataclass(frozen=True, eq=False, kw_only=True)
class BookFigures:
    """A part that the prices cannot support is None, and its reason is in `left_out`."""

    value: pd.DataFrame | None  # By quarter.
    risk: "BookRisk | None"  # For this quarter and the next.
    unit: str
    notes: Sequence[str]
    left_out: Mapping[str, str]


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
    own: Regimes  # Those of that fit.
    crisis: str  # A warning, if the prices end in a spike that is lasting.
    scarcity: Scarcity | None
    diagnosis: "Diagnosis"
    record: pd.DataFrame | None
    quarters: Quarters | None
    outlook: Outlook | None
    left_out: Mapping[str, str]

    @property
    def region(self) -> str:
        """`mrscli.report` gives a lone region no `name`, though its prices may have one."""
        return self.name or printable(self.parts.daily.region or "")

    @property
    def model(self) -> Model:
        return self.fit.model

    @property
    def measure(self) -> Measure:
        return self.parts.daily.measure

    @property
    def measure_unit(self) -> str:
        return "" if self.measure.is_share else self.unit

    @property
    def lead(self) -> Regimes:
        """The regimes that the page opens with, and whose spike days it speaks of."""
        return self.scarcity or self.own

    @property
    def lead_unit(self) -> str:
        return self.unit if self.scarcity else self.measure_unit
