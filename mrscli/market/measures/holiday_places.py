"""Where a holiday holds, from a cell such as "NSW, VIC" or "National except WA"."""

import re

from mrscli.market.aemo.regions import STATES
from mrscli.market.tables.names import same_region, squeezed

_EVERYWHERE = re.compile(
    r"|nat|national(ly)?|nationwide|federal|everywhere|au|aus|australia(wide)?|nem"
    r"|all(states|regions|jurisdictions)?(andterritories)?|nan|null|none"
)
_STATE_OF = {
    squeezed(name): code
    for code, full in STATES.items()
    for name in (code, full, f"AU-{code}", f"{code}1")
}
_BETWEEN_NAMES = re.compile(r"[,;/&+|]|\band\b", re.IGNORECASE)
_EXCEPT = re.compile(r"\b(?:except|excluding|excl|but not)\b(?: for\b)?", re.IGNORECASE)


def names_places(text: str, regions: list[str]) -> bool:
    return any(place and is_known_place(place, regions) for place in places_in(text, regions))


def is_known_place(place: str, regions: list[str]) -> bool:
    return place in STATES or any(same_region(place, region) for region in regions)


def places_in(cell: str, regions: list[str]) -> list[str | None]:
    """Return the states or regions that a cell names, or None for everywhere."""
    if any(same_region(cell.upper(), region) for region in regions):
        return [cell.upper()]
    included, *excluded = _EXCEPT.split(cell, maxsplit=1)
    places = _names_in(included)
    if excluded:
        left_out = _names_in(excluded[0])
        kept = [place for place in (STATES if None in places else places) if place not in left_out]
        unknown = [name for name in left_out if name and name not in STATES]
        return [*kept, *(f"NOT {name}" for name in unknown)]  # So that they are warned of.
    return [None] if None in places else places


def _names_in(text: str) -> list[str | None]:
    if _EVERYWHERE.fullmatch(squeezed(text)):
        return [None]
    names: list[str | None] = []
    for name in filter(squeezed, _BETWEEN_NAMES.split(text)):
        words = (
            [squeezed(name)] if squeezed(name) in _STATE_OF else list(map(squeezed, name.split()))
        )
        if all(word in _STATE_OF for word in words):
            names += [_STATE_OF[word] for word in words]
        else:
            names.append(None if _EVERYWHERE.fullmatch(squeezed(name)) else name.strip().upper())
    return names
