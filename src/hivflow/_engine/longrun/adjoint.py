"""Outputs in the long run, and their gradient by the implicit function theorem."""

from collections.abc import Callable, Sequence

import numpy as np

from hivflow._engine.compile.differentiable import Differentiable
from hivflow._engine.compile.native import LANES, by_draw, in_lanes
from hivflow._engine.longrun.equations import steady_equations
from hivflow._engine.longrun.equilibrium import Equilibria, steady_expressions
from hivflow._engine.longrun.implicit import has_slopes, inverse_jacobian
from hivflow._engine.solve.adjoint import Pullback, in_terms_of_fitted
from hivflow._model.expression import substitute
from hivflow._model.model import Model
from hivflow._types import Draws, Floats


class DifferentiableEquilibrium:
    """The `outputs` as a function of the `fitted` parameters. A final size has no gradient."""

    def __init__(
        self,
        still: Model,
        fitted: Sequence[str],
        outputs: Sequence[str],
        long_run: Callable[[Draws], Equilibria],
    ) -> None:
        """`still` is the model with its rates frozen as `long_run` has them."""
        self._fitted, self._outputs, self._long_run = fitted, outputs, long_run
        self._equations = steady_equations(still, frozenset(fitted))
        inputs, fixed = [*still.compartments, *fitted], in_terms_of_fitted(still, fitted)
        levels = steady_expressions(still, tuple(outputs))
        self._levels = Differentiable(inputs, substitute(levels, fixed))
        self._system = Differentiable(inputs, substitute(self._equations.residuals, fixed), fitted)

    def __call__(self, parameters: Floats) -> tuple[Floats, Pullback]:
        equations, draws = self._equations, len(parameters) * LANES
        found = self._long_run(dict(zip(self._fitted, by_draw(parameters, draws).T, strict=True)))
        levels = found.levels(list(dict.fromkeys(self._outputs)))
        state, usable = np.nan_to_num(found.state), np.zeros(draws, bool)
        for regime in found.regimes:
            usable[regime.rows] = has_slopes(found, regime) & (regime.equations is equations)
        given = np.concatenate([in_lanes(state), parameters], axis=1)

        def pull(weights: Floats) -> Floats:
            direct, size = self._levels.pull(given, weights), len(equations.free)
            push = by_draw(direct[:, :size], draws)[:, None, equations.free]
            multipliers = (push @ inverse_jacobian(equations, found.values, state))[:, 0]
            seeds = in_lanes(np.where(usable[:, None], -multipliers, 0.0))
            return direct[:, size:] + self._system.pull(given, seeds)

        return in_lanes(np.column_stack([levels[name] for name in self._outputs])), pull
