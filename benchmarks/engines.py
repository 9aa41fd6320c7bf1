"""Other keyword spotters behind one interface: 16 kHz int16 blocks in, (keyword, confidence) out.

Each reports even poor candidates, so that a threshold can be chosen afterwards.
"""

from collections.abc import Callable, Iterator, Sequence
from ctypes import POINTER, byref, c_int, c_short, c_void_p
from functools import cache
from importlib import import_module

import numpy as np

Engine = Callable[[np.ndarray], Iterator[tuple[str, float]]]
FRAME = 512
"""Every block is a multiple of this."""


def porcupine(keywords: Sequence[str]) -> Engine:
    """It has a sensitivity and no confidence, so it runs at ten sensitivities."""
    import pvporcupine

    known = [keyword for keyword in keywords if keyword in pvporcupine.KEYWORDS]
    levels = [tenths / 10 for tenths in range(1, 11)]
    handles = {
        s: pvporcupine.create(keywords=known, sensitivities=[s] * len(known)) for s in levels
    }

    def hear_at_each_level(block: np.ndarray) -> Iterator[tuple[str, float]]:
        """Goes round the binding, which spends half of its time on copying the frame."""
        index = c_int()
        for frame in block.reshape(-1, FRAME):
            samples = frame.ctypes.data_as(POINTER(c_short))
            for level, handle in handles.items():
                handle.process_func(handle._handle, samples, byref(index))
                if index.value >= 0:
                    yield known[index.value], 1 - level

    return hear_at_each_level


@cache
def _keep_tflite_to_one_thread(package: str) -> None:
    """By default its pool of threads spins, which would count unfairly against these peers."""
    wrapper = import_module(f"{package}.wakeword").TfLiteWakeWord
    load = wrapper.__init__

    def load_with_options(self, path) -> None:
        load(self, path)
        create = self.lib.TfLiteInterpreterCreate
        self.lib.TfLiteInterpreterOptionsCreate.restype = c_void_p
        options = c_void_p(self.lib.TfLiteInterpreterOptionsCreate())
        self.lib.TfLiteInterpreterOptionsSetNumThreads(options, 1)
        self.lib.TfLiteInterpreterCreate = lambda model, _: create(model, options)

    wrapper.__init__ = load_with_options


def _built_in(package: str) -> dict[str, object]:
    return {model.value.replace("_", " "): model for model in import_module(package).Model}


def openwakeword(keywords: Sequence[str]) -> Engine:
    from pyopen_wakeword import OpenWakeWord, OpenWakeWordFeatures

    _keep_tflite_to_one_thread("pyopen_wakeword")
    names = _built_in("pyopen_wakeword")
    models = {k: OpenWakeWord.from_builtin(names[k]) for k in keywords if k in names}
    features = OpenWakeWordFeatures.from_builtin()

    def hear(block: np.ndarray) -> Iterator[tuple[str, float]]:
        for frame in block.reshape(-1, FRAME):
            for embedding in features.process_streaming(frame.tobytes()):
                for keyword, model in models.items():
                    chances = model.process_streaming(embedding)
                    yield from ((keyword, float(p)) for p in chances if p > 0.005)

    return hear


def microwakeword(keywords: Sequence[str]) -> Engine:
    from pymicro_wakeword import MicroWakeWord, MicroWakeWordFeatures

    _keep_tflite_to_one_thread("pymicro_wakeword")
    names = _built_in("pymicro_wakeword")
    models = {k: MicroWakeWord.from_builtin(names[k]) for k in keywords if k in names}
    features = MicroWakeWordFeatures()

    def hear(block: np.ndarray) -> Iterator[tuple[str, float]]:
        for frame in block.reshape(-1, FRAME):
            for row in features.process_streaming(frame.tobytes()):
                for keyword, model in models.items():
                    chance = model.process_streaming_prob(row) or 0
                    if chance > 0.005:
                        yield keyword, chance

    return hear


def pocketsphinx(keywords: Sequence[str]) -> Engine:
    from tempfile import NamedTemporaryFile

    from pocketsphinx import Decoder

    with NamedTemporaryFile("w") as listing:
        listing.writelines(f"{keyword} /1e-30/\n" for keyword in keywords)
        listing.flush()
        decoder = Decoder(kws=listing.name, loglevel="FATAL")
    decoder.start_utt()
    waited = 0

    def hear(block: np.ndarray) -> Iterator[tuple[str, float]]:
        nonlocal waited
        for frame in block.reshape(-1, FRAME):
            decoder.process_raw(frame.tobytes())
            waited += bool(decoder.hyp())
            if waited > 6:  # A loose threshold fires early, so let the score peak.
                decoder.end_utt()
                yield from ((found.word.strip(), found.prob) for found in decoder.seg() or ())
                decoder.start_utt()
                waited = 0

    return hear


def can_hear(engine: str, keyword: str) -> bool:
    """Three of the peers need a model that was trained for the word."""
    if engine == "Porcupine":
        import pvporcupine

        return keyword in pvporcupine.KEYWORDS
    package = {"openWakeWord": "pyopen_wakeword", "microWakeWord": "pymicro_wakeword"}.get(engine)
    return not package or keyword in _built_in(package)


PEERS: dict[str, Callable[[Sequence[str]], Engine]] = {
    "Porcupine": porcupine,
    "openWakeWord": openwakeword,
    "microWakeWord": microwakeword,
    "PocketSphinx": pocketsphinx,
}
DEFAULT_THRESHOLDS = {"openWakeWord": 0.5, "microWakeWord": 0.9}
"""Those that these two ship with for SHARED_WORD, which every engine can hear."""
SHARED_WORD = "alexa"
