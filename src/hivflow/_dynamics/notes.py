"""What a reader must know beside R0 and the equilibria, in sentences."""

from collections.abc import Iterator

import numpy as np

from hivflow._dynamics.landscape import Landscape
from hivflow._engine import LongRun, periods
from hivflow._model.cautions import cautions
from hivflow._model.diseases import inflow
from hivflow._model.meaning import structure
from hivflow._model.model import Model
from hivflow._wording import listed

_BY_STATUS = {
    LongRun.BURNT_OUT: "There is no endemic state: an outbreak passes, and leaves a final size.",
    LongRun.OSCILLATING: "The model keeps oscillating: its endemic equilibrium is unstable.",
    LongRun.NO_STEADY_POPULATION: (
        "There is no steady state: the population keeps growing or dies out, and no steady shares "
        "were found. Simulate it instead."
    ),
    LongRun.NOT_FOUND: (
        "The trajectory could not be followed to a steady state. Simulate the model to see why."
    ),
    LongRun.OUTGROWN: (
        "Cases do not end, but prevalence falls to 0: the population grows faster than they do."
    ),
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
    yield from _on_growth(view)
    yield from _on_elimination(view)
    if found.endemic[0] and not found.isolated[0]:
        yield (
            "The endemic state is one of many. This is the one that the initial state leads to, "
            "and it has no elasticities."
        )
    elif found.endemic[0] and view.endemic and view.endemic.stability == "unstable":
        yield "The endemic state is unstable only to infection that the initial state never brings."
    if (conserved := len(found.equations.conserved) - len(found.equations.blocks)) > 0:
        yield (
            f"The flows conserve {conserved} total{'s' * (conserved > 1)}, such as a closed "
            "population. Each has an eigenvalue of zero, which does not count towards stability."
        )
    if tallies := [name for name in model.compartments if name in found.equations.absent]:
        yield f"People only gather in {listed(tallies)}, so what counts them has no long-run level."
    if any(equilibrium.on_kink for equilibrium in view.equilibria):
        yield (
            "An equilibrium lies on the kink of a switch. Its eigenvalues are those of the less "
            "stable side, and its elasticities hold on one side only."
        )


def _on_growth(view: Landscape) -> Iterator[str]:
    model = view.found.model
    if not (rate := view.endemic.growth_rate if view.endemic else view.found.growth[0]):
        return
    if not np.isnan(rate) and view.long_run != LongRun.BURNT_OUT:
        pace = (
            f"at a rate of {abs(rate):.3g} a {model.time_unit}" if abs(rate) > 1e-99 else "slowly"
        )
        yield (
            f"In the long run the population {'grows' if rate > 0 else 'shrinks'} for ever, "
            f"{pace}. Only shares have a steady level, and stability is that of the shares."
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
            "R0 could not be computed: the rates are undefined without infection, or negative, or "
            "have a ratio of infected people of whom some never leave."
        )
    elif np.isinf(view.r0):
        yield "R0 is infinite: infectious people stay so for ever."
    elif found.imported[0]:
        yield (
            f"Infected people arrive {inflow(found.model)}, so infection never disappears. R0 says "
            "whether transmission would sustain itself without them."
        )
    elif found.disease_free.grows[0]:
        yield "Without infection the population has no steady size, so R0 is for its steady shares."
    elif not found.disease_free.steady[0] and structure.is_closed(found.model):
        yield "In the end nobody would be at risk, so R0 is for the population as it starts."
    elif not found.disease_free.steady[0]:
        yield "Without infection the population has no steady size, so R0 is for its initial size."
    if not np.isclose(number := found.invasion.of_cases[0], view.r0, equal_nan=True):
        among = (
            "the other diseases" if found.model.diseases else "those in stages that nobody leaves"
        )
        yield (
            f"Among {among}, one case causes {number:.4g} others. That number, and not R0, says "
            "whether infection can invade."
        )


def _on_elimination(view: Landscape) -> Iterator[str]:
    found, needed = view.found, view.elimination
    level, threshold = needed.r0, view.r0 / view.invasion if view.invasion else np.nan
    remedy = (
        f" To eliminate it, transmission must fall until R0 is below {level:.3g}." if level else ""
    )
    is_below = f"{'R0' if np.isclose(threshold, 1) else 'The invasion number'} is below 1"
    if view.endemic and view.invasion < 1 and view.bistable and not found.imported[0]:
        own = " That of the initial state does." * bool(
            found.misses_own_start[0] or not found.endemic[0]
        )
        yield (
            f"{is_below}, yet infection persists once it is established: the model is bistable, "
            f"and only a small outbreak dies out.{own}{remedy}"
        )
    elif needed.prevalence_r0 and needed.prevalence_r0 < threshold * (1 - 1e-9):
        yield (
            f"The endemic branch bends back to below R0 = {threshold:.3g}, so bringing R0 "
            f"below {threshold:.3g} need not end an established epidemic.{remedy}"
        )
    elif view.bistable:
        yield "There is more than one stable state, so the outcome depends on the start."
    if found.invasion.grows[0] and needed.prevalence_r0 and abs(threshold - 1) > 5e-3:
        cases = view.r0 / found.invasion.of_cases[0]
        yield (
            f"Cases grow if R0 is above {cases:.3g}, and prevalence falls to 0 if it is below "
            f"{needed.prevalence_r0:.3g}."
        )
    if needed.is_contradicted:
        yield (
            "The bifurcation's direction and the R0 for elimination are withheld: simulations on "
            "either side of it do not bear out the equilibria. Simulate lower transmission to see."
        )
    if not view.searched and np.isfinite(view.r0):
        yield "The search for further equilibria was not completed, so there may be more."
