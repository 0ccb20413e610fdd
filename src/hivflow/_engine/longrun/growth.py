"""The long run of populations that grow or shrink for ever, where only shares have a level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hivflow._engine.longrun.equations import SteadyEquations, diluted
from hivflow._engine.longrun.follow import THRESHOLD, Ends
from hivflow._engine.longrun.invasion import Invasion, invasion
from hivflow._engine.longrun.limit import in_the_limit
from hivflow._engine.longrun.search import Search, Start, among
from hivflow._engine.status import LongRun
from hivflow._engine.system import rows_of, with_state
from hivflow._model.expression import Expr, evaluate_columns
from hivflow._model.meaning import structure
from hivflow._types import Booleans, Floats, Integers

_MOST_LIMITS = 3  # one population may run away only once another has
_BARELY = 1e-300  # a rate of growth that is slower than any exponential


@dataclass(frozen=True)
class Regime:
    """Some draws, the equations whose root their long run is, and how fast each block grows."""

    rows: Integers
    equations: SteadyEquations
    growth: Floats  # (rows, blocks)

    def sizes(self, stretch: float = 1.0) -> Floats:
        """Multiples of each compartment, (rows, compartments), that stand for the far future.

        A block that grows faster than another is far larger. With another `stretch`, all differ.
        """
        growth, blocks = self.growth[:, None], self.equations.blocks
        is_slower = np.abs(growth) <= np.abs(growth.mT) * (1 + 1e-9)
        ranks = np.sign(self.growth) * (is_slower & (growth * np.sign(growth.mT) > 0)).sum(axis=2)
        apart = (stretch - 1) * np.arange(len(blocks)) / len(blocks) * (ranks != 0)
        decades = min(25, 100 / len(blocks)) * stretch * ranks + apart
        members = [structure.mask(self.equations.model, set(block)) for block in blocks]
        return np.asarray(10 ** (decades @ np.array(members)))

    def limits(
        self,
        expressions: Sequence[Expr],
        values: Mapping[str, Floats],
        state: Floats,
        has_cases: Booleans,
    ) -> Floats:
        """What each expression tends to, (rows, expressions), or NaN if it has no bound."""

        def at(shares: Floats, stretch: float = 1.0) -> Floats:
            known = with_state(self.equations.model, values, shares * self.sizes(stretch))
            return evaluate_columns(expressions, known, len(state))

        # A share of 0 may yet be a number that grows.
        may_fill = has_cases[:, None] | ~self.equations.infected
        filled = state + 1e-3 * np.fmax.reduce(state, axis=1, keepdims=True) * may_fill
        far, further = at(filled), at(filled, 1.2)
        with np.errstate(all="ignore"):
            is_level = np.abs(further - far) <= 1e-9 * np.abs(far)
            vanishes = np.abs(further) < 0.1 * np.abs(far)
            # A share of 0 in the population that outgrows the others leaves only theirs.
            vanishes |= is_level & (np.abs(level := at(state)) < 1e-20 * np.abs(far))
        return np.select([vanishes, is_level], [0.0, level], np.nan)


class Outcome:
    """The search's `ends`. Draws that turn out to need other equations are searched again."""

    def __init__(
        self,
        equations: SteadyEquations,
        values: Mapping[str, Floats],
        entry: Invasion,
        start: Start | None,
        checked: int,
        trends: tuple[Integers, ...] = (),
    ) -> None:
        """Each of the `trends` says which compartments were seen to explode (1) or vanish (-1)."""
        search = Search(equations, values, entry, start, checked)
        self._values, self.ends = values, search.ends
        self.misses_own_start = search.misses_own_start
        self.is_shortcut_sound = search.is_shortcut_sound
        self.regimes: list[Regime] = []  # each draw with a steady state is in one
        ends, growth = self.ends, equations.growth(values, self.ends.state)
        if trends:
            growth = self._as_seen(equations, entry, trends[-1], growth)
        _name_the_ends(equations, entry, ends, growth)
        away = np.flatnonzero(ends.status == LongRun.NO_STEADY_POPULATION)
        states, ends.state[away] = ends.state[away], np.nan
        is_own = ~np.isnan(ends.state[:, 0])
        if len(away) and len(trends) < _MOST_LIMITS:
            self._take_limits(equations, entry, away, states, trends)
        if equations.blocks and not trends:
            # Without any growth, the size that a population keeps depends on its way there.
            level = np.flatnonzero(is_own & ~growth.any(axis=1))
            self._search_again(level, diluted(equations, ()), among(start, level), checked, ())
            is_own[level] = False
        growth[(growth == 0) & growth.any(axis=1, keepdims=True)] = _BARELY
        self.regimes.append(Regime(np.flatnonzero(is_own), equations, growth[is_own]))

    def _as_seen(
        self, equations: SteadyEquations, entry: Invasion, trend: Integers, growth: Floats
    ) -> Floats:
        """The growth of each block. A limit in which one turns round is never reached."""
        ends, names = self.ends, list(equations.model.compartments)
        signs = np.array([trend[names.index(block[0])] for block in equations.blocks])
        if (back := (growth * signs < 0).any(axis=1) & self.misses_own_start).any():
            ends.status[back], ends.state[back] = LongRun.DISEASE_FREE, entry.state[back]
            self.misses_own_start[back], growth = False, equations.growth(self._values, ends.state)
        turns = (growth * signs < 0).any(axis=1)
        ends.status[turns], ends.state[turns] = LongRun.NOT_FOUND, np.nan
        return np.where(growth == 0, _BARELY * signs, growth)

    def _take_limits(
        self,
        equations: SteadyEquations,
        entry: Invasion,
        rows: Integers,
        states: Floats,
        trends: tuple[Integers, ...],
    ) -> None:
        """Go on from the `states` at which these draws' populations were seen to run away."""
        seen = self.ends.trend[rows]
        for trend in np.unique(seen, axis=0):
            if far := in_the_limit(equations, tuple(trend)):
                same = (seen == trend).all(axis=1)
                # Within a block, a population that loses its share may grow all the same.
                known = np.where(_in_blocks(equations), trends[-1] if trends else 0, trend)
                start = states[same].__getitem__
                self._search_again(rows[same], far, start, len(rows), (*trends, known))
                _name_the_limits(equations, entry, self.ends, rows[same], known)

    def _search_again(
        self,
        rows: Integers,
        equations: SteadyEquations,
        start: Start | None,
        checked: int,
        trends: tuple[Integers, ...],
    ) -> None:
        if not len(rows):
            return
        values = rows_of(self._values, rows)
        entry = invasion(equations, equations.cleared, values)
        found = Outcome(equations, values, entry, start, checked, trends)
        self.ends.take(rows, found.ends)
        self.misses_own_start[rows] = found.misses_own_start
        self.regimes += (replace(each, rows=rows[each.rows]) for each in found.regimes)
        self.is_shortcut_sound &= found.is_shortcut_sound


def _name_the_ends(equations: SteadyEquations, entry: Invasion, ends: Ends, growth: Floats) -> None:
    """Tell apart the ways in which infection can come to be absent."""
    is_clear = ends.status == LongRun.DISEASE_FREE
    if not is_clear.any():
        return
    has_spread = (entry.of_shares > THRESHOLD) | entry.imported | ~(entry.steady | entry.grows)
    ends.status[is_clear & ~ends.isolated & has_spread] = LongRun.BURNT_OUT
    if equations.blocks:
        ends.status[is_clear & (entry.of_cases > THRESHOLD) & (growth > 0).any(axis=1)] = (
            LongRun.OUTGROWN
        )


def _name_the_limits(
    equations: SteadyEquations, entry: Invasion, ends: Ends, rows: Integers, trend: Integers
) -> None:
    """What the limit cannot see: a steady inflow of cases, or that all have moved to a tally."""
    model, status = equations.counts, ends.status[rows]
    if (trend > 0).any():
        ends.status[rows[(status == LongRun.DISEASE_FREE) & entry.imported[rows]]] = (
            LongRun.OUTGROWN
        )
    elif structure.is_used_up(model) and structure.tallies(model) and model.infected:
        is_all = (trend < 0) | structure.mask(model, structure.tallies(model))
        ends.status[rows[(status <= LongRun.DISEASE_FREE) & is_all.all()]] = LongRun.BURNT_OUT


def _in_blocks(equations: SteadyEquations) -> Booleans:
    return structure.mask(equations.model, {name for block in equations.blocks for name in block})
