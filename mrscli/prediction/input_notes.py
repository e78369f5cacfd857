"""What to say of the inputs that a forecast lacks, or cannot use."""

from collections.abc import Mapping

from mrscli.errors import Option
from mrscli.estimation.result import Fit
from mrscli.market.ahead.inputs import Inputs
from mrscli.market.problems import counted, listed
from mrscli.model.catalogue import ModelLike
from mrscli.model.observations import name_step
from mrscli.notes import note, warn
from mrscli.prediction.days_ahead import DaysAhead
from mrscli.prediction.input_terms import FEWEST_PRICES
from mrscli.prediction.tuning import TUNING


def tell_of_inputs(ahead: DaysAhead, given: ModelLike, inputs: Inputs) -> None:
    model = ahead.model
    if not model.ahead:
        return
    recorded: Mapping[str, int] = given.data.get("ahead", {}) if isinstance(given, Fit) else {}
    named = () if isinstance(model.ahead, str) else model.ahead
    days = ahead.prices.dropna().index
    counts = {each.name: each.count_days(days) for each in inputs if model.takes(each.name)}
    if lacking := [name for name in dict.fromkeys([*named, *recorded]) if name not in counts]:
        source = "the fit was made with" if recorded else f"{model.name} names"
        warn(
            f"{source} inputs that are lacking, so the forecast goes without them: "
            f"{listed(lacking)}; give them with ",
            Option("ahead"),
        )
    needed = {name: min(recorded.get(name, 0), TUNING.case_days) / 2 for name in counts}
    if cut := [name for name, count in counts.items() if count < needed[name]]:
        warn(
            f"there are far fewer past days of {listed(cut)} than the fit had; an input's effect "
            "is learnt from those days at each forecast, so give them too"
        )

    _tell_of_unused(ahead, inputs, counts)


def _tell_of_unused(ahead: DaysAhead, inputs: Inputs, counts: Mapping[str, int]) -> None:
    """`counts` has the past days of each input that the model takes."""
    used = dict.fromkeys(each.name for own in ahead.inputs for each in own)
    first_day = name_step(ahead.index, 0)
    unused = [each for each in inputs if each.name in counts and each.name not in used]
    if unreached := [each.name for each in unused if not each.reaches(ahead.index)]:
        warn(
            f"no day ahead has {listed(unreached)}; a day needs rows that cover it, and that were "
            f"issued before {first_day} began"
        )
    if unlearnt := [each.name for each in unused if each.name not in unreached]:
        warn(
            f"the effect of {listed(unlearnt)} cannot be learnt; an input must vary over "
            f"{counted(TUNING.fewest_input_days, 'past day')} or more, "
            f"beside {FEWEST_PRICES} days of prices, so give earlier rows too"
        )
    if brief := [name for name in used if counts[name] < 2 * TUNING.half_trusted_days]:
        note(f"With so few past days of {listed(brief)}, only a part of the effect is trusted.")
