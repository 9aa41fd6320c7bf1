"""Decoding audio or a graph."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from plosive.analysis.sources import Audio, blocks_of
from plosive.events import Arcs
from plosive.graph.decoder import Decoding, best_paths
from plosive.graph.files import is_saved_graph, read_graph
from plosive.model import Model, ModelLike
from plosive.pipeline import Pipeline


def decode(
    source: Audio | Sequence[Arcs], *, paths: int = 1, model: ModelLike = "en"
) -> list[Decoding]:
    """Return the `paths` best phone sequences of audio, a saved graph, or a list of `Arcs`."""
    model = Model.of(model)
    if isinstance(source, str | os.PathLike) and is_saved_graph(Path(source)):
        source = read_graph(source)
    is_graph = isinstance(source, list | tuple) and all(isinstance(span, Arcs) for span in source)
    events = (
        cast(list[Arcs], source)
        if is_graph
        else Pipeline(model=model).run(blocks_of(cast(Audio, source)))
    )
    return best_paths(
        (event for event in events if isinstance(event, Arcs)), model.phonotactics, paths
    )
