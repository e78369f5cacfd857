"""Fonts for names in scripts that matplotlib's own font lacks."""

from contextlib import suppress
from functools import cache

from mrscli.output.drawing import Figure, FT2Font, Text, font_manager

OWN_FAMILY = "DejaVu Sans"
_REGULAR = 400


def add_fallback_fonts(figure: Figure) -> None:
    """Give each text the system's fonts for its other scripts, which would be drawn as boxes."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily([OWN_FAMILY, *_families_for(text.get_text())])


def _families_for(text: str) -> list[str]:
    """Take the font with the most missing characters first, so that a name keeps to one font."""
    missing = set(text.replace("\n", ""))
    missing -= _drawn_by(font_manager.findfont(OWN_FAMILY), missing)
    if not missing:
        return []
    drawn = {family: _drawn_by(path, missing) for family, path in _system_fonts().items()}
    families = []
    while missing:
        best = max(drawn, key=lambda family: len(drawn[family] & missing))
        if not drawn[best] & missing:
            break
        families.append(best)
        missing -= drawn[best]
    return families


def _drawn_by(path: str, characters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # It has been removed since matplotlib listed it.
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


@cache
def _system_fonts() -> dict[str, str]:
    """Return a file for each family: plain sans-serif ones first, and always in one order."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and does not see those that are installed later.
    listed = {entry.fname for entry in manager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - listed):
        with suppress(OSError, RuntimeError, ValueError):  # It cannot read every font.
            manager.addfont(path)
    entries = sorted(
        manager.ttflist,
        key=lambda entry: (
            (entry.style, entry.weight) != ("normal", _REGULAR),
            "Sans" not in entry.name,
            entry.name,
            entry.fname,
        ),
    )
    files: dict[str, str] = {}
    for entry in entries:
        if "lastresort" not in entry.name.lower().replace(" ", ""):  # It has a box for everything.
            files.setdefault(entry.name, entry.fname)
    return files
