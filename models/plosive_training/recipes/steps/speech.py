"""The steps that prepare corpora and label their speech."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from plosive.errors import InputError
from plosive_training.corpora.catalogue import Entry
from plosive_training.corpora.layouts import LAYOUTS
from plosive_training.corpora.realign import DROPPED_SHARE, realign
from plosive_training.corpora.store import ALWAYS_HELD_OUT, prepare, set_language
from plosive_training.recipes.folders import link_corpora
from plosive_training.recipes.steps.base import Context, Product, Sources, Step, StepWithModel
from plosive_training.settings import require

NAME = re.compile(r"[a-z0-9][a-z0-9._-]*")
"""What may name a step or a prepared corpus. Each becomes a folder."""
SYNTHETIC = "synthetic"
TRANSCRIBED = "-transcribed"


@dataclass(frozen=True)
class Use:
    """How one of the catalogue's corpora is prepared."""

    corpus: str
    name: str = ""
    """A name for the prepared copy, if the corpus is used twice."""
    hours: float | None = None
    """At most this much is taken from the speakers who are not held out."""
    tempo: float = 1.0
    untranscribed: bool = False
    """Whether to keep speech that has no text, for a `transcribe` step."""
    held_out: bool = False
    """Whether to hold out all of it, and not only the usual share of its speakers."""

    def __post_init__(self) -> None:
        require(NAME.fullmatch(self.stored_as), f"{self.stored_as!r} can't name a folder")
        require(self.hours is None or self.hours >= 0, "hours can't be negative")
        require(0.5 <= self.tempo <= 2, "tempo must be from 0.5 to 2")

    @property
    def stored_as(self) -> str:
        return self.name or self.corpus

    def described(self, sources: Sources) -> str:
        """Return what the catalogue says of the corpus that affects the prepared copy."""
        entry = sources.catalogue.entry(self.corpus)
        require(
            entry.layout in LAYOUTS,
            f"{self.corpus!r} has the layout {entry.layout!r}; audio needs one of "
            + ", ".join(LAYOUTS),
        )
        return " ".join([entry.layout, entry.folder, entry.speaker, *entry.subfolders])

    def stored(self, entry: Entry) -> dict[str, str]:
        """Return the name of each prepared copy, with the subfolder that it comes from."""
        by_language = {f"{self.stored_as}-{each.lower()}": each for each in entry.subfolders}
        return by_language or {self.stored_as: ""}

    def prepare(self, context: Context, kind: str) -> None:
        """Decode the corpus into the step's folder, as `speech`, `noise` or `rooms`."""
        entry = context.sources.catalogue.entry(self.corpus)
        prefix = ALWAYS_HELD_OUT if self.held_out else ""
        for name, subfolder in self.stored(entry).items():
            recordings = [
                replace(recording, speaker=prefix + (recording.speaker or entry.speaker))
                for recording in LAYOUTS[entry.layout](context.locate(self.corpus) / subfolder)
                if recording.text or self.untranscribed or kind != "speech"
            ]
            prepare(recordings, context.folder / kind / name, self.tempo, self.hours)
            set_language(context.folder / kind / name, subfolder.split("-")[0] or entry.language)


def _require_distinct(uses: list[Use]) -> None:
    names = [use.stored_as for use in uses]
    require(names, "it lists no corpus")
    for name in names:
        require(names.count(name) == 1, f"{name!r} is listed twice; give one of them a `name`")


def _speech_in(context: Context, names: list[str]) -> list[str]:
    """Return the named speech corpora, or else all. The longest is first, to share out work."""
    sizes = {
        path.parent.name: path.stat().st_size for path in context.corpora.glob("speech/*/audio.i16")
    }
    return sorted(set(names or sizes), key=lambda name: (-sizes[name], name))


@dataclass(frozen=True)
class Prepare(Step):
    """Decodes corpora, and adds them to any that are prepared already."""

    speech: list[Use] = field(default_factory=list)
    noise: list[Use] = field(default_factory=list)
    rooms: list[Use] = field(default_factory=list)

    makes = (Product.CORPORA,)
    resumes = True

    def __post_init__(self) -> None:
        _require_distinct(self.speech + self.noise + self.rooms)

    def uses(self) -> dict[str, tuple[str, Use]]:
        """Return each corpus's kind and use, by the name of its prepared copy."""
        kinds = {"speech": self.speech, "noise": self.noise, "rooms": self.rooms}
        return {use.stored_as: (kind, use) for kind, uses in kinds.items() for use in uses}

    def needs(self) -> list[Product]:
        return []

    def published(self) -> list[str]:
        return [use.corpus for _, use in self.uses().values()]

    def speech_stored(self) -> list[str]:
        return [use.stored_as for use in self.speech]

    def inputs(self, sources: Sources) -> list[str]:
        return [use.described(sources) for _, use in self.uses().values()]

    def parts(self, context: Context) -> list[str]:
        return list(self.uses())

    def run(self, context: Context, part: str) -> None:
        kind, use = self.uses()[part]
        use.prepare(context, kind)


@dataclass(frozen=True)
class Foreign(Step):
    """Prepares and aligns another language's speech, on which enrolment is calibrated too."""

    model: str
    """A model of that language."""
    speech: list[Use]

    makes = (Product.FOREIGN,)

    def __post_init__(self) -> None:
        _require_distinct(self.speech)

    def needs(self) -> list[Product]:
        return [Product.CORPORA]

    def published(self) -> list[str]:
        return [use.corpus for use in self.speech]

    def inputs(self, sources: Sources) -> list[str]:
        return [sources.model(self.model).fingerprint] + [u.described(sources) for u in self.speech]

    def run(self, context: Context, part: str) -> None:
        link_corpora(context.corpora, context.folder, ["noise", "rooms"])
        for use in self.speech:
            use.prepare(context, "speech")
        realign(context.folder, [], context.model(self.model))


@dataclass(frozen=True)
class Bootstrap(Step):
    """Labels a little English speech with PocketSphinx, for a first network to learn from."""

    corpora: list[str] = field(default_factory=list)
    minutes: float = 25.0
    """Of each corpus."""

    makes = (Product.CORPORA,)
    resumes = True

    def __post_init__(self) -> None:
        require(self.minutes > 0, "minutes must be over 0")

    def needs(self) -> list[Product]:
        return [Product.CORPORA]

    def speech_read(self) -> list[str]:
        return self.corpora

    def parts(self, context: Context) -> list[str]:
        return _speech_in(context, self.corpora)

    def run(self, context: Context, part: str) -> None:
        from plosive_training.corpora.bootstrap import bootstrap

        bootstrap(context.corpora, [part], self.minutes)


@dataclass(frozen=True)
class Align(StepWithModel):
    """Labels each frame of the named corpora, or of all the speech."""

    corpora: list[str] = field(default_factory=list)
    drop: float = DROPPED_SHARE
    """The share of words, those that fit worst, to leave unlabelled."""

    makes = (Product.CORPORA,)
    resumes = True

    def __post_init__(self) -> None:
        require(0 <= self.drop < 1, "drop must be at least 0 and under 1")

    def speech_read(self) -> list[str]:
        return self.corpora

    def parts(self, context: Context) -> list[str]:
        return _speech_in(context, self.corpora)

    def run(self, context: Context, part: str) -> None:
        realign(context.corpora, [part], context.model(self.model), self.drop)


@dataclass(frozen=True)
class Transcribe(StepWithModel):
    """Has Whisper write out each corpus's untranscribed speech, as `NAME-transcribed`."""

    corpora: list[str]
    whisper: str = "openai/whisper-base"

    makes = (Product.CORPORA,)
    resumes = True

    def __post_init__(self) -> None:
        require(self.corpora, "it lists no corpus")

    def speech_stored(self) -> list[str]:
        return [name + TRANSCRIBED for name in self.corpora]

    def speech_read(self) -> list[str]:
        return self.corpora

    def parts(self, context: Context) -> list[str]:
        return _speech_in(context, self.corpora)

    def run(self, context: Context, part: str) -> None:
        from plosive_training.corpora.transcribe import transcribe

        transcribe(context.corpora, [part], context.model(self.model), self.whisper)


@dataclass(frozen=True)
class Synthesise(StepWithModel):
    """Has Piper voices say short phrases, as the corpus `synthetic`."""

    voices: list[str]
    """Names in the catalogue. Each one's folder holds its `.onnx` and `.onnx.json` files."""
    phrases: int = 2000
    """For each voice."""
    without: list[str] = field(default_factory=list)
    """No word that begins with one of these is said."""

    makes = (Product.CORPORA,)

    def __post_init__(self) -> None:
        require(self.voices, "it lists no voice")
        require(self.phrases > 0, "phrases must be over 0")

    def published(self) -> list[str]:
        return self.voices

    def speech_stored(self) -> list[str]:
        return [SYNTHETIC]

    def inputs(self, sources: Sources) -> list[str]:
        return super().inputs(sources) + [sources.catalogue.entry(v).folder for v in self.voices]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.corpora.synthesise import synthesise

        voices = [_voice_in(context.locate(voice)) for voice in self.voices]
        banned = " ".join(self.without).lower().split()
        synthesise(context.corpora, context.model(self.model), voices, self.phrases, banned)


def _voice_in(folder: Path) -> Path:
    networks = list(folder.glob("*.onnx"))
    if len(networks) != 1:
        raise InputError(f"{folder} must hold one Piper voice: its .onnx and .onnx.json files")
    return networks[0]
