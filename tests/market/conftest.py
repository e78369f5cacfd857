import pytest

from tests.market.writing import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
