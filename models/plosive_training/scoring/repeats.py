"""Words that were said several times: some takes to enrol each from, and others to try it on."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from plosive.lexicon.lexicon import Lexicon
from plosive.spotting.keyword import RELIABLE_PHONES
from plosive_training.corpora.store import Corpus, Utterance
from plosive_training.scoring.scenes import PLACES, Said, Scene, Studio, margins_of, words_of

REPEATED_WORDS = 60
EXAMPLES = 3
ENROLMENT = "enrolment"
"""The place of a take that is an example."""

Take = tuple[Corpus, Utterance, Said]


def repeated(
    takes: Mapping[str, list[Take]], studio: Studio, random: np.random.Generator
) -> Iterator[Scene]:
    """The longest words that were said often, by whomever."""
    often = [t for t in sorted(takes) if t.isalpha() and len(takes[t]) >= 2 * EXAMPLES]
    often.sort(key=lambda text: -len(takes[text][0][2].phones.split()))
    for text in often[:REPEATED_WORDS]:
        shuffled = [takes[text][n] for n in random.permutation(len(takes[text]))]
        yield from _scenes(shuffled[:EXAMPLES], shuffled[EXAMPLES:], studio)


def foreign(work: Path, lexicon: Lexicon, random: np.random.Generator) -> Iterator[Scene]:
    """Words of a language that the model never learned: enrolled by one voice, tried by others."""
    studio = Studio(work, lexicon, random)
    takes: dict[str, dict[str, Take]] = defaultdict(dict)
    for corpus in studio.corpora:
        for utterance in corpus.labelled(held_out=False) + corpus.labelled(held_out=True):
            for said in words_of(corpus, utterance, lexicon):
                # One take of each sentence, since a corpus may be another at a quicker tempo.
                takes[said.text].setdefault(utterance.text, (corpus, utterance, said))
    for text in sorted(filter(str.isalpha, takes)):
        every = list(takes[text].values())
        [(voice, count)] = Counter(map(_voice, every)).most_common(1)
        others = [take for take in every if _voice(take) != voice]
        if count > 1 and others and len(every[0][2].phones.split()) >= RELIABLE_PHONES:
            yield from _scenes([take for take in every if _voice(take) == voice], others, studio)


def _voice(take: Take) -> str:
    corpus, utterance, _ = take
    return utterance.speaker or corpus.name


def _scenes(examples: Sequence[Take], others: Sequence[Take], studio: Studio) -> Iterator[Scene]:
    """The examples are heard in quiet. The others are also heard in noise, and from afar."""
    placed = [(take, ENROLMENT) for take in examples[:EXAMPLES]]
    placed += [(take, place) for take in others[:EXAMPLES] for place in PLACES[:3]]
    for (corpus, utterance, said), place in placed:
        margins = margins_of(corpus, utterance, said)
        scene = studio.alone(corpus, said, "quiet" if place == ENROLMENT else place, margins)
        yield Scene(scene.samples, [scene.words[0]._replace(place=place)], [])
