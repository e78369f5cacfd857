"""Bytes to text: whatever a file was saved in, the rest of the reader sees plain UTF-8."""

import codecs
import re

import numpy as np

from mrscli.errors import DataError
from mrscli.market.problems import NoPricesError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LOOK_ALIKES = {
    "\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{LEFT-TO-RIGHT MARK}": "",
    "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}": " ",
    "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{NON-BREAKING HYPHEN}": "-",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
}
_TEXT_SO_FAR = re.compile(rb"(?=[^,;\t\n]*[,;\t].*\n)[^\x00-\x08\x0e-\x1f]*")
_DOS_END_OF_FILE = b"\x1a"


def decode(name: str, content: bytes, encoding: str | None) -> bytes:
    """Return `content` as UTF-8, with plain spaces and dashes, and one kind of line end."""
    encoding = _marked_encoding(content) or encoding or _unmarked_utf16(content)
    if encoding or not content.isascii():
        text = _decode(name, content, encoding)
        for odd_chars, plain in _LOOK_ALIKES.items():
            for odd in odd_chars:
                text = text.replace(odd, plain)
        content = text.encode(errors="replace")
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        if _TEXT_SO_FAR.fullmatch(content, 0, position):
            raise DataError(f"{name}, line {line}: the text is damaged by zero bytes; get it again")
        raise NoPricesError(f"{name} is not a text file; give a CSV file, a workbook or an archive")
    return _unix_lines(content).removesuffix(_DOS_END_OF_FILE)


def _unix_lines(content: bytes) -> bytes:
    if b"\r" not in content:
        return content
    codes = np.frombuffer(content, np.uint8)
    if ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
        return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\r", b"")  # AEMO's usual case, and several times quicker.


def _marked_encoding(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 by the zero in every other byte of Latin text."""
    even, odd = content[0:400:2], content[1:400:2]
    for encoding, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if high.count(0) > 0.8 * len(high) and 0 not in low:
            return encoding
    return None


def _decode(name: str, content: bytes, encoding: str | None) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is None:
            # Code pages agree on digits and punctuation: a wrong guess can only garble a name.
            return content.decode("cp1252", errors="replace")
        raise DataError(
            f"{name} is not valid {encoding} text; get it again, or give the right --encoding"
        ) from error
