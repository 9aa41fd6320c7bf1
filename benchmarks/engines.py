"""Keyword spotters behind one interface: 16 kHz int16 blocks in, (keyword, confidence) out.

An engine that has a sensitivity and no confidence runs once for each of several settings.
"""

from collections.abc import Callable, Iterator, Sequence
from ctypes import POINTER, byref, c_int, c_short, c_void_p
from functools import cache

import numpy as np

Engine = Callable[[np.ndarray], Iterator[tuple[str, float]]]
FRAME = 512
"""Every block is a multiple of this."""


def plosive(keywords: Sequence[str], sweep: bool, verify: bool = True) -> Engine:
    from plosive import Pipeline
    from plosive.scoring.whisper.cache import cached_verifier

    pipeline = Pipeline(keywords, threshold=0 if sweep else 0.5, graph=None, verify=verify)
    if verify and not cached_verifier():
        raise SystemExit("run `plosive download` first")
    return lambda block: ((alert.keyword, alert.confidence) for alert in pipeline.push(block))


def porcupine(keywords: Sequence[str], sweep: bool) -> Engine:
    import pvporcupine

    known = [keyword for keyword in keywords if keyword in pvporcupine.KEYWORDS]
    levels = [tenths / 10 for tenths in range(1, 11)] if sweep else [0.5]
    handles = {
        s: pvporcupine.create(keywords=known, sensitivities=[s] * len(known)) for s in levels
    }

    def hear(block: np.ndarray) -> Iterator[tuple[str, float]]:
        for frame in block.reshape(-1, FRAME).tolist():
            if (index := handles[0.5].process(frame)) >= 0:
                yield known[index], 0.5

    def hear_at_each_level(block: np.ndarray) -> Iterator[tuple[str, float]]:
        """Goes round the binding, which spends half of its time on copying the frame."""
        index = c_int()
        for frame in block.reshape(-1, FRAME):
            samples = frame.ctypes.data_as(POINTER(c_short))
            for level, handle in handles.items():
                handle.process_func(handle._handle, samples, byref(index))
                if index.value >= 0:
                    yield known[index.value], 1 - level

    return hear_at_each_level if sweep else hear


@cache
def _keep_tflite_to_one_thread() -> None:
    """By default its pool of threads spins, which would count unfairly against openWakeWord."""
    from pyopen_wakeword.wakeword import TfLiteWakeWord

    load = TfLiteWakeWord.__init__

    def load_with_options(self, path) -> None:
        load(self, path)
        create = self.lib.TfLiteInterpreterCreate
        self.lib.TfLiteInterpreterOptionsCreate.restype = c_void_p
        options = c_void_p(self.lib.TfLiteInterpreterOptionsCreate())
        self.lib.TfLiteInterpreterOptionsSetNumThreads(options, 1)
        self.lib.TfLiteInterpreterCreate = lambda model, _: create(model, options)

    TfLiteWakeWord.__init__ = load_with_options


def _openwakeword_models() -> dict[str, object]:
    from pyopen_wakeword import Model

    return {model.value.replace("_", " "): model for model in Model}


def openwakeword(keywords: Sequence[str], sweep: bool) -> Engine:
    from pyopen_wakeword import OpenWakeWord, OpenWakeWordFeatures

    _keep_tflite_to_one_thread()
    names = _openwakeword_models()
    models = {k: OpenWakeWord.from_builtin(names[k]) for k in keywords if k in names}
    features = OpenWakeWordFeatures.from_builtin()

    def hear(block: np.ndarray) -> Iterator[tuple[str, float]]:
        for frame in block.reshape(-1, FRAME):
            for embedding in features.process_streaming(frame.tobytes()):
                for keyword, model in models.items():
                    chances = model.process_streaming(embedding)
                    yield from (
                        (keyword, float(p)) for p in chances if p > (0.005 if sweep else 0.5)
                    )

    return hear


def pocketsphinx(keywords: Sequence[str], sweep: bool) -> Engine:
    from tempfile import NamedTemporaryFile

    from pocketsphinx import Decoder

    with NamedTemporaryFile("w") as listing:
        listing.writelines(f"{keyword} /{1e-30 if sweep else 1e-10}/\n" for keyword in keywords)
        listing.flush()
        decoder = Decoder(kws=listing.name, loglevel="FATAL")
    decoder.start_utt()
    waited = 0

    def hear(block: np.ndarray) -> Iterator[tuple[str, float]]:
        nonlocal waited
        for frame in block.reshape(-1, FRAME):
            decoder.process_raw(frame.tobytes())
            waited += bool(decoder.hyp())
            if waited > 6 * sweep:  # A loose threshold fires early, so let the score peak.
                decoder.end_utt()
                yield from ((found.word.strip(), found.prob) for found in decoder.seg() or ())
                decoder.start_utt()
                waited = 0

    return hear


def can_hear(engine: str, keyword: str) -> bool:
    """Two of the peers need a model that was trained for the word."""
    if engine.startswith("porcupine"):
        import pvporcupine

        return keyword in pvporcupine.KEYWORDS
    return engine != "openwakeword" or keyword in _openwakeword_models()


ENGINES: dict[str, Callable[[Sequence[str], bool], Engine]] = {
    "plosive": plosive,
    "plosive-no-verify": lambda keywords, sweep: plosive(keywords, sweep, verify=False),
    "porcupine": porcupine,
    "porcupine-default": lambda keywords, _: porcupine(keywords, sweep=False),
    "openwakeword": openwakeword,
    "pocketsphinx": pocketsphinx,
}
