import json
import shutil
import subprocess
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import soundfile

from plosive import Grammar, Phrase, Pipeline, read_audio
from plosive.scoring.whisper.pair import cached_recogniser
from plosive.turns import witness
from plosive.turns.contest import Contest
from plosive.turns.judge import Judge
from plosive.turns.manners import manners_of
from plosive.turns.proposals import by_phones
from plosive.turns.question import Question
from plosive.turns.transcriber import Transcriber
from plosive.turns.transcript import Transcript
from plosive.turns.utterance import Utterance
from tests.rig import ROOT, json_lines, plosive

RATE = 16000
FAULTS = Path(ROOT.parent / "shared/faults/commands")


@pytest.fixture
def turn(model, verifier):
    def turn(samples, grammar=None, verify=True, blocks=1, **options):
        question = Question(grammar and Grammar(grammar, model), **{"is_held": True} | options)
        stage = Transcriber(question, model, cached_recogniser("en") if verify else None)
        [event] = Pipeline.of(model, [stage]).run(np.array_split(samples, blocks))
        return event

    return turn


def hiss(seconds):
    return np.random.default_rng(0).normal(0, 1e-3, round(seconds * RATE)).astype(np.float32)


@pytest.mark.parametrize("verify", [False, True])
def test_the_whole_sentence_wins_and_no_part_of_it_does(turn, order, verify):
    whole = turn(order, "go forward {number} meters\ngo forward\ngo back", verify)
    assert (whole.outcome, whole.slots, whole.unverified) == (
        "phrase",
        {"number": 10},
        None if verify else True,
    )
    for part in "go forward", "forward ten meters", "go forward ten", "go back ten meters":
        refused = turn(order, part, verify)
        assert (refused.outcome, refused.text) == ("no_match", "")


def test_of_two_intents_that_sound_alike_neither_is_guessed(turn, order):
    intents = "[One]\ngo forward ten meters\n[Other]\n{}\n"
    assert turn(order, intents.format("go backward ten meters")).intent == "One"
    assert turn(order, intents.format("go forward ten metres"), verify=False).outcome == "no_match"


def test_a_restart_and_a_wake_word_are_passed_over(turn, order, sample):
    restarted = np.concatenate([order[:19_200], hiss(0.3), order[6000:]])
    assert turn(restarted, "go forward {number} meters").slots == {"number": 10}
    woken = turn(sample, "turn (on|off) the kitchen lights", wake_words=("jarvis", "hey computer"))
    assert woken.text == "turn on the kitchen lights"
    assert not turn(order, "ten meters", wake_words=("jarvis", "hey computer")).text


def test_free_text_and_open_speech(turn, order, speech):
    assert turn(order, "go {text}\nstop").slots["text"].lower().startswith("forward")
    assert turn(order, "go forward ten meters", is_open=True).outcome == "phrase"
    written = turn(speech, "yes|no", is_open=True)
    assert written.outcome == "text"
    assert written.text.lower().count("rather selfish") == 1


def test_what_was_said_twice_is_written_twice_and_no_more(turn, word):
    text = turn(np.concatenate([word, word]), is_open=True).text.lower()
    assert text.count("selfish") == 2


@pytest.mark.parametrize("kind", ["nothing", "zeros", "hiss", "roar", "tone", "clicks"])
def test_nothing_is_written_for_silence_or_noise(turn, kind):
    time = np.arange(3 * RATE) / RATE
    samples = {
        "nothing": time[:0],
        "zeros": 0 * time,
        "hiss": hiss(3),
        "roar": 200 * hiss(3) * (time > 1),
        "tone": 0.3 * np.sin(2 * np.pi * 440 * time) * (time % 1 < 0.5),
        "clicks": 0.5 * (time % 0.25 < 0.001),
    }[kind]
    assert turn(samples, "yes|no", is_open=True).text == ""


def test_a_pause_ends_it_unless_it_is_given_longer(turn, order):
    halting = np.concatenate([order[:19_200], hiss(1.2), order[19_200:]])
    grammar = "go forward [{number} meters]"
    assert turn(halting, grammar, is_held=False).text == "go forward"
    assert turn(halting, grammar, is_held=False, pause_s=2).slots == {"number": 10}


def test_a_live_turn_is_judged_in_its_pause_and_again_if_it_goes_on(model, order):
    halting = np.concatenate([order[:19_200], hiss(0.7), order[19_200:], hiss(0.7)])
    question = Question(Grammar("go forward [{number} meters]", model), is_held=True)
    stage, texts = Transcriber(question, model, None, is_live=True), []
    judge = stage._judge
    stage._judge = lambda: texts.append(verdict := judge()) or verdict
    pipeline = Pipeline.of(model, [stage])
    assert not pipeline.push(halting)
    assert pipeline.finish() == [texts[-1].turn]
    assert [each.turn.text for each in texts] == ["go forward", "go forward ten meters"]


def test_free_text_is_found_though_the_recogniser_miswrites_the_words_around_it(model, order):
    utterance = Utterance(order, model, manners := manners_of(model))
    written = Transcript("Glow forwards Tom Peters.", model.lexicon, manners)
    grammar = Grammar("go forward {text}\nstop", model)
    assert by_phones(utterance, grammar, date.today(), written)[0].text == "go forward Tom Peters"
    assert all(not each.free_words for each in by_phones(utterance, grammar, date.today()))


def test_words_to_skip_stand_for_no_others(turn, order):
    intents = "skip_words: [then eaters]\nintents: {Go: {data: [{sentences: [go forward]}]}}"
    assert turn(order, intents).outcome == "no_match"


def test_a_last_word_that_counts_is_found_among_misspellings(model, order, verifier):
    utterance = Utterance(order[:25_000], model, manners := manners_of(model))
    clip, question = (
        cached_recogniser("en").encode(order, "en"),
        Question(Grammar("go forward", model)),
    )
    for text, is_contradicted in ("Gophered ten.", True), ("Gophered never.", False):
        said = witness.Testimony(clip, Transcript(text, model.lexicon, manners))
        features = Contest(utterance, question, said).features(Judge(model)._scorer)
        assert features["is_contradicted"] == is_contradicted


@pytest.mark.parametrize(
    ("grammar", "written", "is_contradicted"),
    [
        ("toe {text}", "Go forward ten meters.", True),
        ("go {text}", "Thus forward ten meters.", False),
    ],
)
def test_free_text_does_not_make_any_speech_a_command(
    model, order, verifier, grammar, written, is_contradicted
):
    utterance = Utterance(order, model, manners := manners_of(model))
    said = witness.Testimony(
        cached_recogniser("en").encode(order, "en"), Transcript(written, model.lexicon, manners)
    )
    contest = Contest(utterance, Question(Grammar(grammar, model)), said)
    assert contest.features(Judge(model)._scorer)["is_contradicted"] == is_contradicted


def test_a_verb_that_only_reports_is_no_command(model, verifier, tmp_path):
    if not shutil.which("espeak-ng"):
        pytest.skip("needs espeak-ng")
    subprocess.run(["espeak-ng", "-w", tmp_path / "a.wav", "watering the roses"], check=True)
    samples = np.pad(read_audio(tmp_path / "a.wav"), RATE // 2)
    utterance = Utterance(samples, model, manners := manners_of(model))
    written = Transcript("Watering the roses.", model.lexicon, manners)
    said = witness.Testimony(cached_recogniser("en").encode(samples, "en"), written)
    contest = Contest(utterance, Question(Grammar("water the roses", model)), said)
    assert contest.features(Judge(model)._scorer)["is_contradicted"]


def test_it_does_not_depend_on_the_blocks(turn, order):
    events = [
        turn(order, "go forward {number} meters", blocks=n, is_held=False) for n in (1, 7, 99)
    ]
    assert events[0] == events[1] == events[2]


@pytest.mark.parametrize("verify", [False, True])
def test_a_spotted_sentence_must_stand_alone_too(model, order, verify):
    def spotted(sentence):
        pipeline = Pipeline(grammar=Grammar(sentence, model), graph=None, verify=verify)
        return [event.text for event in pipeline.run([order]) if isinstance(event, Phrase)]

    assert spotted("go forward ten meters") == ["go forward ten meters"]
    assert spotted("forward ten meters") == spotted("go forward ten") == []


def test_the_command(verifier, order, talk, tmp_path):
    for name, samples in {"order": order, "quiet": hiss(1), "long": np.tile(talk, 2)}.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE)
    (grammar := tmp_path / "grammar.txt").write_text("go forward {number} meters")
    done = plosive("phrase", tmp_path, "--turn", "--grammar", grammar, "--json")
    assert (done.returncode, "long.wav: a turn is limited to 29 s" in done.stderr) == (2, True)
    turns = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(each["type"], each["outcome"]) for each in turns] == [
        ("turn", "phrase"),
        ("turn", "timeout"),
    ]
    assert "--turn" in plosive("phrase", tmp_path, "--open").stderr


@pytest.mark.outside_recordings
@pytest.mark.parametrize(
    ("name", "grammar", "text"),
    [
        ("negation", "(lock|unlock) the front door", ""),
        ("own-reply", "turn (on|off) the lights", ""),
        ("half", "timer for {duration}", "timer for one and a half hours"),
        ("um", "turn (on|off) the bedroom lamp", "turn on the bedroom lamp"),
        ("go-back", "go (back|forward)\nstop\nno", "go back"),
        ("letter-b", "{letters}", "b"),
    ],
)
def test_recordings_that_once_failed(verifier, tmp_path, name, grammar, text):
    if not FAULTS.exists():
        pytest.skip(f"needs the recordings in {FAULTS}")
    (tmp_path / "grammar.txt").write_text(grammar)
    arguments = FAULTS / f"{name}.flac", "--grammar", tmp_path / "grammar.txt", "--json"
    [event] = json_lines(plosive("phrase", *arguments, "--turn"))
    assert event["text"] == text
    assert text or not plosive("phrase", *arguments).stdout


@pytest.mark.parametrize(
    ("written", "is_contradicted"),
    [
        ("Go forward ten, never mind.", True),
        ("Go forward ten. Cancel that, thanks.", True),
        ("Go forward and cancel.", False),
    ],
)
def test_free_text_does_not_hide_a_retraction(model, order, verifier, written, is_contradicted):
    utterance = Utterance(order, model, manners := manners_of(model))
    clip = cached_recogniser("en").encode(order, "en")
    said = witness.Testimony(clip, Transcript(written, model.lexicon, manners))
    contest = Contest(utterance, Question(Grammar("go forward {text}", model)), said)
    assert contest.features(Judge(model)._scorer)["is_contradicted"] == is_contradicted
