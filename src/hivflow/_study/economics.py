"""The `costs` of a study, which price its interventions and the care that they save."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import Field

from hivflow._distributions.uncertain import UncertainNumber
from hivflow._files.schema import Number, Section
from hivflow._interventions.grid import Sweep
from hivflow._interventions.keys import Amount, Share
from hivflow._interventions.member import Member
from hivflow._model.model import Model
from hivflow._study.burdens import ByCompartment
from hivflow._study.keys import Key

DISCOUNT_RATE = 0.03
Positive = Annotated[Number, Field(gt=0)]


class Costs(Section):
    unit_costs: Annotated[dict[str, UncertainNumber], Field(min_length=1)]
    """By intervention: the cost of a person-year, vaccination, cure, test or year in force."""
    saturation: dict[str, Positive] = {}
    """By intervention: the coverage or rate that no spending passes. Costs rise towards it."""
    care: ByCompartment = 0.0
    """The cost of a year lived with HIV, which prevention saves. It may be by compartment."""
    currency: str = "USD"
    discount_rate: Share = DISCOUNT_RATE
    """A year, applied to costs and to health alike."""
    budget: Amount | None = None
    """For the programme's discounted cost up to the horizon."""
    willingness_to_pay: Amount | None = None
    """For one infection averted."""
    willingness_to_pay_per_daly: Amount | None = None
    """For one DALY averted."""
    illustrative: bool = True
    """Set this to false only for costs that come from a source."""
    source: str = ""

    def check(
        self, model: Model, key: Key, sweeps: Sequence[Sweep], allocated: Sequence[Member]
    ) -> None:
        swept = [member for sweep in sweeps for member in sweep.members]
        members, prices = [*swept, *allocated], key.at("unit_costs")
        check_members(self.unit_costs, members, prices)
        check_members(self.saturation, members, key.at("saturation"))
        changes = {member.name for member in members if member.changed}
        for name, price in self.unit_costs.items():
            least = price if isinstance(price, float) else price.probable_range[0]
            if least < 0 and name not in changes:
                message = "only a `change`, such as a cut, can save money. Keep this at 0 or more."
                prices.at(name).error(message)
        for name, most in self.saturation.items():
            if name in changes:
                key.at("saturation", name).error("a `change` has no coverage. Remove this.")
            elif most > 1 and any(m.name == name and m.level == "coverage" for m in members):
                key.at("saturation", name).error("this is a coverage. Write 80% as 0.8.")
        cared_for = {model.parsed(n)[0] for n in self.care} if isinstance(self.care, dict) else ()
        for member in (m for m in swept if m.pays_for and model.parsed(m.pays_for)[0] in cared_for):
            key.at("care").warn(
                f"{member.name} pays for {member.pays_for}, which `care` prices too, so its net "
                "cost counts both. Make sure that they are for different things."
            )
        if missing := sorted({member.name for member in swept} - self.unit_costs.keys()):
            names = ", ".join(missing)
            prices.warn(f"there is no cost for {names}, so the economic analysis leaves that out.")
        if all(any(m.name in missing for m in sweep.members) for sweep in sweeps):
            prices.error("no intervention or package has all its costs. Add them.")


def check_members(stated: Mapping[str, object], members: Sequence[Member], key: Key) -> None:
    """Check that each stated name is that of an intervention, or of its part in one group."""
    names = sorted({name for member in members for name in (member.name, member.origin)})
    for name in sorted(stated):
        key.at(name).knows("intervention", name, names)
