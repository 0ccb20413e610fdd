"""One intervention's settings as expressions, its refusal, and words for what it acts on."""

from collections.abc import Iterable
from dataclasses import dataclass

from hivflow._errors import HivflowError
from hivflow._interventions.member import Member
from hivflow._model.expression import ONE, TIME, ZERO, Expr, apply, symbol
from hivflow._model.meaning.transmission import attribution
from hivflow._model.model import Flow, Model, by_declaration
from hivflow._wording import listed


def in_force(member: Member) -> str:
    """A parameter of the transformed model. At 0, as in the baseline, a `change` is off."""
    return member.parameter("in force")


def screened(name: str) -> str:
    """The symbol for a compartment's people, the diagnosed weighted by their infectiousness."""
    return f"screened {name}"


class Withheld(HivflowError):
    """The model does not settle what an intervention would do. The message says what would."""


@dataclass(frozen=True)
class Programme:
    member: Member
    present: float | None  # without it, at full strength at all times

    def __getitem__(self, setting: str) -> Expr:
        is_used = any(self.member.values.get(setting, ()))
        return symbol(self.member.parameter(setting)) if is_used else ZERO

    @property
    def strength(self) -> Expr:
        """How far the programme has been rolled out at each time, from 0 to 1."""
        member = self.member
        if self.present is None:
            return ONE
        start, ramp_up, end = (
            symbol(member.parameter(key)) if key in member.priors else getattr(member, key)
            for key in ("start", "ramp_up", "end")
        )
        since = TIME - (self.present if start is None else start)
        begun = apply("step", since)
        if member.ramp_up:
            begun = apply("min", 1, apply("max", 0, since / ramp_up))
        return begun if end is None else begun * (1 - apply("step", TIME - end))

    @property
    def level(self) -> Expr:
        """The coverage or rate at each time."""
        return symbol(self.member.parameter(self.member.level)) * self.strength

    @property
    def level_of_change(self) -> Expr:
        """How far a `change` has gone at each time, from 0 to 1."""
        return symbol(in_force(self.member)) * self.strength

    @property
    def residual(self) -> Expr:
        """The risk or infectiousness of somebody who is reached, relative to before."""
        return (1 - self["efficacy"]) * (1 + self["risk_compensation"])

    @property
    def average(self) -> Expr:
        """The same, averaged over those who are reached and those who are not."""
        return 1 - self.level * (1 - self.residual)


def flow_words(flow: Flow) -> str:
    """Such as "the flow from S to I (model.yaml, line 8)"."""
    ends = [f"{word} {end}" for word, end in (("from", flow.source), ("to", flow.target)) if end]
    return f"the flow {' '.join(ends)} ({flow.place.brief})"


def arrows(model: Model, flows: Iterable[Flow]) -> str:
    """Such as "S → I and I[late] → death", with one arrow for each declaration."""

    def arrow(strata: list[Flow]) -> str:
        outside = "death" if strata[0].kind == "disease_death" else "outside"
        sources = model.summarised(flow.source for flow in strata if flow.source)
        targets = model.summarised(flow.target for flow in strata if flow.target)
        return f"{listed(sources) or 'outside'} → {listed(targets) or outside}"

    return listed(dict.fromkeys(map(arrow, by_declaration(flows))))


def on_transmission(model: Model, flows: list[Flow], reached: list[str]) -> str:
    caused = [flow for flow in flows if set(attribution(model, flow).sources) & set(reached)]
    if not caused:
        return "They transmit in no flow, so their infectiousness changes nothing."
    is_declared = all(attribution(model, flow).is_declared for flow in caused)
    basis = "as infectious() marks it" if is_declared else "as found from the equations"
    return f"Lowers their part in {arrows(model, caused)}, {basis}."
