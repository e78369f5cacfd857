"""Small price files with known daily means."""

import io
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

from mrscli.errors import DataError
from mrscli.market.history import check_one_region, every_history
from mrscli.market.market_file import market_settings
from mrscli.market.price_series import take_measure
from mrscli.options.reading import ReadOptions


def read_histories(sources, options):
    return every_history(market_settings(sources, options))


def read_history(sources, options):
    histories = read_histories(sources, options)
    check_one_region([history.region for history in histories])
    return histories[0]


def read_market(sources, options=None):
    return take_measure(read_history(sources, options or ReadOptions()))


def read_markets(sources, **options):
    return [take_measure(history) for history in read_histories(sources, ReadOptions(**options))]


def notes(market):
    return [note.for_shell() for note in market.history.notes]


AEMO_HEADER = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"


def ends(first_day, days, minutes=30):
    """The end stamps of all the rows of some days."""
    return pd.date_range(first_day, periods=days * 1440 // minutes + 1, freq=f"{minutes}min")[1:]


def aemo_rows(stamps, prices=None, region="SA1", kind="TRADE"):
    """Rows whose price is, unless given, the day of the month that they close."""
    if prices is None:
        prices = (stamps - pd.Timedelta(minutes=1)).day
    pairs = zip(
        stamps.strftime("%Y/%m/%d %H:%M:%S"), np.broadcast_to(prices, len(stamps)), strict=True
    )
    return "".join(f"{region},{stamp},1500.5,{price},{kind}\n" for stamp, price in pairs)


def aemo(first_day="2020-01-01", days=3, minutes=30, **rows):
    return AEMO_HEADER + aemo_rows(ends(first_day, days, minutes), **rows)


def mms_table(table, stamps, price, intervention=0, changed="2020/02/01 00:00:00"):
    header = (
        f"I,{table},PRICE,4,SETTLEMENTDATE,RUNNO,REGIONID,PERIODID,INTERVENTION,RRP,LASTCHANGED\n"
    )
    return header + "".join(
        f'D,{table},PRICE,4,"{stamp}",1,SA1,48,{intervention},{price},"{changed}"\n'
        for stamp in stamps.strftime("%Y/%m/%d %H:%M:%S")
    )


def mms(*tables):
    return "C,NEMP.WORLD,REPORT,AEMO,PUBLIC\n" + "".join(tables) + 'C,"END OF REPORT",99\n'


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def tarred(members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, member in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(as_bytes(member))
            archive.addfile(info, io.BytesIO(as_bytes(member)))
    return content.getvalue()


def workbook(sheets):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


class Folder:
    """A scratch folder to write files in and read them back from."""

    def __init__(self, path):
        self.path = path

    def write(self, content, name="prices.csv"):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(as_bytes(content))
        return path

    def market(self, content=None, name="prices.csv", **options):
        """Read `content` as one file, or with no content the whole folder."""
        source = self.path if content is None else self.write(content, name)
        return read_market(source, ReadOptions(**options))

    def prices(self, content=None, name="prices.csv", **options):
        """The prices as a list, with None for a missing one."""
        prices = self.market(content, name, **options).prices
        return [None if np.isnan(price) else price for price in prices]

    def refusal(self, content=None, name="prices.csv", **options):
        """The message with which reading fails, which must be one line."""
        with pytest.raises(DataError) as caught:
            self.market(content, name, **options)
        assert str(caught.value).isprintable()
        return caught.value.message.for_shell().replace(f"{self.path}/", "")
