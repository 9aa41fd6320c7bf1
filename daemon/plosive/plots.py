"""Line plots, for those who have the `plots` extra."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from plosive.errors import InputError
from plosive.extras import needing
from plosive.storage import replacing

FORMATS = ".png", ".svg", ".pdf"


def check_plot(path: Path) -> None:
    """Fail before the long work, and not after it."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in {', '.join(FORMATS)}")
    with needing("plots"):
        import matplotlib  # noqa: F401


def plot_lines(
    path: Path, lines: Mapping[str, Sequence[tuple[float, float]]], marker: str = "o", **axes: Any
) -> None:
    """`axes` are matplotlib's properties of a set of axes, such as `xlabel` and `xscale`."""
    check_plot(path)
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    chart = figure.subplots()
    for label, points in lines.items():
        chart.plot(
            [x for x, _ in points], [y for _, y in points], marker=marker, markersize=3, label=label
        )
    for name, value in axes.items():
        setter = getattr(chart, f"set_{name}")
        setter(**value) if isinstance(value, dict) else setter(value)
    if chart.get_xscale() == "log":  # Powers of ten would overlap.
        chart.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        chart.xaxis.set_major_formatter("{x:g}")
        chart.xaxis.set_minor_formatter(NullFormatter())
    chart.grid(alpha=0.3)
    chart.legend()
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)
