"""Decoding with libsndfile, which comes with Plosive: WAV, FLAC, Ogg, Opus, MP3 and more."""

import io
import mmap
import os
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from typing import BinaryIO

import soundfile

from plosive.audio.decoded import BLOCK_SAMPLES, CutShortError
from plosive.audio.formats import HEADERLESS
from plosive.errors import InputError
from plosive.frontend.resample import check_rate
from plosive.units import Array

_UNKNOWN_LENGTH = 1 << 62
_FLAC_FRAME = 4096
"""A read that meets damage gives nothing, so FLAC is read in pieces this small."""
_FIRST_OGG_PAGE = b"OggS\0\2"
_MP3_TAIL = 1 << 12
_SHORT_MP3 = 1 << 18
"""Up to this many bytes, decoding an MP3 twice is quicker than starting ffmpeg."""
_ID3V1_TAG = 128


class UnknownFormatError(InputError):
    pass


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read. That resets the MP3 decoder, and fails on streamed FLAC."""

    def seekable(self) -> bool:
        return False


class _Part(io.RawIOBase):
    """The bytes of a file between two places, read as if they began with `header`."""

    def __init__(self, file: BinaryIO, start: int, end: int, header: bytes = b"") -> None:
        self._file, self._start, self._size, self._header = file, start, end - start, header
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        size = max(0, min(len(buffer), self._size - self._position))
        data = os.pread(self._file.fileno(), size, self._start + self._position)
        patch = self._header[self._position : self._position + len(data)]
        buffer[: len(data)] = patch + data[len(patch) :]
        self._position += len(data)
        return len(data)


class SndfileDecoder:
    """Reads a file from `start` seconds on."""

    def __init__(self, file: BinaryIO, suffix: str, start: float, resources: ExitStack) -> None:
        self._size, self._start = os.fstat(file.fileno()).st_size, start
        head = os.pread(file.fileno(), 4096, 0)
        bounds = _ogg_links(file) if head.startswith(b"OggS") else [0, self._size]
        self._parts = [_Part(file, *link, _with_length(head)) for link in pairwise(bounds)]
        self._options: dict[str, object] = {}
        if suffix in HEADERLESS and not head.startswith((b"RIFF", b".snd")):
            subtype, rate = HEADERLESS[suffix]
            self._options = {"format": "RAW", "subtype": subtype, "samplerate": rate, "channels": 1}
        self._first = resources.enter_context(self._open(self._parts[0]))
        check_rate(self._first.samplerate)
        is_known = len(self._parts) == 1 and self._first.frames < _UNKNOWN_LENGTH
        self.duration = self._first.frames / self._first.samplerate if is_known else None

    def blocks(self) -> Iterator[tuple[Array, int]]:
        skipped = self._start
        for number, part in enumerate(self._parts):
            with self._open(part) if number else self._first as sound:
                if skipped * sound.samplerate < sound.frames:
                    yield from self._read(sound, round(skipped * sound.samplerate))
                skipped = max(0, skipped - sound.frames / sound.samplerate)
                if sound.format == "MP3" and part.seek(0, os.SEEK_CUR) < self._size - _MP3_TAIL:
                    raise InputError("its header understates its length. Install ffmpeg to read it")
                if self._is_cut_short(sound):
                    raise CutShortError

    def _open(self, part: _Part) -> soundfile.SoundFile:
        try:
            return _Sequential(part, **self._options)
        except soundfile.LibsndfileError:
            raise UnknownFormatError(
                "not WAV, FLAC, Ogg, Opus or MP3. Install ffmpeg for M4A and video"
            ) from None

    def _read(self, sound: soundfile.SoundFile, first: int) -> Iterator[tuple[Array, int]]:
        size = _FLAC_FRAME if sound.format == "FLAC" else BLOCK_SAMPLES // sound.channels
        position = first
        try:
            if first and soundfile.SoundFile.seekable(sound):
                sound.seek(first)
            elif first:
                for done in range(0, first, size):
                    sound.read(min(size, first - done))
            while len(block := sound.read(size, dtype="float32")):
                position += len(block)
                yield block, sound.samplerate
        except soundfile.LibsndfileError:
            raise CutShortError from None
        if sound.format == "FLAC" and position < sound.frames < _UNKNOWN_LENGTH:
            raise CutShortError

    def _is_cut_short(self, sound: soundfile.SoundFile) -> bool:
        """libsndfile mends such a header in silence, and only its log tells."""
        claims = re.findall(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", sound.extra_info)
        is_short = any(int(found) + 4096 < int(claimed) < 0x7FFF0000 for claimed, found in claims)
        return is_short or "lacks an end-of-stream" in sound.extra_info


def is_short_and_whole(mp3: BinaryIO) -> bool:
    """Whether libsndfile reads this MP3 to its last byte, and finds it as long as it expected."""
    size = os.fstat(mp3.fileno()).st_size
    if size > _SHORT_MP3:
        return False
    part = _Part(mp3, 0, size)
    try:
        with _Sequential(part) as sound:
            missing = sound.frames
            while len(block := sound.read(BLOCK_SAMPLES, dtype="float32")):
                missing -= len(block)
            is_at_end = part.seek(0, os.SEEK_CUR) >= size - _ID3V1_TAG
            return is_at_end and bool(missing < sound.samplerate / 10)
    except soundfile.LibsndfileError:
        return False


def _ogg_links(file: BinaryIO) -> list[int]:
    """Return the bounds of each stream of an Ogg file that is several, joined end to end."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        bounds, at = [0], 0
        while (at := data.find(_FIRST_OGG_PAGE, at + 1)) > 0:
            before = data.rfind(b"OggS\0", 0, at)
            # Streams that play together have all their first pages in a row.
            if data[before : before + len(_FIRST_OGG_PAGE)] != _FIRST_OGG_PAGE:
                bounds.append(at)
        return [*bounds, len(data)]


def _with_length(head: bytes) -> bytes:
    """Return a new header for a WAV whose recorder never came back to fill in its length."""
    position = 12
    while head[:4] == b"RIFF" and position + 8 <= len(head):
        name, size = struct.unpack_from("<4sI", head, position)
        if name == b"data" and size == 0:
            unknown = b"\xff" * 4
            return b"RIFF" + unknown + head[8 : position + 4] + unknown
        position += 8 + size + size % 2
    return b""
