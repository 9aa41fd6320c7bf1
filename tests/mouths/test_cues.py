import json
from itertools import accumulate, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plosive import Model, Pipeline, TimedPhone
from plosive.analysis import MouthCue, align, mouth_cues
from plosive.mouths.cues import cues_for
from plosive.mouths.formats import WRITERS, Animation
from plosive.mouths.live import MouthStage
from tests.rig import plosive
from tests.voices import said_in

SOUNDS = st.tuples(st.sampled_from("p b m aa ay ow uw s l f hh sil".split()), st.integers(1, 20))
CUES = [MouthCue("X", 0, 0.05), MouthCue("D", 0.05, 0.27), MouthCue("G", 0.27, 0.5)]


def shape_at(cues, time):
    return next(cue.shape for cue in cues if cue.start <= time < cue.end)


@given(
    st.lists(SOUNDS, max_size=25),
    st.sampled_from([12, 24, 29.97, 100]),
    st.sampled_from(["", "GHX"]),
)
def test_cues_cover_everything_and_none_is_shorter_than_a_frame(model, sounds, rate, extended):
    edges = [frame / 100 for frame in accumulate((length for _, length in sounds), initial=0)]
    phones = [TimedPhone(p, *span) for (p, _), span in zip(sounds, pairwise(edges), strict=True)]
    frames = round(100 * edges[-1]) + 10
    spoken = [phone for phone in phones if phone.phone != "sil"]
    cues = cues_for(spoken, np.zeros(frames, bool), model, rate, extended)
    assert (cues[0].start, cues[-1].end) == (0, frames / 100)
    assert all(a.end == b.start and a.shape != b.shape for a, b in pairwise(cues))
    assert min(cue.end - cue.start for cue in cues) >= 1 / rate - 1e-9
    assert {cue.shape for cue in cues} <= set("ABCDEF" + extended)
    assert "A" in {cue.shape for cue in cues} or not {"p", "b", "m"} & {p for p, _ in sounds}


@pytest.mark.parametrize("share", [1, 0.5, 0])
def test_the_lips_close_for_p_and_b_with_all_the_text_or_some_or_none(
    model, speech, sentences, share
):
    words = sentences[2][1].split()
    cues = mouth_cues(speech, " ".join(words[: int(share * len(words))]), model=model)
    phones = [
        phone for word in align(speech, sentences[2][1], model=model) for phone in word.phones
    ]
    assert [shape_at(cues, p.start + 0.02) for p in phones if p.phone in "pb"] == ["A"] * 3
    assert [shape_at(cues, (p.start + p.end) / 2) for p in phones if p.phone == "f"] == ["G"]
    assert sum(cue.shape == "A" for cue in cues) <= 4
    assert cues[0].shape == cues[-1].shape == "X"


def test_another_language():
    cues = mouth_cues(said_in("de", "mama fuhr"), "Mama fuhr", model=Model.for_language("de"))
    assert [cue.shape for cue in cues if cue.shape in "AGF"] == ["A", "A", "G", "F"]


def test_the_formats_are_rhubarbs():
    def written(kind, **style):
        animation = Animation("/a&<b.wav", CUES, 24, **{"extended": "GHX"} | style)
        return "\n".join(WRITERS[kind](animation))

    assert written("tsv") == "0.00\tX\n0.05\tD\n0.27\tG\n0.50\tX"
    assert written("tsv", extended="G").endswith("0.50\tA")
    assert written("dat") == "MohoSwitch1\n1 X\n2 D\n7 G\n13 X"
    assert written("dat", uses_preston_blair=True) == "MohoSwitch1\n1 rest\n2 AI\n7 FV\n13 rest"
    as_json, root = json.loads(written("json")), ElementTree.fromstring(written("xml"))
    assert as_json["metadata"] == {"soundFile": "/a&<b.wav", "duration": 0.5}
    assert as_json["mouthCues"][1] == {"start": 0.05, "end": 0.27, "value": "D"}
    assert (root.tag, root.findtext("metadata/soundFile")) == ("rhubarbResult", "/a&<b.wav")
    cue = root.findall("mouthCues/mouthCue")[1]
    assert (cue.attrib, cue.text) == ({"start": "0.05", "end": "0.27"}, "D")


def test_the_command(word_file, tmp_path):
    assert plosive("mouth", word_file, "rather selfish", "-o", tmp_path / "a.dat").returncode == 0
    assert (tmp_path / "a.dat").read_text().startswith("MohoSwitch1\n1 X\n")
    done = plosive("mouth", word_file, "--extended-shapes", "GZ")
    assert (done.returncode, "'Z' is no extended shape" in done.stderr) == (2, True)


def test_a_live_shape_comes_with_the_step_in_which_it_begins(model, speech):
    pipeline, lags, events = Pipeline.of(model, [MouthStage(model)]), [], []
    for end in range(160, len(speech), 160):
        given = pipeline.push(speech[end - 160 : end])
        lags += [end / 16000 - event.start for event in given]
        events += given
    assert len(events) > 25 and np.median(lags) < 0.21
    assert all(b.start - a.start > 0.049 and a.shape != b.shape for a, b in pairwise(events))
    assert [*events, *pipeline.finish()][-1].shape == "X"
