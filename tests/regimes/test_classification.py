"""Days with no residual: their probabilities, and the episodes around them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.regimes.classification import classify, episodes
from tests.conftest import SAMPLE
from tests.forecasts.making import bare
from tests.strategies import SPIKY


def days(values):
    return pd.Series(values, pd.date_range("2020", periods=len(values)), float)


def chain(stay):
    return SPIKY | {"transition": [[0.9, 0.1], [1 - stay, stay]], "initial": [0, 1]}


@pytest.mark.parametrize("viterbi", [False, True])
@pytest.mark.parametrize("kind", ["smoothed", "filtered", "predicted"])
def test_a_day_with_no_residual_gets_the_long_run_probabilities(kind, viterbi):
    x = days([np.nan, np.nan, 0, 200, np.nan, 200, 0])
    found = classify(bare(x), chain(0.7), None, probabilities=kind, viterbi=viterbi)
    chances = found[["p_base", "p_spike"]]
    assert_allclose(chances[x.isna()], [[0.75, 0.25]] * 3)
    assert found["regime"][x.isna()].tolist() == ["base"] * 3
    assert_allclose(chances[x.notna()], getattr(mrscli.smooth(x, chain(0.7)), kind)[x.notna()])


def test_a_regime_that_was_never_seen_to_end_does_not_take_the_long_run():
    x = days([np.nan, *np.random.default_rng(0).normal(0, 2, 96), 200, 250, 300])
    result = mrscli.fit(x, starts=1)
    stuck = replace(result.model, transition=((0.99, 0.01), (1e-12, 1 - 1e-12)))
    found = classify(bare(x), replace(result, model=stuck), None)
    assert found["p_spike"].iloc[0] < 0.1


@pytest.mark.parametrize(("stay", "expected"), [(0.9, [(2, 5, 4)]), (0.3, [(2, 2, 1), (5, 5, 1)])])
def test_an_episode_crosses_a_gap_only_if_its_regime_likely_lasted(stay, expected):
    x = days([np.nan, 200, np.nan, np.nan, 300, np.nan, np.nan, 0])
    runs = episodes(classify(bare(x), chain(stay), None), chain(stay))
    assert [(run.start.day, run.end.day, run.length) for run in runs.itertuples()] == expected
    assert runs["mean_price"].mean() == 250


def test_no_episode_starts_in_the_warm_up_whatever_the_labels():
    analysis = mrscli.read(SAMPLE, start="2019-06").fit("adaptive", starts=1)
    table = analysis.classify().set_index("date")
    assert table["regime"][:7].tolist() == ["base"] * 7
    table.iloc[:9, table.columns.get_loc("regime")] = "spike"
    assert episodes(table, analysis.result)["start"][0] == table.index[7]


def test_south_australias_first_days_of_2025(real_data):
    market = mrscli.read(real_data / "nem-2018-2025" / "SA1.tar.xz", start="2025-01")
    analysis = market.fit("adaptive")
    assert analysis.classify()["p_spike"][:7].max() < 0.15
    assert analysis.episodes()["start"].min() > pd.Timestamp("2025-01-07")
