"""The answers on real prices."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mrscli

# The highest of 150 starts, and of 120 more drawn blindly from wide ranges.
BEST = {
    "NSW1": [-4207.906, -4225.056, -4168.254, -4192.924],
    "QLD1": [-5826.093, -5846.613, -5798.559, -5820.294],
    "SA1": [-5305.522, -5325.843, -5293.540, -5319.967],
    "TAS1": [-4632.887, -4627.640, -4603.465, -4598.811],
    "VIC1": [-4514.087, -4524.345, -4485.000, -4499.832],
}
PAPER = ["m1-ln", "m1-gamma", "m2-ln", "m2-gamma"]


def test_the_four_models_of_south_australia(south_australia):
    table = mrscli.compare(south_australia["residual"])
    assert table["name"].tolist() == ["m2-ln", "m2-gamma", "m1-ln", "m1-gamma"]
    assert_allclose(
        table["loglik"], [-7590.6748, -7631.7698, -7688.6502, -7721.3529], rtol=0, atol=1e-3
    )
    assert_allclose(table["bic"], [15278.08, 15360.27, 15429.39, 15494.79], rtol=0, atol=0.01)


@pytest.mark.parametrize(
    ("name", "counts"),
    [("m1-ln", [1495, 209]), ("m1-gamma", [1501, 203]), ("m2-ln", [1302, 263, 139])],
)
def test_days_by_regime(south_australia, name, counts):
    days = mrscli.read(south_australia["price"]).fit(name).classify()
    assert days["regime"].value_counts(sort=False).tolist() == counts


@pytest.mark.parametrize("region", BEST)
def test_default_starts_find_the_best_maximum_and_a_better_model_exists(real_data, region):
    months = pd.period_range("2015-01", "2018-12" if region == "QLD1" else "2018-01", freq="M")
    names = months.strftime(f"PRICE_AND_DEMAND_%Y%m_{region}.csv")
    prices = mrscli.load_prices([real_data / "nem-2015-2018" / region / name for name in names])
    residual = mrscli.deseasonalise(prices)["residual"]
    table = mrscli.compare(residual, [*PAPER, "calm-volatile"]).set_index("name")
    assert_allclose(table.loc[PAPER, "loglik"], BEST[region], rtol=0, atol=2e-3)
    assert table.loc["m2-ln", "delta_bic"] > 50


@pytest.mark.parametrize("seed", range(3))
def test_hops_find_a_maximum_that_few_starts_do(real_data, seed):
    source = real_data / "nem-2018-2025" / "VIC1.tar.xz"
    parts = mrscli.deseasonalise(mrscli.load_prices(source, end="2019-01-25"))
    from_the_data, found = (mrscli.fit(parts, "m2-ln", starts=n, seed=seed) for n in (1, 10))
    assert found.loglik - from_the_data.loglik == pytest.approx(4.15, abs=0.01)
