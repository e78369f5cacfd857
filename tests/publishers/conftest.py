from tests.reading.conftest import folder  # noqa: F401 (a fixture)
