"""The engine: what follows from any model, for many draws at once.

The rest of hivflow uses it through the names here alone. The chief ones are `solve`,
`simulate_events`, `equilibria`, `r0` and `elasticities`.
"""

from hivflow._engine.adjoint.course import Course, Reading
from hivflow._engine.adjoint.functions import Differentiable, by_draw, in_lanes
from hivflow._engine.adjoint.levels import Levels
from hivflow._engine.control import Controlled, cases, eliminated
from hivflow._engine.elasticity import Changes, change_of, elasticities, parameter_changes
from hivflow._engine.equilibrium import Equilibria, equilibria, outputs_at, steady_outputs
from hivflow._engine.jacobians import with_jacobian
from hivflow._engine.kept import shortfalls
from hivflow._engine.native import compiled
from hivflow._engine.next_generation import linearisation
from hivflow._engine.parallel import usable_cores
from hivflow._engine.parts import generation_matrix, r0_parts
from hivflow._engine.periodic import cycle, periods
from hivflow._engine.reproduction import disease_free, effective_r, r0
from hivflow._engine.search import is_spent
from hivflow._engine.stability import confirm_r0
from hivflow._engine.status import LongRun, Status, names, remedy, tally
from hivflow._engine.steady import settle
from hivflow._engine.stochastic import simulate_events
from hivflow._engine.stops import schedule
from hivflow._engine.system import frozen, initial_state, output_expressions, slopes, with_state
from hivflow._engine.trajectories import RTOL, Trajectories, solve

__all__ = [
    "RTOL",
    "Changes",
    "Controlled",
    "Course",
    "Differentiable",
    "Equilibria",
    "Levels",
    "LongRun",
    "Reading",
    "Status",
    "Trajectories",
    "by_draw",
    "cases",
    "change_of",
    "compiled",
    "confirm_r0",
    "cycle",
    "disease_free",
    "effective_r",
    "elasticities",
    "eliminated",
    "equilibria",
    "frozen",
    "generation_matrix",
    "in_lanes",
    "initial_state",
    "is_spent",
    "linearisation",
    "names",
    "output_expressions",
    "outputs_at",
    "parameter_changes",
    "periods",
    "r0",
    "r0_parts",
    "remedy",
    "schedule",
    "settle",
    "shortfalls",
    "simulate_events",
    "slopes",
    "solve",
    "steady_outputs",
    "tally",
    "usable_cores",
    "with_jacobian",
    "with_state",
]
