"""Mathematics as outlines. As text it would be parsed anew to measure it and for each format."""

import re
from functools import lru_cache

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Transform

from hivflow._report.colours import INK

_ASCENT, _DESCENT = 0.76, 0.24  # the least of a line, as shares of the type's size
_SHARES = {"left": 0.0, "bottom": 0.0, "center": 0.5, "right": 1.0, "top": 1.0}


def _mathtext(latex: str) -> str:
    """With words as text, which looks the same and is parsed whole instead of letter by letter."""
    upright = r"\\mathrm\{((?:[A-Za-z0-9]|\\ )+)\}"
    latex = re.sub(upright, lambda word: r"\text{" + word[1].replace("\\", "") + "}", latex)
    return f"${latex}$"


@lru_cache(maxsize=1024)
def extent(latex: str) -> tuple[float, float, float]:
    """The width, the height and the descent, as multiples of the type's size."""
    font = FontProperties(size=1)
    return text_to_path.get_text_width_height_descent(_mathtext(latex), font, ismath=True)


def formula(
    latex: str,
    at: tuple[float, float],
    inches: Transform,
    *,
    size: float,
    room: float,
    smallest: float = 0.0,
    ha: str = "left",
    va: str = "center",
    rotation: float = 0.0,
) -> PathPatch:
    """At a place in `inches`, and in smaller type if it is wider than `room`."""
    width, height, descent = extent(latex)
    above, below = max(height - descent, _ASCENT), max(descent, _DESCENT)
    placed = Affine2D().translate(-_SHARES[ha] * width, below - _SHARES[va] * (above + below))
    placed.scale(max(smallest, min(size, 72 * room / width)) / 72).rotate_deg(rotation)
    vertices, codes = text_to_path.get_text_path(
        FontProperties(size=1), _mathtext(latex), ismath=True
    )
    outline = Path(
        placed.translate(*at).transform(np.divide(vertices, text_to_path.FONT_SCALE)), codes
    )
    return PathPatch(outline, transform=inches, color=INK, linewidth=0, snap=False, zorder=4)
