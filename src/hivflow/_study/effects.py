"""Which effects by site or survey a row of data has."""

from collections.abc import Sequence

from hivflow._distributions.likelihoods import Likelihood
from hivflow._model.dimensions import Cell
from hivflow._observations.rows import Observation
from hivflow._study.keys import Key
from hivflow._study.settings import StudySettings


def effects_of(row: Observation, likelihood: Likelihood | None) -> list[tuple[Cell, float | str]]:
    """A row's effects, with their standard deviations. An empty cell means no effect."""
    spreads, observable = (likelihood and likelihood.effects) or {}, row.variable
    return [
        (Cell(effect_name(observable, column), {column: label}), spreads[column])
        for column, label in row.labels
        if column in spreads
    ]


def effect_name(observable: str, column: str) -> str:
    return f"{observable}_{column}_effect"


def check_effects(settings: StudySettings, rows: Sequence[Observation], key: Key) -> None:
    for name, likelihood in settings.likelihoods.items():
        labels = [dict(row.labels) for row in rows if row.variable == name]
        for column in likelihood.effects or () if labels else ():
            at = key.at("likelihoods", name, "effects", column)
            if column in {"chain", "draw"} or column in settings.priors:
                at.error(f'results use the name "{column}" already. Rename the column.')
            elif not any(column in each for each in labels):
                at.error(f'no row of "{name}" has a {column}. Add that column.')
