"""Where each person who has been infected would be without infection.

The cured return there, and so does everybody in the search for the disease-free state.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import TypeVar

import numpy as np

from hivflow._model.expression import ONE, ZERO, Expr, symbol, symbols, total
from hivflow._model.meaning import structure
from hivflow._model.meaning.hazards import per_person
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Flow, Model
from hivflow._types import Floats

# Keeps the shares of compartments defined when all of them are empty.
_NOBODY = 1e-30
_Item = TypeVar("_Item")
_Placed = tuple[str, tuple[tuple[str, str], ...]]  # a compartment, and its stratum


@lru_cache(maxsize=256)
def uninfected(model: Model) -> Mapping[str, tuple[str, ...]]:
    """The counterparts of each compartment. One that the model connects to none is left out."""
    return _Search(model).run()


def shares(model: Model, name: str) -> dict[str, Expr]:
    """The counterparts of a compartment, which share its people in proportion to their size."""
    found = uninfected(model).get(name, ())
    if len(found) == 1:
        return {found[0]: ONE}
    sizes = {counterpart: symbol(counterpart) + _NOBODY for counterpart in found}
    return {counterpart: size / total(sizes.values()) for counterpart, size in sizes.items()}


@lru_cache(maxsize=256)
def destinations(model: Model) -> dict[str, dict[str, float]]:
    """Where each compartment's people start without infection, in counterparts that have some."""
    former, found = structure.formerly_infected(model), {}
    for name in model.compartments:
        found[name] = {} if name in former else {name: 1.0}
        if places := uninfected(model).get(name):
            filled = _narrowed([*places], lambda h: model.compartments[h].expression is not ZERO)
            found[name] = {
                place: 1 / len(filled) for place in filled if place not in refilled(model)
            }
    return found


@lru_cache(maxsize=256)
def clearing(model: Model) -> Floats:
    """The `destinations` as a matrix, from the rows to the columns."""
    columns = {name: column for column, name in enumerate(model.compartments)}
    matrix = np.zeros((len(columns), len(columns)))
    for row, places in zip(matrix, destinations(model).values(), strict=True):
        row[[columns[name] for name in places]] = [*places.values()]
    return matrix


@lru_cache(maxsize=256)
def refilled(model: Model) -> frozenset[str]:
    """Those at risk whose number never changes, since each who is infected is replaced at once."""
    at_risk = {flow.source for flow in model.flows if flow.kind == "infection" and flow.source}
    never = {*model.compartments} - structure.formerly_infected(model) - structure.tallies(model)
    rates, touching = dict(zip(model.flows, model.rates, strict=True)), defaultdict(list)
    for flow in model.flows:
        touching[flow.source].append(flow)
        touching[flow.target].append(flow)
    found: set[str] = set()
    for names in (*({name} for name in at_risk), *map(set, structure.populations(model))):
        if (names := names & never) & at_risk:
            flows = [flow for name in sorted(names) for flow in touching[name]]
            entering = total(rates[flow] for flow in flows if flow.source not in names)
            leaving = total(rates[flow] for flow in flows if flow.target not in names)
            if trials(model).equal(entering, leaving) and not trials(model).equal(leaving, ZERO):
                found |= names
    return frozenset(found)


def doubtful_moves(model: Model) -> list[tuple[Flow, str]]:
    """Moves of the infected that may mirror one of the uninfected, with the end of the latter."""
    found = uninfected(model)
    taken = {counterpart for each in found.values() for counterpart in each}
    passed_over = taken | structure.formerly_infected(model) | structure.tallies(model)
    moves = [f for f in model.flows if f.kind == "other" and f.target in model.infected]
    return [
        (move, other.target)
        for move in moves
        if move.target not in model.treated and not model.stratum(move.target or "")
        if (counterpart := found.get(move.source or ""))
        and found.get(move.target or "") == counterpart
        for other in model.flows
        if other.source in counterpart and other.target and other.target not in passed_over
    ]


class _Search:
    def __init__(self, model: Model) -> None:
        self._model, self._former = model, structure.formerly_infected(model)
        self._found: dict[str, tuple[str, ...]] = {}
        self._uninfected = [
            name
            for name in model.compartments
            if name not in self._former and name not in structure.tallies(model)
        ]
        by_stratum: dict[tuple[str, ...], list[_Placed]] = {}
        for name in self._uninfected:
            stratum = model.stratum(name)
            by_stratum.setdefault(tuple(stratum), []).append((name, tuple(stratum.items())))
        self._by_stratum = {axes: tuple(counterparts) for axes, counterparts in by_stratum.items()}
        self._leaving: dict[str | None, list[Flow]] = {}
        for flow in model.flows:
            self._leaving.setdefault(flow.source, []).append(flow)

    def run(self) -> dict[str, tuple[str, ...]]:
        """The counterparts, from the firmest evidence to the weakest. The first answer stays."""
        flows = self._model.flows
        self._settle((f.target, [f.source]) for f in flows if f.source in self._uninfected)
        births = [flow for flow in self._leaving.get(None, ()) if flow.kind == "infection"]
        self._settle((flow.target, self._born_uninfected(flow)) for flow in births)
        while (
            self._settle((f.target, self._after(f)) for f in self._open_moves())
            or self._settle((name, self._of_group(name)) for name in self._model.compartments)
            or self._settle((f.target, self._born_uninfected(f)) for f in self._unmarked_births())
            or self._settle((f.source, self._found.get(f.target or "", ())) for f in flows)
        ):
            pass
        return self._found

    def _settle(self, claims: Iterable[tuple[str | None, Iterable[str | None]]]) -> bool:
        claimed: dict[str, set[str | None]] = {}
        for name, places in claims:
            if name in self._former and name not in self._found and (offered := set(places)):
                claimed.setdefault(name, set()).update(offered)
        for name, offered in claimed.items():
            listed = [counterpart for counterpart in self._uninfected if counterpart in offered]
            self._found[name] = tuple(_narrowed(listed, self._of_group(name).__contains__))
        return bool(claimed)

    def _unmarked_births(self) -> list[Flow]:
        model = self._model
        entries = (f for f in self._leaving.get(None, ()) if f.target not in model.reservoirs)
        return [f for f in entries if symbols(*model.inline([f.rate])) & set(model.infected)]

    def _open_moves(self) -> list[Flow]:
        onward = (flow for name in self._found for flow in self._leaving.get(name, ()))
        return [f for f in onward if f.target in self._former and f.target not in self._found]

    def _of_group(self, name: str) -> list[str]:
        """The uninfected of the same stratum, in the dimensions that both have."""
        if name not in self._former or not (stratum := self._model.stratum(name)):
            return []
        shared = {
            axes: tuple(axis for axis in axes if axis in stratum) for axes in self._by_stratum
        }
        if not (most := max(map(len, shared.values()), default=0)):
            return []
        return [
            counterpart
            for axes, counterparts in self._by_stratum.items()
            if len(shared[axes]) == most
            for counterpart in _index(counterparts, shared[axes]).get(
                tuple(stratum[a] for a in shared[axes]), ()
            )
        ]

    def _born_uninfected(self, birth: Flow) -> list[str]:
        """The uninfected compartments that take entrants and mirror an infected birth's."""
        model, target = self._model, birth.target or ""
        entries = [f for f in self._leaving[None] if f.target in self._uninfected]
        later = {
            h for f in self._leaving.get(target, ()) for h in self._found.get(f.target or "", ())
        }
        parents = symbols(*model.inline([birth.rate])) & model.compartments.keys()
        entries = _narrowed(
            [flow for flow in entries if flow.target not in model.reservoirs],
            lambda entry: entry.target in self._of_group(target),
            lambda entry: any(f.target in later for f in self._leaving.get(entry.target, ())),
            lambda entry: bool(symbols(*model.inline([entry.rate])) & parents),
        )
        return [flow.target for flow in entries if flow.target]

    def _after(self, move: Flow) -> list[str]:
        """The counterparts after a case's move: the same, unless the uninfected make it too."""
        source, target = move.source or "", move.target or ""
        group, found = self._of_group(target), []
        for counterpart in self._found[source]:
            onward = [f for f in self._leaving.get(counterpart, ()) if f.target in self._uninfected]
            if group and counterpart not in group:
                found += [f.target or "" for f in onward if f.target in group] or group
            elif move.kind == "other" and not (group and self._model.dimensions):
                found += [f.target or "" for f in onward if self._mirrors(move, f)] or [counterpart]
            else:
                found.append(counterpart)
        return found

    def _mirrors(self, move: Flow, other: Flow) -> bool:
        """Whether two moves have one rate per person, or lead to one new rate of leaving."""
        model = self._model

        def alike(first: Flow, second: Flow) -> bool:
            return trials(model).equal(per_person(model, first), per_person(model, second))

        def leave_alike(first: str | None, second: str | None) -> bool:
            ours, theirs = (
                [f for f in self._leaving.get(name, ()) if not f.target and f.kind == "other"]
                for name in (first, second)
            )
            return any(alike(one, another) for one in ours for another in theirs)

        def goes_back(flow: Flow) -> bool:
            return any(f.target == flow.source for f in self._leaving.get(flow.target, ()))

        # Testing may well move the infected to treatment and the uninfected to PrEP at one rate.
        is_taken = any(other.target in found for found in self._found.values())
        if is_taken or move.target in model.treated or goes_back(move) != goes_back(other):
            return False
        return alike(move, other) or (
            leave_alike(move.target, other.target) and not leave_alike(move.target, other.source)
        )


@lru_cache(maxsize=64)
def _index(
    counterparts: tuple[_Placed, ...], axes: tuple[str, ...]
) -> dict[tuple[str, ...], list[str]]:
    found: dict[tuple[str, ...], list[str]] = {}
    for name, stratum in counterparts:
        found.setdefault(tuple(label for axis, label in stratum if axis in axes), []).append(name)
    return found


def _narrowed(items: list[_Item], *tests: Callable[[_Item], bool]) -> list[_Item]:
    """The items that pass each test in turn. A test that none passes is skipped."""
    for test in tests:
        items = [item for item in items if test(item)] or items
    return items
