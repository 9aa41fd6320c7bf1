"""Short phrases from synthetic voices, said whole and on their own as no read sentence is."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from piper import PiperVoice, SynthesisConfig
from tqdm import tqdm

from plosive.analysis.corpora import Recording
from plosive.model import Model
from plosive.units import HOP, RATE, Samples
from plosive_training.corpora.store import corpora_in, store


def synthesise(work: Path, model: Model, voices: list[Path], count: int, banned: list[str]) -> None:
    """Store the corpus `synthetic`. No word in it begins with one of the `banned` words."""
    random = np.random.default_rng(0)
    phrases = _phrases(work, model, banned, random)

    def spoken() -> Iterator[tuple[Recording, Samples]]:
        for path in voices:
            voice = PiperVoice.load(path)
            for number in tqdm(range(count), path.stem, disable=None):
                text = next(phrases)
                manner = SynthesisConfig(length_scale=random.uniform(0.9, 1.4))
                chunks = voice.synthesize(text + random.choice(list("..!?,")), manner)
                samples = np.concatenate([chunk.audio_float_array for chunk in chunks])
                samples = soxr.resample(samples, voice.config.sample_rate, RATE)
                # With no speaker's name, a synthetic voice is never among the held-out ones.
                yield Recording(Path(f"{path.stem}-{number}"), text=text), np.pad(samples, 10 * HOP)

    store(spoken(), work / "speech" / "synthetic")


def _phrases(
    work: Path, model: Model, banned: list[str], random: np.random.Generator
) -> Iterator[str]:
    """One to four of the corpora's words. Half are drawn by frequency, and half evenly."""
    said = [
        word
        for corpus in corpora_in(work)
        for utterance in corpus.utterances
        for word in utterance.text.lower().split()
        if word.isalpha() and not any(word.startswith(stem) for stem in banned)
    ]
    distinct = [word for word in sorted(set(said)) if model.lexicon.dictionary.lookup(word)]
    while True:
        pools = [distinct, *([said, distinct][n] for n in random.integers(2, size=3))]
        words = [pool[random.integers(len(pool))] for pool in pools[: random.integers(1, 5)]]
        yield " ".join(random.permutation(words))
