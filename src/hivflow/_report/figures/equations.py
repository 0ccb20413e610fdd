"""Typeset equations, as a figure, since the report may load no script or font."""

from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from hivflow._report.style import WIDTH

_PLAIN, _FRACTION = 0.27, 0.46  # inches for a line


def equations_figure(lines: Sequence[str]) -> Figure:
    heights = np.array([_FRACTION if "frac" in line else _PLAIN for line in lines])
    whole = heights.sum() + 0.2
    figure = Figure(figsize=(WIDTH, whole))
    canvas = FigureCanvasAgg(figure)
    for line, height in zip(lines, 1 - (0.1 + heights.cumsum() - heights / 2) / whole, strict=True):
        text = figure.text(0.01, height, f"${line}$", parse_math=True, size=10, va="center")
        overshoot = text.get_window_extent(canvas.get_renderer()).width / figure.bbox.width / 0.97  # type: ignore[no-untyped-call]
        text.set_fontsize(10 / max(1, overshoot))
    return figure
