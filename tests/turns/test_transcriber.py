import pytest

from plosive import Grammar, Pipeline
from plosive.scoring.verifier import Verifier
from plosive.turns.transcriber import Transcriber

INTENTS = """
[Off]
{}
[On]
turn on the kitchen lights
"""


@pytest.fixture
def transcribe(model, sample):
    def transcribe(source, start_s=2.7):
        transcriber = Transcriber(Grammar(source, model), 0.5, Verifier())
        pipeline = Pipeline.of(model, [transcriber])
        list(pipeline.run([sample[int(start_s * 16000) :]]))
        return transcriber.text

    return transcribe


def test_the_beginning_of_a_longer_command_is_not_one(transcribe):
    beginning = "hey computer turn on the kitchen"
    assert transcribe(f"{beginning} [lights]", 0) == f"{beginning} lights"
    assert transcribe(beginning, 0) == ""


def test_of_two_intents_that_sound_alike_neither_is_guessed(transcribe):
    assert transcribe(INTENTS.format("turn off the kitchen lights")) == "turn on the kitchen lights"
    assert transcribe(INTENTS.format("turn on the kitchen lites")) == ""
