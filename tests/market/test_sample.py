import gzip
import runpy

from tests.conftest import ROOT
from tests.reading.writing import read_market


def test_the_sample_is_two_whole_years_with_spikes_on_days_of_high_demand():
    market = read_market(ROOT / "data" / "sample")
    assert market.summary() == "SIM1: 2018-01-01 to 2019-12-31, 730 days, 0 missing, 0 rows dropped"
    spikes = market.prices > market.prices.quantile(0.95)
    assert market.demand[spikes].mean() > market.demand.mean() + market.demand.std() / 2


def test_the_script_makes_the_sample():
    script = runpy.run_path(str(ROOT / "data" / "make_sample.py"))
    stored = gzip.decompress((ROOT / "data" / "sample" / script["FILE_NAME"]).read_bytes())
    assert stored.decode().splitlines() == script["sample_text"]().splitlines()
