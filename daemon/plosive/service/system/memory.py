"""Gives freed memory back to the system, which glibc does only from the top of a heap."""

import ctypes

_LIBC = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_LIBC, "malloc_trim")
_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Else each room's thread gets a heap of its own, which keeps megabytes that no trim frees."""
    if _IS_GLIBC:
        _LIBC.mallopt(_M_ARENA_MAX, 1)


def release_freed() -> None:
    """Without this, the verifier's working memory stays resident between checks, in pieces."""
    if _IS_GLIBC:
        _LIBC.malloc_trim(ctypes.c_size_t(0))
