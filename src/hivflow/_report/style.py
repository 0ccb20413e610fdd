"""The one look of all figures. Draw and save inside `house_style()`."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from hivflow._report.colours import COLOURS, INK, MUTED, RULE
from hivflow._report.fonts import FAMILY
from hivflow._types import BAND

WIDTH = 7.2  # inches: the width of the text on a page

_SETTINGS: dict[Any, Any] = {
    "font.family": FAMILY,
    "font.size": 9,
    # Users' labels stay text.
    "text.parse_math": False,
    "text.hinting": "no_hinting",  # as in the SVG, and faster to draw
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or else each drawing searches for a free height
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.7,
    "lines.solid_capstyle": "butt",
    "figure.constrained_layout.w_pad": 0.07,
    "figure.constrained_layout.h_pad": 0.06,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "image.cmap": "cividis",
    "svg.hashsalt": "hivflow",
    "svg.fonttype": "path",
}


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS):
        yield


def panels(
    count: int, columns: int = 2, height: float = 2.6, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure with `count` panels, each `height` inches high."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH, rows * height + 0.3), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def wrapped(text: str, width: int, lines: int = 3) -> str:
    """A label with a capital. One that is too long keeps both ends, as either may tell it apart."""
    if len(textwrap.wrap(text, width)) > lines:
        room = int(0.8 * width * lines)
        first, last = text[: room // 2 + 1], text[-(room // 2 - 2) :]
        text = f"{first.rpartition(' ')[0] or first} … {last.partition(' ')[2] or last}"
    # A unit in brackets stays on one line.
    text = re.sub(r"\([^()]{1,18}\)$", lambda unit: unit[0].replace(" ", "\xa0"), text)
    return textwrap.fill(text[:1].upper() + text[1:], width, max_lines=lines, placeholder="…")


def format_axis(axis: Axis, unit: str = "") -> None:
    """Ticks as percentages for a `share`, and otherwise as plain numbers. Call after set_scale."""

    def tick(value: float, _: object) -> str:
        return digits(value).replace("-", "−")

    def digits(value: float) -> str:
        if unit == "share":
            return f"{100 * value:.6g}%"
        if abs(value) >= 1e6:
            scale, suffix = (1e9, "bn") if abs(value) >= 1e9 else (1e6, "m")
            return f"{value / scale:,.6g}{suffix}"
        return f"{value:.6g}" if unit == "year" else f"{value:,.6g}"

    axis.set_major_formatter(FuncFormatter(tick))
    axis.set_minor_formatter(FuncFormatter(lambda *_: ""))


def band(axes: Axes, x: ArrayLike, draws: ArrayLike, label: str = "", **line: Any) -> None:
    """The median of `draws`, (draw, x), with its 95% interval. Failed draws are left out."""
    values = np.asarray(draws, dtype=float)
    values = values[np.isfinite(values).all(axis=1)]
    if len(values):
        low, middle, high = np.quantile(values, BAND, axis=0)
        [drawn] = axes.plot(x, middle, label=label, **line)
        axes.fill_between(x, low, high, color=drawn.get_color(), alpha=0.16, linewidth=0)
        if len(middle) == 1:
            axes.vlines(x, low, high, drawn.get_color())


def shared_legend(figure: Figure, axes: Sequence[Axes], columns: int = 3) -> None:
    """One legend under the panels, where it can cover nothing."""
    entries: dict[str, Artist] = {}
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        labels = [wrapped(label, 84 // columns) for label in entries]
        figure.legend(entries.values(), labels, loc="outside lower center", ncols=columns)


def format_time_axis(axes: Axes, label: str) -> None:
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=high - low > 1, steps=[1, 2, 5, 10]))
    format_axis(axes.xaxis, "year")
    axes.set_xlabel(label)


def threshold_line(axes: Axes) -> None:
    """Marks R = 1."""
    axes.axhline(1, color=INK, linewidth=0.9, linestyle=":")
