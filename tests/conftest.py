import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import mrscli

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "data" / "sample"

# Resolved now, since tests change the working folder.
_GIVEN_FOLDER = os.environ.get("MRS_TEST_DATA")
TEST_DATA = Path(_GIVEN_FOLDER).expanduser().resolve() if _GIVEN_FOLDER else None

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


def pytest_configure():
    if TEST_DATA and not any((TEST_DATA / name).is_dir() for name in ("data", "more-data")):
        raise pytest.UsageError(
            f"MRS_TEST_DATA is {TEST_DATA}, which has no folder `data` or `more-data`. Set it to "
            "the folder that holds those, or unset it to skip the tests on real prices."
        )


def real_folder(name):
    if TEST_DATA is None:
        pytest.skip("needs real prices: set MRS_TEST_DATA as CONTRIBUTING.md describes")
    if not (TEST_DATA / name).is_dir():
        pytest.skip(f"needs real prices: MRS_TEST_DATA has no folder `{name}`")
    return TEST_DATA / name


@pytest.fixture(scope="session")
def real_data():
    return real_folder("data")


@pytest.fixture(scope="session")
def more_data():
    return real_folder("more-data")


@pytest.fixture(scope="session")
def south_australia(real_data):
    """The parts of the paper's prices. Each file is named, so that an added one is not read."""
    months = [(year, month) for year in range(2013, 2018) for month in range(1, 13)]
    names = [
        f"{year}_{month:02}_SA.csv" if year < 2015 else f"PRICE_AND_DEMAND_{year}{month:02}_SA1.csv"
        for year, month in months
        if (year, month) <= (2017, 8)
    ]
    files = [real_data / "sa1-2013-2017" / name for name in names]
    return mrscli.deseasonalise(mrscli.load_prices(files, start="2013-01-01", end="2017-08-31"))


@pytest.fixture(scope="session")
def sample():
    """The parts of the simulated sample."""
    return mrscli.deseasonalise(mrscli.load_prices(SAMPLE))


@pytest.fixture(scope="session")
def sample_demand():
    """The sample's mean demand on each day, as a table of covariates."""
    return mrscli.load_prices(SAMPLE, column="TOTALDEMAND").to_frame("demand")


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
