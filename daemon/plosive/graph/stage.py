"""The graph as a stage of a pipeline, which can be turned off while nobody wants it."""

from plosive.acoustic.posteriors import CLOSURE, Posteriors
from plosive.events import Arcs, Event
from plosive.graph.builder import GraphBuilder, Thresholds
from plosive.graph.decoder import PhoneStream
from plosive.model import Model


class GraphStage:
    """Gives `Arcs`, and `Phone`s of the best path. After a time off, they start at a new node."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._builder = GraphBuilder(model.phones, model.manifest.plosives, Thresholds())
        self._decoder: PhoneStream | None = None
        self._is_on = False
        self._next_frame = 0

    def configure(self, thresholds: Thresholds | None, best_path: bool) -> None:
        self._is_on = thresholds is not None
        self._builder.thresholds = thresholds or self._builder.thresholds
        if not (best_path and thresholds):
            self._decoder = None
        elif not self._decoder:
            self._decoder = PhoneStream(self._model.phonotactics)

    def push(self, posteriors: Posteriors) -> list[Event]:
        if not self._is_on:
            return []
        if posteriors.first != self._next_frame:
            self._builder.skip_to(posteriors.first)
        self._next_frame = posteriors.end
        return self._with_phones(self._builder.push(posteriors.phones, posteriors.cues[:, CLOSURE]))

    def finish(self) -> list[Event]:
        if not self._is_on:
            return []
        events = self._with_phones(self._builder.finish())
        return [*events, *self._decoder.finish()] if self._decoder else events

    def _with_phones(self, spans: list[Arcs]) -> list[Event]:
        return [*spans, *self._decoder.push(spans)] if self._decoder else [*spans]
