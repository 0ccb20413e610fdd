"""Who counts towards the standard indicators, as the model's declaration says."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from hivflow._engine import initial_state
from hivflow._model.dimensions import GROUP, Selection, is_within
from hivflow._model.expression import Expr, apply, symbol, total
from hivflow._model.meaning import roles, structure
from hivflow._model.model import Model
from hivflow._tables.people import is_sex
from hivflow._wording import listed

ALL = "all"
_ADULTS = 15, 50
_MOST_FRACTIONS, _MOST_GROWTH = 10, 100  # what fractions may add up to, and grow by


@dataclass(frozen=True)
class People:
    model: Model

    @cached_property
    def living(self) -> list[str]:
        return roles.in_groups(self.model, self.model.head_counts)

    @cached_property
    def cases(self) -> list[str]:
        """With those who no longer transmit, but are treated, progress or die of the disease."""
        model = self.model
        ill = {*model.infected, *model.treated, *(flow.source for flow in roles.decline(model))}
        never = set(roles.never_infected(model))
        return [name for name in self.living if name in ill - never]

    def are_counted(self, largest: float) -> bool:
        """False for a model of fractions. `largest` is the size that its population reaches."""
        model = self.model
        start = initial_state(model, model.resolve()).sum()
        if start > _MOST_FRACTIONS or any(q.unit == "people" for q in model.compartments.values()):
            return True
        return bool(largest > max(_MOST_FRACTIONS, _MOST_GROWTH * start))

    @cached_property
    def unknown_population(self) -> str:
        """Why the number of people without infection cannot be told, if it cannot."""
        model, tallies = self.model, structure.tallies(self.model)
        if len(self.cases) == len(self.living):
            return "The model has no compartment of uninfected people"
        leaving = (f for f in model.flows if f.source and f.kind != "disease_death")
        if ends := sorted({flow.target for flow in leaving if flow.target in tallies} - {None}):
            return f"The model does not say whether those in {listed(map(str, ends))} are alive"
        return ""

    @cached_property
    def breakdown(self) -> dict[str, dict[str, tuple[str, ...]]]:
        """Sex and age, or else the groups: for each, the labels that each row of it takes in."""
        strata, found = self.model.strata, {}
        shared = [
            axis
            for axis in strata.labels
            if all(axis in self.model.stratum(name) for name in self.living)
        ]
        sexes = [a for a in shared if all(len(label) > 1 and is_sex(label) for label in strata[a])]
        sexes = sexes or [axis for axis in shared if axis.lower() in {"sex", "gender"}]
        ageing = self.model.ageing and self.model.ageing.along
        ages = [axis for axis in shared if axis == ageing or axis.lower().startswith("age")]
        others = [axis for axis in shared if axis in {GROUP, "subpopulation"}]
        for axis in dict.fromkeys([*sexes[:1], *ages[:1]] or others[:1]):
            labels = strata[axis]
            found[axis] = {
                ALL: labels,
                **dict(self._adults(axis)),
                **{_row(a): (a,) for a in labels},
            }
        return found

    def totals(self, selection: Selection) -> dict[str, Expr]:
        """Head counts, and running totals of events and of time at risk."""
        model, cases = self.model, set(self.cases)
        inside = {name for name in self.living if is_within(model.stratum(name), selection)}

        def count(names: set[str]) -> Expr:
            return total(symbol(name) for name in self.living if name in names & inside)

        infections = (
            flow.rate
            for flow in model.flows
            if flow.kind == "infection" and flow.target in inside and flow.source not in cases
        )
        deaths = (f.rate for f in model.flows if f.kind == "disease_death" and f.source in inside)
        return {
            "people": count(inside),
            "cases": count(cases),
            "treated": count(set(model.treated)),
            "infections": apply("cumulative", total(infections)),
            "deaths": apply("cumulative", total(deaths)),
            "at_risk": apply("cumulative", count(inside - cases)),
        }

    def notes(self, has_counts: bool) -> Iterator[str]:
        if not has_counts:
            yield (
                "The compartments seem to hold fractions, so numbers of people are withheld. If "
                "they hold people, give them `unit: people`."
            )
        if self.unknown_population:
            yield f"{self.unknown_population}, so prevalence and incidence are withheld."
        never = {*roles.never_infected(self.model), *self.cases}
        apart = [own for own in structure.populations(self.model) if {*own} & {*self.cases}]
        if len(apart) > 1 and not self.model.strata:
            yield (
                f"All in {listed(self.living, 12)} count as people. If some are vectors or "
                "needles, remove `kind: infection` from the flows that infect those."
            )
        if recovered := [name for name in self.living if name not in never]:
            yield f"Those in {listed(recovered)} count as no longer infected."

    def _adults(self, axis: str) -> Iterator[tuple[str, tuple[str, ...]]]:
        """The ages that agencies report, if whole bands make them up."""
        bands = zip(self.model.strata[axis], self.model.strata.bands(axis) or (), strict=False)
        inside = {label: band for label, band in bands if _ADULTS[0] <= band[0] < _ADULTS[1]}
        edges = [edge for band in inside.values() for edge in band]
        if 1 < len(inside) < len(self.model.strata[axis]) and (edges[0], edges[-1]) == _ADULTS:
            yield "15-49", tuple(inside)


def _row(label: str) -> str:
    """A stratum's row, which must not take the place of the total."""
    return f"{label} (one stratum)" if label == ALL else label
