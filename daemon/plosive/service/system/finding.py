"""What `plosive doctor` reports of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """The outcome of one check. Where the result is not `ok`, `detail` includes the fix."""

    check: str
    result: Literal["ok", "warning", "failed"]
    detail: str
