"""Failures that a user can act on. Each message names the thing, the cause and the way out."""

__all__ = ["InputError", "PlosiveError"]


class PlosiveError(Exception):
    """Something outside the program is wrong. Commands exit with status 1."""


class InputError(PlosiveError, ValueError):
    """A file, keyword or setting can't be used. Commands exit with status 2."""


def cause(error: BaseException) -> str:
    """Return an exception's message without the errno and path that OSError adds."""
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
