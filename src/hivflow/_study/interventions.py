"""The keys of a study that describe interventions, packages of them, and their costs."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivflow._files.schema import Number, OneOrMore, Section
from hivflow._interventions.grid import Sweep
from hivflow._interventions.keys import Amount, Intervention, Share, member
from hivflow._interventions.kinds import KINDS
from hivflow._model.model import Model
from hivflow._observations.clock import Clock

MOST_CHUNKS = 1_000


def _names_as_keys(value: Any) -> Any:
    """`[condom, cure]` and `{condom:, cure:}` both mean these two with their defaults."""
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        value = dict.fromkeys(value)
    if not isinstance(value, dict):
        return value
    return {name: {} if entry is None else entry for name, entry in value.items()}


_Interventions = Annotated[
    dict[str, Intervention], BeforeValidator(_names_as_keys, json_schema_input_type=Any)
]


class Costs(Section):
    unit_costs: Annotated[dict[str, Number], Field(min_length=1)]
    """By intervention: the cost of a person-year, vaccination, cure, test or year in force."""
    care: Amount = 0.0
    """The cost of a year lived with HIV, which prevention saves."""
    currency: str = "USD"
    discount_rate: Share = 0.03
    """A year, applied to costs and to infections alike."""
    budget: Amount | None = None
    """For the programme's discounted cost up to the horizon."""
    willingness_to_pay: Amount | None = None
    """For one infection averted."""
    illustrative: bool = True
    """Set this to false only for costs that come from a source."""
    source: str = ""


class InterventionKeys(Section):
    interventions: _Interventions | None = None
    """By default condom, vaccine and cure, if the model marks its infections. `{}` is none."""
    packages: dict[str, _Interventions] = {}
    """Interventions that act together, each with the settings that differ from its own."""
    halve: OneOrMore[str] = []
    """Observables for which to find what halves their endemic level, beside all cases."""
    costs: Costs | None = None
    """Without costs there is no economic analysis."""
    sweep_chunks: Annotated[int, Field(ge=1, le=MOST_CHUNKS)] | None = None
    """The number of jobs for each sweep. By default it grows with the draws and the grid."""

    def sweep(self, name: str, model: Model, clock: Clock | None = None) -> Sweep:
        clock = clock or Clock(model.time_unit)
        declared = self.declared(model)
        if name in declared:
            return Sweep(name, (member(name, clock, declared[name]),), is_package=False)
        members = [
            member(key, clock, declared.get(key, Intervention()), changes)
            for key, changes in self.packages[name].items()
        ]
        members.sort(key=lambda each: (list(KINDS).index(each.kind), each.name))
        return Sweep(name, tuple(members), is_package=True)

    def declared(self, model: Model) -> dict[str, Intervention]:
        if self.interventions is not None:
            return self.interventions
        if all(flow.kind != "infection" for flow in model.flows):
            return {}
        names = ("condom", "vaccine", "cure") if model.infected else ("condom", "vaccine")
        return dict.fromkeys(names, Intervention())
