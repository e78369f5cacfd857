"""Text from bytes, and the small YAML files that hold models, markets and books."""

import codecs
import math
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mrscli.errors import ModelError, MrsError
from mrscli.files import protect

MOST_BYTES = 4 * 2**20
MOST_YAML_BYTES = 2 * 2**20
MOST_NODES = 100_000
"""Counted with every alias written out, so that a few nested ones cannot stand for millions."""
MOST_DEPTH = 20


class DocumentKind(NamedTuple):
    name: str
    error: type[MrsError]
    advice: str  # Where to see a right one.
    is_all_text: bool = False  # Otherwise YAML reads +10:00 as 600, and NO as false.


MODEL = DocumentKind("a model", ModelError, "see `mrs models m1-ln`")


class Located(dict[Any, Any]):
    """A mapping that knows the line of each key, and under `None` its own."""

    lines: dict[Any, int]


def read_text(path: Path, most_bytes: int = MOST_BYTES, kind: DocumentKind = MODEL) -> str:
    protect(path)
    try:
        with path.open("rb") as stream:
            content = stream.read(most_bytes + 1)
    except OSError as error:
        raise kind.error(f"cannot read {path}: {error.strerror}; check the path") from error
    if len(content) > most_bytes:
        raise kind.error(
            f"{path} is over the limit of {most_bytes // 1024:,} KiB; is it the right file?"
        )
    try:
        text, _ = decode(content)
    except UnicodeError as error:
        raise kind.error(f"{path} is damaged text; save it again as UTF-8") from error
    return text


def read_yaml(path: Path, kind: DocumentKind = MODEL) -> Any:
    text = read_text(path, MOST_YAML_BYTES, kind)
    try:
        _check_size(text, path, kind)
        return yaml.load(text, _TextLoader if kind.is_all_text else _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise kind.error(
            f"{path}{line}: not valid YAML ({error.problem}); {kind.advice}"
        ) from error
    except (yaml.YAMLError, ValueError) as error:
        raise kind.error(f"{path}: not valid YAML ({str(error).splitlines()[0]})") from error


def _check_size(text: str, path: Path, kind: DocumentKind) -> None:
    count = 0
    sizes = dict[str | None, int]()
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = MOST_NODES  # An alias inside itself has no end.
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if count > MOST_NODES or len(opened) > MOST_DEPTH:
            raise kind.error(
                f"{path}: over the limit of {MOST_NODES:,} items or {MOST_DEPTH} levels, with "
                f"its aliases written out; {kind.name} needs far fewer"
            )


class _Loader(yaml.SafeLoader):
    """Keeps each key's line, and refuses a repeated key, which YAML would silently overwrite."""

    def construct_located(self, node: yaml.MappingNode) -> Located:
        lines: dict[Any, int] = {None: node.start_mark.line + 1}
        for (_, before), (key, value) in pairwise(node.value):
            if node.flow_style and _is_number(before) and _is_number(key) and not value.value:
                written = f"{before.value},{key.value}"
                problem = f"the comma in {written} starts a new key, so write it without one"
                raise yaml.MarkedYAMLError(None, None, problem, key.start_mark)
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in lines:
                    raise yaml.MarkedYAMLError(
                        None, None, f"{key.value!r} is given twice", key.start_mark
                    )
                lines[key.value] = key.start_mark.line + 1
        mapping = Located(self.construct_mapping(node, deep=True))
        mapping.lines = lines
        return mapping


def _is_number(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and bool(re.fullmatch(r"[-+$]*[\d.]+", node.value))


class _TextLoader(_Loader):
    """Reads every value as it is written, but for an empty one."""


_Loader.add_constructor("tag:yaml.org,2002:map", _Loader.construct_located)
_TextLoader.yaml_implicit_resolvers = {}
_TextLoader.add_implicit_resolver(
    "tag:yaml.org,2002:null", re.compile("(~|null|)$"), ["~", "n", ""]
)
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile("<<$"), ["<"])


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
    # In the wrong byte order, digits become Chinese characters, so the shortest in UTF-8 is right.
    best = min(
        matches,
        key=lambda each: (each.chaos > _GARBLED, _RANKS.get(each.encoding, 3), len(each.output())),
    )
    name = GUESSED_ENCODING if best.encoding == "latin_1" else best.encoding.replace("_", "-")
    return str(best), name
