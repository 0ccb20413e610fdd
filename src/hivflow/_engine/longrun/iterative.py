"""R0 of a large model, by Arnoldi's iteration on F V⁻¹ (Lehoucq et al. 1998).

V is sparse, and is factorised. F links everybody who transmits to everybody at risk, so it is never
written out: its product with some cases is the derivative of the infections in their direction.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hivflow._engine.compile.native import columns, compiled
from hivflow._engine.longrun.generations import spectral_radius
from hivflow._model.derivatives import jacobian, tangent
from hivflow._model.expression import ZERO, Expr, pairwise_total, substitute, symbol, symbols
from hivflow._model.meaning import structure
from hivflow._model.model import Model
from hivflow._types import Floats

_DRAWS_AT_ONCE, _AGREEMENT = 64, 1e-9
_FEWEST_FOR_ARNOLDI = 24  # compartments in which infection begins; fewer are taken one by one


class Generations:
    """The next-generation operator of a model whose `rates` have derivatives without infection."""

    def __init__(self, model: Model, rates: Sequence[Expr]) -> None:
        infected, empty = set(model.infected), dict.fromkeys(model.infected, ZERO)
        gains, moves = (defaultdict[str, list[Expr]](list) for _ in range(2))
        for flow, rate in zip(model.flows, rates, strict=True):
            if flow.target in infected:
                is_new = flow.kind == "infection"
                (gains if is_new else moves)[flow.target].append(rate if is_new else -rate)
            if flow.source in infected:
                moves[flow.source].append(rate)
        slopes = jacobian([pairwise_total(moves[n]) for n in model.infected], model.infected)
        transition = {
            (model.infected[row], model.infected[column]): slope
            for (row, column), slope in zip(
                slopes, substitute([*slopes.values()], empty), strict=True
            )
            if slope is not ZERO
        }
        cases = {name: symbol(f"cases in {name}") for name in model.infected}
        caused = substitute(tangent([*map(pairwise_total, gains.values())], cases), empty)
        used = symbols(*caused)
        # A dead end, such as a class of AIDS cases that nobody leaves, would make V singular.
        causes = (name for name, each in cases.items() if each.name in used)
        relevant = structure.reachable(causes, structure.links(transition))
        self.compartments = [name for name in model.infected if name in relevant]
        position = {name: index for index, name in enumerate(self.compartments)}
        new = {name: rate for name, rate in zip(gains, caused, strict=True) if name in relevant}
        transition = {pair: v for pair, v in transition.items() if relevant.issuperset(pair)}
        self._begins = [position[name] for name in new]
        self._places = np.reshape([[position[n] for n in pair] for pair in transition], (-1, 2)).T
        self._transition = list(transition.values())
        moving = [cases[name].name for name in self.compartments]
        self._fixed = [*map(symbol, sorted(used.difference(moving)))]
        self._transmit = compiled((*moving, *(s.name for s in self._fixed)), tuple(new.values()))

    def radii(self, known: Mapping[str, Floats], draws: int) -> Floats:
        """For each draw. It is NaN where V is singular."""
        found: list[float] = []
        for first in range(0, draws, _DRAWS_AT_ONCE):
            count = min(_DRAWS_AT_ONCE, draws - first)
            part = {name: column[first : first + count] for name, column in known.items()}
            given = (columns(each, part, count) for each in (self._transition, self._fixed))
            found += map(self._radius, *given)
        return np.array(found)

    def _radius(self, entries: Floats, fixed: Floats) -> float:
        from scipy import sparse  # slow to import, and few models need it

        size, count = len(self.compartments), len(self._begins)
        if not (np.isfinite(entries).all() and np.isfinite(fixed).all()):
            return np.nan
        if not count:
            return 0.0

        def next_generation(cases: Floats) -> Floats:
            begun = np.zeros(size)
            begun[self._begins] = cases.ravel()
            return self._transmit(np.concatenate([factors.solve(begun), fixed]))

        try:
            factors = sparse.linalg.splu(sparse.csc_array((entries, self._places), (size, size)))
        except RuntimeError:  # V is singular
            return np.nan
        if count >= _FEWEST_FOR_ARNOLDI and (radius := _by_arnoldi(next_generation, count)):
            return radius
        matrix = np.column_stack([*map(next_generation, np.eye(count))])
        return float(spectral_radius(matrix[None])[0])


def _by_arnoldi(operator: Callable[[Floats], Floats], count: int) -> float | None:
    """The spectral radius, if the bounds of Collatz and Wielandt confirm it.

    Where infection passes only one way, a small residual says nothing of the eigenvalue.
    """
    from scipy.sparse import linalg

    first = operator(np.ones(count))
    try:
        wrapped = linalg.LinearOperator((count, count), operator, dtype=float)
        leading = linalg.eigs(wrapped, 1, which="LR", v0=first, tol=1e-12, maxiter=30)[1]
    except RuntimeError:
        return None
    cases = operator(np.abs(leading[:, 0]))
    with np.errstate(all="ignore"):
        ratios = (operator(cases) / cases)[first != 0]
    is_confirmed = (first >= 0).all() and np.ptp(ratios) < _AGREEMENT * ratios.min()
    return float(ratios.mean()) if is_confirmed else None
