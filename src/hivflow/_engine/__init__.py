"""The engine: what follows from any model, for many draws at once.

The rest of hivflow uses it through the names here alone. The chief ones are `solve`,
`simulate_events`, `LongRunAnalysis` and `elasticities`. The function `solve` hides the package of
that name as an attribute, so its modules are reached by `from hivflow._engine.solve... import`.
"""

from hivflow._engine.compile.differentiable import Differentiable
from hivflow._engine.compile.jacobians import jacobian_at, with_jacobian
from hivflow._engine.compile.native import by_draw, compiled, in_lanes
from hivflow._engine.longrun.adjoint import DifferentiableEquilibrium
from hivflow._engine.longrun.confirm import confirm_r0, contradicted_by_outbreaks
from hivflow._engine.longrun.effective import effective_r
from hivflow._engine.longrun.elasticity import (
    Changes,
    change_of,
    elasticities,
    parameter_changes,
    steady_changes,
)
from hivflow._engine.longrun.equations import SteadyEquations, diluted, steady_equations
from hivflow._engine.longrun.equilibrium import (
    EVERY_DRAW,
    SAMPLE,
    Equilibria,
    LongRunAnalysis,
    Reproduction,
    equilibria,
    outputs_at,
    r0,
    steady_outputs,
)
from hivflow._engine.longrun.follow import is_spent
from hivflow._engine.longrun.invasion import Invasion
from hivflow._engine.longrun.limit import if_growing
from hivflow._engine.longrun.next_generation import MOST_DENSE_INFECTED, linearisation
from hivflow._engine.longrun.parts import generation_matrix, r0_parts
from hivflow._engine.longrun.periodic import cycle, periods
from hivflow._engine.longrun.search import infect
from hivflow._engine.longrun.settle import NEUTRAL, settle
from hivflow._engine.solve.adjoint import DifferentiableSolve, OutputAt
from hivflow._engine.solve.kept import shortfalls
from hivflow._engine.solve.parallel import usable_cores
from hivflow._engine.solve.schedule import schedule
from hivflow._engine.solve.status import LongRun, Status, names, remedy, tally
from hivflow._engine.solve.stochastic import simulate_events
from hivflow._engine.solve.system import (
    frozen,
    initial_state,
    output_expressions,
    rows_of,
    slopes,
    with_state,
)
from hivflow._engine.solve.trajectories import RTOL, Trajectories, solve

__all__ = [
    "EVERY_DRAW",
    "MOST_DENSE_INFECTED",
    "NEUTRAL",
    "RTOL",
    "SAMPLE",
    "Changes",
    "Differentiable",
    "DifferentiableEquilibrium",
    "DifferentiableSolve",
    "Equilibria",
    "Invasion",
    "LongRun",
    "LongRunAnalysis",
    "OutputAt",
    "Reproduction",
    "Status",
    "SteadyEquations",
    "Trajectories",
    "by_draw",
    "change_of",
    "compiled",
    "confirm_r0",
    "contradicted_by_outbreaks",
    "cycle",
    "diluted",
    "effective_r",
    "elasticities",
    "equilibria",
    "frozen",
    "generation_matrix",
    "if_growing",
    "in_lanes",
    "infect",
    "initial_state",
    "is_spent",
    "jacobian_at",
    "linearisation",
    "names",
    "output_expressions",
    "outputs_at",
    "parameter_changes",
    "periods",
    "r0",
    "r0_parts",
    "remedy",
    "rows_of",
    "schedule",
    "settle",
    "shortfalls",
    "simulate_events",
    "slopes",
    "solve",
    "steady_changes",
    "steady_equations",
    "steady_outputs",
    "tally",
    "usable_cores",
    "with_jacobian",
    "with_state",
]
