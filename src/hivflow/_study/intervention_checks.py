"""Whether a study's sweeps and costs suit its model."""

import re
from collections.abc import Iterator
from functools import partial

from hivflow import _limits
from hivflow._errors import Locate, Problems, unknown
from hivflow._interventions.grid import Sweep
from hivflow._interventions.keys import SETTINGS, Intervention
from hivflow._interventions.kinds import KINDS, OFFERED
from hivflow._interventions.member import Member
from hivflow._model.expression import uses
from hivflow._study.decision_checks import check_decisions
from hivflow._study.study import Study

_NAME = re.compile(r"[^\W\d]\w{0,59}")
# Numbers kept for each draw and grid point, beside the model's outputs.
_OTHER_OUTCOMES = 10


def check_interventions(study: Study, locate: Locate, problems: Problems) -> None:
    earlier = len(problems.errors)
    _check_names(study, locate, problems)
    if len(study.sweep_names) > _limits.SWEEPS:
        raise locate("interventions").error(
            f"there are over {_limits.SWEEPS:,} interventions and packages. Keep fewer, and give "
            "each a list of values to try."
        )
    for keys, entry, kind in _entries(study):
        _check_keys(keys[-1], entry, kind, partial(locate, *keys), problems)
        study.clock.check(entry, ("start", "end"), partial(locate, *keys), problems)
    if len(problems.errors) > earlier:
        return
    sweeps = [study.sweep(name) for name in study.sweep_names]
    for sweep in sweeps:
        if sweep.is_package or study.settings.interventions is not None:
            key = "packages" if sweep.is_package else "interventions"
            _check_sweep(study, sweep, partial(locate, key, sweep.name), problems)
    _check_goals(study, locate, problems)
    check_decisions(study, locate, problems)


def _check_names(study: Study, locate: Locate, problems: Problems) -> None:
    seen = set()
    for key, names in (
        ("interventions", study.settings.declared(study.model)),
        ("packages", study.settings.packages),
    ):
        for name in names:
            if name.lower() in seen:
                problems.error(locate(key, name), "this name is used twice. Change one.")
            seen.add(name.lower())
    for name, members in study.settings.packages.items():
        _check_name(name, partial(locate, "packages", name), problems)
        if not 1 <= len(members) <= _limits.PACKAGE_MEMBERS:
            message = f"a package needs 1 to {_limits.PACKAGE_MEMBERS} interventions."
            problems.error(locate("packages", name), f"{message} Try [condom, vaccine].")


def _entries(study: Study) -> Iterator[tuple[tuple[str, ...], Intervention, str]]:
    """Each intervention as it is written, with its keys in the file and its kind."""
    declared = study.settings.declared(study.model)
    for name, entry in declared.items():
        yield ("interventions", name), entry, entry.kind or name
    for package, members in study.settings.packages.items():
        for name, entry in members.items():
            kind = entry.kind or declared.get(name, entry).kind or name
            yield ("packages", package, name), entry, kind


def _check_name(name: str, locate: Locate, problems: Problems) -> None:
    if not _NAME.fullmatch(name):
        problems.error(
            locate(), "this becomes a file name. Use up to 60 letters, digits and _, letter first."
        )


def _check_keys(
    name: str, entry: Intervention, kind: str, locate: Locate, problems: Problems
) -> None:
    _check_name(name, locate, problems)
    if kind not in OFFERED:
        message = unknown("intervention", name, OFFERED)
        problems.error(locate(), f"{message} Or keep the name, and add its `kind`.")
        return
    allowed = [*KINDS[kind].defaults, *KINDS[kind].other_keys]
    for key in dict.fromkeys([*SETTINGS, *(k for each in KINDS.values() for k in each.other_keys)]):
        if key not in allowed and getattr(entry, key) is not None:
            problems.error(locate(key), f"{kind} has no `{key}`. It takes {', '.join(allowed)}.")


def _check_sweep(study: Study, sweep: Sweep, locate: Locate, problems: Problems) -> None:
    values = sweep.size * study.settings.draws * (len(study.model.outputs) + _OTHER_OUTCOMES)
    if sweep.size > _limits.GRID_POINTS:
        problems.error(
            locate(),
            f"the settings make {sweep.size:,} combinations, and the limit is "
            f"{_limits.GRID_POINTS:,}. List fewer values.",
        )
    elif values > _limits.RESULT_VALUES:
        problems.error(
            locate(),
            f"the result would hold {values:,} numbers, and the limit is "
            f"{_limits.RESULT_VALUES:,}. List fewer values, or lower `draws`.",
        )
    for member in sweep.members:
        at = partial(locate, member.name) if sweep.is_package else locate
        _check_times(study, member, at, problems)
        kind = KINDS[member.kind]
        faults = list(kind.problems(study.model, member, study.fitted, study.present))
        for keys, message in faults:
            problems.error(at(*keys), message)
        if not faults and (idle := kind.idleness(study.model, member)):
            problems.warn(at(), idle)


def _check_times(study: Study, member: Member, locate: Locate, problems: Problems) -> None:
    start = study.present if member.start is None else member.start
    if "start" in member.priors and member.priors["start"].probable_range[0] < study.present:
        message = f"this can be before the present. Add `lower: {study.present:g}`."
        problems.error(locate("start"), message)
    elif not study.present <= start < study.end:
        problems.error(
            locate("start"),
            f"{start:g} is outside the projection, from {study.present:g} to {study.end:g}. "
            "Change it, or the study's `present` or `horizon`.",
        )
    elif member.end is not None and member.end <= start:
        problems.error(locate("end"), f"this must be after the start ({start:g}). Make it later.")


def _check_goals(study: Study, locate: Locate, problems: Problems) -> None:
    outputs = study.model.outputs
    for name in study.settings.halve:
        if name not in outputs:
            problems.error(locate("halve"), unknown("observable", name, outputs))
        elif uses(study.model.inline([outputs[name].expression])[0], "cumulative"):
            message = f'"{name}" is a running total and has no endemic level. Remove it.'
            problems.error(locate("halve"), message)
