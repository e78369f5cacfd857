"""An archive that is decompressed early reads as any other does."""

import bz2
import lzma
import subprocess
import sys
from concurrent.futures import wait
from contextlib import contextmanager

import numpy as np
import pytest

from mrscli.market import limits
from mrscli.market.files import archives, head_start
from tests.conftest import ROOT
from tests.market.writing import aemo

PRICES = np.random.default_rng(0).integers(0, 10**6, 48)
TEXT = aemo(days=1, prices=PRICES).encode()


@contextmanager
def after_a_head_start(*paths):
    with head_start.decompressing_early(map(str, paths)):
        wait(head_start._started.values())
        yield


@pytest.mark.parametrize(("name", "module"), [("a.csv.xz", lzma), ("a.csv.bz2", bz2)])
def test_the_reader_does_not_decompress_it_again(folder, monkeypatch, name, module):
    folder.write(module.compress(TEXT), name)
    monkeypatch.delattr(archives, "read_bounded")
    with after_a_head_start(folder.path / "absent.xz", "\0", folder.path):
        assert folder.prices() == [pytest.approx(PRICES.mean())]


def test_a_file_that_changes_meanwhile_is_read_as_it_now_is(folder):
    with after_a_head_start(folder.write(lzma.compress(TEXT), "a.csv.xz")):
        assert folder.prices(lzma.compress(aemo(days=1).encode()), "a.csv.xz") == [1]
    assert not head_start._started


@pytest.mark.parametrize(
    "content",
    [
        lzma.compress(TEXT[:1000]) + lzma.compress(TEXT[1000:]),
        lzma.compress(b"\n" * 50 + TEXT.replace(b",", b" " * 200 + b",")),
    ],
    ids=["two streams", "expands too far"],
)
def test_an_unusual_archive_is_left_to_the_reader(folder, content):
    with after_a_head_start(folder.write(content, "a.csv.xz")):
        assert [each.result() for each in head_start._started.values()] == [None]
        assert folder.prices() == [pytest.approx(PRICES.mean())]


def test_damage_and_size_are_still_refused(folder, monkeypatch):
    with after_a_head_start(folder.write(lzma.compress(TEXT)[:-20], "a.csv.xz")):
        assert "a.csv.xz is a damaged" in folder.refusal()
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", len(TEXT) - 1)
    with after_a_head_start(folder.write(lzma.compress(TEXT), "a.csv.xz")):
        assert "larger than the limit" in folder.refusal()


def test_it_stops_at_its_budget(folder, monkeypatch):
    first, second = lzma.compress(TEXT), lzma.compress(TEXT + b"\n")
    monkeypatch.setattr(head_start, "_MOST_COMPRESSED_BYTES", len(first))
    with after_a_head_start(folder.write(first, "a.xz"), folder.write(second, "b.xz")):
        assert list(head_start._started) == [first]


def test_it_imports_nothing_heavy():
    code = f"import sys, {head_start.__name__}; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
