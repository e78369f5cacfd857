"""The simpler models that mrs is timed against."""

import numpy as np
from hmmlearn.hmm import GaussianHMM
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import mrscli
from benchmarks.timing import check

TOL = 1.5e-8


def fit_hmm(x: np.ndarray) -> GaussianHMM:
    """Fit hmmlearn's faster form, to the same tolerance as mrs and by plain maximum likelihood."""
    hmm = GaussianHMM(
        2, implementation="scaling", n_iter=1000, tol=TOL, covars_prior=0, random_state=0
    )
    return hmm.fit(x[:, None])


def regression(x: np.ndarray) -> MarkovRegression:
    return MarkovRegression(x[1:], 2, exog=x[:-1], switching_variance=True)


def check_hmm(hmm: GaussianHMM, x: np.ndarray) -> None:
    """Both must give the same likelihood and probabilities for the model that both can express."""
    laws = zip(hmm.means_.ravel(), hmm.covars_.ravel(), strict=True)
    model = {
        "regimes": [{"type": "normal", "mu": mu, "sigma2": sigma2} for mu, sigma2 in laws],
        "transition": hmm.transmat_.tolist(),
        "initial": hmm.startprob_.tolist(),
    }
    ours, (loglik, smoothed) = mrscli.smooth(x, model), hmm.score_samples(x[:, None])
    same = np.isclose(ours.loglik, loglik, rtol=1e-10) and np.allclose(
        ours.smoothed, smoothed, atol=1e-8
    )
    check(same, "mrs and hmmlearn differ on a hidden Markov model")
