import json
from importlib.resources import files

import jsonschema
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from plosive import Grammar, InputError, Phrase, Pipeline, read_audio
from plosive.paths.trellis import START, Trellis
from plosive.paths.word_network import WordNetwork
from plosive.phrases.endpointer import Endpointer
from plosive.phrases.search import BEAM, Search
from plosive.scoring.readings import reading_features
from tests.rig import ROOT, json_lines, plosive

ROBOT = """go {way} [{number} meter[s]]
turn (on|off) [the] {room} light[s]
{way} = forward | back | left
{room} = kitchen | bedroom
"""


@pytest.fixture(scope="module")
def grammar(model):
    return Grammar(ROBOT, model)


def phrases(grammar, *blocks, keywords=(), **options):
    pipeline = Pipeline(keywords, model=grammar.model, grammar=grammar, graph=None, **options)
    return [event for event in pipeline.run(blocks) if isinstance(event, Phrase)]


@pytest.mark.parametrize("verify", [False, True])
def test_a_phrase_is_heard_among_other_speech(grammar, order, speech, verify):
    [heard] = phrases(grammar, speech, order, speech, verify=verify)
    assert (heard.text, heard.slots) == ("go forward ten meters", {"way": "forward", "number": 10})
    assert heard.start - len(speech) / 16000 == pytest.approx(0.45, abs=0.15)
    scores = [alternative.score for alternative in heard.alternatives]
    assert scores == sorted(scores, reverse=True)
    assert len({heard.text, *(a.text for a in heard.alternatives)}) == len(scores) + 1


def test_speech_outside_the_grammar_is_rejected(grammar, sentences):
    assert phrases(grammar, *(read_audio(path) for path, _ in sentences)) == []


def test_two_in_a_row_and_a_hesitation(grammar, order):
    quiet = np.random.default_rng(0).normal(0, 1e-3, 8000).astype(np.float32)
    hesitant = order[:19_200], quiet, order[19_200:]
    assert [p.slots.get("number") for p in phrases(grammar, order, *hesitant)] == [10, 10]


@pytest.mark.parametrize("verify", [False, True])
def test_a_sound_in_a_sentence_does_not_cut_off_its_optional_end(grammar, order, speech, verify):
    sound = speech[8000:13_600] * order.std() / speech.std()
    heard = phrases(grammar, order[:19_200], sound, order[19_200:], verify=verify, threshold=0)
    assert [phrase.text for phrase in heard] == ["go forward ten meters"]


def lead_of(text, samples, model):
    endpointer = Endpointer(Grammar(text, model), lambda _: True)
    found = [each for step in model.posteriors([samples]) for each in endpointer.push(step)]
    [sentence] = found + endpointer.finish()
    return reading_features(sentence, model)["root_lead"] ** 2


def test_only_a_reading_that_means_and_sounds_otherwise_is_a_rival(order, model):
    assert lead_of("go forward {n} meters\n{n} = ten | tan", order, model) < BEAM / 2
    assert lead_of("go forward (ten|tan) meters", order, model) == pytest.approx(BEAM)
    assert lead_of("go forward ten {n}\n{n} = meters | metres", order, model) == pytest.approx(BEAM)


@settings(max_examples=5)
@given(st.integers(100, 20_000))
def test_block_size_changes_nothing(grammar, order, size):
    blocks = np.split(order, range(size, len(order), size))
    assert phrases(grammar, *blocks, verify=False) == phrases(grammar, order, verify=False)


def test_a_keyword_opens_the_grammar_for_a_while(grammar, order, word):
    gated = {"keywords": ["rather selfish"], "after": ["Rather Selfish"]}
    heard = phrases(grammar, order, word, order, np.zeros(6 * 16000), order, **gated)
    assert [round(p.start - (len(order) + len(word)) / 16000) for p in heard] == [0]
    with pytest.raises(InputError, match="not a keyword"):
        phrases(grammar, after=["nobody"])


@given(st.integers(0, 1000))
@settings(max_examples=10)
def test_the_lattices_best_equals_a_plain_search_of_each_sentence(model, seed):
    network = Grammar("(go|no) (up|out)", model).network
    rows = network.rewarded(-np.random.default_rng(seed).exponential(1.5, (40, 120)))
    search = Search(network, 2030)  # The word starts that tokens carry wrap at 2048.
    peak = max((search.advance(row, True), search.frame) for row in rows)
    plain = {}
    for text in "go up", "go out", "no up", "no out":
        words = WordNetwork(model.phones, model.lexicon.language)
        end = words.add_tokens(START, model.lexicon.read(text))
        trellis = Trellis(words.arcs, 3)
        tokens = trellis.initial()
        plain[text] = max(trellis.advance(tokens, row, True, tokens)[end] for row in rows)
    best = search.best(4, peak[1])[0]
    assert best.score + 2 * network.costs[0] == pytest.approx(max(plain.values()), abs=0.1)
    text = " ".join(timed.word.text for timed in best.words)
    assert plain[text] == pytest.approx(max(plain.values()), abs=0.1)


def test_the_command(tmp_path, order):
    (tmp_path / "robot.txt").write_text(ROBOT)
    soundfile.write(tmp_path / "order.wav", order, 16000)
    sample = ROOT / "daemon/plosive/sample.flac"
    done = plosive("phrase", "order.wav", sample, "--grammar", "robot.txt", "--json", cwd=tmp_path)
    assert [line["slots"] for line in json_lines(done)] == [
        {"way": "forward", "number": 10},
        {"room": "kitchen"},
    ]
    (tmp_path / "robot.txt").write_text("stop\ngo (on")
    done = plosive("phrase", "order.wav", "--grammar", "robot.txt", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (
        2,
        'error: robot.txt, line 2: a "(" is never closed\n',
    )


def test_the_daemon_serves_phrases_and_reloads_its_grammar(start, tmp_path, order):
    (tmp_path / "robot.txt").write_text(ROBOT)
    daemon = start(config='[phrases]\ngrammar = "robot.txt"')
    subscriber = daemon.subscribe("?events=phrase")
    daemon.say(np.pad(order, (0, 16000)))
    event = subscriber.next("phrase")
    schema = json.loads((files("plosive_client") / "protocol.schema.json").read_text())
    jsonschema.validate(event, schema)
    assert event["slots"]["number"] == 10
    assert event["time"].endswith("Z")
    (tmp_path / "robot.txt").write_text("go forward {1..20:far} meters")
    daemon.reload()
    daemon.say(np.pad(order, (0, 16000)))
    assert subscriber.next("phrase")["slots"] == {"far": 10}
