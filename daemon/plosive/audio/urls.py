"""Addresses of streams, which often hold a password."""

import re
from urllib.parse import urlsplit

_SCHEME = re.compile(r"(?!file:)([a-z][a-z\d+.-]{1,15})://", re.I)
_HOST = re.compile(r"[\w.:%\[\]-]*")


def is_url(name: str) -> bool:
    """Return whether a name is a network address, and not a file's."""
    return bool(_SCHEME.match(name))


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
