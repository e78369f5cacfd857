"""The note on how a profile was read. A wrong unit or time stamp would otherwise go unseen."""

from collections.abc import Sequence
from typing import NamedTuple

from mrscli.errors import Option, Piece
from mrscli.market.clock import DAY, shown_day
from mrscli.market.history import History
from mrscli.market.profiles.profile import Profile
from mrscli.notes import Kind, note


class Account(NamedTuple):
    facts: Sequence[str]
    guesses: Sequence[str] = ()  # The options that the files left open.


def tell_of_profile(profile: Profile, account: Account, history: History) -> None:
    ahead = history.intervals("a profile").offset[-1]
    first, last = (
        shown_day((instant + ahead) // DAY) for instant in (profile.start[0], profile.end[-1] - 1)
    )
    lowest, highest = shown_mw(profile.mw.min()), shown_mw(profile.mw.max())
    pieces: list[Piece] = [
        f"a mean of {shown_mw(profile.mean_mw)} MW ({lowest} to {highest}) from {first} to {last}. "
        f"Took {', '.join(account.facts)}."
    ]
    for number, name in enumerate(account.guesses):
        pieces += [" and " if number else " To be sure, give ", Option(name)]
    if account.guesses:
        note(*pieces, ".")
    else:
        note(*pieces, kind=Kind.ROUTINE)


def shown_mw(mw: float) -> str:
    return f"{mw:,.0f}" if abs(mw) >= 100 else f"{mw:z.3g}"
