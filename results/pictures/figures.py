"""Matplotlib figures in one style, made without touching the user's matplotlib state."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import RcKeyType

_STYLE: "dict[RcKeyType, object]" = {
    "text.parse_math": False,  # Users' names stay text.
    "font.size": 10,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}
DPI = 130
type File = str | PathLike[str] | BinaryIO | None


@contextmanager
def figure(width: float, height: float, file: File) -> Iterator["Figure"]:
    """A figure, in inches, that is saved to `file` when the block ends."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        made = Figure(figsize=(width, height), dpi=DPI, layout="compressed")
        FigureCanvasAgg(made)
        yield made
        if file is not None:
            made.savefig(file, bbox_inches="tight")


def label(name: str, unit: str) -> str:
    unit = unit.replace("^2", "²").replace("^3", "³").replace("ohm", "Ω").replace("*", " ")
    return name.replace("_", " ") + (f" [{unit}]" if unit not in ("", "1") else "")


def logarithmic(axes: "Axes", x: bool = False, y: bool = False) -> None:
    """Make axes logarithmic, with tick labels that need no mathematical typesetting."""
    from matplotlib.ticker import FuncFormatter, LogFormatter

    for wanted, axis, scale in ((x, axes.xaxis, axes.set_xscale), (y, axes.yaxis, axes.set_yscale)):
        if wanted:
            scale("log")
            axis.set_major_formatter(FuncFormatter(power_of_ten))
            axis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))


def power_of_ten(value: float, _: int) -> str:
    exponent = str(int(f"{value:e}".partition("e")[2]))
    raised = exponent.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{value:g}" if 0.01 <= value <= 1000 else f"10{raised}"
