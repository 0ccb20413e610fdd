"""Steps on a fixed grid that all lanes share, and their discrete adjoint (Sandu 2006).

A row has a number for each lane, and rows are flattened. A step takes the state, the curves, the
timed values and the constants. Its slopes take those and a weight for each state, and give a slope
for the state, the curves and the constants.
"""

from typing import Annotated

from hivflow._engine.compile.native import LANES, Address
from hivflow._engine.compile.translator.calls import call, fill, subtract_eight
from hivflow._engine.compile.translator.kernel import Kernel
from hivflow._types import Booleans, Floats, Integers

_INPUTS = "size + width + LANES * shared + fixed"  # of a step


def _copy(target: Floats, source: Floats) -> None:
    for index in range(min(len(target), len(source))):
        target[index] = source[index]


def _add(total: Floats, other: Floats) -> None:
    for index in range(len(total)):
        total[index] += other[index]


def _load(inputs: Floats, state: Floats, curves: Floats, timed: Floats) -> None:
    _copy(inputs, state)
    _copy(inputs[len(state) :], curves)
    rest = inputs[len(state) + len(curves) :]
    for row in range(len(timed)):
        value = timed[row]
        for lane in range(LANES):
            rest[row * LANES + lane] = value


def _turn(state: Floats, bands: Integers) -> None:
    """Move the cohorts up, as `ode` does for one lane."""
    for band in range(len(bands)):
        total, first = LANES * bands[band, 0], LANES * bands[band, 1]
        for lane in range(LANES):
            rest = state[total + lane]
            for place in range(bands[band, 2] - 1, 0, -1):
                at = first + LANES * place + lane
                state[at] = state[at - LANES]
                rest -= state[at]
            state[first + lane] = rest


def _turn_back(weights: Floats, bands: Integers) -> None:
    """The transpose of `_turn`."""
    for band in range(len(bands)):
        total, first = LANES * bands[band, 0], LANES * bands[band, 1]
        for lane in range(LANES):
            of_rest = weights[first + lane]
            weights[total + lane] += of_rest
            for place in range(1, bands[band, 2]):
                at = first + LANES * place + lane
                weights[at - LANES] = weights[at] - of_rest
            weights[first + LANES * (bands[band, 2] - 1) + lane] = 0.0


@Kernel
def add_product(
    rows: Annotated[Integers, "nonzero"],
    columns: Annotated[Integers, "nonzero"],
    entries: Annotated[Floats, "nonzero"],
    given: Annotated[Floats, "blocks", "sources", LANES],
    total: Annotated[Floats, "blocks", "targets", LANES],
) -> None:
    """Add to `total` the product of a sparse matrix with each block of `given`."""
    for block in range(len(given)):
        target, source = total[block], given[block]
        for at in range(len(entries)):
            subtract_eight(target, rows[at], -entries[at], source, columns[at], 0)


@Kernel
def forward(
    step: Annotated[Address, _INPUTS, "size"],
    timed: Annotated[Floats, "steps", "shared"],
    turns: Annotated[Booleans, "steps"],
    bands: Annotated[Integers, "banded", 3],
    curves: Annotated[Floats, "blocks", "steps", "width"],
    constants: Annotated[Floats, "blocks", "fixed"],
    path: Annotated[Floats, "blocks", "steps + 1", "size"],
    *,
    inputs: Annotated[Floats, _INPUTS],
) -> None:
    """Fill `path`, (block, time, state), from its first time."""
    for block in range(len(path)):
        _copy(inputs[len(inputs) - constants.shape[1] :], constants[block])
        for time in range(len(timed)):
            if turns[time]:
                _turn(path[block, time], bands)
            _load(inputs, path[block, time], curves[block, time], timed[time])
            call(step, inputs, path[block, time + 1])


@Kernel
def backward(
    slopes: Annotated[Address, f"{_INPUTS} + size", "size + width + fixed"],
    timed: Annotated[Floats, "steps", "shared"],
    turns: Annotated[Booleans, "steps"],
    bands: Annotated[Integers, "banded", 3],
    curves: Annotated[Floats, "blocks", "steps", "width"],
    constants: Annotated[Floats, "blocks", "fixed"],
    path: Annotated[Floats, "blocks", "steps + 1", "size"],
    slots: Annotated[Integers, "steps + 1"],
    weights: Annotated[Floats, "blocks", "readings", "size"],
    of_state: Annotated[Floats, "blocks", "size"],
    of_curves: Annotated[Floats, "blocks", "steps", "width"],
    of_constants: Annotated[Floats, "blocks", "fixed"],
    *,
    inputs: Annotated[Floats, f"{_INPUTS} + size"],
    outputs: Annotated[Floats, "size + width + fixed"],
) -> None:
    """Put the gradient in the three `of_` arrays, of which the last starts at 0.

    `weights` is the gradient by the state at some times. `slots` has for each time of the grid its
    index there, or -1.
    """
    size, width = path.shape[2], curves.shape[2]
    later = inputs[len(inputs) - size :]
    for block in range(len(path)):
        _copy(inputs[len(inputs) - size - constants.shape[1] :], constants[block])
        fill(later, 0.0)
        for time in range(len(timed), -1, -1):
            if time < len(timed):
                _load(inputs, path[block, time], curves[block, time], timed[time])
                call(slopes, inputs, outputs)
                _copy(later, outputs)
                _copy(of_curves[block, time], outputs[size:])
                _add(of_constants[block], outputs[size + width :])
                if turns[time]:
                    _turn_back(later, bands)
            if slots[time] >= 0:
                _add(later, weights[block, slots[time]])
        _copy(of_state[block], later)
