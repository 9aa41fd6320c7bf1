"""The first frame labels, from PocketSphinx, for when there is no network to align with."""

import random
import re
from pathlib import Path

import numpy as np
from pocketsphinx import Decoder
from tqdm import tqdm

from plosive.units import FRAMES_PER_SECOND, SILENCE, Array, Samples
from plosive_training.corpora.store import LABELS, UNLABELLED, corpora_in
from plosive_training.english import PHONES, STATES_PER_PHONE

# PocketSphinx's frames start at their 10 ms and ours are centred on it.
_LEAD_IN = 125


class SphinxAligner:
    def __init__(self) -> None:
        self._decoder = Decoder(lm=None, bestpath=False, loglevel="FATAL")

    def align(self, samples: Samples, words: list[str]) -> Array | None:
        """Return frame labels, or None if a word is unknown or the search fails."""
        audio = np.pad(samples * 32767, _LEAD_IN).astype(np.int16).tobytes()
        try:
            self._decoder.set_align_text(" ".join(words))
            self._decode(audio)
            self._decoder.set_alignment()
            self._decode(audio)
        except RuntimeError:
            return None
        labels = np.full(len(samples) // 160, np.array((UNLABELLED, -1), LABELS))
        position = -1
        for word in self._decoder.get_alignment():
            spoken = word.name[0] not in "<[("
            position += spoken
            for phone in word:
                index = PHONES.index(phone.name.lower() if spoken else SILENCE)
                for step, state in enumerate(phone):
                    label = index * STATES_PER_PHONE + step * spoken, position if spoken else -1
                    labels[state.start : state.start + state.duration] = label
        return labels if position == len(words) - 1 else None

    def _decode(self, audio: bytes) -> None:
        self._decoder.start_utt()
        self._decoder.process_raw(audio, full_utt=True)
        self._decoder.end_utt()


def bootstrap(work: Path, names: list[str], minutes: float) -> None:
    """Label `minutes` of each named corpus, drawn at random."""
    aligner = SphinxAligner()
    for corpus in corpora_in(work):
        if corpus.name not in names:
            continue
        utterances = [utterance for utterance in corpus.utterances if utterance.text]
        random.Random(0).shuffle(utterances)
        left = minutes * 60 * FRAMES_PER_SECOND
        with tqdm(desc=corpus.name, total=left, disable=None) as bar:
            for utterance in utterances:
                words = re.findall(r"[\w']+", utterance.text.lower())
                labels = aligner.align(corpus.samples(utterance.start, utterance.end), words)
                if labels is not None:
                    corpus.labels[utterance.frames] = labels
                    bar.update(len(labels))
                    left -= len(labels)
                if left <= 0:
                    break
        corpus.save_labels()
