"""Get one file whole, over a connection that may fail."""

import csv
import math
import re
import ssl
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path

import httpx
from socksio import SOCKSError

from calib.base.progress import Progress
from calib.data.sources import editions
from calib.data.sources.connection import BadSetting, Transport, proxy_for
from calib.data.sources.received import Received
from calib.data.tables import limits

PAUSES = (1.0, 3.0)  # Seconds between attempts that bring nothing new, of which there is one more.
LONGEST_WAIT = 120.0  # Seconds. If a server asks for more, the user would rather be told.
LONGEST_TRANSFER = 3600.0  # Seconds: enough for the largest source on a slow line.
UNPACKED_AT_ONCE = 2**14  # Bytes: few enough that a file over the limit is stopped soon after it.
CUT_OFF = "the transfer was cut off"


class Failed(Exception):
    def __init__(
        self,
        reason: str,
        may_pass: bool = False,
        wait: float = 0,
        advice: str = "Check the connection and the address",
    ) -> None:
        super().__init__(reason)
        self.may_pass, self.wait, self.advice = may_pass, wait, advice


class Transfer:
    """`previous` is the last good copy, and `etag` its mark. What has come is kept in `unfinished`."""

    def __init__(
        self, address: str, previous: bytes, etag: str | None, unfinished: Path, progress: Progress
    ) -> None:
        self.address, self.previous, self.etag = address, previous, etag
        self.unfinished, self.progress = unfinished, progress
        self.received = Received.load(unfinished)
        self.doubted: bytes | None = None
        self.deadline = time.monotonic() + LONGEST_TRANSFER

    def run(self, timeout: float) -> tuple[bytes, str | None]:
        """The file and its ETag."""
        pauses, furthest = list(PAUSES), self.received.resumable
        try:
            while True:
                try:
                    return self._attempt(timeout)
                except Failed as failure:
                    if not failure.may_pass:
                        raise
                    if self.received.resumable > furthest:
                        pauses, furthest = list(PAUSES), self.received.resumable
                    if not pauses:
                        raise
                    self.progress(f"Trying again, as {failure}", 0, None)
                    time.sleep(max(pauses.pop(0), failure.wait))
        finally:
            self.received.save(self.unfinished)

    def _attempt(self, timeout: float) -> tuple[bytes, str | None]:
        headers = {"If-None-Match": self.etag} if self.etag else {}
        if self.received.resumable:
            headers |= {"Range": f"bytes={self.received.resumable}-", "If-Range": str(self.received.version)}
        try:
            with (
                httpx.Client(transport=Transport(), timeout=timeout, follow_redirects=True) as client,
                client.stream("GET", self.address, headers=headers) as response,
            ):
                if response.status_code == httpx.codes.NOT_MODIFIED and self.etag:
                    self.received = Received()
                    return self.previous, self.etag
                return self._content(response), response.headers.get("etag")
        except BadSetting as error:
            raise Failed(str(error), advice="Correct or remove that setting") from None
        except httpx.TimeoutException:
            raise Failed(f"no answer within {timeout:g} seconds", may_pass=True) from None
        except (httpx.ConnectError, httpx.ProxyError, SOCKSError) as error:
            if _is_untrusted(error):
                advice = "Check this computer's date and its certificates"
                raise Failed("the server's certificate is not trusted", True, advice=advice) from None
            through = " through the proxy" if proxy_for(httpx.URL(self.address)) else ""
            raise Failed(f"no connection{through}", may_pass=True) from None
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects, UnicodeError):
            raise Failed("the address is not valid, or redirects without end") from None
        except httpx.HTTPError:
            raise Failed(CUT_OFF, may_pass=True) from None

    def _content(self, response: httpx.Response) -> bytes:
        total, raw = self._begin(response), self.received.raw
        for chunk in response.iter_raw():
            raw += chunk
            self.progress(f"Downloading {editions.file_name(self.address)}", len(raw), total)
            _check_size(len(raw))
            if time.monotonic() > self.deadline:
                raise Failed("the transfer took over an hour")
        if total and len(raw) < total:
            raise Failed(CUT_OFF, may_pass=True)
        whole, self.received = self.received, Received()
        content = _unpacked(whole)
        if total is None and "transfer-encoding" not in response.headers and not self._seems_whole(content):
            self.doubted = content
            raise Failed(CUT_OFF, may_pass=True)
        return content

    def _begin(self, response: httpx.Response) -> int | None:
        """Make `received` what this answer goes on from, and give the whole file's length if it is stated."""
        headers, status = response.headers, response.status_code
        encoding, etag = headers.get("content-encoding", "identity"), headers.get("etag")
        if status == httpx.codes.OK:
            # A weak ETag does not promise the same bytes, and with one, nor does the date.
            version = headers.get("last-modified") if etag is None else None if etag[:2] == "W/" else etag
            self.received, length = Received(version, encoding), headers.get("content-length", "")
        elif status in (httpx.codes.PARTIAL_CONTENT, httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE):
            rest = re.fullmatch(
                rf"bytes {len(self.received.raw)}-\d+/(\d+)", headers.get("content-range", "")
            )
            same = self.received.version in (etag, headers.get("last-modified")) or not etag
            if not (rest and same and encoding == self.received.encoding):
                self.received = Received()
                raise Failed(CUT_OFF, may_pass=True)
            length = rest[1]
        else:
            raise _refusal(response)
        return _check_size(int(length)) if length.isdecimal() else None

    def _seems_whole(self, content: bytes) -> bool:
        """With no stated length, a dropped connection looks like the end of the file."""
        if self.previous.startswith(content):
            return content == self.previous
        packed = content.startswith((b"PK", b"\x1f\x8b", b"\xd0\xcf"))
        if packed or content.rstrip(b"\0").endswith((b"\n", b"\r")):
            return True
        # A connection seldom drops at the same byte twice.
        return content == self.doubted and _last_row_is_full(content)


def _is_untrusted(error: BaseException | None) -> bool:
    """Whether a certificate was refused. httpx and httpcore each raise an error of their own in its place."""
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


def _last_row_is_full(content: bytes) -> bool:
    lines = [line.decode("latin-1") for line in content.splitlines()[-2:]]
    with suppress(csv.Error):
        widths = [len(row) for row in csv.reader(lines, delimiter=max(",;\t|", key=lines[0].count))]
        return widths[-1] >= widths[0]
    return False


def _unpacked(whole: Received) -> bytes:
    pieces = (
        bytes(whole.raw[at : at + UNPACKED_AT_ONCE]) for at in range(0, len(whole.raw), UNPACKED_AT_ONCE)
    )
    content = bytearray()
    for piece in httpx.Response(
        200, headers={"content-encoding": whole.encoding}, content=pieces
    ).iter_bytes():
        content += piece
        _check_size(len(content))
    return bytes(content)


def _check_size(size: int) -> int:
    if size > limits.MOST_BYTES:
        raise Failed(f"it is over the limit of {limits.MOST_BYTES // 10**6} MB")
    return size


def _refusal(response: httpx.Response) -> Failed:
    status, wait = response.status_code, _seconds_asked(response.headers.get("retry-after", ""))
    reason = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if wait > LONGEST_WAIT:
        return Failed(f"{reason}, and asks for a wait of {math.ceil(wait / 60):,} minutes", advice="Wait")
    return Failed(reason, may_pass=status >= 500 or status in (408, 429), wait=wait)


def _seconds_asked(retry_after: str) -> float:
    """Retry-After is either a number of seconds or a date."""
    with suppress(ValueError, OverflowError):
        date = parsedate_tz(retry_after)
        return mktime_tz(date) - time.time() if date else float(int(retry_after))
    return 0
