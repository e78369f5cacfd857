"""Reading the small text files that hold models and fits, within limits."""

from pathlib import Path
from typing import Any

import yaml

from mrscli.decoding import decode
from mrscli.errors import ModelError
from mrscli.model.checks import Located

MOST_BYTES = 4 * 2**20
MOST_YAML_BYTES = 256 * 2**10
MOST_NODES = 20_000
"""Counted with every alias written out, so that a few nested ones cannot stand for millions."""
MOST_DEPTH = 20


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    try:
        with path.open("rb") as stream:
            content = stream.read(most_bytes + 1)
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}; check the path") from error
    if len(content) > most_bytes:
        raise ModelError(
            f"{path} is over the limit of {most_bytes // 1024:,} KiB; is it the right file?"
        )
    try:
        return decode(content)
    except UnicodeError as error:
        raise ModelError(f"{path} is damaged text; save it again as UTF-8") from error


def parse_yaml(text: str, source: str) -> Any:
    try:
        _check_size(text, source)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ModelError(
            f"{source}{line}: not valid YAML ({error.problem}); see `mrs models m1-ln`"
        ) from error
    except (yaml.YAMLError, ValueError) as error:
        raise ModelError(f"{source}: not valid YAML ({str(error).splitlines()[0]})") from error


def _check_size(text: str, source: str) -> None:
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
            raise ModelError(
                f"{source}: over the limit of {MOST_NODES:,} items or {MOST_DEPTH} levels, with "
                "its aliases written out; a model needs far fewer"
            )


class _Loader(yaml.SafeLoader):
    """Keeps each key's line, and refuses a repeated key, which YAML would silently overwrite."""

    def construct_located(self, node: yaml.MappingNode) -> Located:
        lines: dict[Any, int] = {None: node.start_mark.line + 1}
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


_Loader.add_constructor("tag:yaml.org,2002:map", _Loader.construct_located)
