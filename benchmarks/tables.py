"""What every benchmark prints."""

from collections.abc import Iterable


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    header = list(header)
    print("|", " | ".join(header), "|")
    print("|---" * len(header) + "|")
    for row in rows:
        print(
            "|",
            " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in row),
            "|",
            flush=True,
        )
    print()
