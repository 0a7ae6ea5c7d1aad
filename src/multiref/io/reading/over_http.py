"""Files on HTTP servers. fsspec believes any answer, so each is checked before its body is read."""

import asyncio
import io
import os
import re
import ssl
import string
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

import aiohttp
from fsspec.asyn import get_loop, sync
from fsspec.implementations.http import HTTPFileSystem

from multiref.io.reading import transport
from multiref.io.reading.addresses import Address
from multiref.io.reading.transport import CHECK_ADDRESS, CONCURRENCY, Span, Stamp, Transport
from multiref.io.requesting import HEADERS, AttemptFailed, refusal

_RENEW = "Renew the token in the address, or check that you may read the file."
_CURES = {401: _RENEW, 403: _RENEW, 404: CHECK_ADDRESS, 410: CHECK_ADDRESS}


class _Enough(Exception):
    """Ends a transfer before its body does."""


class _Sink(io.RawIOBase):
    def __init__(self, take: Callable[[bytes], None]) -> None:
        self._take = take

    def write(self, data: Any) -> int:
        self._take(data)
        return len(data)


class Client(HTTPFileSystem):
    """Open connections. fsspec logs what it is asked for, so that is an `Address` and no URL."""

    cachable = False

    def __init__(self) -> None:
        seconds = transport.TIMEOUT_SECONDS
        options = {
            "timeout": aiohttp.ClientTimeout(total=None, connect=seconds, sock_read=seconds),
            "trust_env": True,
            "requote_redirect_url": False,
            # A file stored with gzip arrives as it is stored, and the reader of text unpacks it.
            "auto_decompress": False,
        }
        super().__init__(asynchronous=True, client_kwargs=options, encoded=True)
        # By server: whether it gives an unchanged file the same ETag or time in every answer.
        self.has_steady_marks: dict[str, bool] = {}
        self.lock = threading.Lock()

    def encode_url(self, address: Address) -> Any:
        # A signature covers the spelling, so only what cannot be sent at all is quoted.
        _, server, rest = re.split(r"(^\w+://[^/?#]*)", address.url)
        return super().encode_url(server + quote(rest, safe=string.punctuation))

    async def transfer(
        self,
        address: Address,
        span: Span | None,
        check: Callable[[aiohttp.ClientResponse], None],
        take: Callable[[bytes], None],
    ) -> None:
        async def before_body(response: aiohttp.ClientResponse) -> None:
            try:
                check(response)
            except Exception:
                response.close()
                raise

        options: dict[str, Any] = {
            "headers": HEADERS | ({"Range": f"bytes={span[0]}-{span[1] - 1}"} if span else {}),
            "raise_for_status": before_body,
        }
        try:
            options["ssl"] = _trust(os.getenv("SSL_CERT_FILE"), os.getenv("SSL_CERT_DIR"))
            await self._get_file(address, _Sink(take), **options)
        except (AttemptFailed, _Enough):
            raise
        except Exception as error:
            raise _failure(error) from None

    def close(self) -> None:
        async def close_session() -> None:
            await (await self.set_session()).close()

        sync(get_loop(), close_session)


@cache
def _trust(*_environment: str | None) -> ssl.SSLContext:
    """aiohttp's own would miss a variable that is set after its import."""
    return ssl.create_default_context()


def _failure(error: Exception) -> AttemptFailed:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        why = getattr(error.certificate_error, "verify_message", "it is not valid").rstrip(".")
        cure = "If you trust its issuer, name their certificate in SSL_CERT_FILE or SSL_CERT_DIR."
        cause = f"the server's certificate is not trusted ({why})"
        return AttemptFailed(cause, final=True, cure=cure)
    if isinstance(error, TimeoutError):
        return transport.silent()
    if isinstance(error, aiohttp.ClientSSLError):
        return AttemptFailed("the secure connection failed")
    if isinstance(error, aiohttp.ClientProxyConnectionError | aiohttp.ClientHttpProxyError):
        cure = "Check http_proxy, https_proxy and no_proxy."
        return AttemptFailed("there is no connection through the proxy", cure=cure)
    if isinstance(error, aiohttp.ClientConnectorError):
        return AttemptFailed("there is no connection to the server")
    if isinstance(error, aiohttp.TooManyRedirects):
        return AttemptFailed("the server redirects without end", final=True, cure=_RENEW)
    if isinstance(error, ValueError | aiohttp.NonHttpUrlClientError):
        cause = "the address, or one to which it leads, is not valid"
        return AttemptFailed(cause, final=True, cure=CHECK_ADDRESS)
    if isinstance(error, aiohttp.ClientPayloadError | aiohttp.ClientConnectionError | OSError):
        return AttemptFailed("the connection was dropped")
    return AttemptFailed(f"the server's answer made no sense ({type(error).__name__})")


def _extent(response: aiohttp.ClientResponse) -> tuple[Span | None, Stamp]:
    """Which part of which file the answer holds. None is all of it."""
    headers = response.headers
    mark = headers.get("ETag") or headers.get("Last-Modified", "")
    if response.status == HTTPStatus.OK:
        return None, Stamp.of(response.content_length, mark)
    if response.status != HTTPStatus.PARTIAL_CONTENT:
        cure = _CURES.get(response.status, "")
        raise refusal(response.status, headers.get("Retry-After", ""), cure)
    if not (sent := re.fullmatch(r"bytes (\d+)-(\d+)/(\d+|\*)", headers.get("Content-Range", ""))):
        raise AttemptFailed("the server did not say which part it sent")
    size = None if sent[3] == "*" else int(sent[3])
    return (int(sent[1]), int(sent[2]) + 1), Stamp.of(size, mark)


def _require_whole(response: aiohttp.ClientResponse) -> None:
    if _extent(response)[0] is not None:
        raise _wrong_part()
    is_chunked = "chunked" in response.headers.get("Transfer-Encoding", "").lower()
    if response.content_length is None and not is_chunked:
        raise AttemptFailed(
            "the server does not say where the file ends, so a dropped connection would lose "
            "rows unnoticed",
            final=True,
            cure="Copy the file here, and check that it is whole.",
        )


def _begins(part: Span, span: Span) -> bool:
    """Return whether a part is a span, or the beginning of it. A server may send either."""
    return span[0] == part[0] < part[1] <= span[1]


def _server(response: aiohttp.ClientResponse) -> str:
    """Return the address that has answered in the end, without any query."""
    return str(response.url.with_query(None))


def _wrong_part() -> AttemptFailed:
    return AttemptFailed("the server sent other bytes than were asked for")


class _Answer(NamedTuple):
    """What a server has sent of a span, which may be only its beginning."""

    body: bytes
    stamp: Stamp
    # The replica that has answered after any redirect, without its token.
    server: str


class HttpFile(Transport):
    """Only GET is used, since an address that is signed for it refuses HEAD."""

    def __init__(self, address: Address, client: Client) -> None:
        self._address, self._client = address, client
        self._stamp, self._start = Stamp.of(None, ""), b""
        # Replicas have one size, but each has its own mark. It is None if marks mean nothing.
        self._stamps: dict[str, Stamp] | None = {}

    def stamp(self) -> Stamp:
        self.open(1)
        # A mark that is new each time would have the file read again in every run.
        return self._stamp if self._has_steady_marks() else Stamp.of(self._stamp.size, "")

    def _has_steady_marks(self) -> bool:
        """Return whether its server repeats the latest mark. Each server is asked only once."""
        known, host = self._client.has_steady_marks, urlsplit(self._address.url).netloc
        with self._client.lock:
            if host not in known:
                latest = self._stamp
                self.open(1)
                known[host] = self._stamp == latest
        return known[host]

    def open(self, n_bytes: int) -> tuple[bytes, int | None]:
        return sync(get_loop(), self._open, n_bytes, (0, n_bytes))

    async def _open(self, n_bytes: int, span: Span | None) -> tuple[bytes, int | None]:
        start, sent = bytearray(), list[Span | None]()

        def check(response: aiohttp.ClientResponse) -> None:
            if span and response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                raise _Enough
            part, self._stamp = _extent(response)
            self._stamps = {_server(response): self._stamp}
            if part is None or span is None:
                _require_whole(response)
            elif self._stamp.size is None:
                raise _Enough
            elif not _begins(part, (0, min(n_bytes, self._stamp.size))):
                raise _wrong_part()
            sent.append(part)

        def take(data: bytes) -> None:
            start.extend(data)
            if len(start) > n_bytes:
                raise _Enough

        with suppress(_Enough):
            await self._client.transfer(self._address, span, check, take)
        if not sent:
            # An empty file has no range, and ranges are of no use without the size.
            return await self._open(n_bytes, None)
        if not (sent[0] and self._stamp.size):
            return bytes(start[:n_bytes]), None
        if len(start) != sent[0][1]:
            raise _wrong_part()
        self._start = bytes(start)
        rest = await self._part((len(start), min(n_bytes, self._stamp.size)))
        return self._start + rest, self._stamp.size

    def read(self, spans: Sequence[Span], arrived: dict[Span, bytes]) -> None:
        sync(get_loop(), self._read, spans, arrived)

    async def _read(self, spans: Sequence[Span], arrived: dict[Span, bytes]) -> None:
        waiting, failures = iter(spans), list[AttemptFailed]()

        async def work() -> None:
            while not failures and (span := next(waiting, None)):
                try:
                    arrived[span] = await self._part(span)
                except AttemptFailed as failure:
                    failures.append(failure)

        await asyncio.gather(*(work() for _ in spans[:CONCURRENCY]))
        if failures:
            raise max(failures, key=lambda failure: (failure.final, failure.retry_after))

    async def _part(self, span: Span) -> bytes:
        """Return the bytes of a span, in as many requests as the server makes necessary."""
        body = bytearray()
        while (start := span[0] + len(body)) < span[1]:
            answer = await self._ask((start, span[1]))
            await self._require_unchanged(answer)
            body.extend(answer.body)
        return bytes(body)

    async def _ask(self, span: Span) -> _Answer:
        """Make one request for a span."""
        body, heads = bytearray(), list[tuple[int, Stamp, str]]()

        def check(response: aiohttp.ClientResponse) -> None:
            if response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                raise transport.changed()
            part, stamp = _extent(response)
            if part is not None and stamp.size != self._stamp.size:
                raise transport.changed()
            # A whole answer may be a proxy's page, and serves only if the whole file was asked for.
            if part is None and (stamp, span) == (self._stamp, (0, stamp.size)):
                part = span
            if part is None or not _begins(part, span):
                raise _wrong_part()
            heads.append((part[1] - part[0], stamp, _server(response)))

        def take(data: bytes) -> None:
            body.extend(data)
            if len(body) > heads[-1][0]:
                raise _wrong_part()

        await self._client.transfer(self._address, span, check, take)
        length, stamp, server = heads[-1]
        if len(body) < length:
            raise AttemptFailed("the connection was dropped")
        return _Answer(bytes(body), stamp, server)

    async def _require_unchanged(self, answer: _Answer) -> None:
        """Refuse an answer with a new mark, unless this server gives a new one to every answer."""
        stamps = self._stamps
        if stamps is None or stamps.setdefault(answer.server, answer.stamp) == answer.stamp:
            return
        probes = [await self._ask((0, len(self._start))) for _ in range(2)]
        are_all_new = len({answer.stamp, *(probe.stamp for probe in probes)}) == 3
        if not (are_all_new and all(self._start.startswith(probe.body) for probe in probes)):
            raise transport.changed()
        self._stamps = None

    def stream(self, write: Callable[[bytes], None]) -> None:
        sync(get_loop(), self._client.transfer, self._address, None, _require_whole, write)

    def close(self) -> None:
        self._client.close()
