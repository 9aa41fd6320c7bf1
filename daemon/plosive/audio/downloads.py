"""Tells a recording on a web server from a live stream, by the server's headers."""

import re
from http.client import HTTPException
from urllib import request
from urllib.parse import unquote, urlsplit

TIMEOUT_S = 1.0
_PLAYLIST = re.compile(r"mpegurl|dash\+xml|scpls|\.m3u|\.mpd", re.I)


def is_recording(url: str) -> bool:
    """Whether it is a file with a length. In any doubt it is live, and so is never given up."""
    try:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https"):
            return False
        address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        passwords = request.HTTPPasswordMgrWithDefaultRealm()
        passwords.add_password(
            None, address, unquote(parts.username or ""), unquote(parts.password or "")
        )
        opener = request.build_opener(
            request.HTTPBasicAuthHandler(passwords), request.HTTPDigestAuthHandler(passwords)
        )
        # Not HEAD, which an address that is signed for GET refuses. The body is left unread.
        with opener.open(address, timeout=TIMEOUT_S) as response:
            headers = response.headers
        has_length = int(headers.get("Content-Length", 0)) > 0
    except (OSError, ValueError, HTTPException):
        return False
    is_stored = "Last-Modified" in headers or "ETag" in headers
    is_playlist = _PLAYLIST.search(f"{headers.get_content_type()} {parts.path}")
    return has_length and is_stored and not is_playlist
