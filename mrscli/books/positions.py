"""What each kind of position pays. To add a kind, add a line to `KINDS`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import BASE
from mrscli.market.measures.definitions import USUAL_STRIKE, Measure, find_measure
from mrscli.market.profiles.reading import ProfileFiles

TOTAL = "total"
UNHEDGED = "total:unhedged"
HEDGE = "hedge:"
DEMAND: Literal["demand"] = "demand"

_ALL_HOURS = find_measure(BASE)

Amount = TypeVar("Amount", float, Floats)


def _spot(spot: Floats, _: "Position") -> Floats:
    return spot


def _above_strike(spot: Floats, position: "Position") -> Floats:
    return np.maximum(spot - position.strike, 0.0)


class Kind(NamedTuple):
    name: str
    sign: int  # 1 if the holder is paid the floating price, and -1 if the holder pays it.
    floating: Callable[[Floats, "Position"], Floats] = _spot
    has_profile: bool = False  # Otherwise it is a flat number of MW.
    keys: tuple[str, ...] = ()  # The keys in a book that only this kind takes.

    @property
    def is_energy(self) -> bool:
        """Whether it takes the whole spot price, and so adds to the book's net energy."""
        return self.floating is _spot


KINDS = {
    kind.name: kind
    for kind in (
        Kind("generation", 1, has_profile=True),
        Kind("load", -1, has_profile=True),
        Kind("swap", 1),
        Kind("cap", 1, _above_strike, keys=("strike",)),
    )
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Position:
    name: str
    kind: Kind
    size: float = 1.0  # In MW, or else the factor on its profile.
    profile: ProfileFiles | Literal["demand"] | None = None
    price: float = 0.0  # The fixed price of each MWh.
    strike: float = USUAL_STRIKE
    loss_factor: float = 1.0
    hours: Measure = _ALL_HOURS
    periods: tuple[pd.Period, ...] = ()  # With none, it is always in force.
    region: str | None = None
    place: str = ""  # Its book and line.

    def spot(self, prices: Floats) -> Floats:
        return prices if self.loss_factor == 1 else self.loss_factor * prices

    def floating(self, spot: Floats) -> Floats:
        """Return the floating price, which is set against the fixed one."""
        return self.kind.floating(spot, self)

    def cash(self, mwh: Amount, at_floating: Amount) -> Amount:
        """`at_floating` is what that energy came to at the floating price."""
        return self.kind.sign * (at_floating - self.price * mwh) + 0.0  # Never minus zero.
