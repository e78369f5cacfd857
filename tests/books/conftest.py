import pytest

import mrscli
from mrscli.notes import listening
from tests.books.making import half_hours, market_of, readings_like
from tests.cli.conftest import mrs  # noqa: F401 (a fixture)
from tests.conftest import SAMPLE


class Said(list):
    """The notes given so far."""

    @property
    def text(self):
        return "\n".join(map(str, self))

    @property
    def doubts(self):
        """Those that Python would show as warnings."""
        return "\n".join(str(told) for told in self if told.is_caution)


@pytest.fixture
def said():
    notes = Said()
    with listening(notes.append):
        yield notes


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def prices():
    """All of February 2023."""
    return half_hours()


@pytest.fixture
def mw(prices):
    return readings_like(prices)


@pytest.fixture(scope="session")
def february(prices):
    return market_of(prices, demand=1000 + prices)


@pytest.fixture(scope="session")
def market():
    return mrscli.read(SAMPLE)
