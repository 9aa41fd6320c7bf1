"""Speech-to-text in a home of 200 entities, for commands from all of Home Assistant's intents.

The delay is reckoned from the CPU time that each block takes, as if the audio came as it is said.
"""

import random
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle, islice

import numpy as np

from benchmarks.home_script import WILDCARDS, Assist, Meaning, a_home, replies
from benchmarks.inputs import Inputs
from benchmarks.kokoro import VOICES, Kokoro
from benchmarks.streams import PLACES, places, read_noises
from benchmarks.tables import Table, percent
from benchmarks.turns import short_sentences
from plosive import Grammar, Pipeline
from plosive.phrases.home import answers_of, sentences_for
from plosive.scoring.whisper.pair import cached_recogniser
from plosive.service.integrations.wyoming.transcription import transcript_of
from plosive.turns.question import Question
from plosive.turns.transcriber import Transcriber
from plosive.units import RATE

COMMANDS = 500
PAUSE_S = 0.7
"""Home Assistant ends a command after so much silence, by default."""
BLOCK = 1280


def spoken(inputs: Inputs, texts: Iterable[str], language: str = "en") -> list[np.ndarray]:
    """Each is said by the next of the voices, in an order that does not follow the intents'."""
    kokoro, voices = Kokoro(inputs, language), cycle(random.Random(0).choices(VOICES, k=97))
    sentences = (f"{text[0].upper()}{text[1:].rstrip('.')}." for text in texts)
    clips = (kokoro.say(text, next(voices)) for text in sentences)
    return [np.pad(_trimmed(clip), (RATE // 2, round(PAUSE_S * RATE))) for clip in clips]


def _trimmed(clip: np.ndarray) -> np.ndarray:
    return clip[: np.flatnonzero(np.abs(clip) > np.abs(clip).max() / 100)[-1]]


def transcribe(samples: np.ndarray, grammar: Grammar) -> tuple[str, float]:
    """Return the text, and the seconds from the audio's end to it."""
    question, clock_s = Question(grammar, is_held=True), 0.0
    recogniser = cached_recogniser(grammar.model.manifest.language)
    transcriber = Transcriber(question, grammar.model, recogniser, is_live=True)
    pipeline = Pipeline.of(grammar.model, [transcriber])
    for start in range(0, len(samples) + BLOCK, BLOCK):
        began, block = time.process_time(), samples[start : start + BLOCK]
        pipeline.push(block) if len(block) else pipeline.finish()
        arrived_s = min(start + BLOCK, len(samples)) / RATE
        clock_s = max(clock_s, arrived_s) + time.process_time() - began
    return transcript_of(transcriber.verdict, grammar), clock_s - len(samples) / RATE


def score(results: Sequence[tuple[Meaning, Meaning, float]]) -> list[object]:
    """Take what was meant, what Assist read, and the delay. Return a row's figures."""
    right = [heard == meant for meant, heard, _ in results]
    wrong = [heard not in (None, meant) for meant, heard, _ in results]
    delays_ms = np.percentile([1000 * delay_s for *_, delay_s in results], [50, 95])
    return [len(results), percent(right), percent(wrong), *map(round, delays_ms)]


def has_wildcard(text: str) -> bool:
    return any(f" {words} " in f" {text} " for some in WILDCARDS.values() for words in some)


def run(inputs: Inputs) -> Iterator[Table]:
    model, home = inputs.model, a_home()
    began = time.process_time()
    grammar = Grammar.of(lambda: sentences_for(home, model), model, "the home")
    ready_s, assist = time.process_time() - began, Assist(home)
    texts, meanings = zip(*islice(assist.commands(0), inputs.size(COMMANDS, 4)), strict=True)
    clips, where = spoken(inputs, texts), places(read_noises(inputs.corpus("noise")))
    rows = []
    for place in "quiet", "noisy":
        heard = [transcribe(where[place](clip), grammar) for clip in clips]
        results = [(m, assist.meaning(t), s) for m, (t, s) in zip(meanings, heard, strict=True)]
        closed = [each for each, text in zip(results, texts, strict=True) if not has_wildcard(text)]
        rows += [["All", PLACES[place], *score(results)]]
        rows += [["With no wildcard", PLACES[place], *score(closed)]]
    header = ["Commands", "Place", "Count", "Right (%)", "Wrong (%)"]
    yield Table("home", [*header, "Median delay (ms)", "95th percentile (ms)"], rows)

    said_back = spoken(inputs, replies()[:: inputs.size(1, 40)])
    read = [samples for samples, _ in short_sentences(inputs, inputs.size(100, 2))]
    measures = {}
    for name, some in ("Its own replies", said_back), ("Read sentences", read):
        texts = [transcribe(samples, grammar)[0] for samples in some]
        taken = [text for text in texts if text not in ("", *answers_of(inputs.model))]
        print(f"{name} were taken for: {taken}")
        measures[f"{name} taken for a command, of {len(some)}"] = len(taken)
    measures["CPU time to compile the grammar (s)"] = ready_s
    yield Table.of_measures("home-grammar", measures)
