"""Withholding an intervention whose effect is undone by a flow that keeps a level."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hivflow._distributions.joint import Joint
from hivflow._engine import solve
from hivflow._interventions.member import Member
from hivflow._interventions.opposing import Opposition, settings_of, with_change
from hivflow._interventions.programme import Withheld
from hivflow._model.expression import TIME, apply, symbol, symbols, total
from hivflow._model.keeping import controlled
from hivflow._model.model import Keep, Quantity
from hivflow._seeds import generator
from hivflow._study.draws import of_model
from hivflow._study.long_run import origin
from hivflow._study.study import Study
from hivflow._types import Booleans, Floats
from hivflow._wording import moment

_TIMES, _PRIOR_DRAWS, _MOST_NAMED = 200, 8, 4
_IDLE = 1e-6  # a flow that moves a smaller share of the people at its ends in a unit of time


@dataclass(frozen=True)
class Kept:
    """What kept levels mean for an intervention whose outcomes over time can be given."""

    long_run_withheld: str = ""  # why R, the long-run levels and the thresholds cannot be
    note: str = ""


def under_kept_levels(study: Study, member: Member) -> Kept:
    """Raises `Withheld` if a kept level undoes the intervention at any time while that acts."""
    model, title = study.model, f"“{member.title}”"
    first, last = _period(study, member)
    # The long run holds the rates of the present, when the intervention may not have begun.
    times = np.append(study.present, np.linspace(first, last, _TIMES + 1)[:-1])
    opposition, found = Opposition(model, member, study.fitted, times), Kept()
    opposed = {keep: when for keep in model.keeps if (when := opposition.moves_level(keep)).any()}
    for keep, is_running in _running(study, member, list(opposed), times).items():
        undone = np.flatnonzero(opposed[keep] & is_running)
        if later := undone[undone > 0].tolist():
            levers = " or ".join(opposition.levers(keep, later[0])[:_MOST_NAMED])
            raise Withheld(
                f"In {moment(times[later[0]], model.time_unit)} {_words(keep)}, which would undo "
                f"{title}. Change the level itself, with a `change` of "
                f"{levers or 'a parameter under `equal_to`'}, or `start` after the keeping ends."
            )
        if len(undone):
            found = Kept(
                f"They hold the rates of the present, when {_words(keep)}, which would undo "
                f"{title}. To get them, set `present` to a time after the keeping ends."
            )
    if checked := [keep for keep in model.keeps if opposition.is_checked(keep)[1:].any()]:
        note = f"While {_words(checked[0])}, {title} cannot move it. Only its other effects count."
        return replace(found, note=note)
    if reweighted := [keep for keep in model.keeps if opposition.reweights(keep)[1:].any()]:
        note = f"While {_words(reweighted[0])}, {title} changes who is moved, and not how many."
        return replace(found, note=note)
    return found


def _words(keep: Keep) -> str:
    return f"a flow ({keep.place.brief}) keeps {keep.what} equal to {keep.equal_to}"


def _period(study: Study, member: Member) -> tuple[float, float]:
    """From the earliest that an intervention may begin to the latest that it may stop."""
    first = study.present if member.start is None else member.start
    last = study.end if member.end is None else member.end
    if "start" in member.priors:
        first = member.priors["start"].probable_range[0]
    if "end" in member.priors:
        last = member.priors["end"].probable_range[1]
    return first, min(last, study.end)


def _running(
    study: Study, member: Member, keeps: list[Keep], times: Floats
) -> Mapping[Keep, Booleans]:
    """When each flow moves anybody, with or without the intervention, in draws of the priors."""
    if not keeps:
        return {}
    changed = with_change(study.model, member, study.fitted, apply("step", TIME - times[1]))
    shares = {}
    for keep in keeps:
        flows = [flow for flow in changed.flows if not symbols(flow.rate).isdisjoint(keep.controls)]
        ends = dict.fromkeys(end for flow in flows for end in (flow.source, flow.target) if end)
        moved = total(flow.rate for flow in flows) / total(map(symbol, ends))
        shares[f"{keep.name} running"] = Quantity(moved)
    priors = Joint(study.unknowns.until(study.end))
    drawn = of_model(study.model, priors.draw(generator(study.seed, "kept"), _PRIOR_DRAWS))
    begin, state = origin(study, study.model, drawn)
    settings = settings_of(member)
    count = len(member.values[member.level]) + 1
    rows = {name: np.tile(column, count) for name, column in drawn.items()}
    rows |= {name: np.repeat(column, len(state)) for name, column in settings.items()}
    model, initial = controlled(changed).observing(shares), np.tile(state, (count, 1))
    run = solve(model, times, rows, list(shares), start=begin, initial=initial)
    # If nothing can be solved, nothing shows that the flow is idle.
    each = zip(keeps, run.outputs.values(), strict=True)
    return {keep: np.any(moved > _IDLE, axis=0) | (not run.ok.any()) for keep, moved in each}
