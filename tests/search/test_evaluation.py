import pytest

from plosive import InputError
from plosive.search import index, nist
from plosive.search.query import term_threshold
from tests.rig import json_lines, plosive

ECF = '<ecf><excerpt audio_filename="/a/talk.wav" channel="1" tbeg="0" dur="10002"/></ecf>'
TERMS = """<?xml version="1.0" encoding="ISO-8859-1"?><termlist>
    <term termid="A"><termtext>cat</termtext></term>
    <term termid="B"><termtext>São Paulo</termtext></term>
    <term termid="C"><termtext>never</termtext></term></termlist>"""
RTTM = """;; São and Paulo at 60 s are too far apart, and the last cat is outside the ECF.
LEXEME talk 1 10 0.4 cat lex <NA> <NA>
LEXEME talk 1 20 0.4 Cat, lex <NA> <NA>
NON-LEX talk 1 25 1 <NA> noise <NA> <NA>
LEXEME talk 1 30 0.3 são lex <NA> <NA>
LEXEME talk 1 30.3 0.5 paulo lex <NA> <NA>
LEXEME talk 1 60 0.3 são lex <NA> <NA>
LEXEME talk 1 61 0.5 paulo lex <NA> <NA>
LEXEME talk 1 20000 0.4 cat lex <NA> <NA>
"""
HITS = {
    "A": [(10.4, 0.9, "YES"), (10, 0.8, "YES"), (20, 0.3, "NO")],
    "B": [(30, 0.7, "YES"), (60, 0.2, "NO")],
    "C": [(5, 1, "YES")],
}


def evaluate(folder, *options):
    return plosive(
        "evaluate",
        "found",
        "--ecf",
        "ecf",
        "--terms",
        "terms",
        "--reference",
        "rttm",
        "--json",
        *options,
        cwd=folder,
    )


def test_a_case_worked_by_hand(tmp_path):
    groups = (
        f'<detected_termlist termid="{name}">'
        + "".join(
            f'<term file="talk" tbeg="{t}" dur="0.5" score="{s}" decision="{d}"/>'
            for t, s, d in hits
        )
        + "</detected_termlist>"
        for name, hits in HITS.items()
    )
    for name, text in {
        "ecf": ECF,
        "terms": TERMS,
        "rttm": RTTM,
        "found": f"<stdlist>{''.join(groups)}</stdlist>",
    }.items():
        (tmp_path / name).write_bytes(text.encode("latin-1"))
    everything, short, _ = json_lines(evaluate(tmp_path, "--plot", "det.svg"))
    # A: one of two found, and one false alarm in 10,000 s, so 0.5 - 0.09999. B: 1. C never occurs.
    assert everything["atwv"] == pytest.approx((0.5 - 0.09999 + 1) / 2, abs=1e-4)
    # At a threshold of 0.3 the second cat is found too.
    assert everything["mtwv"] == pytest.approx((1 - 0.09999 + 1) / 2, abs=1e-4)
    assert everything["occurrence_value"] == pytest.approx((2 - 0.1) / 3, abs=1e-4)
    assert (short["group"], short["terms"], short["atwv"]) == ("1-3 phones", 1, 0.4)
    assert "<svg" in (tmp_path / "det.svg").read_text()


def test_channels_speakers_and_scripts_count_as_in_f4de(tmp_path):
    excerpt = '<excerpt audio_filename="call.sph" channel="{}" tbeg="0" dur="2001"/>'
    hit = '<kw file="call" channel="{}" tbeg="{}" dur="0.4" score="{}" decision="YES"/>'
    words = "1 10 0.4 да lex A", "2 10.2 0.2 um fp B", "1 10.5 0.4 нет lex A", "1 20 0.4 да lex A"
    words += (
        "1 20.5 0.4 нет lex C",
        "1 40 0.3 cat lex A",
        "1 40.9 0.3 cat lex A",
        "1 50 1 cat frag A",
    )
    files = {
        "ecf": f"<ecf>{excerpt.format(1)}{excerpt.format(2)}</ecf>",
        "terms": '<kwlist><kw kwid="A"><kwtext>да нет</kwtext></kw>'
        '<kw kwid="B"><kwtext>cat</kwtext></kw></kwlist>',
        "rttm": "".join(f"LEXEME call {word} <NA>\n" for word in words),
        "found": f'<kwslist><detected_kwlist kwid="A">{hit.format(2, 10, 1)}</detected_kwlist>'
        f'<detected_kwlist kwid="B">{hit.format(1, 40.3, 0.9)}{hit.format(1, 39.8, 0.8)}'
        "</detected_kwlist></kwslist>",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    everything = json_lines(evaluate(tmp_path))[0]
    # A: missed, with a false alarm on the other channel. B: both, though one hit is near either.
    assert (everything["terms"], everything["occurrences"], everything["correct"]) == (2, 3, 2)
    assert everything["atwv"] == pytest.approx((-999.9 / 2000 + 1) / 2, abs=1e-4)


def test_a_rare_term_has_a_lower_threshold():
    assert term_threshold(1, 9999) == pytest.approx(1 / 11, abs=1e-3)
    assert term_threshold(90, 9999) == pytest.approx(0.9, abs=1e-3)


def test_from_audio_to_a_value(sentences, tmp_path):
    path, text = sentences[2]
    index(path, tmp_path / "index", jobs=1)
    (tmp_path / "ecf").write_text(ECF.replace("/a/talk.wav", str(path)))
    (tmp_path / "terms").write_text(
        TERMS.replace("cat", "selfish").replace("never", "cold hearted")
    )
    plosive("align", path, text, "--format", "rttm", "-o", tmp_path / "rttm")
    plosive(
        "search", "index", "--terms", "terms", "--format", "stdlist", "-o", "found", cwd=tmp_path
    )
    everything = json_lines(evaluate(tmp_path))[0]
    assert (everything["terms"], everything["atwv"]) == (2, 1)


@pytest.mark.parametrize(
    ("reader", "text", "complaint"),
    [
        (nist.read_ecf, TERMS, "expected <ecf>"),
        (nist.read_ecf, ECF[:-3], "broken XML"),
        (nist.read_ecf, ECF.replace("10002", "long"), "a number in 'dur'"),
        (nist.read_termlist, '<!DOCTYPE a [<!ENTITY b "c">]><termlist/>', "entities"),
        (nist.read_termlist, TERMS.replace('"B"', '"A"'), "term 2"),
        (nist.read_rttm, "\nLEXEME talk 1 soon", "line 2"),
    ],
    ids=range(6),
)
def test_broken_files_are_explained(tmp_path, reader, text, complaint):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=complaint):
        reader(tmp_path / "file")
