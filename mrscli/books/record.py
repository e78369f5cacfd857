"""Where the paths are known to understate a book's risk. `docs/books.md` has the figures."""

from collections.abc import Sequence

import numpy as np

from mrscli.books.outcomes import Outcome
from mrscli.notes import note

MOSTLY_CANCELLED = 1 / 3
"""The book's standard deviation, as a share of that of its profiles alone."""


def tell_of_record(outcomes: Sequence[Outcome]) -> None:
    """`outcomes` are those of one period, with any hedges."""
    if not outcomes:
        return
    cash = np.array([each.cash for each in outcomes])
    of_profiles = cash[[each.position.kind.has_profile for each in outcomes]]
    is_uncertain = np.ptp(cash, axis=1) > 0
    if (
        is_uncertain.any()
        and cash.sum(axis=0).std() < MOSTLY_CANCELLED * of_profiles.sum(axis=0).std()
    ):
        note(
            "Contracts cancel most of this book's price risk, and the paths understate what is "
            "left: in past quarters, a hedged load fell within its 90% band only half the time."
        )
    if len({each.region for each, own in zip(outcomes, is_uncertain, strict=True) if own}) > 1:
        note(
            "Regions move together less in the paths than in the market, so the total "
            "understates the risk of similar positions in several regions, and overstates that of "
            "opposite ones."
        )
