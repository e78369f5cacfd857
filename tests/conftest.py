import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import mrscli

ROOT = Path(__file__).parent.parent
REAL_DATA = ROOT.parent / "shared" / "data"
SAMPLE = ROOT / "data" / "sample"

# One thread, as the command has: test workers would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("the real price files are not in ../shared/data")
    return REAL_DATA


@pytest.fixture(scope="session")
def more_data():
    path = REAL_DATA.with_name("more-data")
    if not path.is_dir():
        pytest.skip("the files of other markets are not in ../shared/more-data")
    return path


@pytest.fixture(scope="session")
def south_australia(real_data):
    prices = mrscli.load_prices(real_data / "sa1-2013-2017", start="2013-01-01", end="2017-08-31")
    return mrscli.deseasonalise(prices)


@pytest.fixture(scope="session")
def sample():
    """The parts of the simulated sample."""
    return mrscli.deseasonalise(mrscli.load_prices(SAMPLE))


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
