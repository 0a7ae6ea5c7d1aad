"""Files on HTTP servers. fsspec believes any answer, so each is checked before its body is read."""

import asyncio
import io
import os
import re
import ssl
import string
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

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


def _wrong_part() -> AttemptFailed:
    return AttemptFailed("the server sent other bytes than were asked for")


class HttpFile(Transport):
    """Only GET is used, since an address that is signed for it refuses HEAD."""

    def __init__(self, address: Address, client: Client) -> None:
        self._address, self._client = address, client
        self._stamp = Stamp.of(None, "")

    def stamp(self) -> Stamp:
        self.open(1)
        return self._stamp

    def open(self, n_bytes: int) -> tuple[bytes, int | None]:
        return sync(get_loop(), self._open, n_bytes, (0, n_bytes))

    async def _open(self, n_bytes: int, span: Span | None) -> tuple[bytes, int | None]:
        start, sent = bytearray(), list[Span | None]()

        def check(response: aiohttp.ClientResponse) -> None:
            if span and response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                raise _Enough
            part, self._stamp = _extent(response)
            if part is None or span is None:
                _require_whole(response)
            elif self._stamp.size is None:
                raise _Enough
            elif part != (0, min(n_bytes, self._stamp.size)):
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
        if sent[0] and len(start) != sent[0][1]:
            raise _wrong_part()
        return bytes(start[:n_bytes]), self._stamp.size if sent[0] else None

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
        body, length = bytearray(), span[1] - span[0]

        def check(response: aiohttp.ClientResponse) -> None:
            if response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                raise transport.changed()
            part, stamp = _extent(response)
            # A whole answer may be a proxy's page, and serves only if the whole file was asked for.
            if part is not None and stamp != self._stamp:
                raise transport.changed()
            if part != span and (part, stamp, span) != (None, self._stamp, (0, stamp.size)):
                raise _wrong_part()

        def take(data: bytes) -> None:
            body.extend(data)
            if len(body) > length:
                raise _wrong_part()

        await self._client.transfer(self._address, span, check, take)
        if len(body) < length:
            raise AttemptFailed("the connection was dropped")
        return bytes(body)

    def stream(self, write: Callable[[bytes], None]) -> None:
        sync(get_loop(), self._client.transfer, self._address, None, _require_whole, write)

    def close(self) -> None:
        self._client.close()
