"""A benchmark's result: a table with one number to a cell."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real


@dataclass(frozen=True)
class Table:
    """`name` is that of its markers in the manual.

    `skipped` has the first cells of rows that were not measured, and that the manual keeps.
    """

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    skipped: Sequence[str] = ()

    def __post_init__(self) -> None:
        for row in self.rows:
            if len(row) != len(self.header):
                raise ValueError(f"{self.name}: the row {row} does not fit {self.header}")

    @classmethod
    def of_measures(cls, name: str, measures: dict[str, object]) -> "Table":
        """Make a table with a row for each measure of one trial."""
        return cls(name, ["Measure", "Result"], list(measures.items()))

    def markdown(self) -> str:
        """Return its lines. A float has one decimal; give a string for any other number of them."""
        rule = "|---" * len(self.header) + "|\n"
        return _line(self.header) + rule + "".join(map(_line, self.rows))


def _line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(_cell, cells))} |\n"


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        return f"{value:,.1f}"
    return str(value)


def percent(outcomes: Sequence[object]) -> float:
    """Return the share of outcomes that are true, or NaN if there are none."""
    return 100 * sum(map(bool, outcomes)) / len(outcomes) if len(outcomes) else float("nan")
