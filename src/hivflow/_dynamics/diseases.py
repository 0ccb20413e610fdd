"""The reproduction numbers of each disease in a model that has several."""

import math
from dataclasses import dataclass

from hivflow._engine import LongRunAnalysis
from hivflow._model.diseases import about
from hivflow._model.meaning import structure
from hivflow._model.model import Model


@dataclass(frozen=True)
class Disease:
    r0: float  # where nobody has any disease
    invasion_number: float  # the same where the others are endemic, or NaN if none would be


def diseases(model: Model, time: float) -> dict[str, Disease]:
    """At the model's default values, by name."""
    found = {}
    for name, members in model.diseases.items():
        numbers = LongRunAnalysis(about(model, name), time).reproduction()
        state, others = numbers.invasion.state[0], model.diseased.difference(members)
        has_others = state @ structure.mask(model, others) > 1e-9 * state.sum()
        invasion = float(numbers.invasion.of_cases[0]) if has_others else math.nan
        found[name] = Disease(float(numbers.r0[0]), invasion)
    return found
