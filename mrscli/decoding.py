"""The one way that bytes become text."""

import codecs

GUESSED_ENCODING = "cp1252"
"""For text that is not Unicode. Code pages agree on digits, so it can only garble a name."""

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def decode(content: bytes, encoding: str | None = None) -> str:
    """Read Unicode or Windows-1252. A byte order mark overrules `encoding`."""
    return decode_and_name(content, encoding)[0]


def decode_and_name(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, and the encoding that it was read in."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(content):
        return content.decode(known), known
    try:
        return content.decode(), "utf-8"
    except UnicodeError:
        return content.decode(GUESSED_ENCODING, errors="replace"), GUESSED_ENCODING


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 by the zero in every other byte of Latin text."""
    even, odd = content[0:400:2], content[1:400:2]
    for encoding, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    return None
