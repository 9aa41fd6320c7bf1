"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager

from plosive.errors import PlosiveError


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Turn a failed import into the command that mends it."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise PlosiveError(
            f'this needs {error.name}: run `pip install ".[{extra}]"` in the Plosive checkout'
        ) from None
