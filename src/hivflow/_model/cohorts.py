"""Ageing by cohort, after the escalator boxcar train of de Roos (1988).

A compartment stays the total of its band of age, and all flows act on that total. Beside it run
the birth cohorts that make it up, at the same rates per person. They decide only how many leave the
band: the oldest cohort does, evenly over the time that it took to be born. That cohort is followed
as if nobody had left it yet. The youngest, which is still arriving, is what remains of the total.
At each turn the oldest is gone, and every cohort moves up by one place.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hivflow._model.expression import Expr, pairwise_total, symbol
from hivflow._model.keeping import controlled, released
from hivflow._model.meaning.hazards import joined, per_person
from hivflow._model.model import Flow, Model, Quantity
from hivflow._model.time_units import YEARS
from hivflow._types import Floats, Integers

# Where a risk sets in with a band, its cases are out by up to a quarter over this number squared.
_FEWEST_IN_A_BAND = 4
# Entrants are spread evenly over a band that holds far less than this share of everybody.
_EMPTY = 1e-5
NO_LONG_RUN = (
    "R0, R and the long run are withheld, because people age by cohort. They can be found only for "
    "ageing at a constant rate, whose figures may be far from the truth."
)


def refuse_cohorts(model: Model) -> None:
    """Raise unless the model's rates alone say how long people stay, as the long run needs."""
    if model.ageing and model.ageing.by_cohort:
        raise model.ageing.place.error(f"{NO_LONG_RUN} To see those, remove `cohorts`.")


def turns(model: Model, start: float, end: float) -> Floats:
    """The times from `start` until before `end` at which the cohorts move up."""
    if not model.ages_by_cohort:
        return np.empty(0)
    per_unit = _per_year(model) * YEARS[model.time_unit]
    times = np.arange(math.floor(start * per_unit) - 1, math.ceil(end * per_unit) + 1) / per_unit
    return times[(times >= start) & (times < end)]


def with_cohorts(model: Model) -> Model:
    """The model that the solvers run. Its `cohorts` follow the compartments, youngest first."""
    return _with_cohorts(model) if model.ages_by_cohort and not model.cohorts else model


def places_in(larger: Model, model: Model) -> Integers:
    """Where the state of `model` lies in that of a model with more compartments after its own."""
    size, added = len(model.compartments), len(larger.compartments) - len(model.compartments)
    rows = np.arange(len(with_cohorts(model).compartments))
    return rows + added * (rows >= size)


@lru_cache(maxsize=16)
def _with_cohorts(model: Model) -> Model:
    assert model.ageing
    along, model = model.ageing.along, joined(released(model))
    ageing = {flow.source: flow.stratum[along] for flow in model.flows if flow.ages_by_cohort}
    bands = {name: ageing[name] for name in model.compartments if name in ageing}
    counts = {label: round(width * _per_year(model)) for label, width in _widths(model).items()}
    cohorts = {
        name: tuple(f"{name} cohort {place}" for place in range(counts[band]))
        for name, band in bands.items()
    }
    starts = {
        cohort: Quantity(model.compartments[name].expression / len(names))
        for name, names in cohorts.items()
        for cohort in names
    }

    def leaving(flow: Flow) -> Flow:
        names = cohorts[flow.source or ""]
        return replace(flow, rate=per_person(model, flow) * len(names) * symbol(names[-1]))

    # A flow that keeps a level has to allow for those who age, so it is worked out anew.
    totals = controlled(
        replace(
            model,
            compartments={**model.compartments, **starts},
            flows=tuple(leaving(f) if f.ages_by_cohort else f for f in model.flows),
            signed=model.signed.union(starts),
            cohorts=cohorts,
        )
    )
    return replace(totals, flows=(*totals.flows, *_within_bands(model, bands, cohorts)))


def _within_bands(
    model: Model, bands: Mapping[str, str], cohorts: Mapping[str, tuple[str, ...]]
) -> list[Flow]:
    """The net flow into each cohort."""
    youngest, spread = next(iter(_widths(model))), _spread(model, bands, cohorts)
    exits, entries = (defaultdict[str, list[Expr]](list) for _ in range(2))
    moves: dict[str, list[tuple[Expr, str]]] = defaultdict(list)
    for flow in (flow for flow in model.flows if not flow.ages_by_cohort):
        source, target = flow.source or "", flow.target or ""
        if source in bands:
            exits[source].append(per_person(model, flow))
        if target not in bands:
            continue
        if bands.get(origin := source or flow.born_with) == bands[target]:
            moves[target].append((per_person(model, replace(flow, source=origin)), origin))
        elif bands[target] != youngest:
            entries[target].append(flow.rate)
    flows = []
    for name, names in cohorts.items():
        leaving, entering = pairwise_total(exits[name]), pairwise_total(entries[name])
        for place, cohort in enumerate(names):
            moved = pairwise_total(rate * symbol(cohorts[of][place]) for rate, of in moves[name])
            net = moved + entering * spread[bands[name]][place] - leaving * symbol(cohort)
            flows.append(Flow(None, cohort, net))
    return flows


def _spread(
    model: Model, bands: Mapping[str, str], cohorts: Mapping[str, tuple[str, ...]]
) -> dict[str, list[Expr]]:
    """Each cohort's share of the people in its band."""
    people: dict[str, list[str]] = defaultdict(list)
    for name in (name for name in bands if model.compartments[name].cell):  # no analysis's count
        people[bands[name]].append(name)
    sizes = {band: pairwise_total(map(symbol, names)) for band, names in people.items()}
    few = _EMPTY * pairwise_total(sizes.values()) + 1e-300
    return {
        band: [
            (pairwise_total(map(symbol, alike)) + few / len(cohorts[names[0]]))
            / (sizes[band] + few)
            for alike in zip(*map(cohorts.__getitem__, names), strict=True)
        ]
        for band, names in people.items()
    }


def _widths(model: Model) -> dict[str, float]:
    """Those of the bands that have an end, in years."""
    assert model.ageing
    labels, bands = model.dimensions[model.ageing.along], model.dimensions.bands(model.ageing.along)
    widths = (high - low for low, high in bands or ())
    return {label: width for label, width in zip(labels, widths, strict=True) if width < math.inf}


def _per_year(model: Model) -> int:
    """The number of cohorts that are born in a year."""
    return math.ceil(_FEWEST_IN_A_BAND / min([_FEWEST_IN_A_BAND, *_widths(model).values()]))
