"""The graph as a stage of a pipeline, which can be turned off while nobody wants it."""

from plosive.acoustic.posteriors import CLOSURE
from plosive.events import Arcs, Event
from plosive.graph.builder import GraphBuilder, Thresholds
from plosive.graph.decoder import PhoneStream
from plosive.model import Model
from plosive.step import Step


class GraphStage:
    """Gives `Arcs`, and `Phone`s of the best path. After a time off, they start at a new node."""

    is_under_way = is_following = False

    def __init__(
        self, model: Model, thresholds: Thresholds | None = None, best_path: bool = False
    ) -> None:
        self._model = model
        self._builder = GraphBuilder(model.phones, model.manifest.plosives, Thresholds())
        self._decoder: PhoneStream | None = None
        self._is_on = False
        self._next_frame = 0
        self.configure(thresholds, best_path)

    @property
    def sought(self) -> tuple[()] | None:
        """A graph is of all speech."""
        return None if self._is_on else ()

    def configure(self, thresholds: Thresholds | None, best_path: bool) -> None:
        """Take other settings from the next step on. Without thresholds, the stage is off."""
        self._is_on = thresholds is not None
        self._builder.thresholds = thresholds or self._builder.thresholds
        if not (best_path and thresholds):
            self._decoder = None
        elif not self._decoder:
            self._decoder = PhoneStream(self._model.phonotactics)

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return the spans and phones that became final."""
        posteriors = step.posteriors
        if not self._is_on or step.was_held_back:
            return []
        if posteriors.first != self._next_frame:
            self._builder.skip_to(posteriors.first)
        self._next_frame = posteriors.end
        return self._with_phones(self._builder.push(posteriors.phones, posteriors.cues[:, CLOSURE]))

    def finish(self, step: Step) -> list[Event]:
        """Flush the frames that are still in the window."""
        if not self._is_on:
            return []
        events = self._with_phones(self._builder.finish())
        return [*events, *self._decoder.finish()] if self._decoder else events

    def _with_phones(self, spans: list[Arcs]) -> list[Event]:
        return [*spans, *self._decoder.push(spans)] if self._decoder else [*spans]
