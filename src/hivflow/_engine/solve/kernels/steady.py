"""Steady states by pseudo-transient continuation (Kelley and Keyes 1998).

Implicit Euler steps grow into Newton's, and deflation removes the disease-free root.
"""

from typing import Annotated

import numpy as np

from hivflow._engine.compile.native import Address
from hivflow._engine.compile.translator.calls import call, subtract_eight
from hivflow._engine.compile.translator.kernel import Kernel
from hivflow._types import Booleans, Floats, Integers

SETTLED, EXTINCT, NO_POPULATION, FAILED = range(4)
_ITERATIONS = 1000
_TOLERANCE = 1e-13  # of the net flow into a compartment, as a share of the flows through it
_IMBALANCE = 1e-10  # the same, where it follows from the others by a conserved total
_ROUNDING = 4e-15
_EXTINCT_SHARE = 1e-12


def _solve(matrix: Floats, vector: Floats) -> bool:
    """Gaussian elimination in place. True if the determinant is positive.

    The rows are padded to a multiple of eight. What is left below the diagonal means nothing.
    """
    size, positive = len(vector), True
    for column in range(size):
        pivot, largest = column, abs(matrix[column, column])
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > largest:
                pivot, largest = row, abs(matrix[row, column])
        if pivot != column:
            positive = not positive
            vector[pivot], vector[column] = vector[column], vector[pivot]
            for k in range(column, size):
                matrix[pivot, k], matrix[column, k] = matrix[column, k], matrix[pivot, k]
        if not largest > 0.0:
            return False
        positive = positive == (matrix[column, column] > 0.0)
        for row in range(column + 1, size):
            if matrix[row, column] != 0.0:
                factor = matrix[row, column] / matrix[column, column]
                vector[row] -= factor * vector[column]
                for eighth in range((column + 1) >> 3, matrix.shape[1] >> 3):
                    subtract_eight(matrix, row, factor, matrix, column, eighth << 3)
    for row in range(size - 1, -1, -1):
        vector[row] /= matrix[row, row]
        for above in range(row):
            vector[above] -= matrix[above, row] * vector[row]
    return positive


def _unless_rounding(value: float, magnitude: float) -> float:
    return value if abs(value) > _ROUNDING * magnitude else 0.0


def _mark_occupied(entries: Integers, jacobian: Floats, occupied: Booleans) -> None:
    """Add the compartments that the `occupied` ones feed, directly or not."""
    is_spreading = True
    while is_spreading:
        is_spreading = False
        for entry in range(len(entries)):
            row, column = entries[entry, 0], entries[entry, 1]
            if occupied[column] and not occupied[row] and jacobian[row, column] != 0.0:
                occupied[row] = is_spreading = True


def _implicit_step(
    jacobian: Floats,
    change: Floats,
    throughput: Floats,
    totals: Booleans,
    deflated: Booleans,
    occupied: Booleans,
    infected: float,
    step: float,
    matrix: Floats,
    vector: Floats,
) -> None:
    """Fill in the linear system of one implicit Euler step.

    Dividing the equations of the `deflated` compartments by their total, `infected`, removes the
    disease-free root. The rows of conserved `totals` keep those as they are, however long the step.
    """
    size = len(vector)
    for row in range(size):
        vector[row] = 0.0 if totals[row] else _unless_rounding(change[row], throughput[row])
        dilution = vector[row] / infected if deflated[row] else 0.0
        for column in range(size):
            slope = jacobian[row, column] if occupied[row] else 0.0
            matrix[row, column] = (dilution if deflated[column] else 0.0) - slope
        if not totals[row]:
            matrix[row, row] += 1.0 / step


def _settle(
    equations: Address,
    inputs: Floats,
    outputs: Floats,
    entries: Integers,
    totals: Booleans,
    deflated: Booleans,
    jacobian: Floats,
    matrix: Floats,
    vector: Floats,
    throughput: Floats,
    occupied: Booleans,
) -> int:
    size = len(vector)
    step = first_population = largest_flow = 0.0
    for _ in range(_ITERATIONS):
        call(equations, inputs, outputs)
        population = infected = fastest = 0.0
        deflating = has_empty = False
        for row in range(size):
            throughput[row] = outputs[size + row]
            population += inputs[row]
            infected += inputs[row] if deflated[row] else 0.0
            deflating = deflating or deflated[row]
            occupied[row] = inputs[row] != 0.0 or outputs[row] != 0.0 or totals[row]
            has_empty = has_empty or not occupied[row]
        for entry in range(len(entries)):
            row, column, value = entries[entry, 0], entries[entry, 1], outputs[2 * size + entry]
            jacobian[row, column] = value
            if not totals[row]:
                throughput[row] += abs(value) * inputs[column]
                fastest = max(fastest, abs(value))
        settled = True
        for row in range(size):
            if not np.isfinite(throughput[row]):
                return FAILED
            largest_flow = max(largest_flow, throughput[row])
        for row in range(size):
            if totals[row]:
                settled = settled and throughput[row] <= _IMBALANCE * largest_flow
            else:
                tolerance = _TOLERANCE * (throughput[row] + _EXTINCT_SHARE * largest_flow)
                settled = settled and abs(outputs[row]) <= tolerance
        if step == 0.0:
            step, first_population = 1.0 / max(fastest, 1e-9), population
        if population > 1e15 * max(first_population, 1.0) or population < 1e-12 * first_population:
            return NO_POPULATION
        if deflating and infected <= _EXTINCT_SHARE * population:
            return EXTINCT
        if settled:
            return SETTLED

        # A disease that is absent stays so, even if it could invade.
        if has_empty:
            _mark_occupied(entries, jacobian, occupied)
        _implicit_step(
            jacobian,
            outputs,
            throughput,
            totals,
            deflated,
            occupied,
            infected,
            step,
            matrix,
            vector,
        )
        # A step too long to follow a growing mode would turn round and head for an unstable root.
        follows = _solve(matrix, vector)
        share = 1.0
        for row in range(size):
            if not occupied[row]:
                vector[row] = 0.0
                continue
            follows = follows and (deflating or step * jacobian[row, row] < 1.0)
            if inputs[row] + vector[row] < -_ROUNDING * population or (
                deflated[row] and inputs[row] + vector[row] < -_ROUNDING * infected
            ):
                share = min(share, 0.9 * inputs[row] / -vector[row])
        if not follows or share < 0.05:
            step *= 0.25
            continue
        for row in range(size):
            inputs[row] = max(0.0, inputs[row] + share * vector[row])
        if share == 1.0:
            step = min(6.0 * step, 1e100)
    return FAILED


@Kernel
def settle(
    equations: Annotated[Address, "size + width", "2 * size + nonzero"],
    entries: Annotated[Integers, "nonzero", 2],
    totals: Annotated[Booleans, "size"],
    deflated: Annotated[Booleans, "size"],
    constants: Annotated[Floats, "draws", "width"],
    states: Annotated[Floats, "draws", "size"],
    jacobians: Annotated[Floats, "draws", "size", "size"],
    outcomes: Annotated[Integers, "draws"],
    *,
    inputs: Annotated[Floats, "size + width"],
    outputs: Annotated[Floats, "2 * size + nonzero"],
    matrix: Annotated[Floats, "size", "(size + 7) // 8 * 8"],
    vector: Annotated[Floats, "size"],
    throughput: Annotated[Floats, "size"],
    occupied: Annotated[Booleans, "size"],
) -> None:
    """Move each row of `states` to a steady state, and leave its Jacobian in the zeroed array.

    `equations` maps a state and its `constants` to the net flows, the gross flows, and the
    Jacobian's `entries` (row, column). In the rows of conserved `totals`, it gives the total's
    shortfall in place of the first, and for the second, the net flow beyond rounding.
    """
    size = states.shape[1]
    for draw in range(len(states)):
        for row in range(size):
            inputs[row] = states[draw, row]
        for row in range(constants.shape[1]):
            inputs[size + row] = constants[draw, row]
        outcomes[draw] = _settle(
            equations,
            inputs,
            outputs,
            entries,
            totals,
            deflated,
            jacobians[draw],
            matrix,
            vector,
            throughput,
            occupied,
        )
        for row in range(size):
            states[draw, row] = inputs[row]
