"""A key of the config that takes a distribution in place of its usual value."""

import math
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, Discriminator, Tag

from hivflow._distributions.priors import OneValuePrior, Prior
from hivflow._distributions.truncated import quantiles
from hivflow._files.schema import Number

_Usual = TypeVar("_Usual")


def form(value: Any) -> str:
    """A mapping without `dist` is taken for a distribution too, unless the key has another use."""
    return "drawn" if isinstance(value, dict | OneValuePrior) else "stated"


def _within(prior: Prior, least: float, most: float) -> Prior:
    if prior.named:
        raise ValueError("the settings of this distribution must be numbers. Replace the names.")
    low, high = prior.probable_range
    if low < least:
        raise ValueError(f"this can give values below {least:g}. Add `lower: {least:g}`.")
    if high > most:
        raise ValueError(f"this can give values above {most:g}. Add `upper: {most:g}`.")
    return prior


def _drawn(least: float = -math.inf, most: float = math.inf) -> tuple[Any, ...]:
    return AfterValidator(partial(_within, least=least, most=most)), Tag("drawn")


OrAnyDraw = Annotated[
    Annotated[_Usual, Tag("stated")] | Annotated[Prior, *_drawn()], Discriminator(form)
]
OrDrawnAmount = Annotated[
    Annotated[_Usual, Tag("stated")] | Annotated[Prior, *_drawn(0)], Discriminator(form)
]
OrDrawnShare = Annotated[
    Annotated[_Usual, Tag("stated")] | Annotated[Prior, *_drawn(0, 1)], Discriminator(form)
]
UncertainNumber = OrAnyDraw[Number]


def median(prior: Prior) -> float:
    """To four digits beyond any whole number, since it serves as a label."""
    value = float(quantiles(prior, 0.5))
    return float(f"{value:.4g}") if abs(value) < 1 else round(value, 4)
