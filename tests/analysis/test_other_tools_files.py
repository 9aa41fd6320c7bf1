"""Subtitles, tables, language models and TextGrids, as other programs write them."""

import pytest

from plosive import InputError
from plosive.analysis import align
from plosive.analysis.corpora import Recording, manifest
from plosive.analysis.textgrid import read_boundaries
from plosive.analysis.written import written_words
from plosive.model.ngram import NGram
from tests.rig import plosive

SRT = """1
00:00:01,000 --> 00:00:02,000 X1:0
{\\an8}<font color="#fff">- ANNA: Good <i>morning</i>,</font>

2
00:00:02,500 --> 00:00:04,000
[door opens]
- room 12 &amp; all.
"""
VTT = """WEBVTT - a title
Kind: captions

STYLE
::cue { color: red }

opening
00:01.000 --> 00:02.000 align:start
<v.loud Anna Smith>Good <c.red>morning</c>,</v>

NOTE what
a note

00:02.500 --> 00:04.000
Speaker 2: room 12 &amp; all.
"""
ROLLING = """WEBVTT

00:00:01.000 --> 00:00:02.000
Good<00:00:01.500><c> morning,</c>

00:00:02.000 --> 00:00:04.000
Good morning,
room<00:00:02.500><c> 12 & all.</c>
"""


@pytest.mark.parametrize("subtitles", [SRT, VTT, ROLLING], ids=["srt", "vtt", "rolling"])
def test_subtitles_give_only_what_is_said(subtitles):
    assert written_words(subtitles) == "Good morning, room 12 & all.".split()


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("a.rtf", b"{\\rtf1 hello}", "an RTF document"),
        ("a.docx", b"PK\3\4\0\0", "a Word"),
        ("a.txt", b"<!DOCTYPE html><p>hello", "a web page"),
        ("my lecture.docx", None, "No such file"),
        ("notes.tex", None, "No such file"),
    ],
)
def test_a_document_or_a_missing_file_is_refused_by_name(
    word_file, tmp_path, name, content, complaint
):
    if content:
        (tmp_path / name).write_bytes(content)
    done = plosive("align", word_file, name, cwd=tmp_path)
    assert (done.returncode, complaint in done.stderr) == (2, True)


def test_far_more_text_than_the_audio_could_hold_is_refused(word):
    with pytest.raises(InputError, match="give the part that was said"):
        align(word, " ".join(f"qz{n}x" for n in range(200_000)))


def test_arpa_with_text_around_its_data(tmp_path):
    data = "\\data\\\nngram 1=2\n\n\\1-grams:\n-1\tsil\t-0.5\n-inf\tk\n\n\\end\\\n"
    (tmp_path / "a").write_text(
        f"The format:\n\\data\\\n\\1-grams:\np word\n\\end\\\n{data}\\1-grams:\nbye"
    )
    assert NGram.read(tmp_path / "a").entries == {("sil",): (-1, -0.5), ("k",): (-99, 0)}


@pytest.mark.parametrize(
    "text",
    [
        '"ooTextFile" "TextGrid" 0 3 <exists> 2 "IntervalTier" "phones" 0 3 2 0 1 "a" 1 3 "b" '
        '"IntervalTier" "phones" 0 3 1 0 3 ""',
        '"Praat chronological TextGrid text file"\n0 3 ! Time domain.\n2 ! Number of tiers.\n'
        '"TextTier" "notes" 0 3\n"IntervalTier" "phones" 0 3\n2 0 1\n"a"\n1 0.5\n"x"\n2 1 3\n"b"\n',
    ],
    ids=["one name twice", "chronological"],
)
def test_textgrids(tmp_path, text):
    (tmp_path / "a").write_text(text)
    assert read_boundaries(tmp_path / "a") == read_boundaries(tmp_path / "a", "Phones") == [1]


@pytest.mark.parametrize(
    "table",
    [
        'path, text, speaker\na.wav, "yes, please", s1\n',
        "sep=;\r\nPath;Text;Speaker\r\n;;\r\na.wav;yes, please;s1\r\n",
        'Recordings, May\n\n"path"\t"text"\t"speaker"\na.wav\tyes, please\ts1\n',
    ],
)
def test_a_table_of_recordings_from_a_spreadsheet(tmp_path, table):
    (tmp_path / "corpus.csv").write_text(table, newline="")
    expected = Recording(tmp_path / "a.wav", "s1", "yes, please")
    assert list(manifest(tmp_path / "corpus.csv")) == [expected]
