"""Lee et al. (2002)."""

from collections.abc import Callable

import numpy as np

from hivflow._dynamics.bifurcation import bifurcation
from hivflow._dynamics.course import switch_times
from hivflow._dynamics.orbits import convergence, phase_portrait
from hivflow._engine import simulate_events
from hivflow._model.model import Model
from hivflow._papers.tools import Redrawing, bundled, course, lines, long_run, r0, threshold
from hivflow._papers.verdicts import Result
from hivflow._types import Floats

_CAPS = (15_000, 10_000)
_YEARS, _RUNS = 5.0, 100
_INFECTED = ("I_drivers", "I_sex_workers")


def results(seed: int) -> dict[str, Result]:
    fixed, capped = _toy("trucking_recruitment"), bundled("trucking_capped")
    first, second = long_run(_toy("trucking_constant")), long_run(fixed)

    def infected_by_cap(**values: float) -> list[float]:
        return [long_run(capped, recruitment_drivers=c, **values)["I_drivers"] for c in _CAPS]

    return {
        "lee_constant_endemic": Result([first[name] for name in _INFECTED]),
        "lee_recruitment_endemic": Result([second[name] for name in (*_INFECTED, "S_drivers")]),
        "lee_figure_3_r0": Result([r0(fixed)], alternative=[r0(fixed) ** 2]),
        "lee_threshold": Result([threshold(fixed, "beta_drivers")]),
        "lee_r0_squared": Result([r0(capped) ** 2]),
        **{f"lee_switch_{cap}": _switch(cap) for cap in _CAPS},
        "lee_capped_endemic": Result(infected_by_cap(), infected_by_cap(mu_sex_workers=0.028)),
        **_stochastic_results(seed),
    }


def expected_deaths(chance_of_death: Callable[[Floats], Floats], first: int, last: int) -> float:
    """By first-step analysis (equation 42): deaths while the infected go from `first` to `last`."""
    before_next, deaths = 0.0, 0.0
    for count, chance in enumerate(chance_of_death(np.arange(2.0, last)).tolist(), start=2):
        before_next = chance * (1 + before_next) / (1 - chance)
        deaths += before_next if count >= first else 0.0
    return deaths


def _toy(name: str, beta: float = 0.7, exits: float = 0.3) -> Model:
    """The values of figures 2 to 5."""
    model = bundled(name)
    each = {"beta": beta, "mu": exits, "delta": exits, "jobs": 100.0}
    values = {f"{key}_{group}": value for key, value in each.items() for group in model.groups}
    supply = {"recruitment_drivers": 50 * exits} if name == "trucking_recruitment" else {}
    return model.with_values(values | supply)


def _switch(cap: float) -> Result:
    found = switch_times(bundled("trucking_capped"), [0, 200], {"recruitment_drivers": cap})
    event = found.isel(event=0).sel(compartment="I_drivers")
    return Result([event["event_state"].item(), event["event_time"].item()])


def _stochastic_results(seed: int) -> dict[str, Result]:
    model = bundled("trucking_sis")
    values = {name: float(value[0]) for name, value in model.resolve().items()}
    beta, delta, size = values["beta"], values["delta"], values["population"]
    first, end = values["initial_infected"], course(model, np.array([_YEARS]))
    infected, deaths = end["I"][0], end["deaths"][0]
    runs = simulate_events(model, [0, _YEARS], outputs=["deaths"], runs=_RUNS, seed=seed)
    simulated = runs.outputs["deaths"][:, -1]
    span = round(first), int(np.ceil(infected))
    as_programmed = expected_deaths(lambda k: size * delta / (delta + beta * (size - k)), *span)
    by_equation_41 = expected_deaths(lambda k: delta / (delta + beta * (size - k) / size), *span)
    decay = np.exp((delta - beta) * _YEARS)
    divisor = beta * first + ((beta + delta) * size - beta * first) * decay
    further = {
        "equation_37": first * size * (beta - delta) / divisor,
        "recursion": by_equation_41,
        "runs": _RUNS,
        "simulated": simulated.mean(),
        "error": simulated.std(ddof=1) / np.sqrt(_RUNS),
    }
    return {
        "lee_infected_after_5_years": Result([infected], further=further),
        "lee_deaths_in_5_years": Result([deaths], [as_programmed], further),
    }


def figures(seed: int) -> dict[str, Redrawing]:
    fixed = _toy("trucking_recruitment")
    centre = long_run(fixed)
    box = {name: (max(centre[name] - 7, 0), centre[name] + 7) for name in fixed.compartments}
    orbits = convergence(fixed, box, starts=40, seed=seed)
    branches = bifurcation(fixed, "beta_drivers", (0, 1))
    branches["value"].attrs["long_name"] = "transmission"  # three panels leave room for no more
    portraits = {
        "R0 below 1": phase_portrait(_toy("trucking_constant", beta=0.2, exits=0.125)),
        "R0 above 1": phase_portrait(_toy("trucking_constant")),
    }
    return {
        "lee_phase_portraits": Redrawing(
            "After Lee et al. (2002), figure 2. With constant populations, every start leads to "
            "the one stable equilibrium.",
            [portrait.assign_attrs(title=title) for title, portrait in portraits.items()],
        ),
        "lee_box": Redrawing(
            "After Lee et al. (2002), figure 3. With fixed recruitment, starts from a box round "
            "the endemic point return to it.",
            [orbits.assign_attrs(x="I_drivers", y=y) for y in ("I_sex_workers", "S_drivers")],
        ),
        "lee_bifurcation": Redrawing(
            "After Lee et al. (2002), figure 5. The equilibria exchange stability where R0 is 1. "
            "The paper also draws the endemic branch where it is negative.",
            [branches.sel(output=name) for name in (*_INFECTED, "S_drivers")],
        ),
        "lee_caps": _caps(),
        "lee_stochastic": _forecast(seed),
    }


def _caps() -> Redrawing:
    years, model = np.linspace(0, 200, 401), bundled("trucking_capped")
    runs = {
        f"cap of {cap:,} a year": course(model, years, recruitment_drivers=cap) for cap in _CAPS
    }
    return Redrawing(
        "After Lee et al. (2002), figures 6 and 7. The number of drivers falls once the need for "
        "recruits passes the cap.",
        [
            lines(years, {key: run[name] for key, run in runs.items()}, "year", label)
            for name in ("I_drivers", "population_drivers")
            for label in [model.outputs[name].description]
        ],
    )


def _forecast(seed: int) -> Redrawing:
    years, model = np.linspace(0, _YEARS, 101), bundled("trucking_sis")
    mean = course(model, years)
    run = simulate_events(model, years, outputs=["I", "deaths"], runs=1, seed=seed).outputs
    return Redrawing(
        "After Lee et al. (2002), figure 9. Infections agree with the paper. Deaths are fewer than "
        "it forecasts, for the reason that the table of claims gives.",
        [
            lines(
                years,
                {"differential equations": mean[name], "one stochastic run": run[name][0]},
                *("year", model.outputs[name].description),
            )
            for name in ("I", "deaths")
        ],
    )
