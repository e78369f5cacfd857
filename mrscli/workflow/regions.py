"""What `Market` and `Analysis` share: their regions, and how a question is put to all of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import pandas as pd

from mrscli.errors import UsageError, suggest
from mrscli.files import InputFile, PlotTarget, check_targets, protect, replacing_together
from mrscli.market.history import as_held
from mrscli.market.measures import ANY_CAP
from mrscli.notes import Note, concerning, gathering
from mrscli.options.idle import refuse_a_second_fit, warn_of_idle
from mrscli.options.keywords import Question, takes
from mrscli.output.tables import Summary
from mrscli.output.views import measure_caption, picture_title, span_in_words

if TYPE_CHECKING:
    from mrscli.estimation.stages import Fitted

Keywords = ParamSpec("Keywords")
Asked = TypeVar("Asked", bound=Question)
Owner = TypeVar("Owner", bound="Regions")
Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False, repr=False)
class Regions(ABC):
    """One or more regions, with the notes and the input files of the call that made them."""

    _notes: tuple[Note, ...]
    _inputs: tuple[InputFile, ...]

    @property
    @abstractmethod
    def regions(self) -> list[str]:
        """The names of the regions. Prices that name none have the empty name."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    @property
    def notes(self) -> list[str]:
        """All that was said as the files were read, or as the model was fitted."""
        return [str(told) for told in concerning(self._notes, self.regions)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.regions)

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()

    def _cautions(self) -> tuple[str, ...]:
        notes = concerning(self._notes, self.regions)
        return tuple(str(told) for told in notes if told.is_caution)

    def _positions(self, asked: str | Sequence[str]) -> list[int]:
        """Find the regions asked for, in order. SA stands for SA1, as it does in files."""
        held = self.regions
        positions = set()
        for name in [asked] if isinstance(asked, str) else asked:
            match = as_held(str(name).strip().upper(), held)
            if match not in held:
                raise UsageError(f"there is no region {name!r}; {suggest(name, held)}")
            positions.add(held.index(match))
        if not positions:
            raise UsageError(f"no region is named; choose from {', '.join(held)}")
        return sorted(positions)


def question(
    record: Callable[Keywords, Asked], command: str | None = None
) -> Callable[[Callable[[Owner, Asked], Answer]], Callable[Concatenate[Owner, Keywords], Answer]]:
    """Make a method that takes a record's options as keywords, and checks them against each other.

    It gives each note once, and replaces its files together, sparing the inputs. `command` picks
    its rules in the table of idle options, and is the method's name by default.
    """

    def decorate(method: Callable[[Owner, Asked], Answer]) -> Any:
        @wraps(method)
        def checked(self: Owner, options: Asked) -> Answer:
            given = options.given()
            with gathering(), replacing_together():
                protect(*self._inputs)
                refuse_a_second_fit(given)
                warn_of_idle(given, method.__name__ if command is None else command)
                check_targets(given)
                return method(self, options)

        return takes(record)(checked)

    return decorate


def joined_by_region(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Join the regions' tables. Only with several is there a last column, `region`."""
    if len(tables) == 1:
        return next(iter(tables.values()))
    named = in_one_zone([table.assign(region=region) for region, table in tables.items()])
    widest = max(named, key=lambda table: table.shape[1])  # The regions' models may differ.
    joined = pd.concat(named, ignore_index=True)
    names = [name for name in dict.fromkeys([*widest, *joined]) if name != "region"]
    return joined[[*names, "region"]]


def in_one_zone(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """A column holds one zone, so tables whose zones differ go over to UTC."""
    if len({tuple(table.select_dtypes("datetimetz").dtypes) for table in tables}) > 1:
        return [table.apply(_in_utc) for table in tables]
    return tables


def _in_utc(column: pd.Series) -> pd.Series:
    return column.dt.tz_convert("UTC") if isinstance(column.dtype, pd.DatetimeTZDtype) else column


def plot_regions(
    pictures: Mapping[str, Callable[[Any], None]],
    target: PlotTarget,
    subject: str,
    days: Iterable[pd.Index],
    measure: str,
) -> None:
    """Draw a picture for each region, one above another, under a title that spans their `days`."""
    from mrscli.output.canvas import draw, stacked

    title = picture_title(subject, pictures, span_in_words(days))
    draw(stacked(pictures), target, f"{title}\n{measure_caption(measure)}")


def shared_measure(regions: Sequence["Fitted"]) -> str:
    """Name the regions' measure. Only the strikes that come from their prices can differ."""
    names = {fitted.parts.series.measure.name for fitted in regions}
    return names.pop() if len(names) == 1 else ANY_CAP
