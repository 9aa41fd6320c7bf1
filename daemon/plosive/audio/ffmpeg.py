"""Decoding with the ffmpeg program, where it is installed: containers, video and MP3."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import BinaryIO, cast

from plosive.audio.decoded import BLOCK_SAMPLES, CutShortError
from plosive.audio.formats import HEADERLESS_IN_FFMPEG
from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.errors import InputError
from plosive.units import Array

# Formats that name other files or addresses, such as playlists, are not on this list.
_FORMATS = """aac ac3 aiff amr ape asf au avi caf dss dts eac3 flac flv g722 g729 matroska mov mp3
    mpc mpc8 mpeg mpegts nistsphere ogg qcp tta voc w64 wav wv""".split()
ON_THE_PLAYERS_CLOCK = "aresample=async=1:min_hard_comp=0.05:first_pts=0"
"""Fills a late start, and each gap in the timestamps, with silence."""
AS_WAV = "-vn", "-c:a", "pcm_f32le", "-f", "wav", "-"


def has_ffmpeg() -> bool:
    return bool(shutil.which("ffmpeg"))


class FfmpegDecoder:
    """Reads one audio `track` (from 1) of a file, or its main one, from `start` seconds on."""

    def __init__(
        self, file: BinaryIO, suffix: str, start: float, track: int | None, resources: ExitStack
    ) -> None:
        self._log_file = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._start = start
        command = ["ffmpeg", "-nostdin", "-hide_banner", "-nostats", "-v", "level+info"]
        command += ["-format_whitelist", ",".join(_FORMATS), "-max_error_rate", "1"]
        command += ["-f", HEADERLESS_IN_FFMPEG[suffix]] if suffix in HEADERLESS_IN_FFMPEG else []
        command += ["-ss", f"{start:.3f}"] if start else []
        command += ["-i", f"file:/dev/fd/{file.fileno()}"]
        command += ["-map", f"0:a:{track - 1}"] if track else []
        # The timestamps of a chained Ogg file start again with each link.
        is_ogg = os.pread(file.fileno(), 4, 0) == b"OggS"
        command += ["-af", "asetpts=N/SR/TB" if is_ogg else ON_THE_PLAYERS_CLOCK, *AS_WAV]
        file.seek(0)
        self._process = resources.enter_context(
            subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=self._log_file, pass_fds=[file.fileno()]
            )
        )
        resources.callback(self._process.kill)
        self._output = cast(BinaryIO, self._process.stdout)
        has_begun = self._output.read(4) == b"RIFF"
        described = self._log().partition("Stream mapping:")[0]
        self.tracks = len(re.findall(r"Stream #0:\d+\S*: Audio", described))
        if not has_begun:
            raise InputError(self._why_not(described, track))
        self._layout = PcmFormat.after_riff(self._output)
        length = re.search(r"Duration: (\d+):(\d+):([\d.]+)", described)
        self.duration: float | None = None
        if length and "Estimating duration" not in described:
            self.duration = 3600 * int(length[1]) + 60 * int(length[2]) + float(length[3])
        self._has_picture = "Video:" in described

    def blocks(self) -> Iterator[tuple[Array, int]]:
        decoder, seconds = PcmDecoder(self._layout), self._start
        while data := self._output.read(4 * BLOCK_SAMPLES):
            block = decoder.push(data)
            seconds += len(block) / self._layout.rate
            yield block, self._layout.rate
        has_failed = self._process.wait() != 0
        is_short = self.duration is not None and seconds < self.duration - 0.5
        may_be_longer = self._has_picture or self.tracks > 1
        if has_failed or (is_short and (not may_be_longer or "[error]" in self._log())):
            raise CutShortError

    def _log(self) -> str:
        return os.pread(self._log_file.fileno(), 1 << 18, 0).decode(errors="replace")

    def _why_not(self, described: str, track: int | None) -> str:
        if "moov atom not found" in described:
            return "it was cut off before its index was written, so none of it can be read"
        if "Input #0" not in described:
            return "not audio, or damaged: neither libsndfile nor ffmpeg can read it"
        if track and track > self.tracks > 0:
            return f"it has no audio track {track}; choose one from 1 to {self.tracks}"
        return "ffmpeg can't decode its audio" if self.tracks else "it has no audio track"
