"""The keys of a study that describe interventions, packages of them, and their costs."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from hivflow import _limits
from hivflow._config import intervention_checks as checks
from hivflow._config.clock import Clock, Time
from hivflow._config.sweeps import KINDS, SETTINGS, Kind, Member, Sweep
from hivflow._errors import Locate, Problems, unknown
from hivflow._files.schema import Number, OneOrMore, Section
from hivflow._model.model import Model

if TYPE_CHECKING:
    from hivflow._config.study import Study

_NAME = re.compile(r"[^\W\d]\w{0,59}")
_EVALUATIONS_PER_CHUNK = 250_000
_MOST_CHUNKS = 1_000


def _distinct(values: list[float]) -> list[float]:
    if not values or len(set(values)) < len(values):
        raise ValueError("give one or more values, each once.")
    return values


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"found {value:g}, but this is a share from 0 to 1. Write 50% as 0.5.")
    return value


def _names_as_keys(value: Any) -> Any:
    """`[condom, cure]` and `{condom:, cure:}` both mean these two with their defaults."""
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        value = dict.fromkeys(value)
    if not isinstance(value, dict):
        return value
    return {name: {} if entry is None else entry for name, entry in value.items()}


_Amount = Annotated[Number, Field(ge=0)]
_Share = Annotated[Number, AfterValidator(_share)]
_Shares = Annotated[OneOrMore[_Share], AfterValidator(_distinct)]
_Amounts = Annotated[OneOrMore[_Amount], AfterValidator(_distinct)]


class Intervention(Section):
    """Each list of values is swept. Its first value is the one that costs are worked out for."""

    kind: Kind | None = None
    """Needed only if the intervention's name is not its kind."""
    title: str | None = None
    coverage: _Shares | None = None
    """The share of contacts, entrants or people that is reached."""
    cure_rate: _Amounts | None = None
    """The rate at which an infected person is cured."""
    screening_rate: _Amounts | None = None
    """The rate at which a person is tested."""
    parameter: str | None = None
    """For a `change`: a parameter, or a definition that depends on no compartment."""
    factor: _Amounts | None = None
    """What the parameter is multiplied by. At 1 nothing happens."""
    value: Annotated[OneOrMore[Number], AfterValidator(_distinct)] | None = None
    """What the parameter becomes, in place of a `factor`."""
    pays_for: str | None = None
    """For a `change`: the named flow or head count whose increase the unit cost is for."""
    efficacy: _Shares | None = None
    """The share of risk, or of infectiousness, that is removed in those who are reached."""
    waning: _Amounts | None = None
    """The rate at which protection is lost."""
    catch_up: _Amounts | None = None
    """The rate at which those already present are offered the vaccine; `coverage` take it."""
    mortality_reduction: _Shares | None = None
    """The share of disease deaths that treatment prevents in those who have it."""
    risk_compensation: _Amounts | None = None
    """The rise in risky contacts among those who are reached: 0.2 is a fifth more."""
    groups: OneOrMore[str] | None = None
    """The model's groups that it is aimed at. By default everybody."""
    start: Time | None = None
    """By default the study's `present`."""
    ramp_up: _Amount | None = None
    """The time over which it grows in a straight line from nothing to full strength."""
    end: Time | None = None
    """When it stops. By default never."""


_Interventions = Annotated[
    dict[str, Intervention], BeforeValidator(_names_as_keys, json_schema_input_type=Any)
]


class Costs(Section):
    unit_costs: Annotated[dict[str, Number], Field(min_length=1)]
    """By intervention: the cost of a person-year, vaccination, cure, test or year in force."""
    care: _Amount = 0.0
    """The cost of a year lived with HIV, which prevention saves."""
    currency: str = "USD"
    discount_rate: _Share = 0.03
    """A year, applied to costs and to infections alike."""
    budget: _Amount | None = None
    """For the programme's discounted cost up to the horizon."""
    willingness_to_pay: _Amount | None = None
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
    sweep_chunks: Annotated[int, Field(ge=1, le=_MOST_CHUNKS)] | None = None
    """The number of jobs for each sweep. By default it grows with the draws and the grid."""

    def sweep_names(self, model: Model) -> list[str]:
        return [*self._declared(model), *self.packages]

    def sweep(self, name: str, model: Model, clock: Clock | None = None) -> Sweep:
        clock = clock or Clock(model.time_unit)
        declared = self._declared(model)
        if name in declared:
            return Sweep(name, (_member(name, clock, declared[name]),), is_package=False)
        members = [
            _member(key, clock, declared.get(key, Intervention()), changes)
            for key, changes in self.packages[name].items()
        ]
        members.sort(key=lambda member: (list(KINDS).index(member.kind), member.name))
        return Sweep(name, tuple(members), is_package=True)

    def chunk_count(self, name: str, study: "Study") -> int:
        evaluations = study.settings.draws * study.sweep(name).size
        needed = math.ceil(evaluations / _EVALUATIONS_PER_CHUNK)
        return self.sweep_chunks or min(needed, _MOST_CHUNKS)

    def _declared(self, model: Model) -> dict[str, Intervention]:
        if self.interventions is not None:
            return self.interventions
        if all(flow.kind != "infection" for flow in model.flows):
            return {}
        names = ("condom", "vaccine", "cure") if model.infected else ("condom", "vaccine")
        return dict.fromkeys(names, Intervention())

    def check_interventions(self, study: "Study", locate: Locate, problems: Problems) -> None:
        """Whether these settings suit the study's model."""
        earlier = len(problems.errors)
        self._check_names(study.model, locate, problems)
        for keys, entry, kind in self._entries(study.model):
            _check_keys(keys[-1], entry, kind, partial(locate, *keys), problems)
            study.clock.check(entry, ("start", "end"), partial(locate, *keys), problems)
        if len(problems.errors) > earlier:
            return
        sweeps = [study.sweep(name) for name in self.sweep_names(study.model)]
        for sweep in sweeps:
            if sweep.is_package or self.interventions is not None:
                key = "packages" if sweep.is_package else "interventions"
                checks.check_sweep(study, sweep, partial(locate, key, sweep.name), problems)
        checks.check_goals(study, locate, problems)
        checks.check_costs(study, sweeps, partial(locate, "costs"), problems)

    def _check_names(self, model: Model, locate: Locate, problems: Problems) -> None:
        seen = set()
        for key, names in (("interventions", self._declared(model)), ("packages", self.packages)):
            for name in names:
                if name.lower() in seen:
                    problems.error(locate(key, name), "this name is used twice. Change one.")
                seen.add(name.lower())
        for name, members in self.packages.items():
            _check_name(name, partial(locate, "packages", name), problems)
            if not 1 <= len(members) <= _limits.PACKAGE_MEMBERS:
                message = f"a package needs 1 to {_limits.PACKAGE_MEMBERS} interventions."
                problems.error(locate("packages", name), f"{message} Try [condom, vaccine].")

    def _entries(self, model: Model) -> Iterator[tuple[tuple[str, ...], Intervention, str]]:
        """Each intervention as it is written, with its keys in the file and its kind."""
        declared = self._declared(model)
        for name, entry in declared.items():
            yield ("interventions", name), entry, entry.kind or name
        for package, members in self.packages.items():
            for name, entry in members.items():
                kind = entry.kind or declared.get(name, entry).kind or name
                yield ("packages", package, name), entry, kind


def _member(
    name: str, clock: Clock, entry: Intervention, changes: Intervention | None = None
) -> Member:
    """In a package, of the settings that `changes` leaves out only the level is swept."""
    own = entry.model_dump(exclude_none=True)
    changed = {} if changes is None else changes.model_dump(exclude_none=True)
    if changed.keys() & {"factor", "value"}:
        own = {key: value for key, value in own.items() if key not in {"factor", "value"}}
    stated = own | changed
    kind = stated.get("kind", name)
    values: dict[str, tuple[float, ...]] = {}
    for key, default in KINDS[kind].defaults.items():
        swept = changes is None or not values or key in changed
        if listed := stated.get(key, default):
            values[key] = tuple(map(float, listed))[: None if swept else 1]
    return Member(
        name=name,
        kind=kind,
        title=stated.get("title") or (KINDS[kind].title if name == kind else name),
        values=values,
        groups=tuple(stated.get("groups", ())),
        start=clock.time(stated["start"]) if "start" in stated else None,
        ramp_up=stated.get("ramp_up", 0.0),
        end=clock.time(stated["end"]) if "end" in stated else None,
        changed=stated.get("parameter", ""),
        pays_for=stated.get("pays_for", ""),
    )


def _check_name(name: str, locate: Locate, problems: Problems) -> None:
    if not _NAME.fullmatch(name):
        problems.error(
            locate(), "this becomes a file name. Use up to 60 letters, digits and _, letter first."
        )


def _check_keys(
    name: str, entry: Intervention, kind: str, locate: Locate, problems: Problems
) -> None:
    _check_name(name, locate, problems)
    if kind not in KINDS:
        message = unknown("intervention", name, KINDS)
        problems.error(locate(), f"{message} Or keep the name, and add its `kind`.")
        return
    own = ("parameter", "pays_for") if kind == "change" else ("groups",)
    allowed = [*KINDS[kind].defaults, *own]
    for key in (*SETTINGS, "parameter", "pays_for", "groups"):
        if key not in allowed and getattr(entry, key) is not None:
            problems.error(locate(key), f"{kind} has no `{key}`. It takes {', '.join(allowed)}.")
