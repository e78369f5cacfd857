"""What a trend must do: take prices to residuals, and take the residuals of days ahead back."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from mrscli.aliases import Floats, Ints
from mrscli.market.price_limits import PriceLimits
from mrscli.seasonal.settings import Seasonal

if TYPE_CHECKING:
    from mrscli.seasonal.tracking import Track


class PriceMap(ABC):
    """Between residuals and prices on the days ahead. Arrays have a row for each of `days`."""

    is_straight = True  # Whether, within any limits, the map only adds a number to the residual.

    @abstractmethod
    def prices(self, residuals: Floats, days: Ints) -> Floats: ...

    @abstractmethod
    def residuals(self, prices: Floats, days: Ints) -> Floats: ...

    def limits(self, days: Ints) -> tuple[Floats, Floats] | None:
        """Return the floor and the cap, if there are any."""
        return None


class Held(NamedTuple):
    """A trend as it stands on the last day, held for the days ahead."""

    residual: Floats  # Of the days known, as a forecast should see them.
    price_map: PriceMap
    past_widths: Floats | None = None
    """For a trend that drifts: how wide a band held 90% of past residuals, so many days on."""
    track: "Track | None" = None  # For that trend too: what it expected of every day.


class Trend(ABC):
    """A kind of trend. Other layers ask it what it does, and never which kind it is."""

    looks_ahead = False  # Whether a day's trend rests on later days.
    allows_for_drift = False  # Whether forecasts widen as the level may move.

    @abstractmethod
    def describe(self, seasonal: Seasonal | None) -> str:
        """Tell a reader what the models are given. The settings may not be known."""

    @abstractmethod
    def describe_excess(self, amount: str) -> str:
        """Tell a reader where a price lies whose residual is over `amount`."""

    @abstractmethod
    def split(self, price: Floats, index: pd.Index, seasonal: Seasonal) -> dict[str, Floats]:
        """Return the columns `trend`, `weekday` and `residual`, and any of its own."""

    def log_jacobian(self, columns: Mapping[str, Floats]) -> float:
        """Return what turns the log-likelihood of the residuals into that of the prices."""
        return 0.0

    @abstractmethod
    def hold(
        self,
        columns: Mapping[str, Floats],
        index: pd.Index,
        usual_residual: float | None,
        limits: PriceLimits,
    ) -> Held:
        """Hold the trend to the end of `index`, which has the days of `columns` and those ahead.

        `usual_residual` is what the model expects of a usual day, if that is not the typical one.
        """
