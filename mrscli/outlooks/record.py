"""What past outlooks say of a new one. `docs/outlooks.md` has the figures behind these verdicts."""

from collections.abc import Sequence

from mrscli.market.problems import listed
from mrscli.outlooks.contracts import Contract

SCORED = ("base", "peak", "morning", "evening", "10:00-14:00", "cap:300", "spread:2", "negative")
SCORED_DAYS = 366
"""No period that ended farther ahead has been scored."""
POOR_FROM: dict[str, int] = {}
"""Measures whose record is poor, for a period that starts at least so many days ahead."""


def record_caveat(contracts: Sequence[Contract]) -> str:
    """Return a sentence or two on the contracts whose record is poor or absent, if any is."""
    ahead = [each for each in contracts if each.ahead]
    unscored = _listed_once(
        [each.measure.name for each in ahead if each.measure.name not in SCORED]
    )
    far = _listed_once([each.period for each in ahead if each.ahead.stop > SCORED_DAYS])
    poor = _listed_once(
        [f"{each.measure.name} in {each.period}" for each in ahead if _is_poor(each)]
    )
    sentences = [
        far and f"Nothing so far off as {far} has been scored.",
        unscored and f"Outlooks for {unscored} have not been scored.",
        poor and f"The record is poor for {poor}.",
    ]
    return " ".join(filter(None, sentences))


def _is_poor(contract: Contract) -> bool:
    first = POOR_FROM.get(contract.measure.name, SCORED_DAYS)
    return first <= contract.ahead.start and contract.ahead.stop <= SCORED_DAYS


def _listed_once(names: Sequence[str]) -> str:
    return listed(dict.fromkeys(names), 4)
