"""Hears a recording as a room of the daemon does, whose keyword opens turns for its grammar."""

from collections.abc import Iterable, Iterator

import numpy as np

from plosive import Grammar, Pipeline
from plosive.events import Turn
from plosive.scoring.recogniser import Recogniser
from plosive.service.rooms.stages import LiveStages
from plosive.service.rooms.turn_stage import Opener, TurnEnded
from plosive.turns.judge import judge_of
from plosive.watchlist import Phrases, Watchlist


def turns_after(
    keyword: str, grammar: Grammar, recogniser: Recogniser | None, blocks: Iterable[np.ndarray]
) -> Iterator[Turn]:
    """Yield each turn that ends. The daemon's stages are used, without its threads and sockets."""
    model, phrases = grammar.model, Phrases(grammar, after={keyword})
    stages = LiveStages(Watchlist.of([keyword], model, phrases=phrases), is_behind=lambda: False)
    stages.verify_with(recogniser)
    stages.set_opener(None, Opener(phrases.question, phrases.after))
    for event in Pipeline.of(model, [stages.listener, stages.turns]).run(blocks):
        if isinstance(event, TurnEnded):
            asked = event.turn.recorder.recording(), phrases.question, recogniser
            event.turn.is_answered = True
            yield (event.verdict or judge_of(model).judge(*asked)).turn
