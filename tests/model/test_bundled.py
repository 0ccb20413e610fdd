"""The bundled models against their papers' equations, written out here and solved by SciPy."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hivflow._engine import r0
from hivflow._engine.longrun.equilibrium import equilibria
from hivflow._engine.solve.trajectories import solve
from hivflow._model.load import bundled_models, load_model

NOT_OF_THE_PAPERS = {
    "care_cascade",
    "trucking_behaviour",
    "south_africa",
    "netherlands",
    "national",
}
OF_THE_PAPERS = [name for name in bundled_models() if name not in NOT_OF_THE_PAPERS]


def pair(p, name):
    return np.array([getattr(p, f"{name}_{group}") for group in ("drivers", "sex_workers")])


def trucking(recruits, sizes=lambda p: pair(p, "jobs")):
    def change(p, y):
        s, i = y.reshape(2, 2)
        mu, loss = pair(p, "mu"), pair(p, "delta") + np.array([0, p.screening])
        new = pair(p, "beta") * [p.theta, 1] * (i / (s + i))[::-1] * s
        entry = recruits(p, mu * np.array(sizes(p)) + loss * i, i, mu, loss)
        return [*(entry - new - mu * s), *(new - (mu + loss) * i)]

    return change


def lee(p):
    return p.jobs_drivers, p.initial_sex_workers


def saturating(p, demand, i, mu, loss):
    jobs, pool = pair(p, "jobs"), pair(p, "pool")
    half = mu * (pool - jobs) / loss
    return np.where(pool <= jobs, mu * pool, mu * (jobs + (pool - jobs) * i / (i + half)))


def transactional(p, y):
    s, i, a = y.reshape(3, 2)
    mu, gamma, psi = pair(p, "mu"), pair(p, "gamma"), pair(p, "psi")
    new = pair(p, "beta") * (i / (s + i))[::-1] * s
    entry = mu * pair(p, "jobs") + psi * a
    return [*(entry - new - mu * s), *(new - (gamma + mu) * i), *(gamma * i - (psi + mu) * a)]


def occupational(p, y):
    sd, so, id_, io, a = y
    force = p.beta * (id_ + (1 - p.kappa) * io + (2 - p.kappa) * p.epsilon * a) / y.sum()
    return [
        p.eta * p.recruitment - (p.mu + p.alpha_1 + force) * sd,
        (1 - p.eta) * p.recruitment + p.alpha_1 * sd - (p.mu + (1 - p.rho) * force) * so,
        force * sd - (p.mu + p.alpha_2 + p.gamma_drivers) * id_,
        (1 - p.rho) * force * so + p.alpha_2 * id_ - (p.mu + p.gamma_others) * io,
        p.gamma_drivers * id_ + p.gamma_others * io - (p.mu + p.delta) * a,
    ]


def contacts(p, groups):
    if groups == 1:
        return np.array([[p.b]]), np.ones(1)
    if groups == 2:
        return np.array([[p.b_11, p.b_13], [p.b_13, p.b_33]]), np.array(
            [p.share_hetero, p.share_msm]
        )
    matrix = [[p.b_11, p.b_12, 0], [p.b_12, p.b_22, p.b_23], [0, p.b_23, p.b_33]]
    return np.array(matrix), np.array([p.share_hetero, p.share_bi, p.share_homo])


def dutch(groups, medicine=None):
    def change(p, y):
        s, i, rest = np.split(y, [groups, 2 * groups])
        matrix, shares = contacts(p, groups)
        force = matrix @ i / p.population
        ds, di = shares * p.entrants - (force + p.mu) * s, force * s - p.removal * i
        if medicine == "vaccine":
            vaccinated, risk = p.coverage * shares * p.entrants, force * p.b_vaccinated / p.b
            return [*(ds - vaccinated), *(di + risk * rest), *(vaccinated - (risk + p.mu) * rest)]
        if medicine == "cure":
            dr = p.cure_rate * i.sum() - (p.waning + p.mu) * rest
            return [*(ds + shares * p.waning * rest), *(di - p.cure_rate * i), *dr]
        return [*ds, *di]

    return change


def sir(p, y):
    new = p.b * y[0] * y[1] / p.population
    turnover = getattr(p, "birth_rate", 0) * (y[0] + y[1]) - getattr(p, "mu", 0) * y[0]
    return [turnover - new, new - p.removal * y[1], p.removal * y[1]]


def staged(entry_and_force):
    def change(p, y):
        s, *stages, a = y.reshape(5, -1)
        n = s + sum(stages)
        entry, force = entry_and_force(p, n, np.array([p.beta_1, p.beta_2, p.beta_3]) @ stages / n)
        arrivals = [force * s, p.k * stages[0], p.k * stages[1]]
        moving = [new - (p.k + p.mu) * i for new, i in zip(arrivals, stages, strict=True)]
        return np.ravel(
            [entry - (force + p.mu) * s, *moving, p.k * stages[2] - (p.mu + p.delta) * a]
        )

    return change


def preferred_mixing(p, n, risk):
    c, rho, share = (
        np.array([getattr(p, f"{name}_{group}") for group in ("low", "middle", "high")])
        for name in ("c", "rho", "share")
    )
    offered = c * (1 - rho) * n
    mixing = np.diag(rho) + np.outer(1 - rho, offered / offered.sum())
    return share * p.entrants, c * (mixing @ risk)


def art_resistance(p, y):
    x, su, st, ru, rt = y
    per_partner = p.c * x / y.sum()
    sensitive = per_partner * (p.beta_su * (su + p.p_u * ru) + p.beta_st * (st + p.p_t * rt))
    resistant = per_partner * (p.beta_ru * ru + p.beta_rt * rt)
    return [
        p.entrants - sensitive - resistant - p.mu * x,
        sensitive + p.q * ru + p.g_s * st - su * (p.sigma_s + p.v_su + p.mu),
        p.sigma_s * su - st * (p.g_s + p.r + p.v_st + p.mu),
        resistant + p.g_r * rt - ru * (p.q + p.e * p.sigma_r + p.v_ru + p.mu),
        p.e * p.sigma_r * ru + p.r * st - rt * (p.g_r + p.v_rt + p.mu),
    ]


def age_groups(p, y):
    j1, a1, j2, a2 = y
    new, crowding = p.v * a1 * a2 / (a1 + a2), p.m * y.sum()
    return [
        p.beta_1 * a1 + (1 - p.xi) * p.beta_2 * a2 - (p.eta_1 + p.mu_children + crowding) * j1,
        p.eta_1 * j1 - new - (p.mu_adults + crowding) * a1,
        p.xi * p.beta_2 * a2 - (p.eta_2 + p.mu_children + p.gamma + crowding) * j2,
        p.eta_2 * j2 + new - (p.mu_adults + p.gamma + crowding) * a2,
    ]


def imperfect_vaccine(p, state):
    x, v, y, w, a = state
    force = p.beta * (y + p.s * w) / (x + v + y + w)
    return [
        (1 - p.p) * p.recruitment - (p.mu + force) * x + p.waning * v,
        p.p * p.recruitment - (p.mu + p.q * p.r * force + p.waning) * v,
        force * x - (p.mu + p.sigma) * y,
        p.q * p.r * force * v - (p.mu + p.theta * p.sigma) * w,
        p.sigma * (y + p.theta * w) - (p.mu + p.alpha) * a,
    ]


EQUATIONS = {
    "trucking_constant": trucking(lambda p, demand, *_: demand, lambda p: pair(p, "initial")),
    "trucking_recruitment": trucking(lambda p, demand, *_: [p.recruitment_drivers, demand[1]], lee),
    "trucking_capped": trucking(
        lambda p, d, *_: np.minimum(d, [p.recruitment_drivers, np.inf]), lee
    ),
    "trucking_switch": trucking(lambda p, d, *_: np.minimum(d, pair(p, "mu") * pair(p, "pool"))),
    "trucking_saturation": trucking(saturating),
    "trucking_sis": lambda p, y: np.array([-1, 1]) * y[1] * (p.beta * y[0] / y.sum() - p.delta),
    "transactional": transactional,
    "occupational": occupational,
    "sir": sir,
    "sir_births": sir,
    "one_group": dutch(1),
    "two_groups": dutch(2),
    "three_groups": dutch(3),
    "vaccine": dutch(1, "vaccine"),
    "vaccine_two_groups": dutch(2, "vaccine"),
    "cure": dutch(1, "cure"),
    "cure_two_groups": dutch(2, "cure"),
    "staged": staged(lambda p, n, risk: (p.birth_rate * n, p.c * risk)),
    "staged_two_sex": staged(lambda p, n, r: (p.birth_rate * n, [p.c_men, p.c_women] * r[::-1])),
    "activity_mixing": staged(preferred_mixing),
    "art_resistance": art_resistance,
    "age_groups": age_groups,
    "imperfect_vaccine": imperfect_vaccine,
}


@pytest.mark.parametrize("name", OF_THE_PAPERS)
def test_a_model_follows_its_papers_equations(name):
    model, random = load_model(name), np.random.default_rng(1)
    # Every parameter gets a value of its own, so that no two can be mistaken for each other.
    values = {
        key: (value[0] or 0.002) * random.uniform(0.7, 1) for key, value in model.resolve().items()
    }
    if "share_msm" in values:
        values["share_hetero"] = 1 - values["share_msm"]
    times = np.linspace(0, 40, 5)
    run = solve(model, times, values, list(model.compartments), rtol=1e-10)
    ours, p = np.array([output[0] for output in run.outputs.values()]), SimpleNamespace(**values)
    theirs = solve_ivp(
        lambda _, y: EQUATIONS[name](p, y), (0, 40), ours[:, 0], t_eval=times, rtol=1e-10, atol=1e-9
    )
    np.testing.assert_allclose(ours, theirs.y, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("name", OF_THE_PAPERS)
def test_a_model_is_fully_described(name):
    model = load_model(name)
    quantities = {**model.parameters, **model.outputs}
    assert [key for key, each in quantities.items() if not (each.unit and each.description)] == []
    assert all(parameter.lower == 0 for parameter in model.parameters.values())
    assert all(p.upper == 1 for p in model.parameters.values() if p.unit == "share")
    assert model.title
    assert model.source


@pytest.mark.parametrize("name", bundled_models())
def test_a_model_runs_through_analyze_and_simulate(cli, name):
    analysed = cli("analyze", name, "--json")
    assert json.loads(analysed.stdout)["r0"] == pytest.approx(r0(load_model(name))[0])
    rows = list(csv.DictReader(cli("simulate", name, "--times", "0:10:5").stdout.splitlines()))
    assert [row["time"] for row in rows] == ["0", "5", "10"]
    assert all(np.isfinite(float(cell)) for row in rows for cell in row.values())


def test_the_dutch_contact_rates_follow_b_and_d():
    values = load_model("three_groups").resolve({"b": 0.5, "d": 3})
    rates = [values[f"b_{ends}"][0] for ends in (11, 12, 22, 23, 33)]
    assert rates == [0.5, 1.5, 4.5, 1.5, 0.5]


def endemic(name, **values):
    return {key: level[0] for key, level in equilibria(load_model(name), values).levels().items()}


@pytest.mark.parametrize(
    ("name", "supply", "per_member"),
    [("trucking_switch", "pool_drivers", 1), ("trucking_capped", "recruitment_drivers", 0.04)],
)
def test_the_pool_needed_is_the_smallest_that_fills_every_job(name, supply, per_member):
    needed = endemic(name)["pool_needed"] * per_member
    jobs = load_model(name).resolve()["jobs_drivers"][0]
    assert endemic(name, **{supply: needed})["unfilled_jobs"] == 0
    assert endemic(name, **{supply: 0.999 * needed})["unfilled_jobs"] == pytest.approx(jobs / 1000)


def test_freight_at_risk_is_the_unfilled_share_of_all_freight():
    level = endemic("trucking_saturation")
    unfilled = 1 - level["population_drivers"] / 156_000
    assert level["freight_at_risk"] == pytest.approx(unfilled * 870e6)
    assert level["freight_value_at_risk"] == pytest.approx(unfilled * 2e12)
    capped = endemic("trucking_capped")
    assert capped["freight_at_risk"] == pytest.approx(1812 * capped["unfilled_jobs"])


def test_a_surplus_of_drivers_is_no_shortage():
    assert endemic("trucking_recruitment", recruitment_drivers=30_000)["unfilled_jobs"] == 0


def test_cumulative_losses_add_up_the_years():
    out = solve(load_model("trucking_saturation"), np.linspace(0, 10, 1001)).outputs
    assert out["cumulative_drivers_lost"][0, -1] == pytest.approx(
        out["aids_losses_drivers"][0, :-1:100].sum()
    )
    assert out["cumulative_freight_lost"][0, -1] == pytest.approx(
        np.trapezoid(out["freight_at_risk"][0], dx=0.01), rel=1e-4
    )


@pytest.mark.parametrize("last_report", [-1, 2200])
def test_the_national_epidemic_neither_grows_nor_shrinks_where_its_r0_is_1(last_report):
    model = load_model("national")
    rates = ("early_transmission", "late_transmission")
    values = {"early_size": 1e-5, "eligible[over 500]": 0, "treated_share": 0.6}
    values["last_report"] = last_report
    critical = 0.1 / r0(model, values | dict.fromkeys(rates, 0.1))[0]
    values |= dict.fromkeys(rates, critical)
    [[early, late]] = solve(model, [0, 150, 200], values).outputs["living_with_hiv"][:, 1:]
    assert late == pytest.approx(early, rel=2e-3)
