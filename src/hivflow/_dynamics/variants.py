"""Models derived from a model, in which something becomes a parameter or a constant."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from hivflow._engine import frozen
from hivflow._model.expression import ONE, ZERO, Expr, substitute, symbol, total
from hivflow._model.keeping import released
from hivflow._model.meaning import roles
from hivflow._model.model import Model, Quantity
from hivflow._model.probes import units

# With spaces, these can be no name of a user's.
BOOST = "factor on transmission"
CLOCK = "time at which rates hold"


@lru_cache(maxsize=16)
def with_boost(model: Model) -> Model:
    """The model with every infection flow, and so R0, multiplied by the parameter `BOOST`."""
    # As in `frozen`, the rates that keep levels stay names, which R0 needs.
    flows = tuple(
        replace(flow, rate=rate * symbol(BOOST) if flow.kind == "infection" else rate)
        for flow, rate in zip(model.flows, released(model).rates, strict=True)
    )
    return replace(model, flows=flows, parameters={**model.parameters, BOOST: Quantity(ONE)})


def with_clock(model: Model) -> Model:
    """The model with its rates held at the time that the parameter `CLOCK` gives."""
    clocked = replace(model, parameters={**model.parameters, CLOCK: Quantity(ZERO)})
    return frozen(clocked, symbol(CLOCK))


def with_outputs(model: Model, expressions: Sequence[Expr]) -> tuple[Model, list[str]]:
    """The model with `expressions` as further observables, and their names."""
    added = {f"output {index}": Quantity(value) for index, value in enumerate(expressions)}
    return replace(model, observables={**model.observables, **added}), list(added)


def in_terms_of(model: Model, expressions: Sequence[Expr], parameter: str | None) -> list[Expr]:
    """`expressions` with all parameters but one at their defaults, which may follow that one."""
    known: dict[str, Expr] = {}
    for name in model.parameter_order:
        if name != parameter:
            [known[name]] = substitute([model.parameters[name].expression], known)
    return substitute(expressions, known)


def with_infected_share(model: Model) -> Model:
    """The model with the share of its people who are infected as an output, if it has no share."""
    if not model.infected or any(units(model)[name] == "share" for name in model.observables):
        return model
    ill, living = (
        total(map(symbol, roles.in_groups(model, names)))
        for names in (model.infected, model.compartments)
    )
    return model.observing({"infected_share": Quantity(ill / living, "share", "share infected")})
