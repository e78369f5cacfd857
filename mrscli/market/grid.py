"""The quick way to cut a table: all rows at once, where every line has the same number of cells.

It is what makes a folder of months faster to read than with a general parser.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mrscli.aliases import Ints
from mrscli.market import limits

Cells = NDArray[np.bytes_]

_BLOCK_BYTES = 1 << 20
_NEWLINE, _QUOTE = b'\n"'
_KEEP_FIRST = np.tri(limits.MAX_CELL_BYTES + 1, limits.MAX_CELL_BYTES, -1, np.uint8)


def cut_grid(body: bytes, delimiter: str, width: int, wanted: list[int]) -> list[Cells] | None:
    """Return the wanted columns, or None unless each line is a row of `width` simple cells."""
    blocks = []
    for text in _blocks(body):
        if (columns := _cut_block(text, ord(delimiter), width, wanted)) is None:
            return None
        blocks.append(columns)
    if len(blocks) == 1:
        return blocks[0]
    return [np.concatenate(pieces) for pieces in zip(*blocks, strict=True)]


def all_alike(cells: Cells) -> bool:
    """Say if every cell is the same."""
    return cells.tobytes() == cells[:1].tobytes() * len(cells)


def _blocks(body: bytes) -> Iterator[bytes]:
    """Yield whole lines, each between two line ends, and then padding for `_slices`."""
    start = 0
    while start < len(body):
        stop = body.find(b"\n", start + _BLOCK_BYTES) + 1 or len(body)
        line_end = b"" if body[stop - 1] == _NEWLINE else b"\n"
        yield b"".join((b"\n", body[start:stop], line_end, bytes(limits.MAX_CELL_BYTES)))
        start = stop


def _cut_block(text: bytes, delimiter: int, width: int, wanted: list[int]) -> list[Cells] | None:
    codes = np.frombuffer(text, np.uint8)
    is_edge = codes == _NEWLINE
    rows = np.count_nonzero(is_edge) - 1
    is_edge |= codes == delimiter
    edges = np.flatnonzero(is_edge)
    if len(edges) != rows * width + 1 or (codes[edges[::width]] != _NEWLINE).any():
        return None
    starts, stops = edges[:-1] + 1, edges[1:]
    if _QUOTE in text:
        in_quotes = (codes[starts] == _QUOTE) & (codes[stops - 1] == _QUOTE) & (stops - starts > 1)
        if 2 * np.count_nonzero(in_quotes) != np.count_nonzero(codes == _QUOTE):
            return None
        starts, stops = starts + in_quotes, stops - in_quotes
    sizes = stops - starts
    if sizes.max() > limits.MAX_CELL_BYTES:
        return None
    return [_slices(text, starts[at::width], sizes[at::width]) for at in wanted]


def _slices(text: bytes, starts: Ints, sizes: Ints) -> Cells:
    """Return `text[start : start + size]` for each start and size."""
    room = max(int(sizes.max()), 1)
    from_each_byte = np.ndarray(len(text) - room + 1, f"S{room}", text, strides=1)
    cells: Cells = from_each_byte[starts]
    if sizes.min() < room:
        cells.view(np.uint8)[:] *= _KEEP_FIRST[: room + 1, :room].take(sizes, axis=0).ravel()
    return cells
