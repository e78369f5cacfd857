"""Bytes to text: whatever a file was saved in, the rest of the reader sees plain UTF-8."""

import re
from typing import NamedTuple

import numpy as np

from mrscli.decoding import decode
from mrscli.errors import DataError, Option
from mrscli.market.problems import NoPricesError

_LOOK_ALIKES = {
    "\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{LEFT-TO-RIGHT MARK}": "",
    "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}": " ",
    "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{NON-BREAKING HYPHEN}": "-",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
}
_TEXT_SO_FAR = re.compile(rb"(?=[^,;\t\n]*[,;\t].*\n)[^\x00-\x08\x0e-\x1f]*")
_DOS_END_OF_FILE = b"\x1a"


class PlainText(NamedTuple):
    content: bytes
    encoding: str  # The one that it was saved in.


def plain_text(name: str, content: bytes, encoding: str | None) -> PlainText:
    """Return `content` as UTF-8, with plain spaces and dashes, and one kind of line end."""
    if encoding or not content.isascii() or b"\0" in content:
        text, encoding = _decode(name, content, encoding)
        for odd_chars, plain in _LOOK_ALIKES.items():
            for odd in odd_chars:
                text = text.replace(odd, plain)
        content = text.encode(errors="replace")
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        if _TEXT_SO_FAR.fullmatch(content, 0, position):
            raise DataError(f"{name}, line {line}: the text is damaged by zero bytes; get it again")
        raise NoPricesError(f"{name} is not a text file; give a CSV file, a workbook or an archive")
    return PlainText(_unix_lines(content).removesuffix(_DOS_END_OF_FILE), encoding or "utf-8")


def _unix_lines(content: bytes) -> bytes:
    if b"\r" not in content:
        return content
    codes = np.frombuffer(content, np.uint8)
    if ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
        return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\r", b"")  # AEMO's usual case, and several times quicker.


def _decode(name: str, content: bytes, encoding: str | None) -> tuple[str, str]:
    try:
        return decode(content, encoding)
    except UnicodeError as error:
        raise DataError(
            f"{name} is not valid {getattr(error, 'encoding', 'Unicode')} text; "
            "get it again, or give the right ",
            Option("encoding"),
        ) from error
