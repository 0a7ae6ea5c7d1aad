"""Files on servers. The Snakefile calls this, so it imports nothing heavy."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from multiref.errors import InputError

SCHEMES = ("root", "roots", "http", "https")

_ADDRESS = re.compile(
    r"(?P<scheme>[A-Za-z][A-Za-z0-9+.-]*)://(?:[^/?#]*@)?(?P<host>[^/?#]*)"
    r"(?P<path>[^?#]*)(?:\?(?P<query>[^#]*))?(?:#.*)?",
    re.DOTALL,
)
# Parts of a query that grant access and say nothing of which file it is.
_CREDENTIAL = re.compile(
    r"(?i)(authz|\w*token|\w*signature|sig|s[etpvr]|\w*expires|policy|\w*key(-pair-id|_?id)?"
    r"|password|(x-amz-|x-goog-|xrd\.|xrdcl\.)[^=]*)="
)
_MARK = "?…"
_FROM_AN_ADDRESS_ON = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://.*", re.DOTALL)


class RemoteError(InputError):
    """A file could not be fetched from its server, which says nothing of its content."""


@dataclass(frozen=True)
class Address:
    """Only `url` may hold a token. It is for the server alone, and never shown or stored."""

    name: str
    url: str = field(repr=False, compare=False)

    @classmethod
    def of(cls, text: str) -> Self:
        parts, name = _ADDRESS.fullmatch(text.strip()), without_token(text)
        assert parts is not None
        if parts["scheme"].lower() not in SCHEMES:
            raise InputError(
                f"{name} is an address of a kind that cannot be read. Give one that starts with "
                "root://, http:// or https://, or copy the file here."
            )
        if not parts["host"] or not parts["path"].strip("/") + (parts["query"] or ""):
            raise InputError(f"{name} names no file on a server. Give the host and the whole path.")
        if "*" in parts["path"]:
            raise InputError(
                f"{name} has a wildcard, but a server is not searched. Write each file's address "
                "on a line of a text file, and give that as `list`."
            )
        scheme, separator, rest = text.strip().partition("://")
        return cls(name, f"{scheme.lower()}{separator}{rest}")

    def __str__(self) -> str:
        return self.name


def is_address(text: str) -> bool:
    return _ADDRESS.fullmatch(text.strip()) is not None


def without_token(text: str) -> str:
    """An address without its user, password and query. Any other text stays as it is.

    A query may also say which file is meant. A digest then stands for it, so that a renewed token
    leaves the name as it was, and two files keep two names.
    """
    if not (parts := _ADDRESS.fullmatch(text.strip())):
        return text
    name, query = f"{parts['scheme'].lower()}://{parts['host']}{parts['path']}", parts["query"]
    if re.fullmatch(rf"{_MARK[1:]}[0-9a-f]{{8}}", query or ""):
        return f"{name}?{query}"
    rest = [part for part in (query or "").split("&") if part and not _CREDENTIAL.match(part)]
    digest = hashlib.sha256("&".join(rest).encode()).hexdigest()[:8]
    return f"{name}{_MARK}{digest}" if rest else name


def hide_tokens(text: str) -> str:
    """`without_token` for a text in which the address may follow other words."""
    return _FROM_AN_ADDRESS_ON.sub(lambda found: without_token(found[0]), text)


def without_tokens(settings: Any) -> Any:
    """A copy of plain settings that may be logged and stored."""
    if isinstance(settings, Mapping):
        return {key: without_tokens(value) for key, value in settings.items()}
    if isinstance(settings, list | tuple):
        return list(map(without_tokens, settings))
    return without_token(settings) if isinstance(settings, str) else settings
