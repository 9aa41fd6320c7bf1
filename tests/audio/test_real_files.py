"""Every sample is heard, at the time that a player shows."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
import soxr

from plosive import InputError, read_audio
from plosive.audio.files import excerpt
from tests.rig import COMMAND, json_lines, plosive

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, arguments)], check=True)


def place_of(part, whole):
    """Return where, in seconds, one sound best matches within another."""
    size = len(part) + len(whole)
    overlaps = np.fft.irfft(np.fft.rfft(whole, size) * np.fft.rfft(part, size).conj(), size)
    assert np.abs(overlaps).max() > 0.4 * (part @ part)
    return np.abs(overlaps).argmax() / 16000


def test_a_variable_rate_mp3_with_no_header(word, tmp_path, monkeypatch):
    noise = np.random.default_rng(0).normal(0, 0.3, 8000)
    soundfile.write(tmp_path / "a.wav", np.concatenate([noise, np.zeros(152_000), word]), 16000)
    ffmpeg("-i", tmp_path / "a.wav", "-ar", 44100, "-q:a", 0, "-write_xing", 0, tmp_path / "a.mp3")
    assert place_of(word, read_audio(tmp_path / "a.mp3")) == pytest.approx(10, abs=0.1)
    assert place_of(word, excerpt(tmp_path / "a.mp3", 144_000, 200_000)) == pytest.approx(
        1, abs=0.1
    )
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="Install ffmpeg"):
        read_audio(tmp_path / "a.mp3")


@pytest.mark.parametrize(("first", "second"), [("mp3", "mp3"), ("ogg", "ogg"), ("ogg", "opus")])
def test_files_joined_end_to_end(sentences, word, word_file, tmp_path, caplog, first, second):
    ffmpeg("-i", sentences[1][0], one := tmp_path / f"1.{first}")
    ffmpeg("-i", word_file, two := tmp_path / f"2.{second}")
    (tmp_path / "both").write_bytes(one.read_bytes() + two.read_bytes())
    expected = soundfile.info(sentences[1][0]).duration
    assert place_of(word, read_audio(tmp_path / "both")) == pytest.approx(expected, abs=0.25)
    assert not caplog.text


@pytest.mark.parametrize("shift", ["PTS+3/TB", "'PTS+gte(T,0.2)*3/TB'"], ids=["late start", "gap"])
def test_a_containers_clock(word, word_file, tmp_path, shift):
    picture = "-f", "lavfi", "-i", "color=s=32x32:d=6"
    ffmpeg(*picture, "-i", word_file, "-af", f"asetpts={shift}", "-c:a", "flac", tmp_path / "a.mkv")
    assert place_of(word, read_audio(tmp_path / "a.mkv")) == pytest.approx(3, abs=0.05)


def test_tracks(word, word_file, tmp_path, caplog):
    silence = "-f", "lavfi", "-t", 2, "-i", "anullsrc=r=16000:cl=mono"
    ffmpeg(
        *silence, "-i", word_file, "-map", 0, "-map", 1, "-c:a", "flac", path := tmp_path / "a.mka"
    )
    read_audio(path)
    assert "2 audio tracks is heard; choose with --track" in caplog.text
    assert place_of(word, read_audio(path, track=2)) == 0
    with pytest.raises(InputError, match="no audio track 3"):
        read_audio(path, track=3)
    plosive("index", path, "-o", tmp_path / "index", "--track", 2)
    assert json_lines(plosive("search", tmp_path / "index", "selfish", "--json"))


def test_channels_that_cancel(word, tmp_path, caplog):
    soundfile.write(tmp_path / "a.flac", np.stack([-0.9 * word, word], axis=1), 16000)
    assert np.array_equal(read_audio(tmp_path / "a.flac"), word)
    assert "channel 2 is used alone" in caplog.text


def test_channels_that_cancel_only_for_a_while(word, tmp_path):
    jingle, silence = np.stack([word, -0.9 * word], axis=1), np.zeros((16000, 2))
    one_side = np.stack([0 * word, word], axis=1)
    soundfile.write(tmp_path / "a.flac", np.concatenate([jingle, silence, one_side]), 16000)
    assert np.array_equal(read_audio(tmp_path / "a.flac")[-len(word) :], word / 2)


@pytest.mark.parametrize(
    ("suffix", "subtype"),
    [
        ("gsm", "GSM610"),
        ("ulaw", "ULAW"),
        ("alaw", "ALAW"),
        ("vox", "VOX_ADPCM"),
        ("sln", "PCM_16"),
        ("g722", ""),
    ],
)
def test_telephone_formats(word, word_file, tmp_path, suffix, subtype):
    path = tmp_path / f"voicemail.{suffix}"
    if subtype:
        soundfile.write(path, soxr.resample(word, 16000, 8000), 8000, subtype, format="RAW")
    else:
        ffmpeg("-i", word_file, path)
    assert place_of(word, read_audio(path)) < 0.01


@pytest.mark.parametrize("suffix", ["flac", "wav", "mp3", "ogg", "mka"])
def test_a_file_that_was_cut_off_is_read_with_a_warning(
    speech, speech_file, tmp_path, caplog, suffix
):
    ffmpeg("-i", speech_file, path := tmp_path / f"a.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    assert place_of(speech[:32000], read_audio(path)) < 0.05
    assert "cut off" in caplog.text


def test_a_dash_standard_input_and_a_folder(word_file, tmp_path):
    (tmp_path / "talks").mkdir()
    for name in "-memo.wav", "talks/no-suffix":
        shutil.copy(word_file, tmp_path / name)
    (tmp_path / "talks/notes.txt").write_text("no sound")
    command = [
        *COMMAND,
        "spot",
        "-k",
        "rather selfish",
        "--no-verify",
        "--",
        "-memo.wav",
        "-",
        "talks",
    ]
    done = subprocess.run(
        command, input=word_file.read_bytes(), cwd=tmp_path, capture_output=True, check=True
    )
    assert [line.split()[0] for line in done.stdout.splitlines()] == [
        b"-memo.wav",
        b"-",
        b"talks/no-suffix",
    ]
    assert b"talks/notes.txt" in done.stderr


def test_threads_leave_standard_error_alone(word_file, tmp_path):
    ffmpeg("-i", word_file, tmp_path / "a.mp3")
    before = os.fstat(2)
    with ThreadPoolExecutor(4) as threads:
        assert (
            len({len(samples) for samples in threads.map(read_audio, [tmp_path / "a.mp3"] * 8)})
            == 1
        )
    assert os.path.samestat(os.fstat(2), before)


def test_a_short_whole_mp3_starts_no_ffmpeg(word, word_file, tmp_path, monkeypatch):
    ffmpeg("-i", word_file, "-write_xing", 0, tmp_path / "a.mp3")
    monkeypatch.delattr(subprocess, "Popen")
    assert place_of(word, read_audio(tmp_path / "a.mp3")) == pytest.approx(0, abs=0.1)
