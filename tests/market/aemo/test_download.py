import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import mrscli
from mrscli.cli.main import run
from mrscli.errors import MrsError, UsageError
from mrscli.market import limits
from mrscli.market.aemo.download import fetch
from mrscli.market.aemo.plan import current_month
from tests.market.writing import AEMO_HEADER, aemo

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
    assert list(folder.path.iterdir()) == [path]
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
    now = current_month()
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
