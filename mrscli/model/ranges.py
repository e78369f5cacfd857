"""The ranges of parameters, and `Section`, which checks a model file's or a book's values."""

import math
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mrscli.documents import Located
from mrscli.errors import ModelError, MrsError, suggest

UNSET = math.nan
"""A value that the model file leaves for the fit to find."""

NO_WEIGHT = 1e-9
"""A regime with fewer expected steps than this keeps its values in the M-step."""

LEAST_CHANCE = 1e-12
"""An estimated probability stays above this. A true zero would be taken for the user's own, and
would make tomorrow's price impossible if it did what no day has done yet."""

LONGEST_NAME = 100


@dataclass(frozen=True)
class Range:
    """An open interval."""

    low: float
    high: float
    text: str
    in_series_units: bool = False

    def __contains__(self, value: float) -> bool:
        return self.low < value < self.high

    def to_line(self, value: float) -> float:
        """Map the range onto the whole real line."""
        if self.low == -math.inf:
            return value
        above = math.log(value - self.low)
        return above if self.high == math.inf else above - math.log(self.high - value)

    def from_line(self, point: float) -> float:
        if self.low == -math.inf:
            return point
        if self.high == math.inf:
            return self.low + math.exp(min(point, 700.0))
        return self.low + (self.high - self.low) * (1 + math.tanh(point / 2)) / 2

    def limits_on_line(self, limits: tuple[float, float] | None) -> tuple[float, float]:
        """Map a fit's limits onto the real line. An end of the range itself maps to infinity."""
        low, high = limits or (self.low, self.high)
        return (
            self.to_line(low) if low in self else -math.inf,
            self.to_line(high) if high in self else math.inf,
        )

    def stretch(self, value: float) -> float:
        """Return how far `value` moves for a unit step along the line."""
        if self.low == -math.inf:
            return 1.0
        if self.high == math.inf:
            return value - self.low
        return (value - self.low) * (self.high - value) / (self.high - self.low)


REAL = Range(-math.inf, math.inf, "a finite number")
LEVEL = Range(-math.inf, math.inf, "a finite number", in_series_units=True)
POSITIVE = Range(0.0, math.inf, "a number above 0")
CORRELATION = Range(-1.0, 1.0, "a number strictly between -1 and 1")
PROBABILITY = Range(0.0, 1.0, "a probability")


@dataclass(frozen=True)
class Section:
    """A mapping in a YAML or JSON file, whose values are checked as they are read.

    People type these files, so each error gives the line and the nearest right word. msgspec gives
    a place only as text, and pydantic adds 0.1 s to a command's start.
    """

    entries: Mapping[str, Any]
    source: str
    path: str = ""
    fault: type[MrsError] = ModelError

    @classmethod
    def of(
        cls, entries: Any, source: str, path: str, example: str, fault: type[MrsError] = ModelError
    ) -> "Section":
        if not isinstance(entries, Mapping):
            raise fault(f"{source}: {path or 'the file'} must be a mapping, such as {example}")
        return cls(entries, source, path, fault)

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def place(self, key: Any) -> str:
        lines = self.entries.lines if isinstance(self.entries, Located) else {}
        line = lines.get(key, lines.get(None))
        return f"{self.source}, line {line}" if line else self.source

    def error(self, key: Any, problem: str) -> MrsError:
        return self.fault(f"{self.place(key)}: {self.path + ': ' if self.path else ''}{problem}")

    def wrong(self, key: str, wanted: str, value: Any) -> MrsError:
        return self.error(key, f"{key} must be {wanted}, not {value!r:.60}")

    def only(self, keys: Collection[str]) -> None:
        for key in self.entries:
            if key not in keys:
                raise self.error(key, f"unknown key {key!r:.60}; {suggest(key, keys)}")

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value = self.entries.get(key, default)
        if value is None and key not in self:
            raise self.error(key, f"{key} is missing; choose from {', '.join(choices)}")
        if as_word(value) not in choices:
            raise self.error(key, f"unknown {key} {value!r:.60}; {suggest(value, choices)}")
        return as_word(value)

    def flag(self, key: str) -> bool:
        return self.choice(key, ("true", "false"), "false") == "true"

    def text(self, key: str, default: str | None = None) -> str:
        value = self.entries.get(key, default)
        value = str(value) if type(value) in (int, float) else value
        if not (isinstance(value, str) and value.strip() and len(value) <= LONGEST_NAME):
            raise self.wrong(key, f"text of up to {LONGEST_NAME} characters", value)
        if any(unicodedata.category(mark) in ("Cc", "Cs") for mark in value):
            raise self.wrong(key, "one line of printable text", value)
        return value

    def names(self, key: str, choices: Collection[str] | None = None) -> tuple[str, ...]:
        value = self.entries.get(key, [])
        value = [value] if isinstance(value, str) else value
        if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
            raise self.wrong(key, "a list of names", value)
        if choices is not None:
            value = [name if name in choices else as_word(name) for name in value]
        for name in value:
            if choices is not None and name not in choices:
                raise self.error(
                    key, f"unknown name {name!r:.60} in {key}; {suggest(name, choices)}"
                )
            if value.count(name) > 1:
                raise self.error(key, f"{key} lists {name!r:.60} twice; remove one")
        return tuple(value)

    def whole(self, key: str, default: int, most: int, alternative: str = "") -> int:
        value = self.entries.get(key, default)
        number = as_number(value)
        if not (number.is_integer() and 1 <= number <= most):
            raise self.wrong(key, f"a whole number from 1 to {most:,}{alternative}", value)
        return int(number)

    def number(self, key: str, within: Range = REAL) -> float:
        value = as_number(self.entries[key])
        if value not in within:
            raise self.wrong(key, within.text, self.entries[key])
        return value

    def numbers(self, key: str, size: int, row: Any = None) -> tuple[float, ...]:
        """Read the list at `key`, or else `row`, which is one row of it."""
        row = self.entries[key] if row is None else row
        values = tuple(map(as_number, row if isinstance(row, list) else [row]))
        if len(values) != size or not all(map(math.isfinite, values)):
            raise self.wrong(key, f"given as {size} finite numbers in a list", row)
        return values

    def rows(self, key: str, size: int) -> list[Any]:
        value = self.entries[key]
        if not (isinstance(value, list) and len(value) == size and None not in value):
            raise self.wrong(key, f"a list of {size} rows, one for each regime", value)
        return value


def as_word(value: Any) -> str:
    """Return a value as keywords are compared: in lower case, without spaces round it."""
    return str(value).strip().lower()


def as_number(value: Any) -> float:
    """Return NaN for what is no number. YAML reads 1e-3 as text, so text is tried too."""
    if not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            return float(value)
    return math.nan
