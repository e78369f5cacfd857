import html
import re

import pandas as pd
import pytest

import mrscli
from tests.cli.conftest import mrs  # noqa: F401 (a fixture)
from tests.conftest import SAMPLE


def words(page):
    """Return a report's text, without its markup."""
    body = page.partition("<body>")[2]
    prose = re.sub("<script.*?</script>|<noscript.*?</noscript>|<[^>]*>", " ", body, flags=re.S)
    return re.sub(r" (?=[,.:](?: |$))", "", " ".join(html.unescape(prose).split()))


@pytest.fixture(scope="session")
def intervals():
    return mrscli.load_intervals(SAMPLE)[["price", "demand"]]


@pytest.fixture(scope="session")
def two_regions(intervals, tmp_path_factory):
    """A file of two regions whose prices differ."""
    other = intervals.assign(price=1.3 * intervals["price"].to_numpy()[::-1])
    path = tmp_path_factory.mktemp("market") / "two.parquet"
    pd.concat([intervals.assign(region="A1"), other.assign(region="B1")]).to_parquet(path)
    return path
