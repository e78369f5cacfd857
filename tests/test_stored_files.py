"""Files that users stored with a release open, whole, in every later one."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest

import mrscli

STORED = Path(__file__).with_name("stored")
DAYS = STORED / "prices-of-the-fits.csv"
DEMAND = pd.read_csv(DAYS, index_col="date", parse_dates=True)[["demand"]]
NEWEST_FORMAT = 7


@pytest.mark.parametrize("path", sorted(STORED.glob("fit-*.json")), ids=lambda path: path.name)
def test_a_fit_file_is_written_again_with_all_that_it_held(path, tmp_path):
    mrscli.save_fit(mrscli.load_fit(path), tmp_path / "again.json")
    written = json.loads((tmp_path / "again.json").read_text())
    expected = json.loads(path.read_text())
    expected |= {"format": NEWEST_FORMAT, "version": mrscli.__version__}
    if "limits" not in expected:  # Formats 1 to 5 kept them among the seasonal settings.
        seasonal = expected["seasonal"]
        floor, cap = seasonal.pop("price_floor", None), seasonal.pop("price_cap", None)
        expected["limits"] = {"floor": floor, "cap": cap}
        # They also left out these two, where they were the first release's only choice.
        seasonal.setdefault("trend", None)
        expected.setdefault("measure", "base")
    expected.setdefault("step", "day")
    assert written == expected


def test_a_model_file_of_format_1():
    sample = mrscli.deseasonalise(mrscli.load_prices(DAYS))
    found = mrscli.smooth(sample["residual"], STORED / "model-format-1.yaml", covariates=DEMAND)
    assert found.loglik == pytest.approx(-3110.0363633, abs=1e-6)


def test_a_fit_file_of_format_1():
    path = STORED / "fit-format-1.json"
    saved, document = mrscli.load_fit(path), json.loads(path.read_text())
    assert saved.measure == "base"
    parts = mrscli.deseasonalise(mrscli.load_prices(DAYS), saved.seasonal)
    found = mrscli.smooth(parts["residual"], saved.model, covariates=DEMAND)
    assert found.loglik == pytest.approx(document["loglik"], abs=1e-6)


def test_a_fit_file_of_format_2():
    path = STORED / "fit-format-2.json"
    saved = mrscli.load_fit(path)
    assert saved.measure == "evening"


def test_a_fit_file_of_format_3_and_a_model_file_with_a_trend():
    path = STORED / "fit-format-3.json"
    saved, document = mrscli.load_fit(path), json.loads(path.read_text())
    assert (saved.seasonal.trend, saved.limits.cap) == ("adaptive", 5000)
    parts = mrscli.deseasonalise(mrscli.load_prices(DAYS), saved.seasonal)
    again = mrscli.fit(parts, STORED / "model-with-a-trend.yaml")
    assert again.loglik == pytest.approx(document["loglik"], abs=1e-4)


def test_a_fit_file_of_format_4_and_a_model_file_of_a_cap():
    path = STORED / "fit-format-4.json"
    saved, document = mrscli.load_fit(path), json.loads(path.read_text())
    assert (document["format"], saved.measure, saved.model.size_prior) == (4, "cap:200", 30)
    assert saved.model.regimes[2].mu == pytest.approx(4.24 + math.log(200 / 300))
    assert [driver.fixed for driver in saved.model.drivers] == [True, True]
    model = mrscli.load_model(STORED / "model-of-a-cap.yaml")
    assert (model.measure, model.size_prior, model.n_params) == ("cap", 10, 5)


def test_a_likelihood_that_is_no_number_is_refused(tmp_path):
    document = json.loads((STORED / "fit-format-1.json").read_text()) | {"loglik": float("nan")}
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(mrscli.ModelError, match=r"damaged .*loglik"):
        mrscli.load_fit(tmp_path / "fit.json")


def test_a_fit_survives_being_saved(sample, tmp_path):
    result = mrscli.with_uncertainty(mrscli.fit(sample["residual"], "m2-gamma"), sample["residual"])
    mrscli.save_fit(result, tmp_path / "fit.json")
    assert mrscli.load_fit(tmp_path / "fit.json") == result


@pytest.mark.parametrize("junk", [None, "x", [1], {"a": 1}, -1, 1e999])
def test_a_damaged_fit_file_gives_a_fit_or_our_own_error(junk, tmp_path):
    document, refused = json.loads((STORED / "fit-format-1.json").read_text()), 0
    for holder in (document, document["options"], document["seasonal"], document["model"]):
        for key, value in list(holder.items()):
            holder[key] = junk
            (tmp_path / "fit.json").write_text(json.dumps(document))
            holder[key] = value
            try:
                mrscli.load_fit(tmp_path / "fit.json")
            except mrscli.ModelError as error:
                refused += "fit.json" in str(error)
    assert refused > 10


def test_a_market_file_of_format_1():
    path = STORED / "market-format-1.yaml"
    expected = mrscli.load_prices(DAYS, start="2018-02", end="2018-03")
    assert mrscli.load_prices(path).equals(expected)
    values = mrscli.inspect(path).set_index("choice")["value"]
    shown = values[["clock", "price floor", "price cap", "holidays"]]
    assert list(shown) == ["UTC+10:00", "-1000", "14200", "the list"]


def test_a_fit_file_of_format_5_and_a_model_file_with_inputs():
    path = STORED / "fit-format-5.json"
    saved, document = mrscli.load_fit(path), json.loads(path.read_text())
    assert (document["format"], saved.model.calibrated, saved.model.ahead) == (5, True, "all")
    assert list(saved.data["ahead"]) == ["demand"]
    assert mrscli.load_model(STORED / "model-with-inputs.yaml").ahead == ("wind", "demand")


def test_a_fit_of_adaptive_in_format_3_keeps_its_likelihood_and_labels():
    path = STORED / "fit-of-adaptive-format-3.json"
    saved, document = mrscli.load_fit(path), json.loads(path.read_text())
    analysis = mrscli.read(DAYS).use(path, memory=14)
    assert analysis.result.loglik == pytest.approx(document["loglik"], abs=1e-6)
    labels = analysis.classify().dropna()["regime"]
    assert labels.value_counts().to_dict() == {"base": 547, "spike": 112, "drop": 64}
    assert not saved.model.calibrated


def test_a_fit_file_of_format_6_that_knows_no_measure_and_no_seasonal_settings():
    path = STORED / "fit-format-6.json"
    saved, document = mrscli.load_fit(path), json.loads(path.read_text())
    assert (document["format"], document["measure"], document["seasonal"]) == (6, None, None)
    assert (saved.measure, saved.seasonal, saved.limits.floor, saved.limits.cap) == (None,) * 4
    parts = mrscli.deseasonalise(mrscli.load_prices(DAYS))
    found = mrscli.smooth(parts["residual"], saved)
    assert found.loglik == pytest.approx(document["loglik"], abs=1e-6)
    with pytest.warns(mrscli.MrsWarning, match="does not say how its seasonal part was made"):
        days = mrscli.read(DAYS).use(path, measure="base").classify()
    assert days["p_spike"].tolist() == pytest.approx(found.smoothed["spike"].tolist())


def test_a_book_of_format_1():
    starts = pd.date_range("2023-02-01 00:00+10:00", periods=48, freq="30min", name="start")
    day = pd.DataFrame({"price": 10.0 * starts.hour, "demand": 1000.0, "region": "SA1"}, starts)
    table = mrscli.read(day).value(STORED / "book-format-1.yaml")
    assert table["mwh"][:5].tolist() == pytest.approx([2.8, 240, -72, 25, 240])
    per_mwh = table["cash"] / table["mwh"]
    assert per_mwh[:5].tolist() == pytest.approx([90 - 50, 120 - 115, 115 - 95, 180 - 160, 51.75])


def test_a_fit_file_of_format_7():
    path = STORED / "fit-format-7.json"
    saved = mrscli.load_fit(path)
    assert (saved.step, saved.model.shared) == ("1h", ("phi",))
    market = mrscli.read(STORED / "hours-of-the-fit.csv")
    again = market.fit(saved.model, interval="1h", max_iter=0).result
    assert again.loglik == pytest.approx(saved.loglik, abs=1e-6)
    assert len(market.use(path).diagnosis().residuals) == 30 * 24


@pytest.mark.parametrize("changes", [{"start": None, "end": None}, {"steps": 104}])
def test_an_older_fit_whose_steps_were_not_days_claims_no_step(changes, tmp_path):
    document = json.loads((STORED / "fit-format-5.json").read_text())
    document["data"] |= changes
    (tmp_path / "fit.json").write_text(json.dumps(document))
    assert mrscli.load_fit(tmp_path / "fit.json").step is None
