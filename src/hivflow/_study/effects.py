"""Which effects by site or survey a row of data has."""

from hivflow._distributions.likelihoods import Likelihood
from hivflow._model.dimensions import Cell
from hivflow._observations.rows import Observation


def effects_of(row: Observation, likelihood: Likelihood | None) -> list[tuple[Cell, float | str]]:
    """Each with its standard deviation. A row that leaves a column empty has no effect of it."""
    spreads, observable = (likelihood and likelihood.effects) or {}, row.variable
    return [
        (Cell(effect_name(observable, column), {column: label}), spreads[column])
        for column, label in row.labels
        if column in spreads
    ]


def effect_name(observable: str, column: str) -> str:
    return f"{observable}_{column}_effect"
