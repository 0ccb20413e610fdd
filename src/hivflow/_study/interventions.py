"""The keys of a study that describe interventions, packages of them, and their costs."""

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivflow import _limits
from hivflow._errors import unknown
from hivflow._files.schema import OneOrMore, Section
from hivflow._interventions.grid import Sweep
from hivflow._interventions.keys import SETTINGS, Intervention, member
from hivflow._interventions.kinds import KINDS, OFFERED
from hivflow._interventions.member import Member
from hivflow._model.expression import uses
from hivflow._model.model import Model
from hivflow._model.time_units import YEARS
from hivflow._observations.clock import Clock
from hivflow._study.allocation import Allocation
from hivflow._study.attribution import AttributionKey
from hivflow._study.burdens import Burdens, Dalys, check_burdens
from hivflow._study.economics import Costs
from hivflow._study.keys import Context, Key

MOST_CHUNKS = 1_000
_NAME = re.compile(r"[^\W\d]\w{0,59}")
_OTHER_OUTCOMES = 10  # numbers kept for each draw and grid point, beside the model's outputs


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


class InterventionKeys(Section):
    interventions: _Interventions | None = None
    """By default condom, vaccine and cure, if the model marks its infections. `{}` is none."""
    packages: dict[str, _Interventions] = {}
    """Interventions that act together, each with the settings that differ from its own."""
    halve: OneOrMore[str] = []
    """Observables for which to find what halves their endemic level, beside all cases."""
    costs: Costs | None = None
    """Without costs there is no economic analysis."""
    dalys: Dalys | None = None
    """Also count the disability-adjusted life-years that each intervention averts."""
    allocation: Allocation | None = None
    """Find the best use of a budget. It needs `costs`."""
    attribution: AttributionKey | None = None
    """Find the share of new infections that would not occur if a group did not transmit."""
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
        return _package(name, members)

    def allocated(self, model: Model, clock: Clock) -> Sweep:
        """The interventions that share a budget, as one package."""
        assert self.allocation is not None
        assert self.costs is not None
        members = self.allocation.members(self.declared(model), self.costs, model, clock)
        return _package("allocation", members)

    def declared(self, model: Model) -> dict[str, Intervention]:
        if self.interventions is not None:
            return self.interventions
        if all(flow.kind != "infection" for flow in model.flows):
            return {}
        names = ("condom", "vaccine", "cure") if model.infected else ("condom", "vaccine")
        return dict.fromkeys(names, Intervention())

    @property
    def burdens(self) -> Burdens:
        costs, dalys = self.costs, self.dalys
        stated = {
            "yearly cost of care": (costs and costs.care) or None,
            "disability weight": dalys and dalys.weights,
            "life expectancy": dalys and dalys.life_expectancy,
        }
        return {
            k: v if isinstance(v, dict) else {"": v} for k, v in stated.items() if v is not None
        }

    def check_interventions(self, study: Context, key: Key) -> None:
        earlier, model = key.errors, study.model
        names = [*self.declared(model), *self.packages]
        self._check_names(model, key)
        if len(names) > _limits.SWEEPS:
            raise key.locate("interventions").error(
                f"there are over {_limits.SWEEPS:,} interventions and packages. Keep fewer, and "
                "give each a list of values to try."
            )
        for keys, entry, kind in self._entries(model):
            _check_entry(keys[-1], entry, kind, key.at(*keys))
            key.at(*keys).check_times(study.clock, entry, ("start", "end"))
        if key.errors > earlier:
            return
        sweeps = [self.sweep(name, model, study.clock) for name in names]
        for sweep in (each for each in sweeps if each.is_package or self.interventions is not None):
            section = "packages" if sweep.is_package else "interventions"
            _check_sweep(study, sweep, key.at(section, sweep.name))
        for name in (
            n for n in self.halve if key.at("halve").knows("observable", n, model.outputs)
        ):
            if uses(model.inline([model.outputs[name].expression])[0], "cumulative"):
                message = f'"{name}" is a running total and has no endemic level. Remove it.'
                key.at("halve").error(message)
        self._check_decisions(study, key, sweeps)

    def _check_names(self, model: Model, key: Key) -> None:
        seen = set()
        for section, names in (
            ("interventions", self.declared(model)),
            ("packages", self.packages),
        ):
            for name in names:
                if name.lower() in seen:
                    key.at(section, name).error("this name is used twice. Change one.")
                seen.add(name.lower())
        for name, members in self.packages.items():
            _check_name(name, key.at("packages", name))
            if not 1 <= len(members) <= _limits.PACKAGE_MEMBERS:
                message = f"a package needs 1 to {_limits.PACKAGE_MEMBERS} interventions."
                key.at("packages", name).error(f"{message} Try [condom, vaccine].")

    def _entries(self, model: Model) -> Iterator[tuple[tuple[str, ...], Intervention, str]]:
        """Each intervention as it is written, with its keys in the file and its kind."""
        declared = self.declared(model)
        for name, entry in declared.items():
            yield ("interventions", name), entry, entry.kind or name
        for package, members in self.packages.items():
            for name, entry in members.items():
                kind = entry.kind or declared.get(name, entry).kind or name
                yield ("packages", package, name), entry, kind

    def _check_decisions(self, study: Context, key: Key, sweeps: Sequence[Sweep]) -> None:
        earlier, model, costs, at = key.errors, study.model, self.costs, key.at("allocation")
        for name in ("costs", "dalys"):
            if getattr(self, name) and model.time_unit not in YEARS:
                key.at(name).error(
                    f'{name} are by the year, and the model runs in "{model.time_unit}". '
                    f"Give it a `time_unit` among {', '.join(YEARS)}."
                )
        check_burdens(model, self.burdens, key)
        if self.attribution:
            self.attribution.check(study, key.at("attribution"))
        allocated: Sequence[Member] = ()
        if self.allocation and not costs:
            at.error("this needs the study's `costs`. Add them.")
        elif self.allocation and costs:
            before_names = key.errors
            self.allocation.check_names(study, at, self.declared(model), costs)
            if key.errors == before_names:
                allocated = self.allocated(model, study.clock).members
            if key.errors == earlier:
                self.allocation.check(study, at, allocated, costs, has_dalys=bool(self.dalys))
        if costs:
            costs.check(study.model, key.at("costs"), sweeps, allocated)


def _package(name: str, members: list[Member]) -> Sweep:
    ordered = sorted(members, key=lambda each: (list(KINDS).index(each.kind), each.name))
    return Sweep(name, tuple(ordered), is_package=True)


def _check_name(name: str, key: Key) -> None:
    if not _NAME.fullmatch(name):
        key.error("this becomes a file name. Use up to 60 letters, digits and _, letter first.")


def _check_entry(name: str, entry: Intervention, kind: str, key: Key) -> None:
    _check_name(name, key)
    if kind not in OFFERED:
        key.error(f"{unknown('intervention', name, OFFERED)} Or keep the name, and add its `kind`.")
        return
    allowed = [*KINDS[kind].defaults, *KINDS[kind].other_keys]
    for each in dict.fromkeys([*SETTINGS, *(k for one in KINDS.values() for k in one.other_keys)]):
        if each not in allowed and getattr(entry, each) is not None:
            key.at(each).error(f"{kind} has no `{each}`. It takes {', '.join(allowed)}.")


def _check_sweep(study: Context, sweep: Sweep, key: Key) -> None:
    values = sweep.size * study.draws * (len(study.model.outputs) + _OTHER_OUTCOMES)
    if sweep.size > _limits.GRID_POINTS:
        key.error(
            f"the settings make {sweep.size:,} combinations, and the limit is "
            f"{_limits.GRID_POINTS:,}. List fewer values."
        )
    elif values > _limits.RESULT_VALUES:
        key.error(
            f"the result would hold {values:,} numbers, and the limit is "
            f"{_limits.RESULT_VALUES:,}. List fewer values, or lower `draws`."
        )
    for each in sweep.members:
        at, kind = key.at(each.name) if sweep.is_package else key, KINDS[each.kind]
        _check_timing(study, each, at)
        faults = list(kind.problems(study.model, each, study.fitted, study.present))
        for keys, message in faults:
            at.at(*keys).error(message)
        if not faults and (idle := kind.idleness(study.model, each)):
            at.warn(idle)


def _check_timing(study: Context, timed: Member, key: Key) -> None:
    start = study.present if timed.start is None else timed.start
    if "start" in timed.priors and timed.priors["start"].probable_range[0] < study.present:
        key.at("start").error(f"this can be before the present. Add `lower: {study.present:g}`.")
    elif not study.present <= start < study.end:
        key.at("start").error(
            f"{start:g} is outside the projection, from {study.present:g} to {study.end:g}. "
            "Change it, or the study's `present` or `horizon`."
        )
    elif timed.end is not None and timed.end <= start:
        key.at("end").error(f"this must be after the start ({start:g}). Make it later.")
