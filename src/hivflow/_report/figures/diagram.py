"""A model's flow diagram, from the dataset that describes the model. Lengths are in inches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from hivflow._report.colours import COLOURS, INK, MUTED
from hivflow._report.figures.formulas import extent, formula
from hivflow._report.style import WIDTH, panels, wrapped
from hivflow._types import Floats

_EXIT_ROOM = 0.64  # for the label of each of two exits, as a share of the box's width
_KINDS: dict[str, dict[str, Any]] = {
    "infection": {"color": COLOURS[1], "linewidth": 1.9},
    "progression": {"color": INK, "linewidth": 0.9},
    "disease_death": {"color": INK, "linewidth": 1.4},
    "other": {"color": MUTED, "linewidth": 0.9},
}
_CONTACT: dict[str, Any] = {"color": COLOURS[1], "linewidth": 0.8, "linestyle": ":"}
_LEGEND = {
    "infection": "infection",
    "progression": "progression of the disease",
    "disease_death": "death from the disease",
    "other": "other flow",
}
_MOST_BOXES, _MOST_CONTACTS, _MOST_NAMED_TICKS = 30, 8, 60
_SMALLEST_TYPE, _LEGIBLE_TYPE = 4.5, 6.0  # points
_ROW, _BOX_HEIGHT, _LEFT, _RIGHT = 1.3, 0.62, 0.95, 0.35


@dataclass(frozen=True)
class _Box:
    centre: Floats
    patch: FancyBboxPatch


def diagram_figure(model: xr.DataTree) -> Figure:
    """Boxes and arrows, labelled with rates per person; a matrix if there are too many."""
    compartments, arrows = _rows(model, "compartments"), _rows(model, "arrows")
    if len(compartments) > _MOST_BOXES:
        return _matrix([row["name"] for row in compartments], arrows)
    columns = max(row["column"] for row in compartments) + 1
    height = (max(row["row"] for row in compartments) + 1) * _ROW + 0.65
    pitch = min(2.6, (WIDTH - _LEFT - _RIGHT) / (columns - 0.3))
    width = min(1.35, 0.62 * pitch)
    left = (WIDTH - (columns - 1) * pitch + _LEFT - _RIGHT) / 2
    figure = Figure(figsize=(WIDTH, height))
    panel = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(0, height))
    panel.set_axis_off()
    boxes = {}
    for row in compartments:
        centre = np.array([left + row["column"] * pitch, height - 0.7 - row["row"] * _ROW])
        boxes[row["name"]] = _box(panel, row, centre, width)
    middles = {}
    for arrow in arrows:
        if arrow["source"] and arrow["target"]:
            middle = _between(panel, arrow, boxes, arrows, pitch)
        else:
            box = boxes[arrow["source"] or arrow["target"]]
            exits = [a for a in arrows if a["source"] == arrow["source"] and not a["target"]]
            is_crowded = len(exits) > 1 and max(map(_width, exits)) > _EXIT_ROOM * width
            middle = _outside(panel, arrow, box, width, left, is_crowded)
        if arrow["kind"] == "infection":
            middles[arrow["target"]] = middle
    handles = [Line2D([], [], label=_LEGEND[k], **_KINDS[k]) for k in _KINDS if _has(arrows, k)]
    contacts = _rows(model, "contacts")
    sources, targets = ({contact[key] for contact in contacts} for key in ("infectious", "infects"))
    # Where everybody infects everybody the lines say nothing, and from later stages they clutter.
    if sources <= targets and len(contacts) < min(_MOST_CONTACTS, len(sources) * len(targets)):
        for contact in contacts:
            _contact(panel, boxes[contact["infectious"]], middles[contact["infects"]], width)
        handles.append(Line2D([], [], label="source of infection", **_CONTACT))
    figure.legend(handles=handles, loc="lower center", ncols=4, fontsize=7.5)
    return figure


def _rows(model: xr.DataTree, group: str) -> list[dict[str, Any]]:
    table = model.children[group]
    columns = {str(name): column.values.tolist() for name, column in table.data_vars.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _has(arrows: list[dict[str, Any]], kind: str) -> bool:
    return any(arrow["kind"] == kind for arrow in arrows)


def _width(arrow: dict[str, Any]) -> float:
    """Of its label, in the smallest type that is easy to read."""
    return _LEGIBLE_TYPE / 72 * extent(arrow["latex"])[0] if arrow["latex"] else 0


def _box(panel: Axes, row: dict[str, Any], centre: Floats, width: float) -> _Box:
    x, y = centre
    patch = FancyBboxPatch(
        *(
            (x - width / 2, y - _BOX_HEIGHT / 2),
            width,
            _BOX_HEIGHT,
            "round,pad=0,rounding_size=0.07",
        ),
        facecolor="#fbe5d6" if row["infected"] else "#e1eff8",
        edgecolor=COLOURS[1 if row["infected"] else 0],
        zorder=3,
    )
    panel.add_patch(patch)
    about = [row["description"], row["over"] and f"by {row['over']}"]
    words = wrapped(", ".join(filter(None, about)), int(width * 19))
    _formula(
        panel,
        row["latex"],
        x,
        y + (0.18 if words else 0),
        size=10.5,
        room=0.85 * width,
        ha="center",
    )
    panel.text(x, y - 0.115, words, fontsize=6.3, ha="center", va="center", linespacing=1, zorder=4)
    return _Box(centre, patch)


def _between(
    panel: Axes, arrow: dict[str, Any], boxes: dict[str, _Box], arrows: list[Any], pitch: float
) -> Floats:
    start, end = boxes[arrow["source"]], boxes[arrow["target"]]
    chord = end.centre - start.centre
    ends = {arrow["source"], arrow["target"]}
    is_paired = sum({other["source"], other["target"]} == ends for other in arrows) > 1
    skips = abs(chord[0]) > 1.5 * pitch or (not chord[0] and abs(chord[1]) > 1.5 * _ROW)
    length = float(np.hypot(*chord))
    normal = np.array([chord[1], -chord[0]]) / length
    bulge = 0.52 + 0.4 * (not chord[0]) if skips else 0.14 * is_paired
    if skips and chord.all():  # round the outside of the row that it ends in
        bulge = np.sign(chord[1] * normal[1]) * (
            (0.55 if chord[1] > 0 else 0.8) + abs(chord[1]) / 2
        )
    _arrow(panel, start, end, 2 * bulge / length, **_KINDS[arrow["kind"]])
    middle = np.asarray(start.centre + chord / 2 + bulge * normal)
    if chord[0]:
        above, room = bulge * normal[1] >= 0, length - start.patch.get_width() - 0.06
        rise = 0.04 if above else -0.05
        if _width(arrow) > room and above and not (skips or chord[1]):  # so it goes over the boxes
            rise, room = _BOX_HEIGHT / 2 + 0.03 - abs(bulge), 0.75 * length
        _formula(
            panel,
            arrow["latex"],
            *middle + np.array([0, rise]),
            ha="center",
            va="bottom" if above else "top",
            rotation=0 if bulge else np.degrees(np.arctan(chord[1] / chord[0])),
            room=room,
        )
    else:
        side = np.sign(normal[0]) if bulge else 1
        _formula(
            panel,
            arrow["latex"],
            *middle + np.array([0.05 * side, -0.2]),
            ha="left" if side > 0 else "right",
        )
    return middle


def _outside(
    panel: Axes, arrow: dict[str, Any], box: _Box, width: float, left: float, is_crowded: bool
) -> Floats:
    """An entry from the left or from above, or an exit below: deaths to the right."""
    style, label = _KINDS[arrow["kind"]], arrow["latex"]
    if arrow["target"] and box.centre[0] == left:
        inner = box.centre - np.array([width / 2, 0])
        outer = inner - np.array([0.4, 0])
        _formula(
            panel,
            label,
            *inner + np.array([-0.04, 0.06]),
            room=inner[0] - 0.1,
            ha="right",
            va="bottom",
        )
    elif arrow["target"]:
        inner = box.centre + np.array([width / 4, _BOX_HEIGHT / 2])
        outer = inner + np.array([0, 0.25])
        _formula(panel, label, *outer + np.array([0.05, -0.05]), ha="left")
    else:
        side = 1 if arrow["kind"] == "disease_death" else -1
        inner = box.centre + np.array([side * width / 3, -_BOX_HEIGHT / 2])
        outer = inner - np.array([0, 0.39 if is_crowded and side > 0 else 0.25])
        room = min(max(_EXIT_ROOM * width, _width(arrow)), 1.15 * width)
        _formula(panel, label, *outer + np.array([0, -0.01]), ha="center", va="top", room=room)
    _arrow(panel, *((outer, inner) if arrow["target"] else (inner, outer)), 0.0, **style)
    return np.asarray((inner + outer) / 2)


def _contact(panel: Axes, source: _Box, middle: Floats, width: float) -> None:
    rise = 1 if middle[1] > source.centre[1] + 0.1 else -1
    corner = source.centre + np.array([0.03 - width / 2, rise * (_BOX_HEIGHT / 2 - 0.03)])
    panel.plot(*np.transpose([corner, middle]), **_CONTACT)


def _arrow(
    panel: Axes, start: _Box | Floats, end: _Box | Floats, bend: float, **style: Any
) -> None:
    (first, first_patch), (last, last_patch) = (
        (at.centre, at.patch) if isinstance(at, _Box) else (at, None) for at in (start, end)
    )
    style = {"arrowstyle": "-|>", "mutation_scale": 10, "shrinkA": 0, "shrinkB": 1, **style}
    curve = f"arc3,rad={bend}"
    panel.add_patch(
        FancyArrowPatch(
            tuple(first),
            tuple(last),
            patchA=first_patch,
            patchB=last_patch,
            connectionstyle=curve,
            **style,
        )
    )


def _formula(
    panel: Axes,
    latex: str,
    x: float,
    y: float,
    *,
    size: float = 7.5,
    room: float = 1.1,
    **style: Any,
) -> None:
    if latex:
        style |= {"size": size, "room": room, "smallest": _SMALLEST_TYPE}
        panel.add_artist(formula(latex, (x, y), panel.transData, **style))


def _matrix(names: list[str], arrows: list[dict[str, Any]]) -> Figure:
    figure, [panel] = panels(1, height=WIDTH - 0.5)
    position = {name: index for index, name in enumerate([*names, ""])}
    for kind, style in _KINDS.items():
        if cells := [
            (position[a["target"]], position[a["source"]]) for a in arrows if a["kind"] == kind
        ]:
            size = max(1.0, 280 / len(position))
            panel.plot(
                *np.transpose(cells), "s", color=style["color"], ms=size, label=_LEGEND[kind]
            )
    every = -(-len(position) // _MOST_NAMED_TICKS)
    ticks = range(len(names), -1, -every)
    labels = [[*names, "outside"][tick] for tick in ticks]
    panel.set_xticks(ticks, labels, rotation=90, fontsize=6)
    panel.set_yticks(ticks, labels, fontsize=6)
    panel.set(xlabel="To", ylabel="From", ylim=(len(position), -1))
    figure.legend(loc="outside lower center", ncols=3)
    return figure
