"""What Python users pass that the command line never would."""

import numpy as np
import pandas as pd
import pytest

import mrscli
from tests.conftest import SAMPLE


@pytest.mark.parametrize(
    "relabel",
    [
        lambda days: days.date,
        lambda days: days.to_period("D"),
        lambda days: days.strftime("%Y-%m-%d"),
        lambda days: days.strftime("%d/%m/%Y"),
    ],
    ids=["dates", "periods", "iso", "day first"],
)
def test_days_in_any_form_keep_their_weekday_effect(sample, relabel):
    parts = mrscli.deseasonalise(pd.Series(sample["price"].to_numpy(), relabel(sample.index)))
    assert parts["weekday"].tolist() == sample["weekday"].tolist()
    assert parts.index.equals(sample.index)


def test_a_regimes_mean_is_at_its_regressors_means(sample, sample_demand):
    spec = {"regimes": [{"type": "ar1", "regressors": ["demand"]}]}
    result = mrscli.fit(sample["residual"], spec, covariates=sample_demand, starts=1)
    assert abs(result.model.regimes[0].alpha) > 20
    assert result.regimes["mean"].item() == pytest.approx(sample["residual"].mean(), abs=0.5)


def test_prices_that_are_mostly_one_value_draw_a_warning(sample):
    prices = sample["price"].where(np.arange(730) % 13 == 0, 50.0)
    for function in (mrscli.deseasonalise, mrscli.fit):
        with pytest.warns(mrscli.MrsWarning) as caught:
            function(prices)
        assert "673 of 730 values are 50" in str(caught[0].message)


def test_every_function_that_takes_a_model_takes_a_fit(sample):
    residual = sample["residual"]
    result = mrscli.fit(residual, starts=2)
    market = mrscli.read(SAMPLE)
    calls = [
        lambda model: mrscli.smooth(residual, model).smoothed,
        lambda model: mrscli.best_path(residual, model),
        lambda model: mrscli.sample_paths(residual, model, 2),
        lambda model: mrscli.simulate(model, 20),
        lambda model: market.fit(model, max_iter=0).classify(),
        lambda model: market.fit(model, max_iter=0).forecast(),
        lambda model: mrscli.compare(residual, [model], starts=1)["bic"],
        lambda model: [mrscli.fit(residual, model, starts=1).loglik],
    ]
    for call in calls:
        pd.testing.assert_frame_equal(pd.DataFrame(call(result)), pd.DataFrame(call(result.model)))


def test_a_model_file_means_what_it_plainly_says(tmp_path):
    text = 'name: café\ninitial: STATIONARY\nmemory: "28"\nregimes: [{type: AR1}]\n'
    (tmp_path / "mine.yaml").write_bytes(text.encode("cp1252"))
    model = mrscli.load_model(tmp_path / "mine.yaml")
    assert (model.name, model.initial, model.memory) == ("café", "stationary", 28)
