"""What a model file allows, but its author must be told: every analysis of it is affected."""

from collections.abc import Iterator

from hivflow._errors import Place
from hivflow._model.cohorts import doubtful_entries
from hivflow._model.diseases import mixed_diseases
from hivflow._model.expression import ordered, symbol, symbols
from hivflow._model.meaning import roles
from hivflow._model.meaning.guards import remaining_guards
from hivflow._model.meaning.hazards import joined
from hivflow._model.meaning.transmission import attribution
from hivflow._model.model import Model
from hivflow._model.strata.balance import imbalances
from hivflow._model.strata.dates import table_notes
from hivflow._model.time_units import YEARS, rate_unit, standard


def cautions(model: Model) -> Iterator[tuple[Place, str]]:
    yield from table_notes(model)
    yield from mixed_units(model)
    if model.time_unit_is_guessed and model.time_unit != "year":
        name, parameter = next((n, p) for n, p in model.parameters.items() if rate_unit(p.unit))
        yield (
            parameter.place,
            f"The model is taken to run in {model.time_unit}s because {name} is in "
            f"{parameter.unit}. Life-years and costs rest on that, so state `time_unit`.",
        )
    yield from remaining_guards(model)
    yield from imbalances(model)
    yield from mixed_diseases(model)
    yield from _doubtful_groups(model)
    yield from doubtful_entries(model)
    for keep in {keep.place: keep for keep in model.keeps}.values():
        level, aim = model.inline([symbol(keep.level), symbol(keep.aim)])
        counts_cases = all(node.op in {"add", "symbol"} for node in ordered([level]))
        is_number = symbols(aim).isdisjoint(model.compartments)
        if counts_cases and is_number and symbols(level) <= set(model.infected):
            yield (
                keep.place,
                f"{keep.what} is kept at a number, so where cases are few all of them are moved "
                "at once. R0 and the long run are for that. Keep a share to hold coverage instead.",
            )
    for name in model.unlisted:
        what = "a reservoir or vector" if name in model.reservoirs else "infected"
        yield (
            model.compartments[name].place,
            f"{name} passes infection on but is not under `infected`, so it is counted as {what}. "
            "List it there.",
        )
    at_risk = roles.never_infected(model)
    model, people = joined(model), roles.in_groups(model, model.infected)
    for flow in model.flows:
        is_unmarked = flow.kind == "other" and not flow.has_stated_kind
        is_entry = flow.source in {None, *at_risk} and flow.target in people
        if is_unmarked and is_entry and attribution(model, flow).sources:
            yield (
                flow.place,
                f"The flow into {flow.target} grows with the infected, but R0 and interventions do "
                "not count it as infection. If it is, at birth too, add `kind: infection`. "
                "If it is not, add `kind: other`.",
            )


def _doubtful_groups(model: Model) -> Iterator[tuple[Place, str]]:
    """A compartment's group decides who is reached, and whose cases, infections and costs count."""
    declared = model.declared.compartments
    for name, group in roles.strays(model).items():
        yield (
            declared[name].place,
            f"{name} is in no group, though only those of {group} enter it. Interventions, figures "
            f"and costs for {group} leave it out. If it is theirs, give it `group: {group}`.",
        )
    cells = {each.place: each.cell for each in declared.values() if each.cell and each.cell.rival}
    for place, cell in cells.items():
        yield (
            place,
            f"{cell.of} has two groups in its name, and is taken to be of {cell.group} and not of "
            f"{cell.rival}. Say which its people are of, as in `group: <g>`.",
        )


def mixed_units(model: Model) -> Iterator[tuple[Place, str]]:
    """Nothing is converted, since a file may do that itself."""
    units = {name: model.parameters[name].unit for name in model.rate_parameters}
    others = [
        name
        for name, unit in units.items()
        if (stated := rate_unit(unit) or standard(unit)) in YEARS and stated != model.time_unit
    ]
    if others:
        listing = ", ".join(f"{name} ({units[name]})" for name in others[:8])
        yield (
            model.parameters[others[0]].place,
            f"Units of time are mixed: the model runs in {model.time_unit}s, but has {listing}. "
            "Nothing is converted, so give these in that unit unless the rates convert them.",
        )
