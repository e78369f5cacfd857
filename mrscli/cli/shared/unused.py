"""Options that other options, or the models chosen, leave with nothing to do."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags

if TYPE_CHECKING:
    from mrscli.model.model import Model
    from mrscli.seasonal import Seasonal

_OF_THE_WAVELET = ("wavelet", "level", "rfp_sd", "rfp_passes")
_OVERRIDES = (
    # An option, the value that it has, and the options which then have no effect.
    ("no_seasonal", True, ("trend", *_OF_THE_WAVELET)),
    ("rfp_passes", 0, ("rfp_sd",)),
    ("max_iter", 0, ("starts", "tol", "method", "methods")),
)


def warn_of_overridden(run: Invocation, values: Mapping[str, Any]) -> None:
    """Check the rules that hold for every command."""
    for name, value, unused in _OVERRIDES:
        if name in run.flags and values[name] == value:
            shown = "" if value is True else f" {value}"
            run.warn_unused(unused, f"with {run.flags[name]}{shown}")
    if "scheduler" in run.flags:
        run.warn_unused(["jobs"], "on a cluster, whose workers set their own threads")


def warn_of_unused_by_models(
    run: Invocation, models: Sequence["Model"], method: str | None = None
) -> None:
    if not any(model.counted for model in models):
        unused = ["memory", "memories", "method"] if method == "em-like" else ["memory", "memories"]
        run.warn_unused(unused, "without an independent ar1 regime")


def warn_of_unused_by_trends(run: Invocation, settings: Sequence["Seasonal"]) -> None:
    if all(seasonal.is_adaptive for seasonal in settings):
        run.warn_unused(_OF_THE_WAVELET, "on the adaptive trend")
    if not any(seasonal.is_adaptive for seasonal in settings):
        run.warn_unused(["price_floor", "price_cap"], "without the adaptive trend")


def warn_of_unused_seed(run: Invocation, flags: FitFlags) -> None:
    """For the commands in which only the starts of EM are random."""
    if "fit" in run.flags or flags.max_iter == 0 or flags.starts == 1:
        run.warn_unused(["seed"], "when there is no random start of EM")
