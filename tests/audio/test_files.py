import os
import shutil
import subprocess
import threading

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st

from plosive import InputError, read_audio
from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.frontend.resample import Resampler

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


def likeness(got, wanted):
    """The best correlation over the delay that a codec may add."""
    size = len(got) + len(wanted)
    overlaps = np.fft.irfft(np.fft.rfft(got, size) * np.fft.rfft(wanted, size).conj(), size)
    assert 0.8 < np.linalg.norm(got) / np.linalg.norm(wanted) < 1.2
    return overlaps.max() / np.linalg.norm(got) / np.linalg.norm(wanted)


@pytest.mark.parametrize(
    ("container", "subtype", "rate", "channels"),
    [
        ("WAV", "PCM_U8", 8000, 1), ("WAV", "PCM_24", 44100, 2), ("WAV", "PCM_32", 192000, 1),
        ("WAV", "FLOAT", 22050, 1), ("WAV", "DOUBLE", 16000, 3), ("WAV", "ULAW", 8000, 1),
        ("WAVEX", "PCM_16", 48000, 6), ("FLAC", "PCM_24", 96000, 2), ("OGG", "VORBIS", 32000, 2),
        ("OGG", "OPUS", 48000, 1), ("MP3", "MPEG_LAYER_III", 44100, 2),
    ],
)  # fmt: skip
def test_every_common_format_gives_the_same_sound(
    speech, tmp_path, capfd, container, subtype, rate, channels
):
    samples = np.tile(soxr.resample(speech, 16000, rate)[:, None], channels)
    soundfile.write(path := tmp_path / "misnamed.bin", samples, rate, subtype, format=container)
    assert likeness(read_audio(path), speech) > 0.96
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("length", [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f"])
def test_a_wav_whose_header_has_no_length(speech, speech_file, tmp_path, length):
    data = speech_file.read_bytes()
    at = data.index(b"data") + 4
    (path := tmp_path / "a.wav").write_bytes(
        b"RIFF" + length + data[8:at] + length + data[at + 4 :]
    )
    assert np.array_equal(read_audio(path), speech)


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("-a:b.m4a", ["-ac", "2"]),
        ("a.mp4", ["-f", "lavfi", "-i", "color=s=32x32:d=5"]),
        ("a.webm", []),
    ],
)
def test_ffmpeg_reads_the_rest(speech, speech_file, tmp_path, name, options):
    subprocess.run(
        ["ffmpeg", "-v", "error", "-i", speech_file, *options, tmp_path / name], check=True
    )
    gain = 2**0.5 if "-ac" in options else 1  # ffmpeg spreads mono over two channels at -3 dB.
    assert likeness(gain * read_audio(tmp_path / name), speech) > 0.96


@needs_ffmpeg
def test_flac_written_to_a_pipe_has_no_length_either(speech, speech_file, tmp_path):
    data = subprocess.check_output(["ffmpeg", "-v", "error", "-i", speech_file, "-f", "flac", "-"])
    (tmp_path / "a.flac").write_bytes(data)
    assert np.array_equal(read_audio(tmp_path / "a.flac"), speech)


@needs_ffmpeg
def test_a_playlist_cannot_name_other_files(speech_file, tmp_path):
    shutil.copy(speech_file, tmp_path / "private.wav")
    (tmp_path / "a.m4a").write_text("ffconcat version 1.0\nfile private.wav\n")
    with pytest.raises(InputError, match="not audio"):
        read_audio(tmp_path / "a.m4a")


def test_without_ffmpeg_it_says_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "a.m4a").write_bytes(b"\0\0\0\x20ftypM4A " * 9)
    with pytest.raises(InputError, match="Install ffmpeg"):
        read_audio(tmp_path / "a.m4a")


def test_a_named_pipe(speech, speech_file, tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_bytes, args=[speech_file.read_bytes()]).start()
    assert np.array_equal(read_audio(path), speech)


def test_broken_files_are_named(speech, tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "text.mp3").write_text("not a sound\n" * 500)
    soundfile.write(tmp_path / "slow.wav", speech, 100)
    soundfile.write(cut := tmp_path / "cut.flac", speech, 16000)
    cut.write_bytes(cut.read_bytes()[:200])
    for path in [*tmp_path.iterdir(), tmp_path / "missing.wav", tmp_path]:
        with pytest.raises(InputError, match=f"^{path}: "):
            read_audio(path)


@given(st.sampled_from([8000, 11025, 44100, 48000]), st.integers(20, 5000))
def test_resampling_ignores_block_size(rate, block):
    noise = np.random.default_rng(0).normal(0, 0.1, 9000).astype(np.float32)
    results = []
    for size in block, len(noise):
        resampler = Resampler(rate)
        parts = [resampler.push(noise[at : at + size]) for at in range(0, len(noise), size)]
        results.append(np.concatenate([*parts, resampler.finish()]))
    assert np.array_equal(*results)


def test_pcm_may_be_torn_mid_sample():
    decoder = PcmDecoder(PcmFormat(16000, 2, "s24le"))
    assert decoder.push(b"\x00\x00\x40\x00").shape == (0, 2)
    assert decoder.push(b"\x00\xc0\x01").tolist() == [[1 << 30, -1 << 30]]
