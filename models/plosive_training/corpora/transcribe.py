"""Model-labelled transcripts for speech that was published without any."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from tqdm import tqdm
from transformers import WhisperForConditionalGeneration, WhisperProcessor

from plosive.analysis.corpora import Recording
from plosive.model import Model
from plosive.units import FRAMES_PER_SECOND, HOP, RATE, Samples
from plosive_training.corpora.store import Corpus, corpora_in, store
from plosive_training.precision import PRECISION

WINDOW = 28 * RATE
"""Whisper costs the same for any clip up to 30 s, so clips are joined into passages this long."""
BATCH = 16
SPEECH_DB = 30
"""A clip is trimmed to where it comes within this of its loudest frame."""
_MARGIN_FRAMES = FRAMES_PER_SECOND // 5


def transcribe(work: Path, names: list[str], model: Model, whisper: str) -> None:
    """Store each named corpus's untranscribed speech as `NAME-transcribed`, ready for `align`."""
    processor = WhisperProcessor.from_pretrained(whisper)
    recogniser = WhisperForConditionalGeneration.from_pretrained(
        whisper,
        dtype=PRECISION,
        attn_implementation="eager",  # On a CPU, over twice the pace of the fused kernel.
    )

    def written_out(corpus: Corpus) -> Iterator[tuple[Recording, Samples]]:
        passages = iter(tqdm(_passages(corpus), corpus.name, disable=None))
        while batch := list(islice(passages, BATCH)):
            audio = [samples for _, samples in batch]
            features = processor(audio, sampling_rate=RATE, return_tensors="pt").input_features
            tokens = recogniser.generate(
                features.to(PRECISION), language=model.manifest.language, max_new_tokens=110
            )
            texts = processor.batch_decode(tokens, skip_special_tokens=True)
            for (name, samples), text in zip(batch, texts, strict=True):
                yield Recording(Path(name), text=text.strip()), samples

    for corpus in corpora_in(work):
        if corpus.name in names:
            store(written_out(corpus), corpus.folder.with_name(f"{corpus.name}-transcribed"))


def _passages(corpus: Corpus) -> Iterator[tuple[str, Samples]]:
    """Yield clips joined end to end, under the name of the first."""
    name, clips = "", list[Samples]()
    for utterance in corpus.utterances:
        if utterance.text or utterance.held_out:
            continue
        clip = _trimmed(corpus.samples(utterance.start, utterance.end))[:WINDOW]
        if sum(map(len, clips)) + len(clip) > WINDOW:
            yield name, np.concatenate(clips)
            clips = []
        name = name if clips else utterance.name
        clips.append(clip)
    if clips:
        yield name, np.concatenate(clips)


def _trimmed(samples: Samples) -> Samples:
    power = np.square(samples).reshape(-1, HOP).mean(axis=1)
    smooth = np.convolve(power, np.ones(5), "same")
    loud = np.flatnonzero(smooth > smooth.max() / 10 ** (SPEECH_DB / 10))
    return samples[max(0, loud[0] - _MARGIN_FRAMES) * HOP : (loud[-1] + _MARGIN_FRAMES) * HOP]
