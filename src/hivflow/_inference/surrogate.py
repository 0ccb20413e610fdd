"""A study's log posterior with the ODEs on a fixed grid, and its gradient by the adjoint method.

The sampler steers by it, and then accepts or rejects by the posterior itself.
"""

import numpy as np

from hivflow._engine import (
    DifferentiableEquilibrium,
    DifferentiableSolve,
    by_draw,
    frozen,
    in_lanes,
)
from hivflow._inference.predictor import Predictor, Values
from hivflow._inference.space import ParameterSpace
from hivflow._types import Floats

_DIFFERENCE = 1e-6


class Surrogate:
    def __init__(self, space: ParameterSpace, predictor: Predictor) -> None:
        study, dated = predictor.study, predictor.dated
        self._space, self._predictor = space, predictor
        self._prior = space.transform
        self._position = {name: index for index, name in enumerate(space.names)}
        fitted = [name for name in space.names if name in study.model.parameters]
        self._fitted = np.array([self._position[name] for name in fitted], dtype=int)
        readings, self._added, self._subtracted = dated.readings()
        self._solve = (
            DifferentiableSolve(dated.model, fitted, readings, study.start) if readings else None
        )
        self._endemic = [index for index, row in enumerate(predictor.rows) if row.time is None]
        names = [predictor.rows[index].observable for index in self._endemic]
        self._levels = None
        if names:
            still = frozen(study.model, study.present)
            self._levels = DifferentiableEquilibrium(still, fitted, names, predictor.long_run)

    def __call__(self, points: Floats, steps: float, slopes: bool = True) -> tuple[Floats, Floats]:
        """The log density up to a constant, and its gradient, with at least so many ODE steps."""
        longest = max(self._solve.span, 1e-9) / steps if self._solve else np.inf
        size = self._solve.most_draws(longest) if self._solve else len(points)
        with np.errstate(all="ignore"):
            parts = [
                self._at(points[i : i + size], longest, slopes) for i in range(0, len(points), size)
            ]
        density, gradient = (np.concatenate(each) for each in zip(*parts, strict=True))
        # Any force keeps the moves valid, so a point is not lost for lack of a slope.
        usable = np.isfinite(density)
        gradient = np.where(usable[:, None] & np.isfinite(gradient), gradient, 0.0)
        return np.where(usable, density, -np.inf), gradient

    def _at(self, points: Floats, longest_step: float, slopes: bool) -> tuple[Floats, Floats]:
        draws, lanes = len(points), in_lanes(points)
        mapped = self._prior(lanes)
        columns, parameters = by_draw(mapped, draws), mapped[:, self._fitted]
        values = dict(zip(self._space.names, columns.T, strict=False))
        expected, count = np.empty((draws, len(self._predictor.rows))), len(self._added)
        if self._solve:
            readings, pull_solve = self._solve(parameters, longest_step)
            read = by_draw(readings, draws)
            expected[:, self._added] = read[:, :count]
            expected[:, self._subtracted] -= read[:, count:]
        if self._levels:
            levels, pull_levels = self._levels(parameters)
            expected[:, self._endemic] = by_draw(levels, draws)
        weights = np.zeros_like(columns)
        prior = columns[:, -1] + self._constants(values, weights, slopes)
        if not slopes:
            density = self._predictor.log_likelihood(values, expected, is_rough=True)
            return density + prior, np.zeros_like(points)
        density, by_row, by_setting = self._predictor.with_slopes(values, expected)
        weights[:, -1] = 1.0
        for name, slope in by_setting.items():
            weights[:, self._position[name]] += slope
        on_values = in_lanes(weights)
        if self._solve:
            signed = np.hstack([by_row[:, self._added], -by_row[:, self._subtracted]])
            on_values[:, self._fitted] += pull_solve(in_lanes(signed))
        if self._levels:
            on_values[:, self._fitted] += pull_levels(in_lanes(by_row[:, self._endemic]))
        return density + prior, by_draw(self._prior.pull(lanes, on_values), draws)

    def _constants(self, values: Values, weights: Floats, slopes: bool) -> Floats:
        """The priors' log constants that the transform lacks. Adds their slopes to `weights`.

        These are finite differences, since the incomplete gamma and beta functions have no
        derivative by their shapes in closed form.
        """
        joint, total = self._space.joint, np.zeros(len(weights))
        for name in self._space.unnormalised:
            total += (constant := joint.log_constant(name, values))
            for setting in dict.fromkeys(joint.priors[name].named.values()) if slopes else ():
                step = -_DIFFERENCE * values[setting]
                nearby = joint.log_constant(name, {**values, setting: values[setting] + step})
                weights[:, self._position[setting]] += (nearby - constant) / step
        return total
