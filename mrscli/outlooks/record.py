"""What past outlooks say of a new one. `docs/outlooks.md` has the figures behind these verdicts."""

from collections.abc import Iterable, Sequence

from mrscli.market.problems import listed
from mrscli.outlooks.contracts import Contract

QUARTER_DAYS = 91
SCORED_DAYS = 366
"""No period that ended farther ahead has been scored."""
SCORED = (
    "base",
    "peak",
    "morning",
    "evening",
    "10:00-14:00",
    "cap:300",
    "spread:2",
    "negative",
    "max",
)
POOR_BY_LEAD = {
    # By the quarters before a period starts. The band held under 80%, or a baseline did better.
    1: ("morning", "max"),
    2: ("morning", "cap:300", "max"),
    3: ("base", "cap:300", "max"),
}
POOR_FOR_A_YEAR = ("base", "peak", "morning", "evening", "cap:300", "spread:2", "negative")


def record_caveat(contracts: Sequence[Contract]) -> str:
    """Return a few sentences on the contracts whose record is poor or absent, if any is."""
    near = [each for each in contracts if each.ahead and each.ahead.stop <= SCORED_DAYS]
    far = _listed(each.period for each in contracts if each.ahead.stop > SCORED_DAYS)
    unscored = _listed(each.measure.name for each in near if each.measure.name not in SCORED)
    poor = _listed(f"{each.measure.name} in {each.period}" for each in near if _is_poor(each))
    sentences = [
        poor
        and f"The record is poor for {poor}: so far ahead, past outlooks missed their band too "
        "often or lost to a simple baseline.",
        unscored and f"Outlooks for {unscored} have not been scored.",
        far and f"Nothing so far off as {far} has been scored.",
    ]
    return " ".join(filter(None, sentences))


def _is_poor(contract: Contract) -> bool:
    if len(contract.ahead) > 2 * QUARTER_DAYS:
        return contract.measure.name in POOR_FOR_A_YEAR
    lead = min(round(contract.ahead.start / QUARTER_DAYS), max(POOR_BY_LEAD))
    return contract.measure.name in POOR_BY_LEAD.get(lead, ())


def _listed(names: Iterable[str]) -> str:
    return listed(dict.fromkeys(names), 4)
