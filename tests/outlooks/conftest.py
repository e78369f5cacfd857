import pytest

import mrscli
from tests.conftest import SAMPLE


@pytest.fixture(scope="session")
def rows():
    return mrscli.load_intervals(SAMPLE)


@pytest.fixture(scope="session")
def market():
    return mrscli.read(SAMPLE)


@pytest.fixture(scope="session")
def nem(real_data):
    """Two real regions, up to 30 April 2025."""
    return mrscli.read([real_data / "nem-2018-2025" / f"{name}.tar.xz" for name in ("SA1", "VIC1")])
