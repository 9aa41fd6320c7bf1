"""Gives freed memory back to the system, which glibc does only from the top of a heap."""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_freed() -> None:
    """Without this, the verifier's working memory stays resident between checks, in pieces."""
    if _trim:
        _trim(ctypes.c_size_t(0))
