"""The one way that bytes become text."""

import codecs
import math
from contextlib import suppress

GUESSED_ENCODING = "cp1252"
"""For text that is not Unicode. Code pages agree on digits, so it can only garble a name."""

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_MARKED = ["utf_8", "utf_16", "utf_32"]
_UNMARKED = ["utf_8", "cp1252", "latin_1", "utf_16_le", "utf_16_be"]
_RANKS = {"utf_8": 0, "cp1252": 1, "latin_1": 2}
"""The order of preference, with UTF-16 last. Latin-1 takes five bytes that Windows-1252 lacks."""
_GARBLED = 3.0
"""On charset_normalizer's scale. UTF-16 scores about 4 when it is read a byte at a time."""


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, and the encoding that it was read in. A byte order mark overrules all."""
    is_marked = content.startswith(_MARKS)
    if encoding and not is_marked:
        return content.decode(encoding), encoding
    if b"\0" not in content:
        with suppress(UnicodeError):  # Text that is valid UTF-8 must never be left to a guess.
            return content.decode("utf-8-sig"), "utf-8"

    from charset_normalizer import from_bytes

    known = _MARKED if is_marked else _UNMARKED
    matches = from_bytes(
        content, threshold=math.inf, cp_isolation=known, preemptive_behaviour=False
    )
    if not matches:
        raise UnicodeError("the text does not suit its byte order mark")
    # Its own ranking is made for prose, and takes some tables in a code page for UTF-16.
    best = min(matches, key=lambda match: (match.chaos > _GARBLED, _RANKS.get(match.encoding, 3)))
    name = GUESSED_ENCODING if best.encoding == "latin_1" else best.encoding.replace("_", "-")
    return str(best), name
