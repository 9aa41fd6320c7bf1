"""The steps that learn how candidates are scored."""

from dataclasses import dataclass, field

from plosive.scoring.matcher import OUTPUTS
from plosive_training.recipes.steps.base import Context, Product, Sources, Step, StepWithModel
from plosive_training.settings import require

CANDIDATES = "candidates.npz"
CALIBRATIONS = ("keywords", "enrolled", "phrases")


@dataclass(frozen=True)
class Tuning(StepWithModel):
    """Makes the tuning set from the held-out speakers."""

    foreign: str = ""
    """The model that the `foreign` step used, if that step's speech is to be included."""

    makes = (Product.TUNING,)

    def needs(self) -> list[Product]:
        return super().needs() + ([Product.FOREIGN] if self.foreign else [])

    def inputs(self, sources: Sources) -> list[str]:
        foreign = [sources.model(self.foreign).fingerprint] if self.foreign else []
        return super().inputs(sources) + foreign

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.tuning import build

        abroad = None
        if self.foreign:
            abroad = context.latest(Product.FOREIGN), context.model(self.foreign).lexicon
        build(context.corpora, context.folder / "set", context.model(self.model).lexicon, abroad)


@dataclass(frozen=True)
class RoomTuning(Step):
    """Adds to the tuning set its speakers as they sound from across simulated rooms."""

    makes = (Product.TUNING,)

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL, Product.TUNING]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.tuning import add_rooms

        earlier = context.previous(Product.TUNING)
        assert earlier
        add_rooms(context.corpora, earlier / "set", context.folder / "set", context.model().lexicon)


@dataclass(frozen=True)
class Candidates(Step):
    """Gathers right and wrong candidates for the phone matcher."""

    hours: float = 10.0
    seed: int = 0

    makes = (Product.CANDIDATES,)
    side_by_side = True

    def __post_init__(self) -> None:
        require(self.hours > 0, "hours must be over 0")
        require(self.seed >= 0, "seed can't be negative")

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.matcher_examples import write_examples

        path = context.folder / CANDIDATES
        write_examples(context.corpora, context.model(), self.hours, self.seed, path)


@dataclass(frozen=True)
class RoomCandidates(Candidates):
    """The same from across simulated rooms, with a background as loud as the voice."""

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.matcher_examples import write_examples
        from plosive_training.scoring.room_scenes import RoomStudio

        path = context.folder / CANDIDATES
        write_examples(context.corpora, context.model(), self.hours, self.seed, path, RoomStudio)


@dataclass(frozen=True)
class Matcher(Step):
    """Trains the phone matcher on the candidates gathered since the last such step."""

    epochs: int = 5
    resume: bool = False
    """Whether to begin from the matcher that the model has."""
    hold: list[str] = field(default_factory=list)
    """Those of its outputs that are kept as they were, while the others learn."""

    makes = (Product.MODEL, Product.MATCHER)

    def __post_init__(self) -> None:
        require(self.epochs > 0, "epochs must be over 0")
        require(self.resume or not self.hold, "hold needs resume = true")
        require(set(self.hold) < set(OUTPUTS), f"hold takes one or two of {', '.join(OUTPUTS)}")

    def needs(self) -> list[Product]:
        return [Product.MODEL, Product.CANDIDATES]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.matcher import train_matcher

        paths = []
        for product, folder in context.history:
            if product is Product.CANDIDATES:
                paths.append(folder / CANDIDATES)
            elif product is Product.MATCHER and folder != context.folder:
                paths.clear()
        train_matcher(paths, context.model(), self.epochs, self.resume, self.hold)


@dataclass(frozen=True)
class Calibrate(Step):
    """Learns the weights that turn evidence into a confidence."""

    only: str | None = None

    makes = (Product.MODEL,)

    def __post_init__(self) -> None:
        is_known = self.only is None or self.only in CALIBRATIONS
        require(is_known, f"only must be one of {', '.join(CALIBRATIONS)}, not {self.only!r}")

    def needs(self) -> list[Product]:
        return [Product.MODEL, Product.TUNING]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.calibrate import calibrate

        calibrate(context.model(), context.latest(Product.TUNING) / "set", self.only)


@dataclass(frozen=True)
class Turns(Step):
    """Learns the weights by which a sentence is judged to be all that was said in a turn."""

    without: list[str] = field(default_factory=list)
    """Corpora that are left out, since turns are tested on their held-out speakers."""
    share: float = 1.0
    """Of the usual number of trials."""

    makes = (Product.MODEL,)
    resumes = True

    def __post_init__(self) -> None:
        require(self.share > 0, "share must be over 0")

    def needs(self) -> list[Product]:
        return [Product.MODEL, Product.TUNING]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.calibrate_turns import calibrate_turns

        folder = context.latest(Product.TUNING) / "set"
        calibrate_turns(context.model(), folder, context.folder, self.without, self.share)


@dataclass(frozen=True)
class Search(Step):
    """Learns the costs and the confidence of term search."""

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL, Product.TUNING]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.search import learn_search

        learn_search(context.corpora, context.latest(Product.TUNING) / "set", context.model())


@dataclass(frozen=True)
class Forecast(Step):
    """Learns how often talk fires a keyword, and how well it is heard, from its phones."""

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL, Product.TUNING]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.forecast import fit_forecast

        fit_forecast(context.corpora, context.latest(Product.TUNING) / "set", context.model())


@dataclass(frozen=True)
class Assessor(Step):
    """Learns the phone scores of `plosive assess` from those that experts gave."""

    speech: str = "speechocean762"
    scores: str = "speechocean762-scores"

    makes = (Product.MODEL,)

    def needs(self) -> list[Product]:
        return [Product.MODEL]

    def published(self) -> list[str]:
        return [self.speech, self.scores]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.assessment.expert_scores import scored_sentences
        from plosive_training.assessment.fit import examples_of, fit_assessor
        from plosive_training.corpora.store import is_held_out

        sentences = scored_sentences(context.locate(self.speech), context.locate(self.scores))
        kept = (each for each in sentences if not is_held_out(each.recording.speaker))
        fit_assessor(list(examples_of(kept, context.model())), context.model())
