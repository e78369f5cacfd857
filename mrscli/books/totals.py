"""The energy and the price of a whole book, whose positions may lie on both sides of the market."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mrscli.books.positions import Kind


class Energy(NamedTuple):
    mwh: float
    at_spot: float  # What that energy comes to at the spot price.

    @property
    def price(self) -> float:
        return self.at_spot / self.mwh if self.mwh else math.nan


def net_energy(parts: Sequence[tuple[Kind, Energy]]) -> Energy:
    """Return the energy on which the book is paid the spot price, less that on which it pays.

    Where the two offset each other, a weighted price could be anything, so there is none.
    """
    counted = [(kind.sign, own) for kind, own in parts if kind.is_energy and abs(own.mwh) > 0]
    signed = [sign * own.mwh for sign, own in counted]
    is_one_sided = len({mwh > 0 for mwh in signed}) == 1
    at_spot = math.fsum(sign * own.at_spot for sign, own in counted)
    return Energy(math.fsum(signed), at_spot if is_one_sided else math.nan)
