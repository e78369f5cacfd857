"""Threads change no price and no error."""

import lzma

import pytest

from mrscli.errors import DataError
from mrscli.market import history
from tests.reading.writing import aemo, read_markets, tarred


@pytest.fixture(params=[0, 10**9], ids=["all on threads", "none on threads"])
def threads(request, monkeypatch):
    monkeypatch.setattr(history, "_WORTH_A_THREAD", request.param)


def archive(region, price):
    months = {f"{n}.csv": aemo(f"2020-01-0{n}", 1, region=region, prices=price + n) for n in (1, 2)}
    return lzma.compress(tarred(months), preset=0)


def test_more_archives_than_threads(folder, threads):
    regions = ["NSW1", "QLD1", "SA1", "TAS1", "VIC1"]
    paths = [folder.write(archive(r, 10 * n), f"{r}.tar.xz") for n, r in enumerate(regions)]
    for sources in (folder.path, paths):
        markets = read_markets(sources)
        assert [market.region for market in markets] == regions
        assert [market.prices.tolist() for market in markets] == [
            [10 * n + 1, 10 * n + 2] for n in range(5)
        ]
        assert list(markets[0].history.files) == paths


def test_the_first_source_with_a_fault_is_named(folder, threads):
    unpriced = folder.write("a,b\nx,y\n", "words.csv")
    damaged = folder.write(archive("SA1", 0)[:-40], "cut.tar.xz")
    absent = folder.path / "absent.csv"
    for sources in ([unpriced, damaged, absent], [damaged, absent], [absent, damaged]):
        with pytest.raises(DataError, match=sources[0].name):
            read_markets(sources)
