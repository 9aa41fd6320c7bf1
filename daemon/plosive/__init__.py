"""Plosive hears phones and typed keywords in live or recorded speech."""

from importlib import import_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from plosive.audio.files import read_audio
    from plosive.errors import InputError, PlosiveError
    from plosive.events import Alert, Arc, Arcs, Event, Phrase, TimedPhone
    from plosive.graph.builder import Thresholds
    from plosive.model import Model
    from plosive.phrases.grammar import Grammar
    from plosive.pipeline import Pipeline
    from plosive.spotting.keyword import Keyword

__version__ = "0.1.0"
__all__ = [
    "Alert",
    "Arc",
    "Arcs",
    "Event",
    "Grammar",
    "InputError",
    "Keyword",
    "Model",
    "Phrase",
    "Pipeline",
    "PlosiveError",
    "Thresholds",
    "TimedPhone",
    "read_audio",
]

# Names are imported on first use, so that the capture process and `--help` never load numpy.
_MODULES = (
    "errors",
    "events",
    "model",
    "audio.files",
    "graph.builder",
    "spotting.keyword",
    "phrases.grammar",
    "pipeline",
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for module in map(import_module, (f"{__name__}.{module}" for module in _MODULES)):
            if name in module.__all__:
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
