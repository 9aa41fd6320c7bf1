"""Turns: commands, sentences that only contain one, spelled letters, orders and open speech."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks import turn_script
from benchmarks.coffee import read_orders
from benchmarks.inputs import Inputs
from benchmarks.kokoro import Kokoro
from benchmarks.measured_room import MeasuredRoom
from benchmarks.phrases import GRAMMARS, an4_transcripts
from benchmarks.streams import levelled, places, read_noises
from benchmarks.tables import Table, percent
from benchmarks.turn_script import Line
from plosive import Grammar, Model, Phrase, Pipeline, read_audio
from plosive.analysis.corpora import speech_commands
from plosive.analysis.oracle import edit_errors
from plosive.events import Turn
from plosive.scoring.recogniser import Recogniser
from plosive.scoring.whisper.cache import cache_folder, cache_problem, cached_verifier, install
from plosive.scoring.whisper.network import LONGEST_AUDIO, MOST_TOKENS
from plosive.scoring.whisper.releases import SIZES, Roles
from plosive.turns.question import Question
from plosive.turns.transcriber import Transcriber
from plosive.units import RATE
from plosive_training.corpora.store import is_held_out

PLACES = "In quiet", "In noise", "Across a room"
LEAD_S, TAIL_S = 0.5, 1.2
SHORT_S = 2, 6
"""The read sentences that stand for open speech last from the first to the second."""

Place = Callable[[np.ndarray], np.ndarray]


def surroundings(inputs: Inputs) -> dict[str, Place]:
    """The room is the measured one, with two microphones at 2 m."""
    close, room = places(read_noises(inputs.corpus("noise"))), MeasuredRoom(inputs, 4)

    def across(speech: np.ndarray) -> np.ndarray:
        return room.recorded(room.voice(speech), 2).samples

    return dict(zip(PLACES, (close["quiet"], close["noisy"], across), strict=True))


def padded(speech: np.ndarray) -> np.ndarray:
    return np.pad(levelled(speech), (round(LEAD_S * RATE), round(TAIL_S * RATE)))


def answer(
    samples: np.ndarray, question: Question, model: Model, whisper: Recogniser | None
) -> tuple[Turn, float]:
    """Return the turn, and the CPU seconds of the block in which it was judged."""
    stage = Transcriber(question, model, whisper)
    pipeline = Pipeline.of(model, [stage])
    for start in range(0, len(samples) + RATE // 4, RATE // 4):
        began = time.thread_time()
        if start < len(samples):
            pipeline.push(samples[start : start + RATE // 4])
        else:
            pipeline.finish()
        if stage.verdict:
            return stage.verdict.turn, time.thread_time() - began
    raise AssertionError("a turn must end with its audio")


def desktop_grammar(inputs: Inputs, path: Path = GRAMMARS / "desktop.txt") -> Grammar:
    return Grammar(
        "\n".join([path.read_text(), *turn_script.listed(turn_script.HOME)]), inputs.model
    )


def spoken(inputs: Inputs, lines: Iterable[Line]) -> list[tuple[np.ndarray, str | None]]:
    kokoro, chosen = Kokoro(inputs), list(lines)[:: inputs.size(1, 40)]
    return [(padded(kokoro.say(line.text, line.voice)), line.meant) for line in chosen]


def held_out_commands(inputs: Inputs) -> list[tuple[np.ndarray, str | None]]:
    """The word "go" is no command of the grammar, so it is left out."""
    recordings = speech_commands(inputs.corpus("speech-commands"))
    kept = [each for each in recordings if is_held_out(each.speaker) and each.text != "go"]
    return [(padded(read_audio(each.path)), each.text) for each in kept[:: inputs.size(2, 40)]]


def short_sentences(inputs: Inputs, count: int) -> list[tuple[np.ndarray, str]]:
    """Return read sentences from all over test-clean, with their texts."""
    recordings = [each for each in inputs.recordings() if len(each.text.split()) <= 14]
    clips = ((read_audio(each.path), each.text) for each in recordings)
    short = [(a, text) for a, text in clips if SHORT_S[0] <= len(a) / RATE <= SHORT_S[1]]
    return short[:: max(1, len(short) // count)][:count]


def commands(inputs: Inputs) -> Iterator[Table]:
    """Each turn is ended by its pause, as a live one is."""
    grammar, whisper = desktop_grammar(inputs), inputs.recogniser
    question, where = Question(grammar), surroundings(inputs)
    containing = spoken(inputs, turn_script.containing())
    sets = {
        "Synthetic commands": spoken(inputs, turn_script.commands()),
        "Synthetic commands with a filler, a restart or politeness": spoken(
            inputs, turn_script.with_asides()
        ),
        "Synthetic sentences that only contain a command": containing,
        "People's one-word commands": held_out_commands(inputs),
        "People's read sentences": [(padded(a), None) for a, _ in short_sentences(inputs, 200)],
    }
    rows = []
    for name, clips in sets.items():
        for place, heard_in in where.items():
            texts = [answer(heard_in(a), question, inputs.model, whisper)[0].text for a, _ in clips]
            pairs = [(text or None, meant) for text, (_, meant) in zip(texts, clips, strict=True)]
            right, wrong = [a == b for a, b in pairs], [a and a != b for a, b in pairs]
            rows.append([name, place, len(clips), percent(right), percent(wrong)])
    yield Table("turns", ["Speech", "Place", "Turns", "Right (%)", "A wrong command (%)"], rows)

    options = {"model": inputs.model, "grammar": grammar, "graph": None, "verify": inputs.verify}
    rows = []
    for place, heard_in in where.items():
        events = [list(Pipeline(**options).run([heard_in(a)])) for a, _ in containing]
        fired = [any(isinstance(event, Phrase) for event in each) for each in events]
        rows.append([place, len(fired), percent(fired)])
    yield Table("spotted-in-talk", ["Place", "Sentences", "Gave a phrase (%)"], rows)


def orders_and_letters(inputs: Inputs) -> Iterator[Table]:
    """Each recording is one turn, since these speakers pause for as long as they like."""
    model, whisper = inputs.model, inputs.recogniser
    where, orders, measures = surroundings(inputs), read_orders(inputs), {}
    question = Question(Grammar.read(GRAMMARS / "coffee.txt", model), is_held=True)
    for place in PLACES[:2]:
        turns = [answer(where[place](levelled(a)), question, model, whisper)[0] for a, _ in orders]
        right = [turn.slots == order.slots for turn, order in zip(turns, orders, strict=True)]
        wrong = [turn.text and not was for turn, was in zip(turns, right, strict=True)]
        measures[f"Coffee orders right {place.lower()} (%)"] = percent(right)
        measures[f"Coffee orders wrong {place.lower()} (%)"] = percent(wrong)
    question, folder = Question(Grammar("{letters}", model), is_held=True), inputs.corpus("an4")
    texts = an4_transcripts(folder)
    paths = [p for p in sorted(folder.rglob("*.wav")) if {*map(len, texts.get(p.stem, []))} == {1}]
    letters = missed = refused = 0
    for path in (paths := paths[:: inputs.size(2, 40)]):
        turn = answer(read_audio(path), question, model, whisper)[0]
        errors = edit_errors(list(turn.slots.get("letters", "").lower()), texts[path.stem])
        letters, missed = letters + len(texts[path.stem]), missed + errors.missed + errors.inserted
        refused += not turn.text
    measures["AN4's spelled letters right (%)"] = 100 * (1 - missed / letters)
    measures["AN4's spellings refused (%)"] = 100 * refused / len(paths)
    yield Table.of_measures("turn-orders", measures)


def word_error(texts: Sequence[str], references: Sequence[str], model: Model) -> float:
    def words(text: str) -> list[str]:
        tokens = model.lexicon.read(re.sub(r"[^\x20-\x7e]", " ", text).lower().replace("-", " "))
        return [word.text for token in tokens for word in token[0]]

    pairs = [(words(text), words(said)) for text, said in zip(texts, references, strict=True)]
    errors = [edit_errors(*pair) for pair in pairs]
    return 100 * sum(e.missed + e.inserted for e in errors) / sum(len(said) for _, said in pairs)


def sizes(inputs: Inputs) -> Iterator[Table]:
    """What each size of Whisper gains and costs. Its own text is that of the whole recording."""
    model, question = inputs.model, Question(desktop_grammar(inputs))
    noisy = surroundings(inputs)["In noise"]
    clips = [(noisy(a), meant) for a, meant in spoken(inputs, turn_script.commands())[::5]]
    sentences, rows = short_sentences(inputs, inputs.size(50, 3)), []
    references = [text for _, text in sentences]
    for name in (Roles.of(size, "en").transcriber for size in SIZES):
        if cache_problem(cache_folder(name)):
            install(name=name)
        whisper = cached_verifier(name)
        asked = [answer(a, question, model, whisper) for a, _ in clips]
        right = [turn.text == meant for (turn, _), (_, meant) in zip(asked, clips, strict=True)]
        dictation = Question(is_open=True, is_held=True)
        written = [answer(a, dictation, model, whisper) for a, _ in sentences]
        own = [whisper.encode(a, "en", LONGEST_AUDIO).transcribe(MOST_TOKENS) for a, _ in sentences]
        errors = [word_error(t, references, model) for t in ([t.text for t, _ in written], own)]
        delays = [round(1000 * np.median([s for _, s in some])) for some in (asked, written)]
        megabytes = sum(path.stat().st_size for path in cache_folder(name).iterdir()) >> 20
        rows.append([name, percent(right), *errors, *delays, megabytes])
    header = ["Whisper", "Commands right in noise (%)", "Open speech's word errors (%)"]
    header += ["Whisper's own (%)", "To judge a command (ms)", "To write a sentence (ms)"]
    yield Table("recognisers", [*header, "On disk (MB)"], rows)
