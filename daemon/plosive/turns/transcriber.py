"""Takes a whole recording as one turn: a file, or a command that Home Assistant sends."""

from dataclasses import replace

from plosive.errors import InputError
from plosive.events import Event
from plosive.model import Model
from plosive.scoring.recogniser import Recogniser
from plosive.step import Step
from plosive.turns.judge import Verdict, judge_of
from plosive.turns.question import LONGEST_S, Question
from plosive.turns.recorder import TurnRecorder

EARLY_PAUSE_FRAMES = 24
MOST_EARLY_TRIES = 2
"""Each pause that turns out not to be the last costs a judgement for nothing."""
_NEVER_S = 1e6


class Transcriber:
    """A stage that gives one `Turn`. It has its `verdict` by the end of the audio.

    If the question `is_held`, that is the turn's end too. Otherwise its pause may come first.
    If its audio `is_live`, it judges in the speaker's pause, in case no more will be said.
    """

    def __init__(
        self, question: Question, model: Model, recogniser: Recogniser | None, is_live: bool = False
    ) -> None:
        self.verdict: Verdict | None = None
        self._question, self._model, self._recogniser = question, model, recogniser
        # Silence before the speech does not count towards the limit, as it would in a held turn.
        pause_s = LONGEST_S if question.is_held else question.pause_s
        timing = replace(question, is_held=False, pause_s=pause_s, timeout_s=_NEVER_S)
        self._recorder = TurnRecorder(timing, model, opened=0)
        self._is_full = False
        self._early: Verdict | None = None
        self._early_tries = MOST_EARLY_TRIES if is_live else 0
        self._last_speech = 0

    @property
    def is_under_way(self) -> bool:
        """Always, since a command's audio should never wait."""
        return True

    def push(self, step: Step) -> list[Event]:
        """Take a step, and return the turn if it has ended."""
        if self._recorder.has_speech_in(step):
            if self._is_full:
                raise InputError(f"a turn is limited to {LONGEST_S:g} s from its first word")
            self._early, self._last_speech = None, step.posteriors.end
        if self.verdict or self._is_full:
            return []
        if self._recorder.push(step):
            self._is_full = self._question.is_held
            return [] if self._is_full else self.finish(step)
        has_paused = step.posteriors.end >= self._last_speech + EARLY_PAUSE_FRAMES
        if has_paused and self._early_tries and self._recorder.has_begun and not self._early:
            self._early, self._early_tries = self._judge(), self._early_tries - 1
        return []

    def finish(self, step: Step) -> list[Event]:
        """Return the turn, unless it has been given."""
        if self.verdict:
            return []
        self.verdict = self._early or self._judge()
        return [self.verdict.turn]

    def _judge(self) -> Verdict:
        recording = self._recorder.recording()
        return judge_of(self._model).judge(recording, self._question, self._recogniser)
