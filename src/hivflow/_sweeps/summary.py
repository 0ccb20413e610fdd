"""What a merged sweep says over all its draws, and what its reader must be told."""

import logging
from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivflow._engine import LongRun, Status, remedy
from hivflow._interventions.grid import Sweep
from hivflow._interventions.kinds import KINDS
from hivflow._interventions.member import Member
from hivflow._model.diseases import inflow
from hivflow._model.expression import ZERO
from hivflow._model.meaning import roles
from hivflow._model.meaning.transmission import attribution
from hivflow._study import givens
from hivflow._study.attribution import group_words
from hivflow._study.study import Study
from hivflow._sweeps.applied import applied
from hivflow._sweeps.explain import reservations
from hivflow._sweeps.goals import has_goals
from hivflow._sweeps.limits import LARGEST_FACTOR
from hivflow._sweeps.outcomes import quantiles
from hivflow._sweeps.thresholds import FASTEST_RATE, ranked
from hivflow._wording import capital, listed, moment


def summarised(study: Study, sweep: Sweep, results: xr.Dataset) -> xr.Dataset:
    grid = [axis.name for axis in sweep.axes if axis.is_dimension]
    outcome, contradicted = applied(study, sweep.name), []
    if has_goals(study):
        doubted = results["contradicted"].any(grid[1:])
        contradicted = results["goal"].values[doubted.values].tolist()
        results = results.drop_vars("contradicted")
        results["threshold"] = results["threshold"].where(~doubted)
        _add_probabilities(results, grid[0])
    failed = results["status"] != Status.OK
    results.attrs = {
        "name": sweep.name,
        "title": title(sweep),
        "kind": "package" if sweep.is_package else sweep.members[0].kind,
        "description": " ".join(_reach(study, member) for member in sweep.members),
        "lever": grid[0],
        "grid": " ".join(grid),
        "levels": " ".join(axis.name for axis in sweep.axes if axis.is_level),
        "members": " ".join(member.name for member in sweep.members),
        "present": study.present,
        "end": study.end,
        "lasting": int(all(member.end is None for member in sweep.members)),
        "failed": int(failed.any(grid).sum()),
        "withheld": outcome.withheld,
        "withheld_outputs": " ".join(outcome.outputs),
        "withheld_goals": "\n".join(contradicted),
    }
    for axis in sweep.axes:
        if axis.is_level and axis.member.idle is not None:
            results[axis.name].attrs["idle"] = axis.member.idle
    warnings = [*reservations(study, sweep), *_on_failures(study, sweep, results)]
    for line in warnings:
        logging.getLogger(__name__).warning("%s", line)
    results.attrs["warnings"] = "\n".join(warnings)
    notes = [*warnings, *dict.fromkeys(_notes_on_model(study, sweep))]
    notes += (
        ()
        if outcome.withheld or not study.has_long_run
        else _notes_on_results(study, sweep, results)
    )
    results.attrs["notes"] = "\n".join(notes)
    return results


def title(sweep: Sweep) -> str:
    return " + ".join(member.title for member in sweep.members)


def _add_probabilities(results: xr.Dataset, lever: str) -> None:
    threshold, words = results["threshold"], results[lever].attrs["long_name"]
    threshold.attrs = {"long_name": f"{words} needed", "units": results[lever].attrs["units"]}
    found = quantiles(ranked(threshold.values, np.asarray(results.get("idle_level", 0.0))))
    dims = ("quantile", *threshold.dims[1:])
    bands = xr.DataArray(np.where(np.isinf(found), np.inf, found), dims=dims)
    results["threshold_quantile"] = bands.transpose(..., "quantile").assign_attrs(threshold.attrs)
    defined = threshold.notnull().sum("draw")
    reachable = (threshold < np.inf).sum("draw") / defined.where(defined > 0)
    for name, share, event in (
        ("of_elimination", results["eliminated"].mean("draw"), "of elimination"),
        ("of_r0_below_1", (results["r0"] < 1).mean("draw"), "that R is below 1"),
        ("reachable", reachable, "that the goal can be reached"),
    ):
        if name != "reachable":
            share = share.where(results["r0"].notnull().any("draw"))
        share.attrs = {"long_name": f"probability {event}", "units": "share"}
        results[f"probability_{name}"] = share


def _reach(study: Study, member: Member) -> str:
    model = study.model
    groups = listed((group_words(model, group) for group in member.groups), 12) or "everybody"
    start = study.present if member.start is None else member.start

    def when(time: float) -> str:
        return moment(time, study.model.time_unit)

    ramp = f", at full strength by {when(start + member.ramp_up)}" if member.ramp_up else ""
    end = "" if member.end is None else f", until {when(member.end)}"
    whom = f"of {study.model.label(member.changed)}" if member.changed else f"for {groups}"
    whom = f"(a change {whom})" if member.changed and member.title != "Change" else whom
    if member.groups and not member.changed:
        return f"{member.title}: aimed at {groups}, from {when(start)}{ramp}{end}."
    return f"{member.title} {whom}, from {when(start)}{ramp}{end}."


def _notes_on_model(study: Study, sweep: Sweep) -> Iterator[str]:
    model = study.model
    if lack := study.lack_of_long_run():
        yield f"{lack} So there are no thresholds."
    elif not model.infected:
        yield "The model does not say who is infected, so there is no R, case count or threshold."
    if all(flow.kind != "disease_death" for flow in model.flows):
        yield "The model marks no deaths from the disease, so none can be averted."
    if roles.births(model) and not any(KINDS[m.kind].acts_at_birth for m in sweep.members):
        yield "The risk of infection at birth is left as it is."
    yield from (
        given.sentence for given in givens.distinct(givens.of_settings(sweep.members).values())
    )
    for member in sweep.members:
        if member.priors.keys() & {member.level, "start", "ramp_up", "end"}:
            yield "A level or a time that is drawn is shown by its median."
        if member.end is not None and study.has_long_run:
            yield (
                f"{member.title} stops in {member.end:g} and has no lasting effect: R, long-run "
                "levels, elimination and thresholds are what keeping it up for good would give."
            )
        if idle := KINDS[member.kind].idleness(model, member):
            yield capital(idle)


def _on_failures(study: Study, sweep: Sweep, results: xr.Dataset) -> Iterator[str]:
    if results.attrs["withheld"]:
        return
    draws, is_solved = results.sizes["draw"], results["status"] == Status.OK
    if failed := results.attrs["failed"]:
        changes = any(member.changed for member in sweep.members)
        cause = " A change may take a parameter past its limits." * changes
        # A level that a change cannot take is made NaN, which is what that sentence is about.
        codes = results["status"].values
        advice = remedy(codes[codes != Status.NOT_FINITE] if changes else codes)
        cause += f" {advice}".rstrip()
        yield f"{failed:,} of {draws:,} draws could not be solved at some of the settings.{cause}"
    if not study.has_long_run:
        return
    for what, is_lacking in (
        ("R0", results["r0"].isnull() & bool(study.model.infected)),
        ("long run", results["long_run"] == LongRun.NOT_FOUND),
    ):
        if count := int((is_lacking & is_solved).any(results.attrs["grid"].split()).sum()):
            yield (
                f"In {count:,} of {draws:,} draws, no {what} could be found at some of the "
                "settings. Their outcomes up to the horizon are not affected."
            )
    if goals := results.attrs["withheld_goals"].splitlines():
        words = listed(f"“{goal.replace('_', ' ').replace('r0', 'R0')}”" for goal in goals)
        yield (
            f"The threshold for {words} is withheld, because simulations on either side "
            "of it contradict it. The goal may be met only in part of the range: read the grid."
        )


def _notes_on_results(study: Study, sweep: Sweep, results: xr.Dataset) -> Iterator[str]:
    draws, long_run = results.sizes["draw"], results["long_run"]
    if long_run.isin([LongRun.OSCILLATING, LongRun.NO_STEADY_POPULATION]).any():
        yield "Some draws never settle, so they have no long-run levels."
    if (long_run == LongRun.OUTGROWN).any():
        yield "At some settings, cases do not end though prevalence falls to 0."
    if "threshold" not in results:
        return
    if ((results["r0"] < 1) & (long_run == LongRun.ENDEMIC)).any():
        model = study.model
        arrivals = (
            f for f in model.flows if f.target in model.infected and f.source not in model.infected
        )
        imported = any(attribution(model, flow).outside is not ZERO for flow in arrivals)
        cause = "sustains itself once it is established"
        if "infected_share_to_0" in results["goal"]:
            cause = "can keep its share of a population that has no steady size"
        cause = (
            f"keeps arriving {inflow(model)}"
            if imported
            else "has the help of another disease"
            if model.diseases
            else cause
        )
        yield f"R below 1 does not always eliminate the infection here, because it {cause}."
    if already := int((results["baseline_r0"] < 1).sum()):
        yield f"In {already:,} of {draws:,} draws R is below 1 without any intervention."
    if sweep.lever.member.changed and np.isinf(results["threshold"]).any():
        yield (
            "A goal counts as not reachable if no value that the parameter can take, up to "
            f"{LARGEST_FACTOR:g} times its own, reaches it."
        )
    if sweep.lever.setting.is_rate and np.isinf(results["threshold"]).any():
        yield f"A goal counts as not reachable if a rate of {FASTEST_RATE:g} does not reach it."
