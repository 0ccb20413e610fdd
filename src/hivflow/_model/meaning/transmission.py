"""Who causes the infections of a flow: its split into an outside force and a part for each source.

The infected appear in a force of infection both as sources and as partners, and only the first
role changes with their infectiousness. The two are told apart by putting uninfected people in
their place, which leaves every count of partners as it was.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hivflow._model.derivatives import adjoint, jacobian, tangent
from hivflow._model.expression import (
    INFECTIOUS,
    ONE,
    ZERO,
    Expr,
    apply,
    ordered,
    remembered,
    replace_operations,
    substitute,
    symbol,
    symbols,
    total,
    uses,
)
from hivflow._model.meaning import counterparts
from hivflow._model.meaning.hazards import per_person
from hivflow._model.meaning.products import MOST_FACTORS, factors_of, product
from hivflow._model.meaning.trials import TOLERANCE, Trials, agree, allowing_overflow, trials
from hivflow._model.model import Flow, Model
from hivflow._types import Floats

# A share of the infected so small that their effects add up, and yet a ratio of them is defined.
_TRACE = 1e-9
_SOURCES_AT_ONCE = 32


def effective(name: str) -> str:
    """The symbol for the people in a compartment, each weighted by their infectiousness."""
    return f"effective {name}"


@dataclass(frozen=True)
class Attribution:
    """A flow is `outside + caused`, where each `effective` symbol equals its compartment."""

    from_outside: Expr  # what nobody in the model causes
    from_cases: Expr  # linear in the `effective` symbols of the sources
    sources: tuple[str, ...]
    is_settled: bool = True  # else the equations allow other parts for the sources too
    is_declared: bool = False  # by `infectious()`
    is_misdeclared: bool = False  # `infectious()` fails its check, and is not used
    scale: Expr = ONE  # of both parts: what sets a stratum apart from others under one force

    @property
    def outside(self) -> Expr:
        return self.from_outside * self.scale

    @property
    def caused(self) -> Expr:
        return self.from_cases * self.scale

    def with_cases(self, cases: Mapping[str, Expr]) -> Expr:
        """The flow, with these effective cases in place of those of some compartments."""
        given = tuple(cases.get(name, symbol(name)) for name in self.sources)
        return (self.from_outside + _with_cases(self.from_cases, self.sources, given)) * self.scale


@lru_cache(maxsize=64)
def _with_cases(caused: Expr, sources: tuple[str, ...], cases: tuple[Expr, ...]) -> Expr:
    return substitute([caused], dict(zip(map(effective, sources), cases, strict=True)))[0]


@lru_cache(maxsize=4096)
@allowing_overflow
def attribution(model: Model, flow: Flow) -> Attribution:
    """Who causes a flow. The strata of a declaration that share a force share the answer."""
    index = model.flows.index(flow)
    rate, marked = model.rates[index], model.marked_rates[index]
    factors, exposed = factors_of(marked), (symbol(flow.source or ""), "mul")
    if flow.stratum and exposed in factors and len(factors) <= MOST_FACTORS:
        factors.remove(exposed)
        is_shared = {factor: _is_of_force(model)(factor[0]) for factor in factors}
        force = product([factor for factor in factors if is_shared[factor]])
        scale = product([exposed, *(factor for factor in factors if not is_shared[factor])])
        return replace(_of_force(model, force), scale=scale)
    if flow.source:
        found = _from_values(model, rate, per_person(model, flow), symbol(flow.source))
    else:
        found = _from_values(model, rate, rate, ONE)
    return _with_marks(model, marked, found)


@lru_cache(maxsize=16)
def _is_of_force(model: Model) -> Callable[[Expr], bool]:
    """Whether an expression counts people, or is marked as if it did."""
    return remembered(
        lambda node, *inner: node.name in model.compartments or node.op == INFECTIOUS or any(inner)
    )


@lru_cache(maxsize=1024)
def _of_force(model: Model, marked: Expr) -> Attribution:
    [force] = substitute([marked], {})
    return _with_marks(model, marked, _from_values(model, force, force, ONE))


def _with_marks(model: Model, marked: Expr, found: Attribution) -> Attribution:
    if not uses(marked, INFECTIOUS):
        return found
    return _as_declared(model, marked, found) or replace(found, is_misdeclared=True)


def _as_declared(model: Model, marked: Expr, found: Attribution) -> Attribution | None:
    """The split that `infectious()` marks, if halving that halves the infections it causes."""
    parts = []

    def weighted(inside: Expr) -> Expr:
        parts.append(_from_values(model, inside, inside, ONE))
        return parts[-1].outside + parts[-1].caused

    [rate] = replace_operations([marked], {INFECTIOUS: weighted})
    sources = tuple(name for name in model.infected if any(name in p.sources for p in parts))
    [outside] = substitute([rate], {effective(name): ZERO for name in sources})
    is_complete = set(found.sources) <= set(sources)
    if not (is_complete and _is_linear(trials(model), rate, outside, sources)):
        return None
    is_settled = all(part.is_settled for part in parts)
    return Attribution(outside, rate - outside, sources, is_settled, is_declared=True)


def _from_values(model: Model, rate: Expr, force: Expr, exposed: Expr) -> Attribution:
    """The first of three splits that the numbers bear out. `rate` is `force * exposed`."""
    ways = [_Dilution(model, force, weights) for weights in _partner_weights(model, rate, force)]

    def result(way: _Dilution, caused: Expr, is_settled: bool = True) -> Attribution:
        return Attribution(way.outside * exposed, caused * exposed, way.sources, is_settled)

    for way in ways:
        if _is_linear(trials(model), way.force, way.outside, way.sources):
            return result(way, way.force - way.outside)
    for way in ways:
        if caused := way.as_sum():
            return result(way, caused)
    settled = [way for way in ways if way.has_one_response()]
    way = (settled or ways)[0]
    return result(way, way.by_first_case(), bool(settled))


def _partner_weights(model: Model, rate: Expr, force: Expr) -> Iterator[dict[str, Expr]]:
    """How many uninfected partners each infected person may count for, such as half with AIDS."""
    used = symbols(force)
    plain = {name: ONE for name in model.infected if name in used}
    divisors = [node.args[1] for node in ordered([rate]) if node.op == "div"]
    slopes = jacobian(divisors, list(model.compartments))
    column = {name: index for index, name in enumerate(model.compartments)}
    weights = dict(plain)
    for name in plain:
        shares = counterparts.shares(model, name).items()
        for row in range(len(divisors)):
            uninfected = total(slopes.get((row, column[h]), ZERO) * share for h, share in shares)
            if uninfected is not ZERO:
                weights[name] = slopes.get((row, column[name]), ZERO) / uninfected
                break
    yield plain
    if weights != plain:
        yield weights


def _is_linear(points: Trials, rate: Expr, outside: Expr, sources: Sequence[str]) -> bool:
    """Whether the parts of any two sets of cases add up, so that half of them cause half."""
    random = np.random.default_rng(1)
    weights = {name: random.uniform(0, 1, points.values["t"].shape) for name in sources}

    def at(share: Mapping[str, Floats | float]) -> Floats:
        cases = {effective(name): share[name] * points.values[name] for name in sources}
        return np.asarray(points.at(cases)(rate)[0])

    whole, [none] = at(dict.fromkeys(sources, 1.0)), points(outside)
    rest = {name: 1 - weight for name, weight in weights.items()}
    halves = agree(2 * at(dict.fromkeys(sources, 0.5)), whole + none)
    return halves and agree(at(weights) + at(rest), whole + none)


class _Dilution:
    """A force of infection, with all but the `effective` cases replaced by the uninfected."""

    def __init__(self, model: Model, force: Expr, weights: Mapping[str, Expr]) -> None:
        self._model, self._whole, self._weights = model, force, weights
        self._points = trials(model)
        outside = self._with_only(dict.fromkeys(weights, ZERO))
        is_zero = agree(self._points(outside)[0], np.zeros(1), self._points(force)[0] * 1e-4)
        self.outside = ZERO if is_zero else outside
        self.sources = self._sources()
        self.force = self._with_only({name: symbol(effective(name)) for name in self.sources})

    def as_sum(self) -> Expr | None:
        """The caused force as a sum of what each source would cause alone, if it is one."""
        nobody = dict.fromkeys(self._weights, ZERO)
        parts = {n: self._with_only(nobody | {n: symbol(n)}) - self.outside for n in self.sources}
        if not self._points.equal(self.outside + total(parts.values()), self._whole):
            return None
        return total(part / symbol(name) * symbol(effective(name)) for name, part in parts.items())

    def by_first_case(self) -> Expr:
        """The caused force, split by what a first case in each source would cause."""
        [slope] = tangent([self.force], {effective(n): symbol(f"more {n}") for n in self.sources})
        traces = {effective(name): _TRACE * symbol(name) for name in self.sources}
        weighted, whole = (
            substitute([slope], traces | {f"more {n}": symbol(named(n)) for n in self.sources})[0]
            for named in (effective, str)
        )
        return apply("div_or_zero", self._whole - self.outside, whole) * weighted

    def has_one_response(self) -> bool:
        """Whether the force is a weighted sum of cases times a response to one index of them.

        Risk that falls with prevalence is such a response, and is the same for every source.
        """
        names = [effective(name) for name in self.sources]
        entries = jacobian([self.force], names)
        slopes = [entries.get((0, column), ZERO) for column in range(len(names))]
        sizes = self._points(*map(symbol, self.sources))
        cases = sizes[:, None] * np.random.default_rng(1).uniform(0.2, 1, (len(names), 3, 1))
        first = self._points.at(dict(zip(names, _TRACE * sizes, strict=True)))(*slopes)[:, None]
        force, outside, *later = self._points.at(dict(zip(names, cases, strict=True)))(
            self.force, self.outside, *slopes
        )
        with np.errstate(all="ignore"):
            response = (force - outside) / (first * cases).sum(axis=0)
            gradients = (later - response * first) * cases.mean(axis=1, keepdims=True)
            gradients = (gradients / (np.abs(force) + np.abs(outside))).transpose(2, 0, 1)
        usable = gradients[np.isfinite(gradients).all(axis=(1, 2))]
        singular = np.linalg.svd(usable, compute_uv=False)
        return bool(len(usable) and (singular[:, 1:] < 1e-5 * (1 + singular[:, :1])).all())

    def _with_only(self, cases: Mapping[str, Expr]) -> Expr:
        table = dict(cases)
        for name, kept in cases.items():
            replaced = ZERO if kept is symbol(name) else symbol(name) - kept
            for counterpart, share in counterparts.shares(self._model, name).items():
                table[counterpart] = (
                    table.get(counterpart, symbol(counterpart))
                    + self._weights[name] * share * replaced
                )
        return substitute([self._whole], table)[0]

    def _sources(self) -> tuple[str, ...]:
        """The compartments that raise the force alone, or else all that it depends on."""
        names, points = list(self._weights), self._points
        force = self._with_only({name: symbol(effective(name)) for name in names})
        outside, whole = points(self.outside, self._whole)
        least = 1e-3 * TOLERANCE * np.abs(whole)

        def gain(present: Mapping[str, Floats]) -> Floats:
            cases = {effective(name): present.get(name, 0.0) for name in names}
            return np.asarray(points.at(cases)(force)[0] - outside)

        # The slopes at a trace of infection show most sources in one pass.
        sizes, doubtful = {name: points.values[name] for name in names}, names
        if len(names) > _SOURCES_AT_ONCE:
            trace = points.at({effective(name): _TRACE * size for name, size in sizes.items()})
            slopes = trace(*adjoint([force], [ONE], list(map(effective, names))))
            is_clear = (slopes * [*sizes.values()] > 1e-6 * np.abs(whole) / len(names)).any(axis=1)
            doubtful = [name for name, clear in zip(names, is_clear, strict=True) if not clear]
        idle = set(doubtful)
        if (np.abs(gain({name: sizes[name] for name in doubtful})) > least).any():
            for first in range(0, len(doubtful), _SOURCES_AT_ONCE):
                batch = np.array(doubtful[first : first + _SOURCES_AT_ONCE])
                alone = gain({name: (batch == name)[:, None] * sizes[name] for name in batch})
                raises = np.broadcast_to(alone > least, (len(batch), len(whole))).any(axis=1)
                idle -= {*batch[raises].tolist()}
        found = [name for name in names if name not in idle]
        return tuple(found if found or agree(outside, whole) else names)
