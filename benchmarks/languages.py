"""Keywords in each language's Common Voice clips: inside sentences, said alone, and enrolled."""

import random
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.inputs import Inputs
from benchmarks.tables import Table, percent
from plosive import Alert, InputError, Keyword, Model, Pipeline, read_audio
from plosive.acoustic.posteriors import Posteriors
from plosive.analysis.aligner import align
from plosive.analysis.corpora import transcribed
from plosive.audio.recent import RecentAudio
from plosive.deciding import SeparateDeciders
from plosive.lexicon.lexicon import usual_phones
from plosive.listener import Listener
from plosive.model.languages import shipped_languages
from plosive.scoring.verifier import Verifier
from plosive.spotting.detector import FEW_KEYWORDS
from plosive.spotting.enrolled.enrolment import enrol, trim
from plosive.step import Step
from plosive.units import HOP, RATE
from plosive.watchlist import Watchlist

FEWEST_PHONES = 7
FEWEST_ENROLLED_PHONES = 5
LONGEST_GAP_S = 0.15
SHORTEST_END_WORD = 3
"""In letters. Nobody would begin or end a keyword with a shorter word."""
EXAMPLES = 3


class Clip:
    """Audio with the network's output, so that many keywords can be tried on it."""

    def __init__(self, samples: np.ndarray, model: Model) -> None:
        self.samples, self.steps = samples, list(model.posteriors([samples]))

    def alerts(self, watchlist: Watchlist, verifier: Verifier) -> list[str]:
        """Return the keywords that fire, each as if it alone were listened for."""
        listener = Listener(watchlist, verifier, decider=SeparateDeciders())
        audio, events, pushed = RecentAudio(), [], 0
        for step in self.steps:
            until = (step.end + watchlist.model.manifest.lookahead_frames) * HOP
            audio.push(self.samples[pushed:until])
            events += listener.push(Step(step, audio))
            pushed = until
        events += listener.finish(Step(Posteriors.empty(self.steps[-1].end), audio))
        return [event.keyword for event in events if isinstance(event, Alert)]


class Sentence(NamedTuple):
    speaker: str
    clip: Clip
    words: list[str]
    times: list[tuple[float, float]]
    """Each word's, by the pooled model. A sentence that it can't align has none."""

    def says(self, text: str) -> bool:
        return f" {text} " in f" {' '.join(self.words)} "

    def cut(self, first: int, last: int) -> np.ndarray:
        """Return these words with silence around them."""
        start, end = round(self.times[first][0] * RATE), round(self.times[last][1] * RATE)
        return np.pad(self.clip.samples[start:end], RATE // 2)


def read_sentences(inputs: Inputs, model: Model) -> list[Sentence]:
    code, sentences = model.manifest.language, []
    for recording in transcribed(inputs.corpus("languages") / code)[: inputs.size(None, 6)]:
        samples = read_audio(recording.path)
        text = recording.text.lower().replace("\u2019", "'")
        words = re.findall(r"[^\W_]+(?:'[^\W_]+)*", text)
        try:
            aligned = align(samples, " ".join(words), model=Model.for_language(code))
        except InputError:
            aligned = []
        times = [(word.start, word.end) for word in aligned] if len(aligned) == len(words) else []
        sentences.append(Sentence(recording.speaker, Clip(samples, model), words, times))
    return sentences


def phones_in(text: str, model: Model) -> int:
    try:
        return len(usual_phones(model.lexicon.read(text)))
    except InputError:
        return 0


def false_alarms(
    keywords: Sequence[Keyword | str], sentences: list[Sentence], model: Model, verifier: Verifier
) -> str:
    """Return those per keyword-hour. The full network hears all speech, with no scout."""
    false = 0
    for first in range(0, len(keywords), FEW_KEYWORDS):  # More at once would raise the gate.
        watchlist = Watchlist.of(keywords[first : first + FEW_KEYWORDS], model)
        for sentence in sentences:
            fired = sentence.clip.alerts(watchlist, verifier)
            false += sum(not sentence.says(text) for text in fired)
    hours = sum(len(sentence.clip.samples) for sentence in sentences) / RATE / 3600
    return f"{false / max(len(keywords), 1) / hours:.2f}"


def phrases_alone(sentences: list[Sentence], model: Model) -> Iterator[tuple[str, np.ndarray]]:
    """Yield one phrase of two or three words from each sentence that has one."""
    draw = random.Random(0)
    for sentence in sentences:
        words, times = sentence.words, sentence.times
        runs = [
            (first, last)
            for last in range(len(times))
            for first in range(max(0, last - 2), last)
            if min(len(words[first]), len(words[last])) >= SHORTEST_END_WORD
            and all(times[n + 1][0] - times[n][1] < LONGEST_GAP_S for n in range(first, last))
            and phones_in(" ".join(words[first : last + 1]), model) >= FEWEST_PHONES
        ]
        if runs:
            first, last = draw.choice(runs)
            yield " ".join(words[first : last + 1]), sentence.cut(first, last)


def measure(inputs: Inputs, model: Model) -> list[object]:
    """Return one language's row of figures."""
    sentences, verifier = read_sentences(inputs, model), Verifier(inputs.recogniser)
    said = {word for sentence in sentences for word in sentence.words if word.isalpha()}
    words = sorted(word for word in said if phones_in(word, model) >= FEWEST_PHONES)
    phrases = list(phrases_alone(sentences, model))

    def fires(text: str, samples: np.ndarray) -> bool:
        return any(Pipeline([text], model=model, graph=None, verify=inputs.verify).run([samples]))

    inside = [fires(word, s.clip.samples) for s in sentences for word in words if s.says(word)]
    alone = [fires(text, cut) for text, cut in phrases]
    texts = sorted({text for text, _ in phrases})
    return [
        *(len(words), percent(inside), false_alarms(words, sentences, model, verifier)),
        *(len(phrases), percent(alone), false_alarms(texts, sentences, model, verifier)),
    ]


def _row(inputs: Inputs, name: str) -> list[object]:
    model = Model(name)
    return [model.description.name + ", `--model es`" * (name == "es"), *measure(inputs, model)]


def run(inputs: Inputs) -> Iterator[Table]:
    names = [*(Model.for_language(code).name for code in shipped_languages()[1:]), "es"]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(_row, inputs), names))
    header = ["Language", "Words", "Heard in sentences (%)", "False alarms per keyword-hour"]
    header += ["Phrases", "Heard alone (%)", "Their false alarms"]
    yield Table("languages", header, rows)


def enrolled(inputs: Inputs) -> Iterator[Table]:
    """Each take of a Spanish word is tried on a template from up to three other speakers'."""
    spanish, rows = Model.for_language("es"), []
    for name, model in ("Pooled phones", spanish), ("English phones", Model()):
        sentences = [
            s._replace(clip=Clip(s.clip.samples, model)) for s in read_sentences(inputs, spanish)
        ]
        takes = defaultdict(dict)
        for sentence in sentences:
            for number, word in enumerate(sentence.words[: len(sentence.times)]):
                if phones_in(word, spanish) >= FEWEST_ENROLLED_PHONES:
                    takes[word][sentence.speaker] = sentence.cut(number, number)
        keywords, heard = {}, []
        for word, by_speaker in takes.items():
            clips = [Clip(cut, model) for cut in by_speaker.values()] * (len(by_speaker) > 1)
            for clip in clips:
                keyword = _enrolled(word, [each for each in clips if each is not clip], model)
                heard.append(keyword and clip.alerts(Watchlist.of([keyword], model), Verifier()))
                keywords |= {word: keyword} if keyword else {}
        false = false_alarms([*keywords.values()], sentences, model, Verifier())
        rows.append([name, len(heard), 100 - percent(heard), false])
    header = ["Enrolled in", "Takes", "Missed (%)", "False alarms per keyword-hour"]
    yield Table("enrolled-spanish", header, rows)


def _enrolled(word: str, examples: list[Clip], model: Model) -> Keyword | None:
    try:
        takes = [trim(clip.steps, model) for clip in examples[:EXAMPLES]]
    except InputError:
        return None
    return Keyword(word, voice=enrol(word, takes, model))
