"""What decisions take as given beside the model: settings, prices and weights, known or drawn."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hivflow._distributions.priors import Prior
from hivflow._distributions.truncated import quantiles
from hivflow._errors import unknown
from hivflow._interventions.keys import SETTINGS, TIMING
from hivflow._interventions.member import Member
from hivflow._model.dimensions import LabelError
from hivflow._model.meaning import roles
from hivflow._model.model import Model, draw_count
from hivflow._seeds import generator
from hivflow._study.study import Study
from hivflow._types import Floats
from hivflow._wording import counted

_SHARES = {"coverage", "efficacy", "mortality_reduction"}


@dataclass(frozen=True)
class Given:
    name: str  # in results
    label: str
    value: float | Prior
    about: tuple[str, ...]  # two that share this and their distribution are one uncertain value
    limits: tuple[float, float] = (0.0, math.inf)

    @property
    def is_drawn(self) -> bool:
        return not isinstance(self.value, int | float)

    @property
    def identity(self) -> tuple[str, ...]:
        return (*self.about, self.words)

    @property
    def words(self) -> str:
        return f"{self.value:,g}" if isinstance(self.value, int | float) else self.value.describe()

    @property
    def sentence(self) -> str:
        """Of one that is drawn."""
        reason = getattr(self.value, "reason", "").strip().rstrip(".") or "This is assumed"
        return f"The {self.label} is drawn: {self.words}. {reason}."

    def draws(self, seed: int, count: int) -> Floats:
        """Fewer are the first of more, and every job has the same."""
        if isinstance(self.value, int | float):
            return np.full(count, float(self.value))
        levels = generator(seed, "given", *self.identity).random(count)
        return np.asarray(np.clip(quantiles(self.value, levels), *self.limits))


Givens = dict[str, Given]  # by the name of the parameter that holds each in a transformed model


def of_settings(members: Iterable[Member]) -> Givens:
    """Those that are drawn. A fact such as efficacy is one for all interventions of a kind."""
    found = {}
    for member, key, prior in ((m, *each) for m in members for each in m.priors.items()):
        is_fact = key in SETTINGS and not SETTINGS[key].is_choice
        words = TIMING.get(key) or f"{SETTINGS[key].long_name} {member.changed}".strip()
        least = -math.inf if key in {"value", "start", "end"} else 0.0
        found[member.parameter(key)] = Given(
            f"{member.origin}_{key}",
            f"{words} of “{member.title}”",
            prior,
            (member.kind if is_fact else member.origin, key),
            (least, 1.0 if key in _SHARES else math.inf),
        )
    return found


def of_prices(study: Study, members: Iterable[Member]) -> Givens:
    costs, found = study.settings.costs, {}
    for member in members if costs else ():
        assert costs is not None
        if (price := member.among(costs.unit_costs)) is not None:
            found[member.parameter("price")] = Given(
                f"{member.name}_unit_cost",
                f"unit cost of “{member.title}”",
                price,
                (member.kind, member.changed, "unit cost"),
                (-math.inf if member.changed else 0.0, math.inf),
            )
    return found


def burdens(study: Study) -> dict[str, Any]:
    """What the config states by compartment, under plain words for it."""
    costs, dalys = study.settings.costs, study.settings.dalys
    stated = {
        "yearly cost of care": (costs and costs.care) or None,
        "disability weight": dalys and dalys.weights,
        "life expectancy": dalys and dalys.life_expectancy,
    }
    return {
        what: value if isinstance(value, dict) else {"": value}
        for what, value in stated.items()
        if value is not None
    }


def of_burdens(study: Study) -> Givens:
    stated = {(w, key): value for w, own in burdens(study).items() for key, value in own.items()}
    if dalys := study.settings.dalys:
        stated["disability weight on treatment", ""] = dalys.on_treatment
    return {
        f"{what} {key}": Given(
            "_".join([*what.split(), *([key] if key else [])]),
            f"{what} in {key}" if key else what,
            value,
            (what.removesuffix(" on treatment"),),
            (0.0, 1.0 if "weight" in what else math.inf),
        )
        for (what, key), value in stated.items()
    }


def of_all(study: Study, members: Sequence[Member]) -> Givens:
    return of_settings(members) | of_prices(study, members) | of_burdens(study)


def holders(study: Study, what: str) -> dict[str, str]:
    """For each compartment that one of the `burdens` covers, the parameter that has its value."""
    spread = [(compartments_of(study.model, key), key) for key in burdens(study).get(what, ())]
    spread.sort(key=lambda pair: (-len(pair[0]), pair[1]))
    return {name: f"{what} {key}" for names, key in spread for name in names}


def compartments_of(model: Model, key: str) -> list[str]:
    """Of `I`, `I[late]`, or the infected in a group or stratum. Raises `LabelError`."""
    declared = model.declared_names(model.compartments)
    if model.parsed(key)[0] in declared:
        return model.cells_of(key)
    try:
        if found := roles.in_groups(model, model.infected, [key] if key else []):
            return found
    except LabelError:
        pass
    raise LabelError(unknown("compartment", key, declared))


def count_of(study: Study, fitted: Mapping[str, Floats], givens: Givens) -> int:
    """Of draws. A study that fits nothing has one, unless something else is uncertain."""
    is_uncertain = any(given.is_drawn for given in givens.values())
    return study.settings.draws if is_uncertain and not fitted else draw_count(fitted)


def drawn(study: Study, givens: Givens, count: int) -> dict[str, Floats]:
    return {name: given.draws(study.seed, count) for name, given in givens.items()}


def distinct(givens: Iterable[Given]) -> list[Given]:
    """Each uncertain value once."""
    found: dict[tuple[str, ...], dict[str, Given]] = {}
    for given in (given for given in givens if given.is_drawn):
        found.setdefault(given.identity, {}).setdefault(given.label, given)
    alike = ([*each.values()] for each in found.values())
    return [
        replace(
            first,
            label=first.label + f" (with {counted(len(rest), 'other value')} like it)" * bool(rest),
        )
        for first, *rest in alike
    ]
