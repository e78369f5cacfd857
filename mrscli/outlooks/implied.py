"""Quotes that follow from others, as a year's price does from those of its four quarters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.market.curve import Quote, quote_error
from mrscli.market.problems import listed
from mrscli.notes import note
from mrscli.outlooks.contracts import Contract

TOLERANCE = 0.01
"""A share of the price. A curve's contracts last traded at different times, so differ a little."""
ROUNDING = 0.011
"""Just over a cent, to which quotes are rounded."""


class Quoted(NamedTuple):
    quote: Quote
    contract: Contract

    def counts(self, horizon: int) -> Floats:
        """Return 1 on each day ahead that the contract counts, and 0 on the others."""
        counts = np.zeros(horizon)
        counts[self.contract.ahead] = self.contract.counts
        return counts

    @property
    def all_days(self) -> float:
        return float(self._known_days + self.contract.counts.sum())

    @property
    def sum_ahead(self) -> float:
        """What the figures of the days ahead must add up to."""
        so_far = self.contract.so_far if self._known_days else 0.0
        return self.quote.price * self.all_days - so_far * self._known_days

    @property
    def _known_days(self) -> int:
        return int(np.count_nonzero(self.contract.known[1]))


def without_implied(quoted: Sequence[Quoted]) -> list[Quoted]:
    """Keep the shorter contracts. Any whose price they fix must agree with them."""
    horizon = max(each.contract.ahead.stop for each in quoted)
    kept: list[Quoted] = []
    for each in sorted(quoted, key=lambda each: (len(each.contract.ahead), each.all_days)):
        if not each.contract.counts.any():
            _skip_settled(each.quote)
            continue
        alike = [other for other in kept if other.contract.measure == each.contract.measure]
        parts = _as_sum_of(alike, each, horizon)
        if parts is None:
            kept.append(each)
        else:
            _check_agrees(each, alike, parts)
    return kept


def _skip_settled(quote: Quote) -> None:
    """A curve still lists a month's peak on its last weekend, and that must not stop the rest."""
    if not quote.place:
        raise quote_error([quote], f"{quote} cannot be met: all its days are known; leave it out")
    note(f"Left out {quote}, since all its days are known.")


def _as_sum_of(others: Sequence[Quoted], whole: Quoted, horizon: int) -> Floats | None:
    """Return the multiples of the others whose days add up to those of the whole, if any do."""
    if not others or whole.contract.measure.is_highest:
        return None
    days = np.column_stack([each.counts(horizon) for each in others])
    parts = np.linalg.lstsq(days, whole.counts(horizon))[0]
    return np.asarray(parts.round(6)) if np.allclose(days @ parts, whole.counts(horizon)) else None


def _check_agrees(whole: Quoted, others: Sequence[Quoted], parts: Floats) -> None:
    gap = (parts @ [each.sum_ahead for each in others] - whole.sum_ahead) / whole.all_days
    quote = whole.quote
    sources = [each.quote for each, part in zip(others, parts, strict=True) if part]
    with_known = ", with its known days," if whole.contract.known.size else ""
    if abs(gap) > max(TOLERANCE * abs(quote.price), ROUNDING):
        raise quote_error(
            [quote, *sources],
            f"{quote} contradicts {listed(map(str, sources), 12)}, which{with_known} make it "
            f"{quote.price + gap:,.2f}; correct one of them, or leave it out",
        )
    if abs(gap) > ROUNDING:
        note(f"The shorter quotes make {quote} {quote.price + gap:,.2f}, and they were followed.")
