"""The least of a model's rates of infection, by which the solver sees one run backwards."""

from collections.abc import Collection, Sequence

from hivflow._engine.solve.steps.stepping import TOLERANCE
from hivflow._model.derivatives import error_bounds
from hivflow._model.expression import (
    ZERO,
    Expr,
    apply,
    if_nonnegative,
    substitute,
    symbol,
)

# A compartment may be off by so many times the solver's tolerance, but by no more than this share.
_TOLERANCES, _LARGEST_ERROR = 100, 0.01


def least_rate(rates: Sequence[Expr]) -> Expr:
    """The least rate, by a balanced tree: in a chain, each comparison would wait for the last."""
    if (half := len(rates) // 2) == 0:
        return rates[0] if rates else ZERO
    return apply("lesser", least_rate(rates[:half]), least_rate(rates[half:]))


def least_rate_beyond_error(rates: Sequence[Expr], head_counts: Collection[str]) -> Expr:
    """As `least_rate`, but negative only if the solver's error in the state cannot explain that.

    That error can take a compartment, or a difference such as N - I - R, just below zero.
    """
    share = apply("min", _TOLERANCES * TOLERANCE, _LARGEST_ERROR)
    bounds = error_bounds(rates, {name: share * symbol(name) for name in head_counts})
    highest = [rate + bound for rate, bound in zip(rates, bounds, strict=True)]
    clipped = substitute(highest, {name: apply("max", symbol(name), 0) for name in head_counts})
    # A bound is NaN at a power of an empty compartment, which must not hide the other rates.
    return least_rate([if_nonnegative(-rate, rate, 0) for rate in clipped])
