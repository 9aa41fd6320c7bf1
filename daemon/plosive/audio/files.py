"""Audio and video files, read in blocks as 16 kHz mono."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from plosive.audio.decoded import CutShortError, Decoder
from plosive.audio.ffmpeg import FfmpegDecoder, has_ffmpeg
from plosive.audio.formats import HEADERLESS, HEADERLESS_IN_FFMPEG
from plosive.audio.sndfile import SndfileDecoder, UnknownFormatError, is_short_and_whole
from plosive.errors import InputError, cause
from plosive.frontend.channels import ChannelMixer
from plosive.frontend.clipping import is_clipping
from plosive.frontend.resample import Resampler, as_floats
from plosive.frontend.wiring import SIDES, sides_of
from plosive.units import RATE, Array, Samples

__all__ = ["read_audio"]

log = logging.getLogger(__name__)

STANDARD_INPUT = "-"
LONGEST_PIPE = 8 << 30
"""Bytes. A decoder needs to seek, so a pipe is first copied to a temporary file."""


class AudioFile:
    """An open recording, or standard input for `-`. Iterate over it for blocks of samples.

    `track` and `channel` count from 1, and `start` is in seconds. `duration` is None where the
    header does not say. What is odd about a file that can still be read is logged, unless `quiet`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        track: int | None = None,
        channel: int | None = None,
        start: float = 0,
        quiet: bool = False,
    ) -> None:
        self.path = Path(path)
        self.warnings: list[str] = []
        self._is_piped = os.fspath(path) == STANDARD_INPUT
        self._track, self._channel, self._start, self._quiet = track, channel, start, quiet
        self._resources = ExitStack()
        try:
            with self.named_errors():
                self._file = self._open()
                self._decoder = self._choose_decoder()
        except BaseException:
            self._resources.close()
            raise
        self.duration = self._decoder.duration

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def __iter__(self) -> Iterator[Samples]:
        rate, resampler, mixer = RATE, Resampler(RATE), self._mixer(RATE)
        with self.named_errors():
            for block, its_rate in self._blocks():
                if its_rate != rate:
                    yield from filter(len, [resampler.finish()])
                    rate, resampler = its_rate, Resampler(its_rate)
                    mixer = self._mixer(rate)
                yield resampler.push(mixer.push(block))
                self.warn(mixer.advice)
        yield resampler.finish()

    def channels(self) -> Iterator[Array]:
        """Yield samples × channels at 16 kHz, for a pipeline's front end to make speech of."""
        layout, resampler = None, Resampler(RATE)
        with self.named_errors():
            for block, rate in self._blocks():
                block = block[:, None] if block.ndim == 1 else block
                if (rate, block.shape[1]) != layout:
                    yield from filter(len, [resampler.finish()])
                    layout, resampler = (rate, block.shape[1]), Resampler(rate, block.shape[1])
                block = np.ascontiguousarray(as_floats(block), np.float32)
                if is_clipping(block):
                    self.warn("it is clipped, so words may be missed; record at a lower level")
                yield resampler.push(block)
        yield from filter(len, [resampler.finish()])

    def _blocks(self) -> Iterator[tuple[Array, int]]:
        decoder, seconds = self._decoder, self._start
        try:
            for block, rate in decoder.blocks():
                seconds += len(block) / rate
                yield block, rate
            return
        except (CutShortError, UnknownFormatError):
            pass
        self.warn(f"it is cut off or damaged at {seconds:.1f} s" if seconds else "")
        if isinstance(decoder, SndfileDecoder) and has_ffmpeg():  # It reads on past damage.
            with suppress(InputError):
                for block, rate in self._through_ffmpeg(seconds).blocks():
                    seconds += len(block) / rate
                    yield block, rate
        if not seconds:
            raise InputError("damaged audio: none of it can be decoded")

    def _mixer(self, rate: int) -> ChannelMixer:
        return ChannelMixer(rate, self._channel, looks_ahead=True)

    def warn(self, problem: str) -> None:
        """Log what is odd about the file, once."""
        if problem and problem not in self.warnings:
            self.warnings.append(problem)
            if not self._quiet:
                log.warning("%s: %s", self.path, problem)

    @contextmanager
    def named_errors(self) -> Iterator[None]:
        """Put the file's name on any error that its contents cause."""
        try:
            yield
        except (OSError, InputError) as error:
            raise InputError(f"{self.path}: {cause(error)}") from None

    def _open(self) -> BinaryIO:
        if self._is_piped and sys.stdin.isatty():
            raise InputError("standard input is a terminal; pipe a recording into it")
        source = open(0, "rb", closefd=False) if self._is_piped else self.path.open("rb")  # noqa: SIM115
        file: BinaryIO = self._resources.enter_context(source)
        if not file.seekable():
            copy = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            while data := file.read(1 << 20):
                if copy.tell() > LONGEST_PIPE:
                    raise InputError(f"a pipe is limited to {LONGEST_PIPE >> 30} GB; use a file")
                copy.write(data)
            copy.flush()
            file = copy
        if not os.pread(file.fileno(), 1, 0):
            raise InputError("the file is empty")
        return file

    def _choose_decoder(self) -> Decoder:
        """libsndfile starts far sooner, but it trusts an MP3's header and knows only one track."""
        suffix, head = self.path.suffix.lower(), os.pread(self._file.fileno(), 1024, 0)
        is_mp3 = head.startswith((b"ID3", b"\xff", b"\0\0\0\0")) and suffix not in HEADERLESS
        has_tracks = (self._track or 1) > 1 or head.count(b"OggS\0\2") > 1
        needs_ffmpeg = has_tracks or suffix in HEADERLESS_IN_FFMPEG
        if not (has_ffmpeg() and (needs_ffmpeg or (is_mp3 and not is_short_and_whole(self._file)))):
            if (self._track or 1) > 1:
                raise InputError("to choose a track, install ffmpeg")
            try:
                return SndfileDecoder(self._file, suffix, self._start, self._resources)
            except UnknownFormatError:
                if not has_ffmpeg():
                    raise
        decoder = self._through_ffmpeg(self._start)
        if decoder.tracks > 1 and not self._track:
            self.warn(
                f"only one of its {decoder.tracks} audio tracks is heard; choose with --track"
            )
        return decoder

    def _through_ffmpeg(self, start: float) -> FfmpegDecoder:
        suffix = self.path.suffix.lower()
        return FfmpegDecoder(self._file, suffix, start, self._track, self._resources)


def read_audio(path: str | os.PathLike[str], track: int | None = None) -> Samples:
    """Return a whole recording as 16 kHz mono samples. `track` counts from 1."""
    with AudioFile(path, track) as audio:
        return np.concatenate(list(audio))


def with_reference(blocks: Iterator[Array], path: str) -> Iterator[Array]:
    """Add a recording's two sides to blocks of samples × channels. Silence follows it."""
    with AudioFile(path) as audio:
        pieces, played = map(sides_of, audio.channels()), np.zeros((0, SIDES), np.float32)
        for block in blocks:
            while len(played) < len(block):
                silence = np.zeros((len(block), SIDES), np.float32)
                played = np.concatenate([played, next(pieces, silence)])
            yield np.column_stack([block, played[: len(block)]])
            played = played[len(block) :]


def excerpt(
    path: str | os.PathLike[str], start: int, end: int, track: int | None = None
) -> Samples:
    """Return the samples between two, or as many as there are, without decoding those before."""
    blocks, count = [], 0
    with AudioFile(path, track, start=start / RATE, quiet=True) as audio:
        for block in audio:
            blocks.append(block)
            if (count := count + len(block)) >= end - start:
                break
    return np.concatenate(blocks)[: end - start]
