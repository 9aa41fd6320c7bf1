"""Reading text as people save it, and writing files so that a crash loses nothing."""

import gzip
import os
import secrets
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from plosive.encodings import decode_text
from plosive.errors import InputError, PlosiveError, cause


def read_text(path: Path, limit: int, strict: bool = True) -> str:
    """Return a text file of at most `limit` bytes, whatever its encoding, gzipped or not."""
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            data = bytearray()
            while len(data) <= limit and (block := source.read(1 << 20)):
                data += block
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {cause(error)}") from None
    return decode_text(bytes(data), str(path), limit, strict)


def state_folder() -> Path:
    """Where the daemon keeps what it makes: the folder that systemd gives it, or the user's."""
    own = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(os.environ.get("STATE_DIRECTORY") or Path(own, "plosive"))


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[BinaryIO]:
    """Yield a file that takes `path`'s place only once it is whole and on disk.

    Only its owner can read a `private` one, which is for secrets and speech.
    """
    try:
        if path.exists() and not path.is_file():  # A device or a pipe must not be renamed over.
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
        try:
            opener = partial(os.open, mode=0o600 if private else 0o666)
            with open(draft, "xb", opener=opener) as file:
                if target.exists() and not private:
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        misnamed = isinstance(error, FileNotFoundError | IsADirectoryError | NotADirectoryError)
        kind = InputError if misnamed else PlosiveError
        raise kind(f"can't write {path}: {cause(error)}") from None


def write_text(path: Path, text: str, private: bool = False) -> None:
    with replacing(path, private) as file:
        file.write(text.encode())


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """A name that ends in `.gz` is compressed."""
    encoded = (f"{line}\n".encode() for line in lines)
    with replacing(path) as file:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed:
                packed.writelines(encoded)
        else:
            file.writelines(encoded)
