"""A model folder and all that it holds: the network, the lexicon, phonotactics and weights."""

from plosive.model.folder import Model, ModelLike

__all__ = ["Model", "ModelLike"]
