"""What each intervention would do, and how much of it is enough."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivflow._report.document import Explorer, Slider
from hivflow._report.figures import interventions as figures
from hivflow._report.results import Results, lines
from hivflow._report.sweeps import Point, SweepResult
from hivflow._report.writer import Cell, Writer
from hivflow._wording import Estimate, capital, probability, unit_words, with_unit

_UNREACHABLE = "not reachable"
_MOST_EXPLORED = 400
_GOALS = {
    "halve_cases": "Halve the number infected",
    "r0_below_1": "Bring R0 below 1",
    "elimination": "Eliminate infection",
}


def ranking(results: Results) -> list[tuple[SweepResult, np.ndarray]]:
    """Single interventions with the share of infections that each averts, the largest first."""
    singles = [sweep for sweep in results.sweeps if not sweep.is_package] or results.sweeps
    singles = [sweep for sweep in singles if any(sweep.reference[name] for name in sweep.levels)]
    shares = [(s, s.share("infections_averted", s.reference).values) for s in singles]
    known = [pair for pair in shares if np.isfinite(pair[1]).any()]
    return sorted(known, key=lambda pair: -np.nanmedian(pair[1]))


def best_sentence(results: Results) -> str:
    if not results.sweeps:
        return "No intervention was examined."
    ranked = ranking(results)
    if not (ranked and np.nanmedian(ranked[0][1]) > 0):
        return "No intervention averts infections at the settings compared."
    sweep, shares = ranked[0]
    infections = "infections"
    if results.burns_out:  # little of an outbreak may be left by the time that anything is done
        left = Estimate.of(sweep.data["baseline_infections"])
        infections = f"the {left} infections after {results.when(results.study.present)}"
    rival = "No other was examined."
    if len(ranked) > 1:
        rival = f"Next: {ranked[1][0].title}, {Estimate.of(ranked[1][1], 'share')}."
    return (
        f"{sweep.title}: {Estimate.of(shares, 'share')} of {infections} averted by "
        f"{results.when(results.study.end)}, at {sweep.words(sweep.reference)}. {rival}"
    )


def _certainty_of_ranking(results: Results) -> str:
    if len(ranked := ranking(results)) < 2 or results.fit["method"] == "fixed":
        return ""
    (_, first), (_, second) = ranked[:2]
    ahead = np.mean((first > second)[np.isfinite(first + second)])
    return (
        f"The probability that the first does more than the second is {probability(ahead)}. "
        "Other settings can change the order."
    )


def enough_sentences(results: Results) -> list[str]:
    """How much of the leading intervention meets each goal that is not met already."""
    sentences = []
    for sweep, _ in ranking(results)[:1]:
        lever = sweep.grid[0]
        for goal, needed, _ in _thresholds(sweep, sweep.held(lever)):
            if needed.upper > 0:
                aim, means = _goal(results, goal), with_unit(sweep.label(lever), sweep.unit(lever))
                sentences.append(
                    f"{sweep.title}: the {means} needed to {aim[0].lower()}{aim[1:]} in the long "
                    f"run is {needed.words(_UNREACHABLE)}."
                )
    return sentences


def write_interventions(results: Results, page: Writer) -> None:
    if not results.sweeps:
        return
    page.section("Interventions")
    study, until = results.study, results.when(results.study.end)
    page.text(best_sentence(results), _certainty_of_ranking(results))
    page.text(
        f"Outcomes are counted from {results.when(study.present)} to {until}. Each draw is "
        "compared with itself without the intervention. Coverage, efficacy and the other "
        "settings are assumed, and the intervals do not include doubt about them.",
        tone="note",
    )
    page.figure(
        "interventions",
        figures.side_by_side(results, results.sweeps),
        "Each intervention at a middle setting, such as 50% coverage: medians and 95% intervals.",
        best_sentence(results),
    )
    compared = [(sweep, outcomes(results, sweep, sweep.reference)) for sweep in results.sweeps]
    page.table(
        "interventions",
        "Each intervention at a middle setting, with the first efficacy and waning that the "
        "study lists.",
        ["Intervention", "Settings", *compared[0][1]],
        ([sweep.title, sweep.words(sweep.reference), *found.values()] for sweep, found in compared),
    )
    page.table(
        "thresholds",
        "How much is enough in the long run: the coverage or rate that meets each goal. "
        "“Not reachable” means at this efficacy; 0 means that the goal is met already.",
        ["Intervention", "Goal", "Needed", "Probability that it can be reached"],
        (
            row
            for sweep in results.sweeps
            if not sweep.is_package
            for row in _threshold_rows(results, sweep, sweep.held(sweep.grid[0]))
        ),
        infinite=_UNREACHABLE,
    )
    for sweep in results.sweeps:
        _write_sweep(results, sweep, page)


def outcomes(results: Results, sweep: SweepResult, point: Point) -> dict[str, Cell]:
    return next(_outcomes_over(results, sweep, point, []))


def _outcomes_over(
    results: Results, sweep: SweepResult, held: Point, varied: list[str]
) -> Iterator[dict[str, Cell]]:
    """For each combination of the `varied` settings in rising order, the last varying fastest."""
    arrays = {
        "Share of infections averted": (sweep.share("infections_averted", held), "share"),
        "Infections averted": (sweep.at("infections_averted", held), ""),
    }
    if any(flow.kind == "disease_death" for flow in results.study.model.flows):
        arrays["Deaths from the disease averted"] = (sweep.at("deaths_averted", held), "")
    if results.r0.known:
        arrays["R0 under control"] = (sweep.at("r0", held), "")
    columns = {name: (_by_point(array, varied), unit) for name, (array, unit) in arrays.items()}
    for index in range(math.prod(sweep.data.sizes[name] for name in varied)):
        yield {name: Estimate.of(draws[index], unit) for name, (draws, unit) in columns.items()}


def _by_point(array: xr.DataArray, varied: list[str]) -> np.ndarray:
    return array.transpose(*varied, "draw").values.reshape(-1, array.sizes["draw"])


def _goal(results: Results, goal: str) -> str:
    return _GOALS.get(goal) or f"Halve {results.label(goal.removeprefix('halve_'))}"


def _thresholds(sweep: SweepResult, held: Point) -> Iterator[tuple[str, Estimate, float]]:
    """Each goal with what it needs, and the probability that it can be reached."""
    if "threshold" not in sweep.data:
        return
    draws = sweep.at("threshold", held)
    same_goal = np.allclose(
        draws.sel(goal="elimination"), draws.sel(goal="r0_below_1"), rtol=1e-2, equal_nan=True
    )
    for goal in draws["goal"].values:
        needed = draws.sel(goal=goal).dropna("draw")
        if needed.size and not (goal == "elimination" and same_goal):
            yield (
                goal,
                Estimate.of(needed, sweep.unit(sweep.grid[0])),
                float(np.isfinite(needed).mean()),
            )


def _threshold_rows(results: Results, sweep: SweepResult, held: Point) -> Iterator[list[Cell]]:
    lever = sweep.grid[0]
    what = " ".join(filter(None, [sweep.label(lever), unit_words(sweep.unit(lever))]))
    for goal, needed, reachable in _thresholds(sweep, held):
        name = f"{sweep.title}: {what}" + (f", at {sweep.words(held)}" if held else "")
        yield [name, _goal(results, goal), needed, results.chance(reachable)]


def _write_sweep(results: Results, sweep: SweepResult, page: Writer) -> None:
    page.section(f"Intervention: {sweep.title}")
    until, lever = results.when(results.study.end), sweep.grid[0]
    page.text(sweep.data.attrs["description"])
    page.text(*lines(sweep.data.attrs), tone="warning" if sweep.data.attrs["failed"] else "note")
    held = sweep.held(lever, sweep.second)
    strongest = Estimate.of(sweep.share("infections_averted", sweep.strongest), "share")
    page.figure(
        f"intervention_{sweep.name}",
        figures.sweep_outcomes(results, sweep),
        f"{sweep.title}: medians and 95% intervals over {results.distribution}"
        + (f", at {sweep.words(held)}. " if held else ". ")
        + "On the map, dotted lines bound the 95% interval of R0 = 1, where it is in reach."
        * figures.has_map(sweep),
        f"{sweep.title}: {strongest} of infections averted by {until} at "
        f"{sweep.words(sweep.strongest)}.",
    )
    page.add(_explorer(results, sweep))
    _write_long_run(results, sweep, page)
    if sweep.second and not sweep.is_package:
        page.table(
            f"intervention_{sweep.name}_thresholds",
            f"{sweep.title}: what each goal needs, by {sweep.label(sweep.second)}.",
            ["Intervention", "Goal", "Needed", "Probability that it can be reached"],
            (
                row
                for value in sweep.values(sweep.second)
                for row in _threshold_rows(
                    results, sweep, {**sweep.held(lever), sweep.second: value}
                )
            ),
            folded=True,
            infinite=_UNREACHABLE,
        )


def _write_long_run(results: Results, sweep: SweepResult, page: Writer) -> None:
    """Along the lever: the outcomes by the horizon, and the fall in each endemic level."""
    lever, held = sweep.grid[0], sweep.held(sweep.grid[0])
    named = dict.fromkeys([*results.study.settings.halve, *results.study.headline[:2]])
    levels = {results.label(name): f"endemic_{name}" for name in named}
    falls = {
        f"Long-run fall in {label}": _by_point(sweep.fall(variable, held), [lever])
        for label, variable in levels.items()
        if variable in sweep.data
    }
    if "life_years_gained" in sweep.data:
        gained = _by_point(sweep.at("life_years_gained", held), [lever])
    rows = list(_outcomes_over(results, sweep, held, [lever]))
    for index, row in enumerate(rows):
        if "life_years_gained" in sweep.data:
            row[f"Life-{results.study.model.time_unit}s gained in the population"] = Estimate.of(
                gained[index]
            )
        row |= {title: Estimate.of(draws[index], "share") for title, draws in falls.items()}
    page.table(
        f"intervention_{sweep.name}",
        f"{sweep.title}: outcomes by {sweep.label(lever)}"
        + (f", at {sweep.words(held)}." if held else "."),
        [capital(sweep.label(lever)), *rows[0]],
        (
            [sweep.value_words(lever, v), *row.values()]
            for v, row in zip(sweep.values(lever), rows, strict=True)
        ),
        folded=not results.study.settings.halve,
    )


def _explorer(results: Results, sweep: SweepResult) -> Explorer:
    # A large grid is thinned by holding its last settings, so that the page stays small.
    varied = [name for name in sweep.grid if sweep.data.sizes[name] > 1] or sweep.grid[:1]
    while len(varied) > 1 and math.prod(sweep.data.sizes[name] for name in varied) > _MOST_EXPLORED:
        varied.pop()
    held = sweep.held(*varied)
    rows = list(_outcomes_over(results, sweep, held, varied))
    if results.r0.known:
        chances = sweep.at(results.success[0], held).transpose(*varied).values.ravel()
        for row, chance in zip(rows, chances, strict=True):
            row[results.success[1]] = results.chance(chance)
    return Explorer(
        title=f"Try other settings, with outcomes by {results.when(results.study.end)}"
        + (f" at {sweep.words(held)}" if held else ""),
        sliders=[
            Slider(
                label=capital(sweep.label(name)),
                positions=[sweep.value_words(name, value) for value in sweep.values(name)],
                start=list(sweep.values(name)).index(sweep.reference[name]),
            )
            for name in varied
        ],
        outcomes=list(rows[0]),
        rows=[[str(cell) for cell in row.values()] for row in rows],
    )
