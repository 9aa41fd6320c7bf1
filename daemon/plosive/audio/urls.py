"""Addresses of streams, which often hold a password."""

import re
from urllib.parse import urlsplit

_SCHEME = re.compile(r"(?!file:)([a-z][a-z\d+.-]{1,15})://", re.I)
_MISTYPED = re.compile(
    r"\s{0,99}(?!file:)([a-z][a-z\d+.-]{1,15}:/|[^\s/:]{1,99}:[^\s@]{0,999}@)", re.I
)
_PASSWORD = re.compile(r"(?<=\w):(?!/)[^\s@]{1,999}@")
_HOST = re.compile(r"[\w.:%\[\]-]*")


def is_url(name: str) -> bool:
    """Return whether a name is a network address, and not a file's."""
    return bool(_SCHEME.match(name))


def is_mistyped_url(name: str) -> bool:
    """Return whether a name is no address, but so like one that it may hold a password."""
    return not is_url(name) and bool(_MISTYPED.match(name))


def without_passwords(text: str) -> str:
    """Return a message without the password of any address that was typed in the wrong place."""
    return _PASSWORD.sub(":...@", text) if "@" in text else text


def without_secrets(url: str) -> str:
    """Keep the scheme and the host. Cameras put secrets before it, in the path and in the query.

    A later `@` may end a password that has a `/`, `?` or `#` in it, so then no host is shown.
    """
    scheme = url.partition("://")[0]
    try:
        parts = urlsplit(url)
        parts.port  # noqa: B018 - Reading it checks it.
    except ValueError:
        return f"{scheme}://..."
    host = parts.netloc.rpartition("@")[2]
    is_sure = url.count("@") == parts.netloc.count("@") and _HOST.fullmatch(host)
    return f"{scheme}://{host if is_sure else '...'}"
