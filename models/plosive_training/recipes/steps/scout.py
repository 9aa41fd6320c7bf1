"""The steps that make a model's scout."""

import math
from dataclasses import dataclass

from plosive.model.scout import SCOUT, SCOUT_THRESHOLD
from plosive_training.language.spoken_in import model_speaking
from plosive_training.recipes.steps.base import Context, Product, Step
from plosive_training.recipes.steps.network import CHECKPOINT
from plosive_training.settings import require

FILE_HOURS = 0.5


@dataclass(frozen=True)
class ScoutExamples(Step):
    """Stores noisy speech with the network's posteriors, at 85 MB an hour."""

    hours: float = 21.0

    makes = (Product.SCOUT_EXAMPLES,)
    resumes = True

    def __post_init__(self) -> None:
        require(self.hours > 0, "hours must be over 0")

    def needs(self) -> list[Product]:
        return [Product.CORPORA, Product.MODEL]

    def parts(self, context: Context) -> list[str]:
        return [str(seed) for seed in range(math.ceil(self.hours / FILE_HOURS))]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scout.examples import write_examples

        path, hours = context.folder / f"{part}.npy", min(self.hours, FILE_HOURS)
        write_examples(context.corpora, context.model(), path, int(part), hours)


@dataclass(frozen=True)
class Scout(Step):
    """Distils the scout from those examples. It is not used until it has a threshold."""

    hours: float = 280.0
    """Of examples seen, each of which is changed a little every time."""

    makes = (Product.MODEL,)
    resumes = True

    def __post_init__(self) -> None:
        require(self.hours > 0, "hours must be over 0")

    def needs(self) -> list[Product]:
        return [Product.MODEL, Product.SCOUT_EXAMPLES]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scout.distil import distil

        (context.model_folder / SCOUT_THRESHOLD).unlink(missing_ok=True)
        paths = sorted(context.latest(Product.SCOUT_EXAMPLES).glob("*.npy"))
        distil(paths, context.folder / CHECKPOINT, self.hours, context.model_folder / SCOUT)


@dataclass(frozen=True)
class ScoutThreshold(Step):
    """Sets how readily the scout wakes the network."""

    lost_share: float = 0.003
    """Of the tuning set's words that the network hears, it may sleep through these."""

    makes = (Product.MODEL,)

    def __post_init__(self) -> None:
        require(0 <= self.lost_share < 1, "lost_share must be from 0 to under 1")

    def needs(self) -> list[Product]:
        return [Product.MODEL, Product.TUNING]

    def run(self, context: Context, part: str) -> None:
        from plosive_training.scoring.calibrate_pooled import language_parts
        from plosive_training.scout.threshold import set_threshold

        model, folder = context.model(), context.latest(Product.TUNING) / "set"
        languages = [(model_speaking(part.name, model), part) for part in language_parts(folder)]
        set_threshold(model, languages or [(model, folder)], self.lost_share)
