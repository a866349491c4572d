"""Makes requests of one web service, within limits of time and size, and on no other host."""

import threading
import time
import zlib
from collections.abc import Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from http.client import HTTPException, HTTPResponse, responses
from importlib.metadata import version
from typing import Any, NamedTuple
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from fishway import clock

_GZIP = 16 + zlib.MAX_WBITS
_LONGEST_RETRY_AFTER = 7 * clock.DAY


class Limits(NamedTuple):
    seconds: float = 120
    """For one whole answer."""
    megabytes: float = 20
    """Of one answer, unpacked. A month of five-minute readings is about 2."""
    pages: int = 30
    """Of the answer to one request."""
    pause_seconds: float = 1
    """Between one answer and the next request."""


LIMITS = Limits()


class FetchFailed(Exception):
    """Its message says why, in words that hold no key."""

    def __init__(self, cause: str, not_before: int = 0) -> None:
        super().__init__(cause)
        self.not_before = not_before
        """The time until which the service asked to be left alone, if it did."""


class Stopping(Exception):
    """Fishway is shutting down, and waits for no answer."""


class Client:
    def __init__(
        self, address: str, headers: Mapping[str, str], limits: Limits, stop: threading.Event
    ) -> None:
        self.address, self.limits = address, limits
        self._stop, self._has_asked = stop, False
        agent = f"Fishway/{version('fishway')} (salmon counts; reads a river gauge twice a day)"
        self._headers = {"User-Agent": agent, "Accept-Encoding": "gzip", **headers}

    def get(self, url: str) -> bytes:
        """Return the answer at `url`. Raises FetchFailed or Stopping."""
        _require_same_host(url, self.address)
        if self._stop.wait(self.limits.pause_seconds if self._has_asked else 0):
            raise Stopping
        self._has_asked = True
        # A socket's timeout covers neither the look-up of a name nor an answer that trickles in.
        # So the request has a thread of its own, which is left behind if it takes too long.
        answer, deadline = Future[bytes](), time.monotonic() + self.limits.seconds
        threading.Thread(target=self._fill, args=(answer, url, deadline), daemon=True).start()
        while not wait([answer], 0.1).done:
            if self._stop.is_set():
                raise Stopping
            if time.monotonic() > deadline:
                raise self._too_slow()
        return answer.result()

    def _fill(self, answer: Future[bytes], url: str, deadline: float) -> None:
        try:
            answer.set_result(self._download(url, deadline))
        except Exception as error:
            answer.set_exception(error)

    def _download(self, url: str, deadline: float) -> bytes:
        request = Request(url, headers=self._headers)
        try:
            with build_opener(_OnSameHost).open(request, timeout=self.limits.seconds) as response:
                return self._body(response, deadline)
        except HTTPError as error:
            error.close()
            # The service's own words are not quoted, since they could repeat the key.
            status = f"{error.code} {responses.get(error.code, '')}".strip()
            not_before = _retry_time(error.headers.get("Retry-After", ""))
            raise FetchFailed(f"the service answered {status}", not_before) from None
        except (HTTPException, ValueError, zlib.error):
            raise FetchFailed("the answer is damaged or cut short") from None
        except OSError as error:
            cause = error.reason if isinstance(error, URLError) else error
            if isinstance(cause, TimeoutError):
                raise self._too_slow() from None
            why = getattr(cause, "strerror", None) or cause
            raise FetchFailed(f"the service cannot be reached ({why})") from None

    def _body(self, response: HTTPResponse, deadline: float) -> bytes:
        most, body = int(self.limits.megabytes * 1e6), bytearray()
        while len(body) <= most and (part := response.read1(1 << 16)):
            if time.monotonic() > deadline:
                raise self._too_slow()
            body += part
        is_whole = not response.length
        if len(body) <= most and response.headers.get("Content-Encoding") == "gzip":
            unpacker = zlib.decompressobj(_GZIP)
            body = bytearray(unpacker.decompress(body, most + 1))
            is_whole = unpacker.eof
        if len(body) > most:
            raise FetchFailed(f"the answer is over {self.limits.megabytes:g} MB")
        if not is_whole:
            raise FetchFailed("the answer is damaged or cut short")
        return bytes(body)

    def _too_slow(self) -> FetchFailed:
        return FetchFailed(f"no whole answer came within {self.limits.seconds:g} s")


class _OnSameHost(HTTPRedirectHandler):
    """urllib would follow a redirection anywhere, and take the key along."""

    max_redirections = 3

    def redirect_request(self, req: Request, *rest: Any, **named: Any) -> Request | None:
        """Follow a redirection, unless it leads to another host."""
        following = super().redirect_request(req, *rest, **named)
        if following:
            _require_same_host(following.full_url, req.full_url)
        return following


def _require_same_host(url: str, address: str) -> None:
    if urlsplit(url.lower())[:2] != urlsplit(address.lower())[:2]:
        raise FetchFailed("the answer leads to another host, which is not followed")


def _retry_time(retry_after: str) -> int:
    """Return the time that a `Retry-After` header gives, in seconds or as a date, or else 0."""
    now, asked = clock.now(), 0
    with suppress(ValueError, OverflowError):
        if retry_after.strip().isdecimal():
            asked = now + 1000 * int(retry_after)
        else:
            moment = parsedate_to_datetime(retry_after)
            asked = clock.from_utc(moment.replace(tzinfo=moment.tzinfo or UTC))
    return min(asked, now + _LONGEST_RETRY_AFTER)
