"""A figure as a file."""

import io
from collections.abc import Callable
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from hivflow._errors import Place
from hivflow._files.atomic import write_file
from hivflow._report.style import house_style

_DPI = 160
# Without a date or a version, the same figure is the same file.
_METADATA = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_FORMATS = (".png", *_METADATA)


def save_figure(draw: Callable[[], Figure], *paths: Path) -> None:
    """Draw it in the house style, and save it in the format that each path's suffix names."""
    for path in paths:
        if path.suffix.lower() not in _FORMATS:
            raise Place(str(path)).error(f"unknown format. End the name in {', '.join(_FORMATS)}.")
    with house_style():
        figure = draw()
        canvas = _lay_out(figure)
        for path in paths:
            suffix, content = path.suffix.lower(), io.BytesIO()
            if suffix == ".png":
                _write_png(canvas, content)
            else:
                figure.savefig(content, format=suffix[1:], dpi=_DPI, metadata=_METADATA[suffix])
            write_file(path, content.getvalue())


def _write_png(canvas: FigureCanvasAgg, file: io.BytesIO) -> None:
    """With a palette, which makes a chart a third of the size and looks the same."""
    pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    image = Image.frombytes("RGB", size, pixels, "raw", "RGBX")
    image = image.quantize(256, Image.Quantize.FASTOCTREE)
    # Averaging greys the background, which would show against the page.
    image.putpalette([255 if level > 250 else level for level in image.getpalette() or ()])
    image.save(file, "png", dpi=(_DPI, _DPI))


def _lay_out(figure: Figure) -> FigureCanvasAgg:
    """Once and for all. `savefig` would do it for each format, and draw twice each time."""
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)  # whose measurements of text then serve the PNG too
    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)  # or else it is placed by measuring every tick
    for spine in (spine for panel in figure.axes for spine in panel.spines.values()):
        spine.set_in_layout(False)  # the padding has room for its ticks, which it would all place
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    return canvas
