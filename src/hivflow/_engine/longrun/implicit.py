"""What the implicit function theorem needs of a steady state, for elasticities and gradients."""

from collections.abc import Mapping

import numpy as np

from hivflow._engine.compile.jacobians import jacobian_at
from hivflow._engine.longrun.equations import SteadyEquations
from hivflow._engine.longrun.equilibrium import Equilibria
from hivflow._engine.longrun.growth import Regime
from hivflow._engine.longrun.search import has_initial_totals
from hivflow._engine.solve.linear import solved
from hivflow._engine.solve.system import initial_state, rows_of, with_state
from hivflow._types import Booleans, Floats


def inverse_jacobian(
    equations: SteadyEquations, values: Mapping[str, Floats], state: Floats
) -> Floats:
    """The inverse Jacobian of the residuals in each steady state. Empty compartments stay empty."""
    known = with_state(equations.model, values, state)
    matrix = jacobian_at(equations.residuals, equations.unknowns, known, len(state))
    identity = np.eye(len(equations.unknowns))
    is_empty = ((state[:, equations.free] == 0) & ~equations.is_total)[..., None]
    matrix = np.where(is_empty, identity, matrix)
    usable: Booleans = np.asarray(np.isfinite(matrix).all(axis=(1, 2)))
    with np.errstate(all="ignore"):
        inverse, _ = solved(np.where(usable[:, None, None], matrix, identity), identity)
    usable &= np.isfinite(inverse).all(axis=(1, 2))
    return np.where(usable[:, None, None], np.where(is_empty.mT, 0.0, inverse), np.nan)


def has_slopes(found: Equilibria, regime: Regime) -> Booleans:
    """Whether the residuals alone say how the states of a regime's draws move."""
    equations, rows = regime.equations, regime.rows
    initial = initial_state(equations.model, rows_of(found.values, rows))
    return found.isolated[rows] & has_initial_totals(equations, initial, found.state[rows])
