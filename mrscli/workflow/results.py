"""What `Market` and `Analysis` share: choosing regions, and joining their tables and pictures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import pandas as pd

from mrscli.errors import UsageError, suggest
from mrscli.files import protect, replacing_together
from mrscli.market.history import as_held
from mrscli.market.measures.definitions import ANY_CAP
from mrscli.notes import gathering
from mrscli.output.captions import measure_caption, picture_title, span_in_words
from mrscli.output.targets import PlotTarget

if TYPE_CHECKING:
    from mrscli.workflow.fitted import Fitted


Method = TypeVar("Method", bound=Callable[..., Any])


def one_answer(method: Method) -> Method:
    """Give each note once, and replace the files that are written together, sparing the inputs."""

    @wraps(method)
    def answer(self: Any, *arguments: Any, **keywords: Any) -> Any:
        with gathering(), replacing_together():
            protect(*self._inputs)
            return method(self, *arguments, **keywords)

    return cast(Method, answer)


def joined_by_region(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Join the regions' tables. Only with several is there a last column, `region`."""
    if len(tables) == 1:
        return next(iter(tables.values()))
    named = [table.assign(region=region) for region, table in tables.items()]
    widest = max(named, key=lambda table: table.shape[1])  # The regions' models may differ.
    joined = pd.concat(named, ignore_index=True)
    names = [name for name in dict.fromkeys([*widest, *joined]) if name != "region"]
    return joined[[*names, "region"]]


def draw_regions(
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


def find_regions(asked: str | Sequence[str], held: Sequence[str]) -> list[int]:
    """Return the positions of the regions asked for, in order. SA stands for SA1, as in files."""
    positions = set()
    for name in [asked] if isinstance(asked, str) else asked:
        match = as_held(str(name).strip().upper(), held)
        if match not in held:
            raise UsageError(f"there is no region {name!r}; {suggest(name, held)}")
        positions.add(held.index(match))
    if not positions:
        raise UsageError(f"no region is named; choose from {', '.join(held)}")
    return sorted(positions)


def shared_measure(regions: Sequence["Fitted"]) -> str:
    """Name the regions' measure. Only the strikes that come from their prices can differ."""
    names = {fitted.parts.daily.measure.name for fitted in regions}
    return names.pop() if len(names) == 1 else ANY_CAP
