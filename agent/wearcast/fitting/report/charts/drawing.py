"""The look that all charts share, and how they are saved."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from wearcast.models.prior import Prior

BLUE, RED, GREY, INK = "#1660b8", "#c0261c", "#7b8696", "#18202b"
PERCENT = PercentFormatter(1.0, decimals=0)
GROUPED = FuncFormatter(lambda number, _: f"{number:,.10g}")

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "figure.constrained_layout.use": True,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9.5,
    "grid.color": "#e6eaef",
    "legend.edgecolor": "none",
    "svg.fonttype": "none",  # the browser then finds a font for names in any script
    "svg.hashsalt": "wearcast",
    "text.parse_math": False,  # a dollar sign in a name stays one
}


@contextmanager
def styled() -> Iterator[None]:
    """Charts must be both drawn and saved within this."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def canvas(height: float = 3.8) -> Figure:
    return Figure(figsize=(8.4, height))


def rendered(figure: Figure, form: str) -> bytes:
    """Without a date or a maker, so that the same chart gives the same bytes."""
    absent = {"svg": ("Date", "Creator", "Format", "Type"), "pdf": ("CreationDate",), "png": ()}
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, dpi=150, metadata=dict.fromkeys(absent[form]))
    return buffer.getvalue()


def shown(name: str) -> str:
    """A user's text, short and without the control characters that would break an SVG file."""
    legible = "".join(each if each.isprintable() else "?" for each in name)
    return legible if len(legible) <= 24 else f"{legible[:11]}\u2026{legible[-12:]}"


def time_axis(axes: Axes, prior: Prior, name: str = "Age") -> None:
    axes.set_xlabel(f"{name}, {shown(prior.time_unit)}")
    axes.xaxis.set_major_formatter(GROUPED)
    axes.locator_params("x", nbins=7)


def draw_threshold(axes: Axes, prior: Prior) -> None:
    low, mode, high = prior.threshold
    if len(prior.failure_levels) > 1:
        ends = min(prior.failure_levels), max(prior.failure_levels)
        axes.axhspan(*ends, color=RED, alpha=0.08, linewidth=0, label="where worn units fail")
    elif not prior.failure_levels:
        axes.axhline(mode, color=RED, linestyle="--", linewidth=1.2, label="threshold")
    if low < high:
        axes.axhspan(low, high, color=RED, alpha=0.08, linewidth=0, label="its fuzzy range")
    name = shown(prior.signal_name or ("health index" if prior.health else "level"))
    unit = f", {shown(prior.signal_unit)}" if prior.signal_unit else ""
    axes.set_ylabel(name[0].upper() + name[1:] + unit)


def legend_above(figure: Figure) -> None:
    """Outside the axes, where it can hide no data."""
    figure.legend(loc="outside upper left", ncols=4)
