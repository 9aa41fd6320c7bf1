"""Addresses of streams, which often hold a password."""

import re

_SCHEME = re.compile(r"(?!file:)([a-z][a-z\d+.-]{1,15})://", re.I)


def is_url(name: str) -> bool:
    return bool(_SCHEME.match(name))


def without_secrets(url: str) -> str:
    """Keep the scheme and the host. Cameras put secrets before it, in the path and in the query."""
    scheme, _, rest = url.partition("://")
    return f"{scheme}://{re.split(r'[/?#]', rest.rpartition('@')[2])[0]}"
