"""Which option leaves which with nothing to do. An idle option is named in a warning."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from mrscli.errors import Message, Option, Piece, UsageError
from mrscli.notes import warn_unused
from mrscli.options.keywords import names_in
from mrscli.options.modelling import ModelInputs, Preparing, TrendOptions, WaveletOptions
from mrscli.options.reading import Limits, ReadOptions

if TYPE_CHECKING:
    from mrscli.model.model import Model
    from mrscli.seasonal.trend import Seasonal


class Call(NamedTuple):
    """What is known of a call so far. A rule that needs more does not apply yet."""

    given: Mapping[str, Any]
    command: str
    models: Sequence["Model"]
    trends: Sequence["Seasonal"]
    measures: Collection[str] | None

    def has(self, *options: str) -> bool:
        """Say if any of these options was given."""
        return any(option in self.given for option in options)

    def every_model(self, test: Callable[["Model"], object]) -> bool:
        return bool(self.models) and all(map(test, self.models))


class Rule(NamedTuple):
    idle: Sequence[str]
    reason: Piece  # It ends the sentence "--flag has no effect ...".
    applies: Callable[[Call], bool]
    commands: Collection[str] = ()  # If it is not for all of them.


BY_INTERVAL = "by interval"
"""The command, once a forecast or a backtest is known to be of intervals."""
_TREND = names_in(TrendOptions)
_LIMITS = names_in(Limits)
_SEARCH = ("method", "starts", "tol", "max_iter")
_MODELLING = (*_TREND, "seasonal", "no_seasonal", *names_in(ModelInputs), "memory", *_SEARCH)
_READING = tuple(name for name in names_in(ReadOptions) if name != "start")
_READ_COVARIATES_TOO = ("date_order", "decimal", "encoding")


def _draws_nothing(call: Call) -> bool:
    draws_paths = call.command == "backtest" and call.has("by")
    if draws_paths or call.given.get("bootstrap"):
        return False
    return call.has("fit") or call.given.get("max_iter") == 0 or call.given.get("starts") == 1


def _finds_spells(call: Call) -> bool:
    return call.command == "value" and (call.has("plot") or bool(call.given.get("episodes")))


IDLE = (
    Rule(
        (*_MODELLING, *_LIMITS, "seed", "jobs"),
        Message("without ", Option("model"), " or ", Option("fit")),
        lambda call: not call.has("model", "fit") and not _finds_spells(call),
        ("settle", "value"),
    ),
    Rule(
        ("by",),
        Message("with ", Option("episodes")),
        lambda call: bool(call.given.get("episodes")),
        ("value",),
    ),
    Rule(
        ("model", "horizon", "threshold", "refit", "interval", "at", *_MODELLING),
        "on outlooks",
        lambda call: call.has("by"),
        ("backtest",),
    ),
    Rule(
        ("paths", "lead"),
        Message("without ", Option("by")),
        lambda call: not call.has("by"),
        ("backtest",),
    ),
    Rule(("nemweb_url",), Message("without ", Option("live")), lambda call: not call.has("live")),
    Rule(("seen",), Message("without ", Option("alert")), lambda call: not call.has("alert")),
    Rule(
        ("at",),
        Message("without ", Option("interval")),
        lambda call: not call.has("interval"),
        ("backtest",),
    ),
    Rule(
        (*(name for name in _MODELLING if name != "ahead"), "seed", "holidays"),
        "by interval, where no regimes are fitted",
        lambda call: True,
        (BY_INTERVAL,),
    ),
    Rule(_TREND, Message("with ", Option("no_seasonal")), lambda call: call.has("no_seasonal")),
    Rule(
        ("rfp_sd",),
        Message("with ", Option("rfp_passes", 0)),
        lambda call: call.given.get("rfp_passes") == 0,
    ),
    Rule(
        ("starts", "tol", "method"),
        Message("with ", Option("max_iter", 0)),
        lambda call: call.given.get("max_iter") == 0,
    ),
    Rule(
        ("seed",),
        "when there is no random start of EM",
        _draws_nothing,
        ("status", "forecast", "classify", "fit", "compare", "backtest", "settle", "value"),
    ),
    Rule(
        _LIMITS,
        "when nothing is forecast",
        lambda call: True,
        ("prepare", "compare", "classify", "diagnose", "settle", "value", "stress"),
    ),
    Rule(
        ("jobs",),
        "on a cluster, whose workers set their own threads",
        lambda call: call.has("scheduler"),
    ),
    Rule(
        ("jobs",),
        Message("with ", Option("fit"), ", which fits nothing"),
        lambda call: call.has("fit") and call.command != "study",
    ),
    Rule(
        _SEARCH,
        "on a Fit, which is used as it is",
        lambda call: call.has("fit"),
        ("settle", "value"),
    ),
    Rule(
        ("journal",),
        Message("without ", Option("bootstrap")),
        lambda call: not call.given.get("bootstrap"),
        ("fit",),
    ),
    Rule(
        ("probabilities",),
        Message("on the episodes of ", Option("viterbi")),
        lambda call: call.has("viterbi") and call.has("episodes") and not call.has("plot"),
    ),
    Rule(
        (
            *(name for name in _READING if name not in _READ_COVARIATES_TOO),
            *names_in(Preparing),
            "measure",
            "interval",
            "ahead",
        ),
        "without PRICES",
        lambda call: not call.has("prices"),
        ("simulate",),
    ),
    Rule(
        _READ_COVARIATES_TOO,
        "without PRICES",
        lambda call: not call.has("prices", "covariates"),
        ("simulate",),
    ),
    Rule(
        ("format",),
        "on a model, which is written as YAML or JSON",
        lambda call: call.has("name") and call.given.get("format") != "json",
        ("models",),
    ),
    # The rest apply once the models, their trends or the measures are known.
    Rule(
        ("starts", "tol"),
        "on a model that fixes all its values",
        lambda call: call.every_model(lambda model: model.is_fixed),
    ),
    Rule(
        ("memory",),
        "without an independent ar1 regime",
        lambda call: call.every_model(lambda model: not model.counted),
    ),
    Rule(
        ("method",),
        "without an independent ar1 regime",
        lambda call: (
            call.given.get("method") == "em-like"
            and call.every_model(lambda model: not model.counted)
        ),
    ),
    Rule(
        ("start",),
        "on a model without covariates",
        lambda call: call.every_model(lambda model: not model.covariates),
        ("study",),
    ),
    Rule(
        _TREND,
        "on a model of hurdle regimes, which has no trend",
        lambda call: call.every_model(lambda model: model.has_zeros),
    ),
    Rule(
        ("price_floor",),
        "on a model of hurdle regimes, which has no trend",
        # A report's outlook still keeps above the floor.
        lambda call: call.every_model(lambda model: model.has_zeros) and call.command != "report",
    ),
    Rule(
        names_in(WaveletOptions),
        "on the adaptive trend",
        lambda call: bool(call.trends) and all(trend.is_adaptive for trend in call.trends),
    ),
    Rule(
        ("holidays",),
        "on any measure but peak",
        lambda call: call.measures is not None and "peak" not in call.measures,
    ),
)


def warn_of_idle(
    given: Mapping[str, Any],
    command: str = "",
    *,
    models: Sequence["Model"] = (),
    trends: Sequence["Seasonal"] = (),
    measures: Collection[str] | None = None,
) -> None:
    """Name each idle option once, with the first reason that the table has for it."""
    call = Call(given, command, models, trends, measures)
    reasons: dict[str, Piece] = {}
    for rule in IDLE:
        if (not rule.commands or command in rule.commands) and rule.applies(call):
            for name in rule.idle:
                reasons.setdefault(name, rule.reason)
    for name, reason in reasons.items():
        if name in given:
            warn_unused(name, reason)


def refuse_a_second_fit(given: Mapping[str, Any]) -> None:
    """Beside a saved fit, these options would leave it unclear which fit was meant."""
    for name in ("model", "all", *_SEARCH):
        if "fit" in given and name in given:
            problem = (" does not fit again, so ", Option(name), " has no use; give only one")
            raise UsageError(Option("fit"), *problem)
