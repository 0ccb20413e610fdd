"""Typeset equations, as a figure, since the report may load no script or font."""

from collections.abc import Sequence

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from hivflow._report.style import WIDTH

_LINE_HEIGHT = 0.38  # inches


def equations_figure(lines: Sequence[str]) -> Figure:
    figure = Figure(figsize=(WIDTH, _LINE_HEIGHT * (len(lines) + 0.6)))
    canvas = FigureCanvasAgg(figure)
    for index, line in enumerate(lines):
        height = 1 - (index + 0.9) / (len(lines) + 0.6)
        text = figure.text(0.01, height, f"${line}$", parse_math=True, size=10, va="center")
        overshoot = text.get_window_extent(canvas.get_renderer()).width / figure.bbox.width / 0.97  # type: ignore[no-untyped-call]
        text.set_fontsize(10 / max(1, overshoot))
    return figure
