"""Running totals, added to a transformed model, that say what an intervention achieves."""

from dataclasses import dataclass, replace

from hivflow._interventions.grid import Sweep
from hivflow._interventions.kinds import KINDS
from hivflow._interventions.member import Member
from hivflow._interventions.rewriting import head_count
from hivflow._interventions.transforms import Transformed
from hivflow._model.expression import ONE, ZERO, Expr, apply, symbol, total, uses
from hivflow._model.meaning import counterparts, roles
from hivflow._model.meaning.hazards import per_person
from hivflow._model.model import Flow, Model, Quantity
from hivflow._model.time_units import YEARS
from hivflow._study.economics import DISCOUNT_RATE
from hivflow._study.givens import of_burdens
from hivflow._study.study import Study
from hivflow._sweeps import burden

# As a state rather than exp(-rate t), so that the solver is free to take long steps.
_DISCOUNT = "discount factor"


@dataclass(frozen=True)
class Total:
    """With a `baseline`, which names its total without intervention, it is reported as averted."""

    name: str
    expression: Expr
    long_name: str
    units: str
    baseline: str = ""
    baseline_long_name: str = ""
    topic: str = ""
    added_by: Member | None = None  # it is reported as what this change adds to the rest

    @property
    def output(self) -> str:
        return f"total {self.name}"


def with_totals(study: Study, sweep: Sweep, changed: Transformed) -> tuple[Model, list[Total]]:
    """The model from `present` on, and the totals that it has as outputs."""
    original, model = changed.tied, changed.model
    years = YEARS.get(original.time_unit, 1.0)  # in one unit of the model's time
    compartments, flows = dict(model.compartments), list(model.flows)
    infections = _rate(original, "infection", from_infected=False)
    deaths = _rate(original, "disease_death", from_infected=True)
    priced = [_averted("infections", infections, "infections", "people")]
    totals: list[Total] = []
    priced.append(_averted("deaths", deaths, "deaths from the disease", "people"))
    costs, dalys, missing = study.settings.costs, study.settings.dalys, list[str]()
    if original.infected:
        unit = _person_time(original)
        infected = head_count(roles.in_groups(original, original.infected))
        priced.append(_averted("years_with_hiv", years * infected, "years with HIV", unit))
        missing, moves = _would_be_alive(original, model)
        compartments |= dict.fromkeys(missing, Quantity(ZERO))
        flows += moves
        lost = _averted("life_years_lost", years * head_count(missing), "life-years lost", unit)
        if not dead_without_counterpart(original):
            totals.append(replace(lost, name="life_years_gained", long_name="life-years gained"))
    priced += (_delivered(original, member, years) for member in sweep.members)
    totals += priced
    rate = costs.discount_rate if costs else DISCOUNT_RATE
    if costs or dalys:
        compartments[_DISCOUNT] = Quantity(ONE)
        flows.append(Flow(_DISCOUNT, None, rate * years * symbol(_DISCOUNT)))
    if costs:
        care = _averted("care", years * burden.care(study), "cost of care", costs.currency)
        totals += map(_discounted, [*priced, *([care] if costs.care else [])])
    if dalys:
        lived = years * burden.disability(study, sweep.members)
        plain, present_value = (
            years * head_count(missing)
            if dalys.life_expectancy is None
            else burden.lost_at_death(study, original, each)
            for each in (0.0, rate)
        )
        totals += [
            _averted("dalys", lived + plain, "DALYs", "years"),
            _discounted(_averted("dalys", lived + present_value, "DALYs", "years")),
            _discounted(_averted("disability", lived, "years lived with disability", "years")),
        ]
    totals = [replace(t, expression=apply("cumulative", t.expression)) for t in totals]
    totals += _own_totals(study)
    observables = {**model.observables, **{t.output: Quantity(t.expression) for t in totals}}
    parameters = {**model.parameters, **dict.fromkeys(of_burdens(study), Quantity(ZERO))}
    model = replace(model, parameters=parameters, observables=observables)
    return replace(model, compartments=compartments, flows=tuple(flows)), totals


def dead_without_counterpart(model: Model) -> list[str]:
    """Where people die of the disease who have no uninfected counterpart to live on in."""
    dying = (flow.source for flow in model.flows if flow.kind == "disease_death")
    return [
        name for name in dict.fromkeys(dying) if name and name not in counterparts.uninfected(model)
    ]


def delivery(model: Model, member: Member) -> str:
    """What a member's unit cost pays for."""
    if not member.pays_for:
        return KINDS[member.kind].delivers
    what = member.pays_for
    return f"extra {what}" if model.is_flow(what) else f"extra person-years in {what}"


def _delivered(model: Model, member: Member, years: float) -> Total:
    words, rate = delivery(model, member), symbol(member.parameter("delivered"))
    if member.pays_for:
        [rate] = model.inline(
            [model.total_of(member.pays_for)], keep={flow.name for flow in model.flows}
        )
    is_time = "years" in KINDS[member.kind].delivers and not model.is_flow(member.pays_for)
    if is_time and model.time_unit not in YEARS:
        words = words.replace("years", f"{model.time_unit}s")
    name, long_name = f"delivered_{member.name}", f"{member.title}: {words}"
    rate = rate * years if is_time else rate
    return Total(name, rate, long_name, words, added_by=member if member.pays_for else None)


def _person_time(model: Model) -> str:
    return "person-years" if model.time_unit in YEARS else f"person-{model.time_unit}s"


def _rate(model: Model, kind: str, from_infected: bool) -> Expr:
    flows = (f for f in model.flows if from_infected or f.source not in model.infected)
    return total(map(symbol, dict.fromkeys(flow.name for flow in flows if flow.kind == kind)))


def _averted(name: str, rate: Expr, words: str, units: str) -> Total:
    return Total(f"{name}_averted", rate, f"{words} averted", units, f"baseline_{name}", words)


def _discounted(plain: Total) -> Total:
    return replace(
        plain,
        name=f"discounted_{plain.name}",
        expression=plain.expression * symbol(_DISCOUNT),
        long_name=f"{plain.long_name}, discounted",
        baseline=plain.baseline and plain.baseline.replace("_", "_discounted_", 1),
        baseline_long_name=f"{plain.baseline_long_name}, discounted",
    )


def _own_totals(study: Study) -> list[Total]:
    model, totals = study.model, []
    for name, quantity in model.observables.items():
        if uses(model.inline([quantity.expression])[0], "cumulative"):
            words = model.label(name)
            totals.append(
                Total(
                    name=f"averted_{name}",
                    expression=symbol(name),
                    long_name=f"averted: {words}",
                    units=study.units[name],
                    baseline=f"baseline_total_{name}",
                    baseline_long_name=words,
                    topic=quantity.topic,
                )
            )
    return totals


def _would_be_alive(model: Model, changed: Model) -> tuple[list[str], list[Flow]]:
    """Compartments and flows that follow the disease's dead as if they had never been infected.

    Comparing the sizes of two populations would show no gain where the dead are replaced.
    """
    missing = {name: f"missing from {name}" for name in roles.never_infected(model)}
    deaths = {f.name: f.source for f in model.flows if f.kind == "disease_death" and f.source}
    flows = [
        Flow(None, missing[counterpart], part.rate * share, born_with=part.source or "")
        for part in changed.flows
        if part.name in deaths
        for counterpart, share in counterparts.shares(model, deaths[part.name]).items()
        if counterpart in missing
    ]
    for flow in model.flows:
        if flow.source in missing and flow.kind == "other" and flow.target not in model.infected:
            source, target = missing[flow.source], missing.get(flow.target or "")
            rate = per_person(model, flow) * symbol(source)
            flows.append(
                Flow(source, target, rate, stratum=flow.stratum, ages_by_cohort=flow.ages_by_cohort)
            )
    return list(missing.values()), flows
