import re
from itertools import pairwise

import numpy as np
import pytest

from plosive import InputError, read_audio
from plosive.analysis import AlignedWord, align
from plosive.analysis.textgrid import read_textgrid
from plosive.analysis.transcripts import WRITERS, Alignment
from tests.rig import json_lines, plosive

OTHER = (
    "Seventeen purple giraffes quietly juggled volcanic pumpkins beyond Copenhagen's railway "
    "station. "
)


@pytest.fixture(scope="module")
def parts(sentences):
    return [(read_audio(path), text) for path, text in sentences]


def joined(parts):
    return np.concatenate([samples for samples, _ in parts]), " ".join(text for _, text in parts)


def starts(words):
    return [word.start for word in words if word.heard]


def test_words_keep_their_spelling(speech):
    words = align(
        speech, "“Unless 2 be rather cold-hearted & rather selfish… is to be ill—disposed!” 你好 —"
    )
    assert [w.word for w in words[:5]] == [
        "“Unless",
        "2",
        "be",
        "rather",
        "cold-hearted",
    ]
    assert [w.word for w in words[2:] if not w.heard] == ["你好 —"]
    assert (words[7].start, words[7].end) == pytest.approx((2.8, 3.6), abs=0.08)
    assert [p.phone for p in words[7].phones] == "s eh l f ih sh".split()


def test_a_long_recording_that_repeats_itself(parts):
    samples, text = joined(parts)
    samples = samples[: len(samples) // 1280 * 1280]
    once, often = align(samples, text), align(np.tile(samples, 4), f"{text} " * 4)
    expected = [word.start + n * len(samples) / 16000 for n in range(4) for word in once]
    assert np.mean(np.abs(np.subtract([word.start for word in often], expected)) < 0.05) > 0.97
    assert all(a.end <= b.start for a, b in pairwise(often))


@pytest.mark.parametrize("repeats", [1, 30])
def test_a_passage_that_was_never_said(parts, repeats):
    samples, text = joined(parts)
    before, after = joined(parts[:2])[1], joined(parts[2:])[1]
    words = align(samples, f"{before} {OTHER * repeats} {after}")
    assert not any(word.heard for word in words if word.word in OTHER.split())
    assert starts(words) == pytest.approx(starts(align(samples, text)), abs=0.1)


@pytest.mark.parametrize("missing", [0, 2, 4])
def test_a_passage_that_was_never_written(parts, missing):
    samples, text = joined(parts)
    whole, skipped = align(samples, text), len(joined(parts[: missing + 1])[1].split())
    del whole[skipped - len(parts[missing][1].split()) : skipped]
    words = align(samples, joined(parts[:missing] + parts[missing + 1 :])[1])
    assert starts(words) == pytest.approx(starts(whole), abs=0.1)


def test_nothing_to_align(speech):
    with pytest.raises(InputError, match="no words"):
        align(speech, " ... ")
    assert not align(speech[:0], "hello")[0].heard


def test_every_format_from_a_windows_file(speech_file, sentences, tmp_path):
    (tmp_path / "t.txt").write_bytes(
        sentences[2][1].replace(" and ", ',\r\n"and" ').encode("utf-16")
    )
    words = json_lines(plosive("align", speech_file, tmp_path / "t.txt", "--json"))
    for name in "a.TextGrid", "a.ctm", "a.rttm", "a.srt", "a.vtt":
        assert (
            plosive("align", speech_file, tmp_path / "t.txt", "-o", tmp_path / name).returncode == 0
        )
    tier = read_textgrid(tmp_path / "a.TextGrid")["words"]
    assert [tuple(i) for i in tier if i.text] == [(w["start"], w["end"], w["word"]) for w in words]
    assert [line.split()[4] for line in (tmp_path / "a.ctm").open()] == [w["word"] for w in words]
    assert [float(line.split()[3]) for line in (tmp_path / "a.rttm").open()] == [
        w["start"] for w in words
    ]
    for subtitles in "a.srt", "a.vtt":
        assert json_lines(plosive("align", speech_file, tmp_path / subtitles, "--json")) == words


def subtitles(text, kind="srt"):
    words = [
        AlignedWord(word, n * 0.3, n * 0.3 + 0.3, 1, True) for n, word in enumerate(text.split())
    ]
    return "\n".join(WRITERS[kind](Alignment("a.wav", 999, words)))


def test_subtitles_are_short_and_break_at_sentences():
    text = (
        "Mr. Smith came in late. Nobody, least of all the patient cook, "
        "had kept any of the supper warm for him that evening. "
    )
    cues = [cue.split("\n")[2:] for cue in subtitles(text * 3).strip().split("\n\n")]
    assert " ".join(line for cue in cues for line in cue) == (text * 3).strip()
    assert all(len(cue) <= 2 and max(map(len, cue)) <= 42 for cue in cues)
    assert cues[0] == ["Mr. Smith came in late."]


@pytest.mark.parametrize("kind", ["srt", "vtt"])
def test_text_cannot_become_a_tag_or_a_time(kind):
    written = subtitles("a<b>c d-->e", kind)
    assert (re.search("<b", written), written.count("-->")) == (None, 1)
