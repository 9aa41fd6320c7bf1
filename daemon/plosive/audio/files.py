"""Audio and video files, read in blocks as 16 kHz mono."""

import io
import os
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np
import soundfile

from plosive.audio.resample import Resampler, to_mono
from plosive.errors import InputError, cause
from plosive.units import RATE, Array, Samples

__all__ = ["read_audio"]

MEDIA_SUFFIXES = frozenset(
    """.3gp .aac .ac3 .aif .aiff .amr .ape .au .avi .caf .flac .flv .m4a .m4b .m4v .mka .mkv
    .mov .mp2 .mp3 .mp4 .mpeg .mpg .mts .oga .ogg .ogv .opus .sph .w64 .wav .webm
    .wma .wmv .wv""".split()
)
BLOCK_SAMPLES = 1 << 16
# Formats that name other files or addresses, such as playlists, are not on this list.
_FFMPEG_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
)


class AudioFile:
    """An open recording. Iterate over it for blocks of 16 kHz mono samples.

    libsndfile reads WAV, FLAC, Ogg, Opus and MP3; anything else goes through ffmpeg.
    `duration` is in seconds, or None where the header does not say.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.duration: float | None = None
        self._resources = ExitStack()
        try:
            with self._named_errors():
                self._blocks, rate = self._open()
                self._resampler = Resampler(rate)
        except BaseException:
            self._resources.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def __iter__(self) -> Iterator[Samples]:
        with self._named_errors():
            for block in self._blocks:
                yield self._resampler.push(to_mono(block))
        yield self._resampler.finish()

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except soundfile.LibsndfileError as error:
            raise InputError(f"{self.path}: damaged audio ({error.error_string})") from None
        except (OSError, InputError) as error:
            raise InputError(f"{self.path}: {cause(error)}") from None

    def _open(self) -> tuple[Iterator[Array], int]:
        file: BinaryIO = self._resources.enter_context(self.path.open("rb"))
        if not file.seekable():  # A pipe, as in <(sox ...): decoders need to seek.
            spool = self._scratch_file()
            shutil.copyfileobj(file, spool)
            file = spool
            file.seek(0)
        if not file.read(1):
            raise InputError("the file is empty")
        try:
            with _stderr_closed():
                sound = self._resources.enter_context(_Sequential(_with_length(file)))
        except soundfile.LibsndfileError:
            return self._through_ffmpeg(file), RATE
        if sound.frames < 1 << 62:
            self.duration = sound.frames / sound.samplerate
        return _read_blocks(sound), sound.samplerate

    def _scratch_file(self) -> BinaryIO:
        return self._resources.enter_context(tempfile.TemporaryFile())

    def _through_ffmpeg(self, file: BinaryIO) -> Iterator[Array]:
        if not shutil.which("ffmpeg"):
            raise InputError("not WAV, FLAC, Ogg, Opus or MP3. Install ffmpeg for M4A and video")
        file.seek(0)
        log = self._scratch_file()
        command = ["ffmpeg", "-nostdin", "-v", "error", "-format_whitelist", _FFMPEG_FORMATS]
        command += ["-i", f"file:/dev/fd/{file.fileno()}", "-vn", "-ac", "1", "-ar", str(RATE)]
        command += ["-rematrix_maxval", "1", "-f", "f32le", "-"]
        process = self._resources.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, pass_fds=[file.fileno()])
        )
        self._resources.callback(process.kill)
        return _read_ffmpeg(process, log)


def read_audio(path: str | os.PathLike[str]) -> Samples:
    """Return a whole recording as 16 kHz mono samples."""
    with AudioFile(path) as audio:
        return np.concatenate(list(audio))


def excerpts(path: str | os.PathLike[str], spans: Iterable[tuple[int, int]]) -> Iterator[Samples]:
    """Yield the samples of each (start, end), given in order of their starts, in one pass."""
    with AudioFile(path) as audio:
        blocks, held, position = iter(audio), np.zeros(0, np.float32), 0
        for start, end in spans:
            while position + len(held) < end and (block := next(blocks, None)) is not None:
                passed = min(len(held), max(0, start - position))
                held, position = np.concatenate([held[passed:], block]), position + passed
            yield held[start - position : end - position]


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read. That resets the MP3 decoder, and fails on streamed FLAC."""

    def seekable(self) -> bool:
        return False


def _read_blocks(sound: soundfile.SoundFile) -> Iterator[Array]:
    while True:
        with _stderr_closed(sound.format == "MP3"):
            block = sound.read(BLOCK_SAMPLES // sound.channels, dtype="float32")
        if not len(block):
            return
        yield block


def _read_ffmpeg(process: subprocess.Popen[bytes], log: BinaryIO) -> Iterator[Array]:
    assert process.stdout
    while data := process.stdout.read(4 * BLOCK_SAMPLES):
        yield np.frombuffer(data, "<f4", len(data) // 4)
    if process.wait():
        log.seek(0)
        if b"does not contain any stream" in log.read(1 << 16):
            raise InputError("it has no audio track")
        raise InputError("not audio, or damaged: neither libsndfile nor ffmpeg can read it")


@contextmanager
def _stderr_closed(needed: bool = True) -> Iterator[None]:
    """The MP3 decoder prints notes of its own about files that it reads perfectly well."""
    if not needed:
        yield
        return
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _with_length(file: BinaryIO) -> BinaryIO | io.RawIOBase:
    """Mend a WAV whose recorder never came back to fill in the length of its data."""
    file.seek(0)
    header = file.read(4096)
    file.seek(0)
    position = 12
    while header[:4] == b"RIFF" and position + 8 <= len(header):
        name, size = struct.unpack_from("<4sI", header, position)
        if name == b"data" and size == 0:
            unknown = b"\xff" * 4
            return _Overlay(file, b"RIFF" + unknown + header[8 : position + 4] + unknown)
        position += 8 + size + size % 2
    return file


class _Overlay(io.RawIOBase):
    """A file that reads as if it began with other bytes."""

    def __init__(self, file: BinaryIO, header: bytes) -> None:
        self._file, self._header = file, header

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        start = self._file.tell()
        data = self._file.read(len(buffer))
        patch = self._header[start : start + len(data)]
        buffer[: len(data)] = patch + data[len(patch) :]
        return len(data)
