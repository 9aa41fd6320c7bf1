"""The weights of one scorer, as a model folder stores them. `scoring.scorer` applies them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from plosive.units import Features

BIAS = "bias"
"""The name of the weight that needs no feature."""


@dataclass(frozen=True)
class Tables:
    """Logistic regressions over named features. Each gives log odds."""

    detection: Features
    """That the words were said, against other speech in general."""
    veto: Features = field(default_factory=dict)
    """That they were said, against words very close to them. Empty means no veto."""
    word_veto: Features = field(default_factory=dict)
    """That they were said whole, against their being the start or the end of a longer word."""
    reading_veto: Features = field(default_factory=dict)
    """That they were said, against another of a grammar's sentences that means something else."""

    @property
    def vetoes(self) -> list[Features]:
        """Those that are not empty."""
        return [table for table in (self.veto, self.word_veto, self.reading_veto) if table]

    @classmethod
    def parse(cls, stored: Mapping[str, Any]) -> Self:
        """Read them from JSON. A weight that is no number raises ValueError or TypeError."""
        return cls(**{name: numbers(table) for name, table in stored.items()})

    def weighs(self, feature: str) -> bool:
        """Return whether any table has a weight for this feature."""
        return any(feature in table for table in (self.detection, *self.vetoes))


@dataclass(frozen=True)
class Weights:
    """All that turns one kind of candidate's features into its confidence."""

    unverified: Tables
    verified: Tables | None = None
    """For a candidate that the verifier has heard. Without them, it is never asked."""
    veto_slope: float = 2.0
    """Multiplies a veto's log odds over 0, so that a passed veto seldom limits a confidence."""
    verify_from: float = 0.05
    """The verifier is not asked under this confidence, where it would seldom rescue anything."""
    sure_detection: float = 1.0
    """Nor is it asked if the detection probability is at least this, since it takes time…"""
    sure_veto: float = 1.0
    """…and the veto's probability is at least this too."""
    token_bonus: float = 0.0
    """Added to each token's log probability when the verifier ranks a sentence's readings. With
    none it favours the shortest, and so drops words that were masked."""

    @classmethod
    def parse(cls, stored: Mapping[str, Any]) -> Self:
        """Read them from JSON. What is not whole raises ValueError, TypeError or KeyError."""
        settings = dict(stored)
        unverified = Tables.parse(settings.pop("unverified"))
        verified = settings.pop("verified", None)
        return cls(unverified, Tables.parse(verified) if verified else None, **numbers(settings))

    def with_vetoes(self, unverified: Features, verified: Features) -> Self:
        """Return the same, with other vetoes against close words."""
        tables = replace(self.verified, veto=verified) if self.verified else None
        return replace(self, unverified=replace(self.unverified, veto=unverified), verified=tables)

    def without_veto(self) -> Self:
        """Return the detections alone."""
        tables = Tables(self.verified.detection) if self.verified else None
        return replace(self, unverified=Tables(self.unverified.detection), verified=tables)


def numbers(stored: Mapping[str, Any]) -> Features:
    """Return a JSON object's values as floats, all of which must be finite."""
    table = {name: float(value) for name, value in stored.items()}
    if not all(map(math.isfinite, table.values())):
        raise ValueError("a weight is not a finite number")
    return table
