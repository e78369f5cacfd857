import pytest

from tests.reading.writing import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
