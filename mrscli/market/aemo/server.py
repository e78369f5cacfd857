"""Fetch one file at a time from a server, with retries and exponential backoff."""

import time
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from mrscli.errors import DataError, Option, Piece, UsageError, printable
from mrscli.market import limits
from mrscli.market.aemo.monthly import NotYetError

_TRANSIENT_STATUSES = frozenset({408, 425, 429, 500, 502, 503, 504})
_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 60.0
_TIMEOUTS_FOR_A_FILE = 10
_ADDRESS = Option("base_url")


class RefusalError(DataError):
    """The server gave no answer, or one that says nothing about the file."""


class _TransientError(RefusalError):
    """A failure that is worth a retry."""

    def __init__(self, *reason: Piece, pause: float = 0.0) -> None:
        super().__init__(*reason)
        self.pause = pause


@dataclass(frozen=True)
class Server:
    session: requests.Session
    base_url: str
    timeout: float
    retries: int
    user_agent: str

    def __post_init__(self) -> None:
        if not _is_web_address(self.base_url):
            raise UsageError(_ADDRESS, " is not a web address; begin it with https:// and a host")
        if not 0 < self.timeout <= 86_400:
            problem = f" cannot be {self.timeout}; give a number of seconds, such as 30"
            raise UsageError(Option("timeout"), problem)
        if self.retries < 0:
            raise UsageError(Option("retries"), f" cannot be {self.retries}; give 0 or more")
        if not (self.user_agent.isascii() and self.user_agent.isprintable()):
            raise UsageError(Option("user_agent"), " must be one line of ASCII text")

    def get(self, name: str) -> bytes:
        # urllib3's Retry stops watching after the headers, and would not see a body cut short.
        for attempt in range(self.retries):
            try:
                return self._get_once(name)
            except _TransientError as error:
                pause = max(error.pause, _FIRST_PAUSE * 2 ** min(attempt, 10))
                time.sleep(min(pause, _LONGEST_PAUSE))
        return self._get_once(name)

    def _get_once(self, name: str) -> bytes:
        url = f"{self.base_url.rstrip('/')}/{name}"
        headers = {"User-Agent": self.user_agent.strip()}
        try:
            with self.session.get(url, headers=headers, timeout=self.timeout, stream=True) as reply:
                _check_status(reply)
                return self._body(reply)
        except requests.exceptions.SSLError as error:
            raise RefusalError("no trusted connection to the server; check ", _ADDRESS) from error
        except requests.Timeout as error:
            raise _TransientError(f"no answer in {self.timeout:g} s; try again later") from error
        except requests.ConnectionError as error:
            reason = "the connection failed or stalled; check the network and "
            raise _TransientError(reason, _ADDRESS) from error
        except requests.exceptions.ChunkedEncodingError as error:
            raise _TransientError("the reply was cut short; try again later") from error
        except (requests.RequestException, ValueError) as error:
            kind = type(error).__name__
            raise RefusalError(f"the request failed ({kind}); check ", _ADDRESS) from error

    def _body(self, reply: requests.Response) -> bytes:
        deadline = time.monotonic() + _TIMEOUTS_FOR_A_FILE * self.timeout
        content = bytearray()
        for block in reply.iter_content(1024):
            content += block
            if len(content) > limits.MAX_DOWNLOAD_BYTES:
                megabytes = limits.MAX_DOWNLOAD_BYTES // limits.MEGABYTE
                raise DataError(f"the reply is over the limit of {megabytes} MB; check ", _ADDRESS)
            if time.monotonic() > deadline:
                raise _TransientError("the reply came too slowly; try again later")
        return bytes(content)


def _is_web_address(url: str) -> bool:
    try:
        address = urlsplit(url)
        return address.scheme in ("http", "https") and bool(address.hostname) and address.port != 0
    except ValueError:
        return False


def _check_status(reply: requests.Response) -> None:
    status = printable(f"HTTP {reply.status_code} {reply.reason or ''}".strip()[:60])
    if reply.status_code in _TRANSIENT_STATUSES:
        raise _TransientError(f"{status}; try again later", pause=_pause_asked_for(reply))
    if reply.status_code == 404:
        raise NotYetError(f"{status}: the server has no such month; check the region and the dates")
    if reply.status_code != 200:
        raise RefusalError(
            f"{status}: the server gave no file; try later, another ",
            Option("user_agent"),
            " or a mirror with ",
            _ADDRESS,
        )


def _pause_asked_for(reply: requests.Response) -> float:
    """Return the seconds in `Retry-After`, which may also give a date."""
    with suppress(InvalidHeader, OverflowError, ValueError):
        return Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
    return 0.0
