"""Ageing by cohort, after the escalator boxcar train of de Roos (1988).

A compartment stays the total of its band of age, and all flows act on that total. Beside it run
the birth cohorts that make it up, at the same rates per person. They decide only how many leave the
band: the oldest cohort does, evenly over the time that it took to be born. That cohort is followed
as if nobody had left it yet. The youngest, which is still arriving, is what remains of the total.
At each turn the oldest is gone, and every cohort moves up by one place.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hivflow._errors import Place
from hivflow._model.expression import Expr, apply, pairwise_total, symbol
from hivflow._model.keeping import controlled, released
from hivflow._model.meaning.hazards import factors, joined, per_person
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Flow, Model, Quantity, by_declaration
from hivflow._model.time_units import YEARS
from hivflow._types import Floats, Integers

# Where a risk sets in with a band, its cases are out by up to a quarter over this number squared.
_FEWEST_IN_A_BAND = 4
NO_LONG_RUN = (
    "R0, R and the long run are withheld, because people age by cohort. They can be found only for "
    "ageing at a constant rate, whose figures may be far from the truth."
)


def doubtful_entries(model: Model) -> Iterator[tuple[Place, str]]:
    """An entry at all ages is no birth, but in the youngest band it is taken for one."""
    if not (model.ageing and model.ageing.by_cohort):
        return
    along, youngest = model.ageing.along, next(iter(_widths(model)), "")
    for strata in by_declaration(flow for flow in model.flows if not flow.source):
        rates = trials(model, ())(*model.inline([flow.rate for flow in strata]))
        running = (flow for flow, rate in zip(strata, rates, strict=True) if rate.any())
        if {youngest} < {model.cell(flow.target or "").stratum.get(along) for flow in running}:
            yield (
                strata[0].place,
                f"Those who enter {youngest} by this flow do so at its lower edge, as if newly of "
                "age, and so stay for its whole width. If they are of all its ages, as migrants "
                "are, write a move with `from` and `to`, or an exit at a negative `per_person`.",
            )


def refuse_cohorts(model: Model) -> None:
    """Raise unless the model's rates alone say how long people stay, as the long run needs."""
    if model.ageing and model.ageing.by_cohort:
        raise model.ageing.place.error(f"{NO_LONG_RUN} To see those, remove `cohorts`.")


def turns(model: Model, start: float, end: float) -> Floats:
    """The times from `start` until before `end` at which the cohorts move up."""
    if not (model.ageing and model.ageing.by_cohort):
        return np.empty(0)
    per_unit = _per_year(model) * YEARS[model.time_unit]
    since = start if model.ageing.since is None else model.ageing.since
    first, last = (math.floor((time - since) * per_unit) for time in (start, end))
    times = since + np.arange(first - 1, last + 2) / per_unit
    return times[(times >= start) & (times < end)]


def begun_at(model: Model, start: float) -> Model:
    """The model with its turns counted from `start`, so that a solve can go on from a state."""
    if not (model.ageing and model.ageing.by_cohort):
        return model
    return replace(model, ageing=replace(model.ageing, since=start))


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
    youngest = next(iter(_widths(model)), "")
    exits, entries = (defaultdict[str, list[Expr]](list) for _ in range(2))
    moves: dict[str, list[tuple[Expr, str]]] = defaultdict(list)
    for flow in (flow for flow in model.flows if not flow.ages_by_cohort):
        source, target = flow.source or "", flow.target or ""
        if source in bands:
            exits[source].append(per_person(model, flow))
        if target not in bands:
            continue
        origin = source or flow.born_with
        if not origin and bands[target] != youngest:
            alike = (name for name in factors(model, flow) if bands.get(name) == bands[target])
            origin = min(alike, default="")
        if bands.get(origin) == bands[target]:
            moves[target].append((per_person(model, replace(flow, source=origin)), origin))
        elif bands[target] != youngest:
            entries[target].append(flow.rate)
    flows, spread = [], _spread(model, bands, cohorts, entries)
    for name, names in cohorts.items():
        leaving, entering = pairwise_total(exits[name]), pairwise_total(entries[name])
        for place, cohort in enumerate(names):
            moved = pairwise_total(rate * symbol(cohorts[of][place]) for rate, of in moves[name])
            net = moved + entering * spread[bands[name]][place] - leaving * symbol(cohort)
            flows.append(Flow(None, cohort, net))
    return flows


def _spread(
    model: Model,
    bands: Mapping[str, str],
    cohorts: Mapping[str, tuple[str, ...]],
    entries: Mapping[str, list[Expr]],
) -> dict[str, list[Expr]]:
    """Each cohort's share of those who enter its band, which is its share of the people there.

    Where the entrants themselves make up the band, that would feed on itself until all joined its
    last survivors at the upper edge. So they are then spread evenly.
    """
    people: dict[str, list[str]] = defaultdict(list)
    for name in (name for name in bands if model.compartments[name].cell):  # no analysis's count
        people[bands[name]].append(name)
    found = {}
    for band, names in people.items():
        size = apply("max", pairwise_total(map(symbol, names)), 0)
        entering = pairwise_total(rate for name in names for rate in entries.get(name, ()))
        over_its_width = entering * (_widths(model)[band] / YEARS[model.time_unit])
        evenly = over_its_width**4 / (over_its_width**4 + size**4)
        by_place = zip(*(cohorts[name] for name in names), strict=True)
        each = [pairwise_total(map(symbol, alike)) for alike in by_place]
        share = apply("div_or_zero", 1 - evenly, size)
        found[band] = [evenly / len(each) + share * cohort for cohort in each]
    return found


def _widths(model: Model) -> dict[str, float]:
    """Those of the bands that have an end, in years."""
    assert model.ageing
    labels, bands = model.dimensions[model.ageing.along], model.dimensions.bands(model.ageing.along)
    widths = (high - low for low, high in bands or ())
    return {label: width for label, width in zip(labels, widths, strict=True) if width < math.inf}


def _per_year(model: Model) -> int:
    """The number of cohorts that are born in a year."""
    return math.ceil(_FEWEST_IN_A_BAND / min([_FEWEST_IN_A_BAND, *_widths(model).values()]))
