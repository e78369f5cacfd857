"""The normal law, which several families are built on."""

import math

import numpy as np

from mrscli.aliases import Floats
from mrscli.model.regime import weighted_moments


def normal_estimates(y: Floats, weights: Floats, mu: float | None) -> dict[str, float]:
    """Return the weighted maximum-likelihood values, about `mu` if that is known."""
    mean, variance = weighted_moments(y, weights)
    mu = mean if mu is None else mu
    return {"mu": mu, "sigma2": variance + (mean - mu) ** 2}


def normal_log_pdf(y: Floats, mean: Floats | float, variance: Floats | float) -> Floats:
    log_pdf = y - mean  # In place from here: on a long series, temporaries are most of the cost.
    log_pdf *= log_pdf
    log_pdf *= -0.5 / variance
    log_pdf -= 0.5 * np.log(2 * math.pi * variance)
    return log_pdf


def normal_cdf(y: Floats, mean: Floats | float, variance: Floats | float) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr((y - mean) / np.sqrt(variance)))


def normal_shortfall(y: Floats, mean: Floats | float, variance: Floats | float) -> Floats:
    density = np.exp(normal_log_pdf(y, mean, variance))
    return (y - mean) * normal_cdf(y, mean, variance) + variance * density
