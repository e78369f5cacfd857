"""Matplotlib, kept apart from the user's own settings. Every picture imports it from here."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from mrscli.errors import MrsError

__all__ = ["Axes", "Figure", "Line2D", "Patch", "colors", "dates", "own_style", "ticker"]


@contextmanager
def _without_user_settings() -> Iterator[None]:
    """No picture here needs a backend, and the import fails on one that is not installed.

    A notebook names its own in MPLBACKEND, for every command that it starts.
    """
    backend = os.environ.pop("MPLBACKEND", "") if "matplotlib" not in sys.modules else ""
    log = logging.getLogger("matplotlib")
    level = log.level
    log.setLevel(logging.ERROR)  # It complains of a bad setting or a read-only home, and manages.
    try:
        yield
    except UnicodeDecodeError as error:
        raise MrsError("your matplotlibrc or style file is not UTF-8; save it as that") from error
    finally:
        log.setLevel(level)
        if backend:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):  # For the user's own pictures, later in this process.
            matplotlib.rcParams["backend"] = backend


with _without_user_settings():
    import matplotlib
    from matplotlib import colors, dates, ticker
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch


def own_style(settings: dict[str, Any]) -> AbstractContextManager[None]:
    """Draw with matplotlib's defaults and these settings, whatever the user's matplotlibrc says."""
    # Even reading the backend would make matplotlib choose one.
    names = [name for name in matplotlib.rcParamsDefault if name != "backend"]
    defaults: dict[Any, Any] = {name: matplotlib.rcParamsDefault[name] for name in names}
    defaults.update(settings)
    return matplotlib.rc_context(defaults)
