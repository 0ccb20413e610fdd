"""What decisions take as given beside the model: settings, prices and weights, known or drawn."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hivflow._distributions.priors import Prior
from hivflow._distributions.truncated import quantiles
from hivflow._interventions.keys import SETTINGS, TIMING
from hivflow._interventions.member import Member
from hivflow._model.model import draw_count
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
        """How a drawn value is described to a reader."""
        reason = getattr(self.value, "reason", "").strip().rstrip(".") or "This is assumed"
        return f"The {self.label} is drawn: {self.words}. {reason}."

    def draws(self, seed: int, count: int) -> Floats:
        """Draws of the value. Fewer are the first of more, and every job gets the same."""
        if isinstance(self.value, int | float):
            return np.full(count, float(self.value))
        levels = generator(seed, "given", *self.identity).random(count)
        return np.asarray(np.clip(quantiles(self.value, levels), *self.limits))


Givens = dict[str, Given]  # by the name of the parameter that holds each in a transformed model


def of_settings(members: Iterable[Member]) -> Givens:
    """The settings that are drawn. A fact such as efficacy is shared within a kind."""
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


def of_burdens(study: Study) -> Givens:
    burdens = study.settings.burdens
    stated = {(what, key): value for what in burdens for key, value in burdens[what].items()}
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


def count_of(study: Study, fitted: Mapping[str, Floats], givens: Givens) -> int:
    """The number of draws. A study that fits nothing has one, unless a given is drawn."""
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
