"""What a reader must know beside R0 and the equilibria, in sentences."""

from collections.abc import Iterator

import numpy as np

from hivflow._dynamics.landscape import Landscape
from hivflow._engine import LongRun, periods
from hivflow._model.cautions import cautions
from hivflow._model.meaning import structure
from hivflow._model.model import Model

_BY_STATUS = {
    LongRun.BURNT_OUT: "There is no endemic state: an outbreak passes, and leaves a final size.",
    LongRun.OSCILLATING: "The model keeps oscillating: its endemic equilibrium is unstable.",
    LongRun.NO_STEADY_POPULATION: (
        "There is no steady state: the population keeps growing or dies out. Simulate it instead."
    ),
    LongRun.NOT_FOUND: "The search for a stable state failed. Simulate the model instead.",
}


def notes(model: Model, view: Landscape, time: float) -> Iterator[str]:
    found = view.found
    yield from (message for _, message in cautions(model))
    if found.forced[0]:
        yield from _on_periods(model, view, time)
        return
    if found.model is not model:
        yield f"The model changes with time. R0 and equilibria hold it as it is at time {time:g}."
    yield from _on_r0(view)
    if not view.endemic and (status := LongRun(found.status[0])) in _BY_STATUS:
        yield _BY_STATUS[status]
    yield from _on_elimination(view)
    if view.endemic and view.endemic.stability == "neutral":
        yield (
            "The steady state is neutral: it may be one of many, and not the one that the initial "
            "state leads to. Simulate the model to find that."
        )
    if conserved := view.field.conserved.shape[1]:
        yield (
            f"The flows conserve {conserved} total{'s' * (conserved > 1)}, such as a closed "
            "population. Each has an eigenvalue of zero, which does not count towards stability."
        )
    if any(equilibrium.on_kink for equilibrium in view.equilibria):
        yield (
            "An equilibrium lies on the kink of a switch. Its eigenvalues are those of the less "
            "stable side, and its elasticities hold on one side only."
        )


def _on_periods(model: Model, view: Landscape, time: float) -> Iterator[str]:
    period = periods(model, view.found.values)[0]
    if np.isnan(period):
        yield "The rates oscillate without a common period, so there is no R0 or long-run verdict."
    elif np.isnan(view.r0) and model.infected:
        yield "The rates are periodic, and no threshold over their period could be found."
    elif np.isinf(view.r0):
        yield from _on_r0(view)
    elif model.infected:
        yield (
            f"The rates repeat with a period of {period:.6g} (in {model.time_unit}s), and R0 is "
            f"the threshold over that. Any trend is held as it is at time {time:g}."
        )
    if view.found.status[0] == LongRun.DISEASE_FREE:
        yield "Infection dies out, though it may grow for part of each period."
    yield "Periodic rates leave no equilibria, and no formula or parts of R0."


def _on_r0(view: Landscape) -> Iterator[str]:
    found = view.found
    if not found.model.infected:
        yield "The model lists no `infected` compartments, so it has no R0."
    elif np.isnan(view.r0):
        yield (
            "R0 could not be computed: the rates are undefined without infection, or have a ratio "
            "of infected people of whom some never leave."
        )
    elif np.isinf(view.r0):
        yield "R0 is infinite: infectious people stay so for ever."
    elif found.imported[0]:
        yield (
            "Infected people arrive from outside, so infection never disappears. R0 says whether "
            "transmission would sustain itself without them."
        )
    elif not found.disease_free.steady[0] and structure.is_closed(found.model):
        yield "In the end nobody would be at risk, so R0 is for the population as it starts."
    elif not found.disease_free.steady[0]:
        yield "Without infection the population has no steady size, so R0 is for its initial size."


def _on_elimination(view: Landscape) -> Iterator[str]:
    level = view.elimination_r0
    remedy = (
        f" To eliminate it, transmission must fall until R0 is below {level:.3g}." if level else ""
    )
    if view.endemic and view.r0 < 1 and not view.found.imported[0]:
        yield (
            "R0 is below 1, yet infection persists once it is established: the model is bistable, "
            f"and only a small outbreak dies out.{remedy}"
        )
    elif view.direction == "backward" or (level and level < 1):
        yield (
            "The endemic branch bends back to below R0 = 1, so bringing R0 "
            f"below 1 need not end an established epidemic.{remedy}"
        )
    elif view.bistable:
        yield "There is more than one stable state, so the outcome depends on the start."
    if not view.searched and np.isfinite(view.r0):
        yield "The search for further equilibria was not completed, so there may be more."
