"""The options that say how prices are prepared, and how a model is fitted to them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from mrscli.errors import Option, UsageError, check_range, suggest
from mrscli.options.keywords import Flag, Options, PythonOnly, Question
from mrscli.options.reading import MarketFacts

if TYPE_CHECKING:
    import pandas as pd

    from mrscli.files import FilePath
    from mrscli.reading.files import Sources
    from mrscli.seasonal.trend import Seasonal
    from mrscli.series import Progress


WAVELET = "wavelet"
ADAPTIVE = "adaptive"
TRENDS = (WAVELET, ADAPTIVE)
DEEPEST_LEVEL = 20
MOST_PASSES = 1000
METHODS = ("em", "em-like")
MOST_FITS = 1_000_000
"""Of starts, replicates or repeats. That many take hours, and more are a slip of the finger."""


@dataclass(frozen=True, kw_only=True)
class WaveletOptions(Options):
    wavelet: Annotated[str, Flag("NAME", "The trend's wavelet.")] = "db24"
    level: Annotated[
        int, Flag("N", "The wavelet's level; a higher one gives a smoother trend.")
    ] = 6
    rfp_sd: Annotated[
        float, Flag("X", "The trend ignores prices that are this many standard deviations out.")
    ] = 3.0
    rfp_passes: Annotated[int, Flag("N", "Passes of that spike filter; 0 turns it off.")] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.wavelet != WaveletOptions.wavelet:
            import pywt

            _check_choice("wavelet", self.wavelet, pywt.wavelist(kind="discrete"))
        if type(self.level) is not int or not 1 <= self.level <= DEEPEST_LEVEL:
            raise UsageError(
                Option("level"), f" must be from 1 to {DEEPEST_LEVEL}, not {self.level}"
            )
        if not self.rfp_sd > 0:
            raise UsageError(Option("rfp_sd"), f" must be above 0, not {self.rfp_sd}")
        if type(self.rfp_passes) is not int or not 0 <= self.rfp_passes <= MOST_PASSES:
            raise UsageError(
                Option("rfp_passes"), f" must be from 0 to {MOST_PASSES}, not {self.rfp_passes}"
            )


@dataclass(frozen=True, kw_only=True)
class TrendOptions(WaveletOptions):
    trend: Annotated[
        str | None,
        Flag(
            "wavelet|adaptive",
            "A wavelet trend looks both ways, and an adaptive one only back. Default: the model's, "
            "or wavelet.",
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.trend is not None:
            _check_choice("trend", self.trend, TRENDS)


@dataclass(frozen=True, kw_only=True)
class Preparing(TrendOptions, MarketFacts, Question):
    """What every method takes that splits prices into their parts."""

    no_seasonal: Annotated[
        bool, Flag(None, "Model the values as they are, with no trend or weekday effect.")
    ] = False
    seasonal: Annotated[
        "Seasonal | None", PythonOnly("All the trend's settings at once. Keywords replace its own.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Seeded(Options):
    seed: Annotated[int, Flag("N", "The seed of the random numbers.")] = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_not_negative("seed", self.seed)


@dataclass(frozen=True, kw_only=True)
class Stopping(Options):
    tol: Annotated[
        float, Flag("X", "Stop when a step of EM adds less than this to the log-likelihood.")
    ] = 1.5e-8
    max_iter: Annotated[
        int, Flag("N", "The most steps of EM; 0 scores the model's values as they are.")
    ] = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_not_negative("max_iter", self.max_iter)
        _check_not_negative("tol", self.tol)


@dataclass(frozen=True, kw_only=True)
class FitOptions(Seeded, Stopping):
    """The settings of the search for a maximum, as a fit records them."""

    method: Annotated[str, Flag("em|em-like", "Exact EM, or an approximation.")] = "em"
    starts: Annotated[int, Flag("N", "Starts of EM: one from the data, the rest random.")] = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_choice("method", self.method, METHODS)
        check_range("starts", self.starts, 1, MOST_FITS)


@dataclass(frozen=True, kw_only=True)
class Jobs(Options):
    jobs: Annotated[
        int | None, Flag("N", "The most threads or processes. Default: one for each core.")
    ] = None
    progress: Annotated[
        "Progress | None", PythonOnly("Called with the work done, and its total.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Covariates(Options):
    covariates: Annotated[
        "FilePath | pd.DataFrame | None",
        Flag("FILE", "A table of the drivers and regressors that the model names."),
    ] = None


@dataclass(frozen=True, kw_only=True)
class ModelInputs(Covariates):
    ahead: Annotated[
        "Sources | None",
        Flag(
            "FILE",
            "Forecasts that help to predict prices, such as of wind or demand.",
            repeats=True,
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Fitting(ModelInputs, FitOptions, Jobs, Preparing):
    """What every method takes that fits a model."""

    memory: Annotated[
        int | str | None,
        Flag(
            "N|exact",
            "The steps after which an ar1 regime forgets its last value. Default: the model's.",
        ),
    ] = None


def _check_choice(option: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise UsageError("unknown ", Option(option), f" {value!r}; {suggest(value, choices)}")


def _check_not_negative(option: str, value: float) -> None:
    if not 0 <= value < math.inf:
        raise UsageError(Option(option), f" must be 0 or more, not {value}")
