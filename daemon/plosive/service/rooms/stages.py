"""The stages of a live stream, which follow it through every reload."""

from collections.abc import Callable
from functools import partial

from plosive.graph.stage import GraphStage
from plosive.listener import Listener
from plosive.mouths.live import MouthStage
from plosive.scoring.budget import Budget
from plosive.scoring.recogniser import Recogniser
from plosive.scoring.verifier import Verifier
from plosive.service.config.file import Config
from plosive.service.rooms.hub import Hub
from plosive.service.rooms.own_keywords import OwnKeywords
from plosive.service.rooms.subscriber import Subscriber
from plosive.service.rooms.turn_stage import Opener, Owner, TurnStage
from plosive.step import Stage
from plosive.turns.speech import SpeechFollower
from plosive.turns.voice import VoiceActivity
from plosive.watchlist import Watchlist


class LiveStages:
    """Holds every stage that a stream may need, and says which are wanted just now.

    Subscribers' own keywords share a verifier budget of their own, and can't starve the room's.
    """

    def __init__(self, watchlist: Watchlist, is_behind: Callable[[], bool]) -> None:
        self._model, self._is_behind = watchlist.model, is_behind
        self.verifier, self._own_verifier = Verifier(budget=Budget()), Verifier(budget=Budget())
        self._graph = GraphStage(self._model)
        self._speech = SpeechFollower(self._model)
        self._voice = VoiceActivity(self._model)
        self._mouth: MouthStage | None = None
        self.turns = TurnStage(self._model)
        self.listener = self._listener(watchlist)
        self.own: dict[Subscriber, OwnKeywords] = {}
        self.extra: list[Stage] = []
        """Those of the daemon's integrations."""

    def verify_with(self, recogniser: Recogniser | None) -> None:
        """Use this recogniser from the next candidate on."""
        self.verifier.recogniser = self._own_verifier.recogniser = recogniser

    def set_own_keywords(self, subscriber: Subscriber, watchlist: Watchlist) -> None:
        """Replace all that a subscriber listens for on its own."""
        if not (watchlist.targets or watchlist.phrases):
            self.own.pop(subscriber, None)
        elif subscriber in self.own:
            self.own[subscriber].listener.watchlist = watchlist
        else:
            listener = self._listener(watchlist, subscriber)
            speech = SpeechFollower(self._model)
            self.own[subscriber] = OwnKeywords(subscriber, listener, speech, self._is_behind)

    def set_opener(self, owner: Owner, opener: Opener | None) -> None:
        """Replace what opens an owner's turns. One that is open goes on as it was."""
        others = {key: each for key, each in self.turns.openers.items() if key is not owner}
        self.turns.openers = others | ({owner: opener} if opener else {})

    def wanted(self, config: Config, hub: Hub) -> list[Stage]:
        """Bring the stages up to date, and return those to run. Call it between pieces of work."""
        settings = config.settings
        has_graph = hub.wants_graph or settings.index.path
        self._graph.configure(settings.graph.build() if has_graph else None, settings.graph.phones)
        stages: list[Stage] = [self._graph, self.listener]
        self._speech.longest_s = settings.speech_seconds
        shares_speech = settings.share_speech and hub.wants({"speech"})
        if shares_speech or self._speech.is_under_way or config.has_speech_commands:
            stages.append(self._speech)
        for subscriber, own in self.own.items():
            own.speech.longest_s = settings.speech_seconds
            own.wants_speech = settings.share_speech and "speech" in subscriber.types
            stages.append(own)
        if hub.wants({"voice"}) or self._voice.is_under_way:
            stages.append(self._voice)
        self._mouth = (self._mouth or MouthStage(self._model)) if hub.wants({"mouth"}) else None
        stages += filter(None, [self._mouth])
        return [*stages, *self.extra, self.turns]

    def start_afresh(self) -> None:
        """Forget what was being said, which can't be trusted after a fault in a stage."""
        self.listener = self._listener(self.listener.watchlist)
        self._speech = SpeechFollower(self._model)
        earlier, self.own = self.own, {}
        for subscriber, own in earlier.items():
            self.set_own_keywords(subscriber, own.listener.watchlist)

    def _listener(self, watchlist: Watchlist, owner: Owner = None) -> Listener:
        listener = Listener(watchlist, self._own_verifier if owner else self.verifier, reports=True)
        listener.is_claimed = partial(self.turns.is_claimed, owner)
        return listener
