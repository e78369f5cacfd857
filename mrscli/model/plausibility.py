"""Whether a fit can have been made for a series, or the series is in other terms altogether."""

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.autoregression import Autoregression, predictors, to_partial
from mrscli.model.catalogue import FitLike
from mrscli.model.memoryless import Memoryless, Shifted
from mrscli.model.observations import Observations
from mrscli.notes import warn

FEWEST_VALUES = 14
"""Fewer could all lie in one spell of spikes."""
DRAWS = 2000
WIDEST_RATIO = 30
"""Of two interquartile ranges. A crisis widens the range less, and a change of unit more."""


def warn_if_implausible(result: FitLike, series: Observations) -> None:
    """Warn if the middle half of the series is nothing like the middle half of the fit's own."""
    is_own_series = series.checksum == result.data.get("sha256")
    # The middle half of a series with zeros is all zero in one season, and far from it in another.
    if is_own_series or result.model.has_zeros or series.observed.size < FEWEST_VALUES:
        return
    low, high = series.quantile(0.25), series.quantile(0.75)
    usual_low, usual_high = np.quantile(_usual_values(result, series), [0.25, 0.75])
    narrower, wider = sorted([high - low, usual_high - usual_low])
    if high < usual_low or low > usual_high or wider > WIDEST_RATIO * narrower:
        warn(
            f"the fit was not made for values like these: half of them lie from {low:,.4g} to "
            f"{high:,.4g}, and half of its own from about {usual_low:,.3g} to {usual_high:,.3g}; "
            "check that their unit and seasonal part are the fit's, or fit again"
        )


def _usual_values(result: FitLike, series: Observations) -> Floats:
    """Draw from each regime's long-run distribution, as often as the fit found that regime."""
    model = result.model
    rng = np.random.default_rng(0)
    shares = np.nan_to_num(result.shares, nan=1 / len(model.regimes))
    means = model.means(series.covariate_means)
    values = []
    for regime, share, mean in zip(model.regimes, shares, means, strict=True):
        size = round(DRAWS * share)
        if isinstance(regime, Memoryless):
            offset = regime.shift if isinstance(regime, Shifted) else np.mean(regime.offset(series))
            values.append(float(offset) + regime.sign * regime.draw(rng, size))
        elif isinstance(regime, Autoregression):
            variance = regime.sigma2 * predictors(to_partial(regime.slopes)).spreads[0]
            values.append(rng.normal(mean, np.sqrt(variance), size))
    return np.concatenate(values)
