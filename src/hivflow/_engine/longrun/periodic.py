"""R0 under periodic rates (Bacaër and Guernaoui 2006).

It is the number by which transmission must be divided for the Floquet multiplier of the linearised
infection to be 1 (Wang and Zhao 2008). A rate is periodic if it has a sine or cosine of time.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hivflow._engine.longrun.equations import SteadyEquations, without_inert_stages
from hivflow._engine.longrun.follow import Ends
from hivflow._engine.longrun.generations import closed_classes, spectral_radius
from hivflow._engine.longrun.invasion import Invasion
from hivflow._engine.longrun.next_generation import linearisation
from hivflow._engine.longrun.search import infect
from hivflow._engine.solve.status import LongRun
from hivflow._engine.solve.system import initial_state, with_state
from hivflow._engine.solve.trajectories import solve
from hivflow._model.derivatives import tangent
from hivflow._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    evaluate_columns,
    fold,
    number,
    ordered,
    substitute,
    symbol,
    symbols,
    uses,
)
from hivflow._model.meaning import structure
from hivflow._model.model import Model, Quantity, draw_count
from hivflow._types import Booleans, Floats, Integers

_PERIOD, _TREND = "the period", "the time of the trend"
_MOST_MULTIPLES = 12  # of the longest period, within which the others must fit
_PHASES = 128
_MOST_PHASES = 4_096
_STRETCH, _MOST_STRETCHES = 10, 400  # periods solved at a time, and how often
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Cycle:
    """The `forced` draws of a model, which alone its other arrays are over."""

    model: Model  # whose unit of time is one period
    values: Mapping[str, Floats]  # the period is NaN if the waves have none in common
    forced: Booleans
    phases: Floats

    def invasion(self, frozen: Invasion) -> Invasion:
        """The invasion at frozen rates, with R0 over a period in the draws that are forced."""
        state, numbers = frozen.state.copy(), frozen.of_cases.copy()
        orbit = self._disease_free(state[self.forced])
        state[self.forced], numbers[self.forced] = orbit.mean(axis=1), self._r0(orbit)
        of_shares = np.where(self.forced, numbers, frozen.of_shares)
        return replace(frozen, state=state, of_cases=numbers, of_shares=of_shares)

    def ends(self, equations: SteadyEquations, entry: Invasion, start: Floats) -> Ends:
        """Whether infection dies out in each forced draw, and the mean state that it leaves."""
        ends, model = Ends.unknown(*start.shape), equations.counts
        ends.status[:] = np.where(entry.steady, LongRun.OSCILLATING, LongRun.NO_STEADY_POPULATION)
        is_below = (entry.of_cases < 1) & entry.steady & ~entry.imported
        # Infection that can invade, and finds people to infect, needs no following.
        large = infect(model, entry.state, 0.5)
        _, is_below = self._followed(large, 1e-4, among=is_below)
        if not (equations.leaves_a_trace or structure.is_closed(model)):
            ends.status[is_below], ends.state[is_below] = (
                LongRun.DISEASE_FREE,
                entry.state[is_below],
            )
            return ends
        end, fades = self._followed(start, 1e-12, among=~entry.imported)
        is_gone = end @ self._passing <= 1e-12 * start.sum(axis=1)
        orbit = self._disease_free(np.where(self._passing, 0.0, end))
        is_over = is_gone & (self._r0(orbit) < 1)
        is_over &= is_below | (entry.of_cases >= 1) | ~entry.steady
        ends.status[fades & ~is_gone] = LongRun.NOT_FOUND
        ends.status[is_over] = np.where(is_below, LongRun.DISEASE_FREE, LongRun.BURNT_OUT)[is_over]
        ends.state[is_over] = orbit.mean(axis=1)[is_over]
        return ends

    @cached_property
    def _passing(self) -> Booleans:
        """The infected compartments that people leave."""
        return structure.mask(
            self.model, set(self.model.infected) - structure.absorbing(self.model)
        )

    def _disease_free(self, guess: Floats) -> Floats:
        """The orbit without infection, (draws, phases, compartments), or NaN if there is none."""
        model = _without_infection(without_inert_stages(self.model))
        if "t" not in symbols(*model.rates):
            return np.repeat(guess[:, None], len(self.phases), axis=1)
        active = ~structure.mask(model, structure.tallies(self.model))
        for _ in range(_MOST_STRETCHES):
            before, guess = guess, _states(model, self.values, [_STRETCH], guess)[:, 0]
            drifts = np.abs(guess - before) @ active > 1e-7 * guess @ active
            if not drifts.any():
                break
        return _states(model, self.values, [*self.phases], np.where(drifts[:, None], np.nan, guess))

    def _r0(self, orbit: Floats) -> Floats:
        linear, count = linearisation(without_inert_stages(self.model)), len(self.phases)
        size, found = len(linear.compartments), np.full(len(orbit), np.nan)
        if not size:
            return np.zeros(len(orbit)) if self.model.infected else found
        batch = max(1, _VALUES_AT_ONCE // (count * size**2))
        for first in range(0, len(orbit), batch):
            states = orbit[first : first + batch]
            values = {n: np.repeat(v[first : first + batch], count) for n, v in self.values.items()}
            known = with_state(self.model, values, states.reshape(len(states) * count, -1))
            known["t"] = np.tile(self.phases, len(states))
            matrices = linear.matrices(known, len(states) * count)
            shape = (len(states), count, size, size)
            transmission, transition = (matrix.reshape(shape) / count for matrix in matrices)
            found[first : first + batch] = _threshold(transmission, transition)
        return linear.if_known(found)

    def _followed(self, state: Floats, none: float, among: Booleans) -> tuple[Floats, Booleans]:
        """Where an epidemic from `state` is after many periods, and whether it is dying out.

        It is followed `among` some draws, until its share of the population is below `none`.
        """
        model, state, infected = self.model, state.copy(), self._passing
        least, cases = none * state.sum(axis=1), [state @ infected]
        while len(cases) <= _MOST_STRETCHES // 10 and (rows := among & (cases[-1] > least)).any():
            values = {name: column[rows] for name, column in self.values.items()}
            state[rows] = _states(model, values, [_STRETCH], state[rows])[:, 0]
            cases.append(state @ infected)
        fades = (cases[-1] <= least) | (cases[-1] < 0.9 * cases[len(cases) // 2])
        return state, np.asarray(among & fades)


def is_periodic(model: Model) -> bool:
    return bool(_angles(model))


def cycle(model: Model, values: Mapping[str, Floats], time: float) -> Cycle | None:
    """None if no draw's rates repeat themselves. Trends are held as they are at `time`."""
    if not is_periodic(model):
        return None
    period, scaled = periods(model, values), _in_periods(model, time)
    state = initial_state(model, values)
    known = with_state(model, values, state + 0.1 * state.sum(axis=1, keepdims=True))
    known[_PERIOD] = np.where(np.isfinite(period), period, 1.0)

    def varies(periods_on: int) -> Booleans:
        later = known | {_TREND: time + periods_on * known[_PERIOD]}
        first, *others = (
            evaluate_columns(scaled.rates, later | {"t": phase}, len(state))
            for phase in np.arange(16) * 0.618 % 1
        )
        return np.asarray(
            (np.abs(np.array(others) - first) > 1e-12 * np.abs(first)).any(axis=(0, 2))
        )

    # Part of one wave, as in a smooth scale-up, is a trend.
    if not (forced := varies(0) & (varies(1) | varies(-1))).any():
        return None
    chosen = {name: column[forced] for name, column in {**values, _PERIOD: period}.items()}
    one = {name: column[forced][0] for name, column in known.items()} | {_TREND: time}
    return Cycle(scaled, chosen, forced, _phases(scaled, one))


def _phases(scaled: Model, known: Mapping[str, Floats | float]) -> Floats:
    """The midpoints of enough equal steps to give every rate's mean and spread over a period."""

    def moments(count: int) -> Floats:
        rates = evaluate_columns(
            scaled.rates, {**known, "t": (np.arange(count) + 0.5) / count}, count
        )
        return np.array([rates.mean(axis=0), np.abs(np.diff(rates, axis=0)).sum(axis=0)])

    (mean, spread), count = moments(4 * _MOST_PHASES), _PHASES
    while count < _MOST_PHASES:
        rough = moments(count)
        if np.allclose(rough[0], mean, rtol=1e-5, atol=0) and (rough[1] >= 0.99 * spread).all():
            break
        count *= 2
    return (np.arange(count) + 0.5) / count


def periods(model: Model, values: Mapping[str, Floats]) -> Floats:
    """For each draw, the period that all waves have in common, or else NaN."""
    speeds, draws = tangent(_angles(model), {"t": ONE}), draw_count(values)
    if not symbols(*speeds) <= model.parameters.keys():
        return np.full(draws, np.nan)
    speed = np.abs(evaluate_columns(speeds, values, draws))
    with np.errstate(all="ignore"):
        longest = 2 * np.pi / np.where(speed > 0, speed, np.inf).min(axis=1)
        tried = longest[:, None] * np.arange(1, _MOST_MULTIPLES + 1)
        turns = tried[..., None] * speed[:, None] / (2 * np.pi)
        fits = (np.abs(turns - np.rint(turns)) <= 1e-5 * turns).all(axis=2) & (tried > 0)
        return np.where(fits.any(axis=1), longest * (1 + fits.argmax(axis=1)), np.nan)


@lru_cache(maxsize=256)
def _angles(model: Model) -> list[Expr]:
    waves = (node.args[0] for node in ordered(model.rates) if node.op in {"sin", "cos"})
    # An angle that stops, as in cos(pi * min(1, t / 10)), eases a change in.
    return [a for a in waves if "t" in symbols(a) and not uses(a, "min", "max", "step")]


@lru_cache(maxsize=64)
def _in_periods(model: Model, time: float) -> Model:
    def visit(node: Expr, *args: Expr) -> Expr:
        if node.op in {"sin", "cos"} and node.args[0] in _angles(model):
            return substitute([node], {"t": time + TIME * symbol(_PERIOD)})[0]
        return apply(node.op, *args) if args else symbol(_TREND) if node is TIME else node

    rates = zip(model.flows, fold(model.rates, visit), strict=True)
    flows = tuple(replace(flow, rate=rate * symbol(_PERIOD)) for flow, rate in rates)
    parameters = {**model.parameters, _PERIOD: Quantity(ONE), _TREND: Quantity(number(time))}
    return replace(model, flows=flows, parameters=parameters, definitions={}, observables={})


@lru_cache(maxsize=64)
def _without_infection(model: Model) -> Model:
    rates = zip(
        model.flows, substitute(model.rates, dict.fromkeys(model.infected, ZERO)), strict=True
    )
    flows = (replace(flow, rate=rate) for flow, rate in rates if flow.target not in model.infected)
    return replace(model, flows=tuple(flows))


def _states(
    model: Model, values: Mapping[str, Floats], times: list[float], start: Floats
) -> Floats:
    run = solve(model, times, values, start=0.0, initial=start, rtol=1e-8, follow_troughs=False)
    return np.stack([run.outputs[name] for name in model.compartments], axis=-1)


def _threshold(transmission: Floats, transition: Floats) -> Floats:
    """R0 over a period, from F and V times the step, each over (draws, phases, size, size)."""
    from scipy.optimize.elementwise import bracket_root, find_root

    def growth(log_r0: Floats, rows: Integers) -> Floats:
        rows = rows.astype(np.int64)
        divided = transmission[rows] * np.exp(-log_r0)[:, None, None, None]
        return _floquet_exponent(divided - transition[rows])

    usable = np.isfinite(transmission + transition).all(axis=(1, 2, 3))
    closed, reaches = closed_classes(transition.sum(axis=1))
    reached = (reaches & np.asarray(transmission.any(axis=(1, 3)))[:, None]).any(axis=2)
    endless = (closed[:, 0] & reached & transmission.any(axis=(1, 2))).any(axis=1)
    # People who stay for ever without transmitting would keep the growth from falling below 0.
    closed = closed[:, None]
    transmission = np.where(closed, 0.0, transmission)
    transition = np.where(closed, np.eye(closed.shape[-1]) / transition.shape[1], transition)
    found = np.select([~usable, endless], [np.nan, np.inf], 0.0)
    rows = np.flatnonzero((found == 0) & transmission.any(axis=(1, 2, 3)))
    if len(rows):
        ends = bracket_root(growth, -0.5, 0.5, xmin=-25, xmax=25, args=(rows,), maxiter=12)
        root = find_root(growth, ends.bracket, args=(rows,), tolerances={"xatol": 1e-9})
        found[rows] = np.where(ends.success & root.success, np.exp(root.x), np.nan)
    return found


def _floquet_exponent(steps: Floats) -> Floats:
    """The logarithm of the spectral radius of the product of exp(step) over the phases."""
    identity = np.eye(steps.shape[-1])
    # Scaling and squaring, with each product's size kept apart as a logarithm.
    halvings = int(np.log2(max(np.abs(steps).sum(axis=-1).max(), 1e-2) / 1e-2)) + 1
    small = steps / 2**halvings
    product = identity + small @ (
        identity + small @ (identity + small @ (identity + small / 4) / 3) / 2
    )
    logarithm = np.zeros(steps.shape[:2])
    while halvings or product.shape[1] > 1:
        if halvings:
            product, logarithm, halvings = product @ product, 2 * logarithm, halvings - 1
        else:
            if product.shape[1] % 2:
                product = np.hstack([product, np.broadcast_to(identity, product[:, :1].shape)])
                logarithm = np.pad(logarithm, ((0, 0), (0, 1)))
            product = product[:, 1::2] @ product[:, ::2]
            logarithm = logarithm[:, 1::2] + logarithm[:, ::2]
        size = np.abs(product).max(axis=(2, 3))
        product, logarithm = product / size[..., None, None], logarithm + np.log(size)
    return np.asarray(logarithm[:, 0] + np.log(spectral_radius(product[:, 0])))
