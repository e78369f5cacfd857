import threading
import time
from datetime import datetime, timedelta
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

import mrscli
from mrscli.cli.main import run
from mrscli.errors import MrsError, UsageError
from mrscli.publishers import aemo_download
from mrscli.publishers.aemo_download import fetch
from mrscli.reading import limits
from tests.reading.writing import AEMO_HEADER, aemo, aemo_rows, ends

JANUARY = "PRICE_AND_DEMAND_202001_SA1.csv"
FEBRUARY = "PRICE_AND_DEMAND_202002_SA1.csv"
WHOLE = aemo(days=31)


class Mirror(BaseHTTPRequestHandler):
    """Gives each file's replies in turn, and the last one from then on."""

    def do_GET(self):
        name = self.path.removeprefix("/files/")
        self.server.asked.append(name)
        self.server.agent = self.headers["User-Agent"]
        replies = self.server.replies.get(name, [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if reply == "hang":
            self.server.over.wait()
        if reply in ("hang", "hang up"):
            return
        status, text = (reply, "<html>No</html>") if isinstance(reply, int) else (200, reply)
        self.send_response(status)
        self.send_header("Content-Length", str(len(WHOLE if reply == "cut" else text)))
        self.send_header("Retry-After", self.server.retry_after if status == 429 else "soon")
        self.end_headers()
        self.wfile.write((aemo() if reply == "cut" else text).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Mirror)
    server.replies, server.asked, server.pauses, server.over = {}, [], [], threading.Event()
    url = f"http://127.0.0.1:{server.server_port}/files/"

    def fetch_here(regions="SA1", start="2020-01", end="2020-01", **options):
        return fetch(regions, start, end, tmp_path, **{"base_url": url} | options)

    server.fetch = fetch_here
    server.url = url
    server.retry_after = "7"

    def set_clock(now):
        monkeypatch.setattr(aemo_download, "_market_time", lambda: now)

    server.set_clock = set_clock
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(time, "sleep", server.pauses.append)
    threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
    yield server
    server.over.set()
    server.shutdown()
    server.server_close()


def test_a_failed_month_is_named_and_the_others_are_kept(mirror, folder):
    mirror.replies = {JANUARY: [WHOLE], FEBRUARY: [aemo("2020-02-01", 29)]}
    steps = []
    table = mirror.fetch(["sa1", "NSW1"], end="2020-02", progress=lambda *step: steps.append(step))
    assert list(table) == ["region", "month", "status", "file", "reason"]
    assert table[["region", "month", "status"]].to_numpy().tolist() == [
        ["SA1", "2020-01", "downloaded"],
        ["SA1", "2020-02", "downloaded"],
        ["NSW1", "2020-01", "failed"],
        ["NSW1", "2020-02", "failed"],
    ]
    assert "404" in table["reason"][2]
    assert steps == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert len(mirror.asked) == 4
    assert sorted(path.name for path in folder.path.iterdir()) == [JANUARY, FEBRUARY]
    assert (folder.path / JANUARY).read_text() == WHOLE
    assert len(folder.prices()) == 60


def test_a_partial_month_is_refreshed_until_it_is_complete(mirror, folder):
    mirror.replies = {JANUARY: [aemo(days=3), aemo(days=3), aemo(days=2), WHOLE]}
    outcomes = [(mirror.fetch()["status"][0], len(folder.prices())) for _ in range(5)]
    assert outcomes == [
        ("downloaded", 3),
        ("kept", 3),
        ("failed", 3),
        ("refreshed", 31),
        ("kept", 31),
    ]
    assert len(mirror.asked) == 4


@pytest.mark.parametrize("held", ["", "<html>", WHOLE[:-9], aemo("2020-01-31", 1)], ids=range(4))
def test_a_damaged_or_holed_file_is_replaced(mirror, folder, held):
    folder.write(held, JANUARY)
    mirror.replies = {JANUARY: [WHOLE]}
    assert mirror.fetch()["status"][0] == "refreshed"
    assert len(folder.prices()) == 31


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (403, "HTTP 403"),
        (503, "HTTP 503"),
        ("<html>Please log in</html>", "not one of AEMO's price files"),
        ("", "not one of AEMO's price files"),
        ("date,price\n2020-01-01,1\n", "not one of AEMO's price files"),
        (AEMO_HEADER, "no settled prices"),
        (WHOLE[:-9], "cut short"),
        (WHOLE[:-3], "cut short"),
        (aemo(days=31, region="VIC1"), "SA1 alone"),
        (aemo("2020-02-01"), "outside 2020-01"),
        ("cut", "cut short"),
        ("hang up", "connection failed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_reply_never_becomes_data(mirror, folder, reply, reason):
    path = folder.write(aemo(days=1), JANUARY)
    mirror.replies = {JANUARY: [reply]}
    (row,) = mirror.fetch().itertuples()
    assert row.status == "failed"
    assert reason in row.reason
    assert set(folder.path.iterdir()) - {folder.path / ".mrs-fetch.json"} == {path}
    assert path.read_text() == aemo(days=1)


def test_retries_wait_longer_each_time_and_as_long_as_asked(mirror):
    mirror.replies = {JANUARY: [503, "cut", 429, WHOLE]}
    assert mirror.fetch()["status"][0] == "downloaded"
    assert mirror.pauses == [0.5, 1, 7]


def test_a_silent_server_is_given_up_on(mirror):
    mirror.replies = {f"PRICE_AND_DEMAND_20200{month}_SA1.csv": ["hang"] for month in range(1, 6)}
    reasons = mirror.fetch(end="2020-05", timeout=0.05, retries=0)["reason"]
    assert [reason[:9] for reason in reasons] == ["no answer"] * 3 + ["not tried"] * 2


def test_a_reply_has_a_limit(mirror, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DOWNLOAD_BYTES", 1000)
    mirror.replies = {JANUARY: [WHOLE]}
    assert "over the limit" in mirror.fetch()["reason"][0]


@pytest.mark.parametrize("end", [None, "2200-01"])
def test_months_stop_at_the_current_one(mirror, end):
    now = pd.Timestamp.now("Australia/Brisbane").tz_localize(None).to_period("M")
    assert mirror.fetch(start=str(now - 1), end=end)["month"].tolist() == [str(now - 1), str(now)]


@pytest.mark.parametrize(
    "options",
    [
        {"regions": "../SA1"},
        {"regions": []},
        {"start": "2020-13"},
        {"start": "2020-02"},
        {"start": "1990-01"},
        {"start": "2200-01", "end": None},
        {"base_url": "files/"},
        {"regions": "SNOWY1"},
        {"user_agent": "two\nlines"},
        {"timeout": 0},
        {"retries": -1},
    ],
)
def test_nonsense_is_refused_before_any_request(mirror, options):
    with pytest.raises(UsageError):
        mirror.fetch(**options)
    assert mirror.asked == []


def test_a_folder_that_cannot_be_made(mirror, folder):
    url = f"http://127.0.0.1:{mirror.server_port}"
    with pytest.raises(MrsError, match="cannot make the folder"):
        fetch("SA1", "2020-01", "2020-01", folder.write(""), base_url=url)


def test_retry_after_may_be_a_date(mirror):
    mirror.retry_after = formatdate(time.time() + 30, usegmt=True)
    mirror.replies = {JANUARY: [429, WHOLE]}
    assert mirror.fetch()["status"][0] == "downloaded"
    assert 5 < mirror.pauses[0] <= 30


def fetch_on_the_shell(mirror, folder, words):
    return run(["fetch", "--base-url", mirror.url, "--dir", str(folder.path), *words.split()])


def test_the_user_agent_names_the_program_unless_it_is_replaced(mirror, folder):
    mirror.fetch()
    assert mirror.agent.startswith(f"Mozilla/5.0 (mrs/{mrscli.__version__}; ")
    fetch_on_the_shell(mirror, folder, "--region SA1 --start 2020-01 --end 2020-01 --user-agent me")
    assert mirror.agent == "me"


@pytest.mark.parametrize("refusal", [403, 401, "<html>Blocked</html>"])
def test_three_refusals_in_succession_end_it_with_one_message(mirror, folder, capsys, refusal):
    mirror.replies = {
        f"PRICE_AND_DEMAND_2020{month:02}_SA1.csv": [refusal] for month in range(1, 13)
    }
    assert fetch_on_the_shell(mirror, folder, "--region SA1 --start 2020 --end 2020 -q") == 1
    assert len(mirror.asked) == 3
    assert capsys.readouterr().err.count("\n") == 1


def test_refusals_that_are_not_in_succession_do_not_end_it(mirror):
    mirror.replies = {f"PRICE_AND_DEMAND_20200{month}_SA1.csv": [403] for month in (1, 3, 4, 6, 7)}
    mirror.replies[FEBRUARY] = [aemo("2020-02-01", 29)]
    mirror.fetch(end="2020-08")
    assert len(mirror.asked) == 8


@pytest.mark.parametrize(
    ("region", "year", "months", "note"),
    [
        ("TAS1", "2005", range(5, 13), "began in 2005-05"),
        ("SNOWY1", "2008", range(1, 7), "ended in 2008-06"),
    ],
)
def test_months_in_which_a_region_did_not_exist_are_not_asked_for(
    mirror, region, year, months, note
):
    with pytest.warns(mrscli.MrsWarning, match=note) as caught:
        mirror.fetch(region, year, year)
    assert [int(name[21:23]) for name in mirror.asked] == list(months)
    assert len(caught) == 1


def days(*numbers, **rows):
    """A January that has only these days."""
    return AEMO_HEADER + "".join(aemo_rows(ends(f"2020-01-{n:02}", 1), **rows) for n in numbers)


HALF = days(*range(1, 16))
ZEROS = aemo(days=31, prices=0).replace("1500.5", "0")
WORSE = {
    "a hole in a longer reply": (HALF, days(1, 2, *range(13, 32))),
    "one row less": (HALF, WHOLE.replace(aemo_rows(ends("2020-01-04", 1)[:1]), "")),
    "a cut file": (WHOLE[:-9], days(1)),
    "a cut file, and a reply that ends with it": (HALF[:-9], days(*range(2, 17))),
    "a file with a broken line": (HALF.replace(",3,", ",3#,", 1), days(1)),
    "a file with no header": (HALF.removeprefix(AEMO_HEADER), days(1)),
    "a cut file in another form": (HALF.replace(",", ";")[:-9], days(1)),
    "filler": (days(*range(1, 26)), ZEROS),
    "filler on a day": (HALF, WHOLE.replace(",1500.5,3,", ",0,0,")),
    "prices of zero": (HALF, aemo(days=31, prices=0)),
    "hours of zero": (HALF, WHOLE.replace(",1500.5,3,", ",1500.5,0,", 3)),
    "blank prices": (HALF, WHOLE.replace(",1500.5,3,", ",1500.5,,")),
    "blank demand": (HALF, WHOLE.replace(",1500.5,3,", ",,3,")),
    "forecasts": (HALF, WHOLE.replace(",3,TRADE", ",3,PD")),
    "longer rows": (aemo(days=2, minutes=5), WHOLE),
}


@pytest.mark.parametrize(("held", "reply"), WORSE.values(), ids=WORSE)
def test_no_interval_that_is_held_is_dropped_or_worsened(mirror, folder, held, reply):
    path = folder.write(held, JANUARY)
    mirror.replies = {JANUARY: [reply]}
    assert fetch_on_the_shell(mirror, folder, "--region SA1 --start 2020-01 --end 2020-01") == 1
    assert path.read_text() == held


@pytest.mark.parametrize(
    ("held", "reply"),
    [
        (HALF[:-9], HALF),
        (HALF, WHOLE.replace(",1500.5,3,", ",1500.5,0,", 2)),
        (HALF, WHOLE.replace(",1500.5,3,", ",1500.5,33,")),
        (ZEROS, HALF),
        (aemo(days=31, prices=0), HALF),
        (WHOLE.replace(",1500.5,3,", ",0,0,"), WHOLE),
        (days(*range(3, 32)), WHOLE),
        (HALF.replace(",", ";")[:-9], WHOLE),
    ],
    ids=range(8),
)
def test_a_reply_that_loses_nothing_is_taken(mirror, folder, held, reply):
    path = folder.write(held, JANUARY)
    mirror.replies = {JANUARY: [reply]}
    assert mirror.fetch()["status"][0] == "refreshed"
    assert path.read_text() == reply


def test_a_month_with_true_gaps_is_asked_for_less_and_less_often(mirror, folder):
    mirror.replies = {JANUARY: [days(*range(3, 32))]}
    asked_on = []
    for run_number in range(80):
        mirror.set_clock(datetime(2021, 1, 1) + timedelta(days=run_number / 4))
        mirror.asked.clear()
        assert mirror.fetch()["status"][0] in ("downloaded", "kept")
        asked_on += [run_number / 4] * len(mirror.asked)
    assert asked_on == [0, 0.25, 0.5, 0.75, 1.75, 3.75, 7.75, 15.75]
    assert len(folder.prices()) == 29
    (folder.path / ".mrs-fetch.json").write_text('{"damaged')
    mirror.replies = {JANUARY: [WHOLE]}
    assert mirror.fetch()["status"][0] == "refreshed"


def test_the_wait_for_a_month_with_true_gaps_stops_growing_at_512_days(mirror):
    mirror.replies = {JANUARY: [days(*range(3, 32))]}
    for run_number in range(20):
        mirror.set_clock(datetime(2021, 1, 1) + timedelta(days=512 * run_number))
        mirror.fetch()
    assert len(mirror.asked) == 20


def test_a_month_that_has_only_just_ended_is_asked_for_on_every_run(mirror):
    mirror.set_clock(datetime(2020, 2, 7, 23))
    mirror.replies = {JANUARY: [aemo(days=30)]}
    for _ in range(5):
        mirror.fetch()
    assert len(mirror.asked) == 5


@pytest.mark.parametrize("reply", [404, AEMO_HEADER], ids=["absent", "empty"])
@pytest.mark.parametrize(("day", "status"), [(1, 0), (2, 0), (3, 1)])
def test_a_new_month_may_have_no_file_yet(mirror, folder, capsys, reply, day, status):
    mirror.set_clock(datetime(2020, 2, day, 6, 30))
    mirror.replies = {JANUARY: [WHOLE], FEBRUARY: [reply]}
    assert fetch_on_the_shell(mirror, folder, "--region SA1 --start 2020-01 -q") == status
    assert bool(capsys.readouterr().err) == bool(status)
    assert list(mirror.fetch(end=None)["status"]) == ["kept", "failed" if status else "pending"]


def test_on_the_first_a_refusal_or_an_absent_earlier_month_still_fails(mirror):
    mirror.set_clock(datetime(2020, 2, 1, 6, 30))
    mirror.replies = {FEBRUARY: [403]}
    assert list(mirror.fetch(end=None)["status"]) == ["failed", "failed"]
