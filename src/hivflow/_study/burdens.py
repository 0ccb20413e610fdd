"""What a study states by compartment: the cost of care, and the weights of its `dalys`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from hivflow._distributions.uncertain import OrDrawnAmount, OrDrawnShare
from hivflow._errors import unknown
from hivflow._files.schema import Section
from hivflow._interventions.keys import Amount, Share
from hivflow._model.dimensions import LabelError
from hivflow._model.meaning import counterparts, roles
from hivflow._model.model import Model
from hivflow._study.keys import Key
from hivflow._wording import listed

# Each burden in plain words, with its keys in the config.
_KEYS = {
    "yearly cost of care": ("costs", "care"),
    "disability weight": ("dalys", "weights"),
    "life expectancy": ("dalys", "life_expectancy"),
}
Burdens = Mapping[str, Mapping[str, Any]]  # by those words, and then by compartment or "" for all
ByCompartment = Annotated[
    Annotated[OrDrawnAmount[Amount], Tag("for all")]
    | Annotated[dict[str, OrDrawnAmount[Amount]], Tag("by compartment")],
    Discriminator(
        lambda value: (
            "by compartment" if isinstance(value, dict) and "dist" not in value else "for all"
        )
    ),
]


class Dalys(Section):
    """Disability-adjusted life-years: years lived with disability, and years of life lost."""

    weights: Annotated[dict[str, OrDrawnShare[Share]], Field(min_length=1)]
    """The disability weight of each infected compartment. The narrower of two names prevails."""
    on_treatment: OrDrawnShare[Share] = 0.078
    """The weight of those whom a `treatment` intervention reaches (Global Burden of Disease)."""
    life_expectancy: ByCompartment | None = None
    """The years lost with each death. By default, those lost within the horizon are counted."""
    source: str = ""


def holders(model: Model, burdens: Burdens, what: str) -> dict[str, str]:
    """For each compartment that one of the burdens covers, the parameter that has its value."""
    spread = [(_compartments_of(model, key), key) for key in burdens.get(what, ())]
    spread.sort(key=lambda pair: (-len(pair[0]), pair[1]))
    return {name: f"{what} {key}" for names, key in spread for name in names}


def check_burdens(model: Model, burdens: Burdens, study: Key) -> None:
    earlier = study.errors
    for what, stated in burdens.items():
        key = study.at(*_KEYS[what])
        if not model.infected:
            key.error("this needs the model's `infected`. Add it, or remove this.")
            continue
        for name in stated:
            try:
                _compartments_of(model, name)
            except LabelError as error:
                key.at(name).error(str(error))
        if study.errors == earlier and (doubt := _overlap(model, burdens, what)):
            key.error(doubt)
    if "disability weight" not in burdens or study.errors > earlier:
        return
    dying = [flow.source for flow in model.flows if flow.kind == "disease_death" and flow.source]
    needs = {"disability weight": roles.in_groups(model, model.infected), "life expectancy": dying}
    for what in (what for what in needs if what in burdens):
        covered = holders(model, burdens, what)
        if lacking := dict.fromkeys(name for name in needs[what] if name not in covered):
            message = f"there is no {what} for {listed(lacking)}. Give one, if only 0."
            study.at(*_KEYS[what]).error(message)
    if "life expectancy" not in burdens and (
        lost := {*dying} - counterparts.uninfected(model).keys()
    ):
        study.at("dalys").error(
            f"the dead of {listed(sorted(lost))} have no uninfected counterpart in which to "
            "count their lost years. Give a `life_expectancy`."
        )
    if not dying:
        study.at("dalys").warn("no flow is a `disease_death`, so no years of life are lost.")


def _overlap(model: Model, burdens: Burdens, what: str) -> str:
    """The first compartment for which two stated values conflict, in words."""
    stated = burdens[what]
    named = {f"{what} {key}": (key, {*_compartments_of(model, key)}) for key in stated}
    for name, holder in holders(model, burdens, what).items():
        used, narrow = named[holder]
        for key, others in named.values():
            if name in others and not narrow < others and stated[key] != stated[used]:
                return f"both {used} and {key} cover {name}, and neither is the narrower. Name it."
    return ""


def _compartments_of(model: Model, key: str) -> list[str]:
    """The compartments that `I`, `I[late]`, a group or a stratum names. Raises `LabelError`."""
    declared = model.declared_names(model.compartments)
    if model.parsed(key)[0] in declared:
        return model.cells_of(key)
    try:
        if found := roles.in_groups(model, model.infected, [key] if key else []):
            return found
    except LabelError:
        pass
    raise LabelError(unknown("compartment", key, declared))
