"""Which files are recordings."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from plosive.errors import InputError, cause

HEADERLESS = {
    ".gsm": ("GSM610", 8000),
    ".vox": ("VOX_ADPCM", 8000),
    **dict.fromkeys((".ulaw", ".ul", ".mulaw", ".pcmu"), ("ULAW", 8000)),
    **dict.fromkeys((".alaw", ".al", ".pcma"), ("ALAW", 8000)),
    ".sln": ("PCM_16", 8000),
    ".sln16": ("PCM_16", 16_000),
}
"""Telephone systems' files have no header. These are libsndfile's subtype and rate for each."""
HEADERLESS_IN_FFMPEG = {".g722": "g722", ".g729": "g729"}
MEDIA_SUFFIXES = frozenset(
    """.3g2 .3ga .3gp .3gpp .aac .ac3 .aif .aifc .aiff .amr .ape .asf .au .avi .awb .caf .ds2 .dss
    .dts .eac3 .flac .flv .m2ts .m4a .m4b .m4r .m4v .mka .mkv .mov .mp2 .mp3 .mp4 .mpc .mpeg .mpg
    .mpga .mts .oga .ogg .ogv .opus .qcp .rf64 .snd .sph .spx .tta .vob .voc .w64 .wav .weba .webm
    .wma .wmv .wv""".split()
).union(HEADERLESS, HEADERLESS_IN_FFMPEG)
_SIGNATURES = b"fLaC", b"OggS", b"ID3", b"\x1aE\xdf\xa3", b"#!AMR", b"NIST_1A", b".snd", b"caff"
_TRANSPORT_PACKET = 188


def is_recording(path: Path) -> bool:
    """Go by the name, or else by the first bytes."""
    if path.suffix.lower() in MEDIA_SUFFIXES:
        return True
    try:
        with path.open("rb") as file:
            head = file.read(2 * _TRANSPORT_PACKET + 1)
    except OSError:
        return False
    is_movie = head[4:8] == b"ftyp" and head[8:11] not in (b"hei", b"avi", b"mif")
    is_transport_stream = head[::_TRANSPORT_PACKET] == b"GGG" and b"\0" in head
    return head.startswith(_SIGNATURES) or head[8:12] == b"WAVE" or is_movie or is_transport_stream


def files_under(folder: Path, on_error: Callable[[InputError, str], None]) -> Iterator[Path]:
    """Yield every file that is not hidden, in order of their names."""

    def failed(error: OSError) -> None:
        on_error(InputError(f"{error.filename}: {cause(error)}"), error.filename)

    for parent, inner, names in os.walk(folder, onerror=failed):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in paths if path.is_file() or not path.exists())
