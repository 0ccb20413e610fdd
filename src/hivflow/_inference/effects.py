"""Random effects by site or survey, which are integrated out, so that the sampler never sees them.

Given all else they are normal if the likelihood is, and the integral is exact. Otherwise it is by
adaptive Gauss-Hermite quadrature (Liu and Pierce 1994). They are drawn after the fit.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hivflow._distributions.joint import Values
from hivflow._distributions.likelihoods import Likelihood
from hivflow._distributions.likelihoods.base import small_step
from hivflow._inference.crossed import CrossedPrecision
from hivflow._inference.scoring import Scoring, setting_of
from hivflow._observations.rows import Observation
from hivflow._study.effects import effects_of
from hivflow._types import Floats

_RULE, _ROUGH_RULE = map(np.polynomial.hermite_e.hermegauss, (15, 3))
_MOST_ITERATIONS, _LONGEST_STEP, _SETTLED = 40, 2.0, 1e-3
_JUMPS, _WIDENING = 8, 1.2  # of the independence sampler that draws an effect which is not normal
_VALUES_AT_ONCE = 2_000_000


class Effects:
    """The effects on rows of one observable. Arrays are over (draw, row) or (draw, effect).

    A score is an effect in units of its standard deviation.
    """

    def __init__(self, rows: Sequence[Observation], likelihood: Likelihood) -> None:
        self._scoring, self._scale = Scoring(rows, [likelihood] * len(rows)), likelihood.scale()
        each = [effects_of(row, likelihood) for row in rows]
        effects = {cell.name: (cell.of, sd) for of_row in each for cell, sd in of_row}
        self.names = sorted(effects)
        columns = [effects[name][0] for name in self.names]
        spreads = dict(effects.values())
        self._spreads = list(spreads.values())  # of each column
        self._column_of = np.array([list(spreads).index(column) for column in columns])
        position = {name: index for index, name in enumerate(self.names)}
        held = [position[cell.name] for of_row in each for cell, _ in of_row]
        starts = np.cumsum([0, *map(len, each)])
        self._design = sparse.csr_array((np.ones(len(held)), held, starts))  # (row, effect)
        self._transposed, self._is_inside = self._design.T.tocsr(), np.diff(starts) > 0
        self._is_normal = likelihood.is_normal and not any(row.censored for row in rows)
        are_apart = all(len(of_row) <= 1 for of_row in each)
        self._crossed = None if are_apart else CrossedPrecision(self._design, columns)

    def applied(self, values: Values, expected: Floats, random: np.random.Generator) -> Floats:
        """The expected values with their effects. One that `values` lack is a new site's."""
        new = self._sds(values, len(expected)) * random.standard_normal(
            (len(expected), len(self.names))
        )
        columns = [
            np.broadcast_to(values.get(n, new[:, i]), len(new)) for i, n in enumerate(self.names)
        ]
        return self._shifted(expected, np.column_stack(columns))

    def log_likelihood(self, values: Values, expected: Floats, is_rough: bool = False) -> Floats:
        """The log-likelihood of all rows together, for each draw."""
        return self._integral(values, expected, _ROUGH_RULE if is_rough else _RULE)[0]

    def with_slopes(self, values: Values, expected: Floats) -> tuple[Floats, Floats]:
        """The rough log-likelihood, and its slope by each row's value, averaged over effects."""
        total, nodes = self._integral(values, expected, _ROUGH_RULE)
        step = small_step(expected)
        slopes = np.zeros_like(expected)
        for effects, shares in nodes:
            weights = (
                1.0 if self._is_normal else self._by_row(shares) + ~self._is_inside / len(nodes)
            )
            at, nearby = (
                self._scoring.log_likelihood(values, self._shifted(each, effects))
                for each in (expected, expected + step)
            )
            slopes += np.where(np.greater(weights, 0), weights * (nearby - at) / step, 0.0)
        return total, slopes

    def _integral(
        self, values: Values, expected: Floats, rule: tuple[Floats, Floats]
    ) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """The log-likelihood, and the effects at each node with that node's share of each."""
        sds = self._sds(values, len(expected))
        with np.errstate(all="ignore"):
            mode, root = self._laplace(values, expected, sds)
            if self._is_normal:
                pointwise = self._scoring.log_likelihood(
                    values, self._shifted(expected, sds * mode)
                )
                total = pointwise.sum(1) - (mode**2 / 2 + np.log(root)).sum(1)
                return total, [(sds * mode, np.ones_like(mode))]
            scores = [mode + node / root for node in rule[0]]
            heights = [self._height(values, expected, sds, each) for each in scores]
            terms = np.array(heights) + (np.log(rule[1]) + rule[0] ** 2 / 2)[:, None, None]
            whole = np.logaddexp.reduce(terms)
            each = whole - np.log(root * np.sqrt(2 * np.pi))
            plain = self._scoring.log_likelihood(values, expected)[:, ~self._is_inside]
            nodes = list(zip(sds * np.array(scores), np.exp(terms - whole), strict=True))
            return each.sum(axis=1) + plain.sum(axis=1), nodes

    def drawn(self, values: Values, expected: Floats, random: np.random.Generator) -> Values:
        """Draw the effects from their posterior, given each draw of the other parameters."""
        # The size of a batch decides which random numbers a draw gets.
        size = max(1, _VALUES_AT_ONCE // (self._design.shape[0] + len(self.names) ** 2))
        parts = (slice(first, first + size) for first in range(0, len(expected), size))
        with np.errstate(all="ignore"):
            effects = [
                self._drawn({name: v[part] for name, v in values.items()}, expected[part], random)
                for part in parts
            ]
        return dict(zip(self.names, np.vstack(effects).T, strict=True))

    def _drawn(self, values: Values, expected: Floats, random: np.random.Generator) -> Floats:
        sds = self._sds(values, len(expected))
        noise = random.standard_normal(sds.shape)
        if self._crossed:
            slope, curvature = self._scoring.derivatives(values, expected, self._scale)
            return sds * self._crossed.solve(curvature, sds, sds * self._by_effect(slope), noise)[0]
        mode, root = self._laplace(values, expected, sds)
        scores, weight = mode + noise / root, np.full(mode.shape, -np.inf)
        for _ in range(0 if self._is_normal else _JUMPS):
            noise = random.standard_normal(mode.shape)
            offered = mode + _WIDENING * noise / root
            rival = self._height(values, expected, sds, offered) + noise**2 / 2
            taken = np.log(random.random(mode.shape)) < rival - weight
            scores, weight = np.where(taken, offered, scores), np.where(taken, rival, weight)
        return np.asarray(sds * scores)

    def _laplace(self, values: Values, expected: Floats, sds: Floats) -> tuple[Floats, Floats]:
        """The scores' mode by Newton's method, and the diagonal of their precision's root there."""
        scores = np.zeros(sds.shape)
        for _ in range(_MOST_ITERATIONS):
            shifted = self._shifted(expected, sds * scores)
            slope, curvature = self._scoring.derivatives(values, shifted, self._scale)
            push = sds * self._by_effect(slope) - scores
            if self._crossed:
                return self._crossed.solve(curvature, sds, push)
            precision = 1 + sds**2 * self._by_effect(curvature)
            step, root = push / precision, np.sqrt(precision)
            if self._is_normal or not (np.abs(step) * root > _SETTLED).any():
                break
            scores += np.clip(step, -_LONGEST_STEP / sds, _LONGEST_STEP / sds)
        return scores + (step if self._is_normal else 0), root

    def _height(self, values: Values, expected: Floats, sds: Floats, scores: Floats) -> Floats:
        """The log density of each score and its rows, but for the normal's constant."""
        pointwise = self._scoring.log_likelihood(values, self._shifted(expected, sds * scores))
        return self._by_effect(pointwise) - scores**2 / 2

    def _shifted(self, expected: Floats, effects: Floats) -> Floats:
        return self._scale.shifted(expected, self._by_row(effects))

    def _by_effect(self, of_rows: Floats) -> Floats:
        """The sum over each effect's rows."""
        return np.ascontiguousarray((self._transposed @ of_rows.T).T)

    def _by_row(self, of_effects: Floats) -> Floats:
        """The sum over each row's effects."""
        return np.ascontiguousarray((self._design @ of_effects.T).T)

    def _sds(self, values: Values, draws: int) -> Floats:
        sds = (setting_of(spread, values) for spread in self._spreads)
        return np.hstack([np.broadcast_to(sd, (draws, 1)) for sd in sds]).take(self._column_of, 1)
