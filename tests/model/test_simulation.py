import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli
from mrscli.model.covariates import build


@pytest.mark.parametrize(("name", "runs_unseen"), [("example-2", True), ("example-1", False)])
def test_what_a_regime_continues_from(name, runs_unseen):
    drawn = mrscli.simulate(name, 200_000)
    x, high = drawn["value"].to_numpy(), (drawn["regime"] == "high").to_numpy()
    back = np.flatnonzero(high[2:] & ~high[1:-1] & high[:-2]) + 2  # After one step away.
    slope, intercept = np.polyfit(x[back - (2 if runs_unseen else 1)], x[back], 1)
    assert slope == pytest.approx(0.81 if runs_unseen else 0.9, abs=0.08)
    assert intercept == pytest.approx(1.9 if runs_unseen else 1.0, abs=0.8)
    assert np.mean(high[1:] == high[:-1]) == pytest.approx(0.9, abs=0.005)


def test_a_seed_repeats_and_another_differs():
    first, again, other = (mrscli.simulate("example-3", 50, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert first["regime"].iloc[0] == other["regime"].iloc[0] == "ar"


def test_a_model_without_values_cannot_be_simulated():
    with pytest.raises(mrscli.ModelError, match=r"no value for base\.alpha"):
        mrscli.simulate("m1-ln", 10)


DAYS = pd.date_range("2021-01-01", periods=40)
TABLE = pd.DataFrame({"demand": np.arange(100.0, 140.0)}, DAYS)


def column(name, table=TABLE, needed=True):
    return build((name,), DAYS, table, np.full(40, needed))[name]


def test_derived_covariates():
    assert column("weekend")[:4].tolist() == [0, 1, 1, 0]  # From a Friday.
    assert_allclose(column("annual2_sin")[10], np.sin(4 * np.pi * 10 / 365.25))
    assert column("demand_lag2")[:4].tolist() == [100, 100, 100, 101]
    assert_allclose(column("relative_demand")[30], 100 * (130 / np.arange(102, 130).mean() - 1))


def test_a_gap_in_a_covariate_matters_only_where_there_is_a_price():
    holed = TABLE.drop(DAYS[5])
    assert column("demand", holed, needed=False)[5] == 104
    with pytest.raises(mrscli.DataError, match="'demand' has no value for 2021-01-06"):
        column("demand", holed)
    with pytest.raises(mrscli.DataError, match="did you mean 'demand'"):
        column("demnd")
