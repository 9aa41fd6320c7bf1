"""A turn in a language that the recogniser often garbles."""

from dataclasses import replace

import pytest
import soundfile

from plosive import Grammar, Model
from plosive.scoring.recogniser import Fit
from plosive.turns.contest import Contest
from plosive.turns.judge import Judge
from plosive.turns.manners import manners_of
from plosive.turns.question import Question
from plosive.turns.transcript import Transcript
from plosive.turns.utterance import Utterance
from plosive.turns.witness import Testimony as Heard
from tests.rig import json_lines, plosive
from tests.voices import said_in


class Undecided:
    """A clip to which every text is alike, so that the phones decide."""

    def score(self, texts):
        return [Fit([-1.0], [-1.0], 0, 0) for _ in texts]


def is_contradicted(code, said, written, sentence):
    model = Model.for_language(code)
    manners = manners_of(model)
    heard = Heard(Undecided(), Transcript(written, model.lexicon, manners))
    utterance = Utterance(said_in(code, said), model, manners)
    contest = Contest(utterance, Question(Grammar(sentence, model)), heard)
    return contest.features(Judge(model)._scorer)["is_contradicted"]


@pytest.mark.parametrize(
    ("code", "said", "written", "sentence"),
    [
        ("de", "mach das fenster nicht auf", "Macht das Fensterlich auf", "mach das fenster auf"),
        ("fr", "ne ferme pas le volet", "Neuf erme par le volet", "ferme le volet"),
        ("es", "nunca cierres la ventana", "Nuca cierre la ventana", "cierres la ventana"),
        ("es", "cerramos la ventana", "Cerramos la ventana", "cerrad la ventana"),
    ],
)
def test_a_garbled_negation_or_another_ending_is_no_command(code, said, written, sentence):
    assert is_contradicted(code, said, written, sentence)
    assert not is_contradicted(code, sentence, "Bla bla", sentence)


def test_a_german_command_is_taken_without_the_recogniser(tmp_path):
    soundfile.write(tmp_path / "a.wav", said_in("de", "timer eine viertelstunde"), 16000)
    (tmp_path / "g.txt").write_text("timer {duration}\nlicht aus")
    flags = "--turn", "--language", "de", "--grammar", tmp_path / "g.txt", "--no-verify", "--json"
    [turn] = json_lines(plosive("phrase", tmp_path / "a.wav", *flags))
    assert turn["slots"] == {"duration": 900}


def test_a_model_of_one_s_own_needs_to_know_none_of_the_shipped_words(model, tmp_path):
    replace(model.manifest, language="de").write(tmp_path)
    (tmp_path / "dictionary.txt").write_text("nicht n ih sh t")
    assert manners_of(Model(tmp_path)).guarded == {"nicht"}
