"""An independent `ar1` regime's law at each age, and its M-step, which needs six sums an age."""

import math
from typing import NamedTuple

from mrscli.aliases import Floats
from mrscli.compiled import inline, kernel

STEP = 1e-4

INTERCEPT, SLOPE, CURVATURE, PEAK = range(4)
"""The log density of x, last seen at v, is PEAK + CURVATURE (x - INTERCEPT - SLOPE v)^2."""


@inline
def _older(
    law: tuple[float, float, float], phi: float, running: bool, age: int, oldest_age: int
) -> tuple[float, float, float]:
    """From (gain, slope, spread) at the age before, return them at `age`.

    Last seen at v, the process is N(alpha gain + slope v, sigma2 spread).
    """
    gain, slope, spread = law
    if age == oldest_age:
        return 1 / (1 - phi), 0.0, 1 / ((1 - phi) * (1 + phi))
    if running or age == 1:
        return gain + slope, slope * phi, spread + slope * slope
    return law


@kernel
def write_laws(
    alpha: float, phi: float, sigma2: float, running: bool, oldest_age: int, laws: Floats
) -> None:
    """Fill in `laws`, shape (4, oldest_age or more), by age less one."""
    law = (0.0, 1.0, 0.0)
    for age in range(oldest_age):
        gain, slope, spread = law = _older(law, phi, running, age + 1, oldest_age)
        laws[INTERCEPT, age] = alpha * gain
        laws[SLOPE, age] = slope
        laws[CURVATURE, age] = -0.5 / (sigma2 * spread)
        laws[PEAK, age] = -0.5 * math.log(2 * math.pi * sigma2 * spread)


class Known(NamedTuple):
    running: bool  # The default clock.
    centre: float  # What was taken from the values before they were summed.
    alpha: float  # NaN where the best value is wanted; so too for sigma2.
    sigma2: float
    least_sigma2: float


@kernel
def profile(sums: Floats, known: Known, phi: float) -> tuple[float, float, float]:
    """Return the expected log-likelihood at `phi`, with the alpha and sigma2 that give it."""
    law = (0.0, 1.0, 0.0)
    count = 0.0
    log_spreads = 0.0
    errors = 0.0
    cross = 0.0
    gains = 0.0
    oldest_age = sums.shape[1]
    for age in range(oldest_age):
        gain, slope, spread = law = _older(law, phi, known.running, age + 1, oldest_age)
        weight = sums[0, age]
        x = sums[1, age]
        v = sums[2, age]
        if weight == 0.0:
            continue
        count += weight
        log_spreads += weight * math.log(spread)
        errors += (sums[3, age] - slope * (2 * sums[4, age] - slope * sums[5, age])) / spread
        cross += gain * (x - slope * v) / spread
        gains += gain * gain * weight / spread

    drift = known.centre * (1 - phi)  # What centring takes from alpha.
    level = cross / gains if math.isnan(known.alpha) else known.alpha - drift
    squares = errors - level * (2 * cross - level * gains) if count else 0.0
    sigma2 = max(squares / count, known.least_sigma2) if math.isnan(known.sigma2) else known.sigma2
    loglik = -0.5 * (count * math.log(2 * math.pi * sigma2) + log_spreads + squares / sigma2)
    return loglik, level + drift, sigma2


@kernel
def search_phi(sums: Floats, known: Known, phi: float, limit: float) -> tuple[float, float, float]:
    """Search from `phi` by Newton's method in atanh(phi), within `limit`; 0 holds it still.

    Returns alpha, phi and sigma2.
    """
    point = math.atanh(phi)
    bound = math.atanh(limit)
    loglik, alpha, sigma2 = profile(sums, known, phi)
    for _ in range(50 if limit else 0):
        ahead = profile(sums, known, math.tanh(point + STEP))[0] - loglik
        behind = profile(sums, known, math.tanh(point - STEP))[0] - loglik
        move = STEP * (ahead - behind) / (2 * max(abs(ahead + behind), 1e-300))
        move = min(max(move, -1.0), 1.0)
        while abs(move) > 1e-12:
            trial = min(max(point + move, -bound), bound)
            reached = profile(sums, known, math.tanh(trial))
            # So short a move changes the loglik by less than its rounding error.
            if reached[0] >= loglik or abs(move) < 1e-7:
                move = trial - point
                point = trial
                phi = math.tanh(trial)
                loglik, alpha, sigma2 = reached
                break
            move /= 2
        if not abs(move) > 1e-6:
            break
    return alpha, phi, sigma2


@kernel
def mix_channels(sums: Floats, mix: Floats, six: Floats) -> None:
    """Add to `six` the sums of the series that is this mix of the channels."""
    for age in range(six.shape[1]):
        six[0, age] += sums[0, 0, 0, age]
        for a in range(mix.size):
            for term in range(1, 3):
                six[term, age] += mix[a] * sums[a, 0, term, age]
            for b in range(mix.size):
                both = mix[a] * mix[b]
                six[3, age] += both * sums[max(a, b), min(a, b), 3, age]
                six[4, age] += both * sums[a, b, 4, age]
                six[5, age] += both * sums[max(a, b), min(a, b), 5, age]


@kernel
def add_innovation_products(sums: Floats, phi: float, running: bool, products: Floats) -> None:
    """Add the weighted cross products of each channel's x - slope v, and last of the intercept."""
    channels = sums.shape[0]
    oldest_age = sums.shape[3]
    law = (0.0, 1.0, 0.0)
    for age in range(oldest_age):
        gain, slope, spread = law = _older(law, phi, running, age + 1, oldest_age)
        products[channels, channels] += sums[0, 0, 0, age] * gain * gain / spread
        for a in range(channels):
            with_intercept = (sums[a, 0, 1, age] - slope * sums[a, 0, 2, age]) * gain / spread
            products[a, channels] += with_intercept
            products[channels, a] += with_intercept
            for b in range(channels):
                crossed = sums[a, b, 4, age] + sums[b, a, 4, age]
                now = sums[max(a, b), min(a, b), 3, age]
                before = sums[max(a, b), min(a, b), 5, age]
                squared = now - slope * (crossed - slope * before)
                products[a, b] += squared / spread
