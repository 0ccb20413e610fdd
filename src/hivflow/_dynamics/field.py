"""A model's steady equations as a function of the state and of one parameter."""

import numpy as np

from hivflow._dynamics.variants import in_terms_of
from hivflow._engine import NEUTRAL, SteadyEquations, with_jacobian
from hivflow._model.expression import ZERO
from hivflow._types import Floats


class Field:
    """States are over the equations' unknowns."""

    def __init__(self, equations: SteadyEquations, parameter: str) -> None:
        self.equations, self.infected = equations, equations.infected[equations.free]
        # The parameter is differentiated by as one more state, which does not change.
        rows = (*in_terms_of(equations.model, equations.residuals, parameter), ZERO)
        _, self._function, entries = with_jacobian(rows, (*equations.unknowns, parameter))
        self._entries = tuple(entries.T)

    def __call__(self, state: Floats, value: float) -> tuple[Floats, Floats]:
        """The residuals, and their derivatives by the state and then the parameter."""
        size, outputs = len(state), self._function(np.append(state, value))
        derivatives = np.zeros((size + 1, size + 1))
        derivatives[self._entries] = outputs[size + 1 :]
        return outputs[:size], derivatives[:size]

    def eigenvalues(self, state: Floats, value: float) -> np.ndarray:
        return spectrum(self.equations, self(state, value)[1][:, :-1])

    def whole(self, states: Floats, tallies: float = np.nan) -> Floats:
        """States over all compartments."""
        whole = np.full((len(states), len(self.equations.free)), tallies)
        whole[:, self.equations.free] = states
        return whole


def spectrum(equations: SteadyEquations, jacobian: Floats) -> np.ndarray:
    """The eigenvalues of disturbances that keep the conserved totals, the least stable first."""
    matrix = equations.reduced(jacobian)
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan, dtype=complex)
    return np.sort_complex(np.linalg.eigvals(matrix))[::-1]


def growth(eigenvalues: np.ndarray) -> float:
    """The largest real part, with what is only rounding taken as zero."""
    if not len(eigenvalues):
        return 0.0
    leading = float(eigenvalues[0].real)
    return 0.0 if abs(leading) <= NEUTRAL * np.abs(eigenvalues).max() else leading


def without_dust(states: Floats) -> Floats:
    """With zero for what an iteration has left in a compartment that is empty."""
    return np.where(states < 1e-16 * np.nansum(states, axis=-1, keepdims=True), 0.0, states)
