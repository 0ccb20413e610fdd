"""Studies with simulated data, shared by the fit's benchmarks and tests."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats
from weekly_cohorts import WEEKS, Population

import hivflow
from hivflow._engine.solve.trajectories import solve
from hivflow._errors import Place
from hivflow._model.load import load_model
from hivflow._observations.rows import Observation, ObservationFile
from hivflow._study.settings import StudySettings
from hivflow._study.study import Study

SIMULATED = Place("simulated")
TRUCKING = load_model("trucking_switch").with_values(
    {"initial_prevalence_drivers": 0.01, "initial_prevalence_sex_workers": 0.01}
)
TRUCKING_RATES = {
    f"{rate}_{group}": float(TRUCKING.resolve()[f"{rate}_{group}"][0])
    for rate in ("beta", "mu", "delta")
    for group in TRUCKING.groups
}
TRUCKING_YEARS = [1, 2, 3, 4, 6, 10, 20, 30, 40, 50]
TRUCKING_SIGMA, SURVEY_SIZE = 0.5, 300


def study_of(model, rows, priors, seed=0, **keys):
    settings = StudySettings.model_validate({"model": model.name, "priors": priors, **keys})
    file = ObservationFile(Path("simulated"), "", tuple(rows), ())
    return Study("simulated", settings, model, (file,), run_seed=seed)


def lognormal_priors(medians, sigma):
    return {name: {"dist": "lognormal", "median": m, "sigma": sigma} for name, m in medians.items()}


def trucking_study(truth, seed, claimed_size=SURVEY_SIZE, **keys):
    """Both prevalences surveyed in ten years of an epidemic that starts at 1%."""
    random, names = np.random.default_rng(seed), ["prevalence_drivers", "prevalence_sex_workers"]
    paths = solve(TRUCKING, TRUCKING_YEARS, truth, names, start=0).outputs
    rows = [
        Observation(SIMULATED, year, name, cases / SURVEY_SIZE, n=claimed_size)
        for name in names
        for year, cases in zip(
            TRUCKING_YEARS, random.binomial(SURVEY_SIZE, paths[name][0]), strict=True
        )
    ]
    return study_of(TRUCKING, rows, lognormal_priors(TRUCKING_RATES, TRUCKING_SIGMA), seed, **keys)


class Oscillator:
    """Predator and prey over two cycles: eight parameters, and local modes at wrong periods."""

    MODEL = """
        parameters: {birth: 1, predation: 1, death: 1, gain: 1, prey_0: 1, predators_0: 1}
        compartments: {prey: prey_0, predators: predators_0}
        flows:
          - {to: prey, rate: birth * prey}
          - {from: prey, rate: predation * prey * predators}
          - {to: predators, rate: gain * prey * predators}
          - {from: predators, rate: death * predators}
    """
    NAMES = ("birth", "predation", "death", "gain", "prey_0", "predators_0", "noise_1", "noise_2")
    TRUTH = np.log([0.55, 0.028, 0.8, 0.024, 33, 6, 0.25, 0.25])
    MEDIANS, SIGMA = np.array([1, 0.05, 1, 0.05, 10, 10, 0.37, 0.37]), 0.8
    YEARS, STEPS_A_YEAR = 20, 8

    def __init__(self):
        noise = np.random.default_rng(1).normal(0, 0.25, (self.YEARS + 1, 2))
        self.log_data = self._log_paths(self.TRUTH[None])[..., 0] + noise

    def study(self, seed=0, **keys):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "oscillator.yaml")).write_text(self.MODEL)
            model = load_model(path)
        rows = [
            Observation(SIMULATED, year, name, value)
            for name, series in zip(model.compartments, np.exp(self.log_data.T), strict=True)
            for year, value in enumerate(series.tolist())
        ]
        likelihoods = {
            name: {"dist": "lognormal", "sigma": noise}
            for name, noise in zip(model.compartments, self.NAMES[-2:], strict=True)
        }
        priors = lognormal_priors(dict(zip(self.NAMES, self.MEDIANS, strict=True)), self.SIGMA)
        return study_of(model, rows, priors, seed, likelihoods=likelihoods, **keys)

    def reference(self, draws):
        """Means and sds of the logarithms, by importance sampling that uses nothing of hivflow."""
        peak = optimize.minimize(lambda at: -self._log_posterior(at[None])[0], self.TRUTH)
        mean, covariance = peak.x, peak.hess_inv
        for size in (draws // 4, draws // 4, draws):
            proposal = stats.multivariate_t(mean, covariance, df=6, seed=size)
            points = proposal.rvs(size)
            weights = special.softmax(self._log_posterior(points) - proposal.logpdf(points))
            mean, covariance = weights @ points, np.cov(points.T, aweights=weights)
        return mean, np.sqrt(np.diag(covariance))

    def _log_posterior(self, logs):
        with np.errstate(all="ignore"):
            errors = self.log_data[..., None] - self._log_paths(logs)
            fit = (-0.5 * (errors / np.exp(logs.T[6:])) ** 2 - logs.T[6:]).sum(axis=(0, 1))
        prior = -0.5 * (((logs - np.log(self.MEDIANS)) / self.SIGMA) ** 2).sum(axis=1)
        return np.nan_to_num(fit + prior, nan=-np.inf)

    def _log_paths(self, logs):
        """Over (year, species, draw), by the classical Runge-Kutta method."""
        birth, predation, death, gain = np.exp(logs.T[:4])

        def slope(at):
            return np.array([birth - predation * np.exp(at[1]), gain * np.exp(at[0]) - death])

        path, step = [logs.T[4:6]], 1 / self.STEPS_A_YEAR
        for _ in range(self.YEARS * self.STEPS_A_YEAR):
            first = slope(path[-1])
            second = slope(path[-1] + step / 2 * first)
            third = slope(path[-1] + step / 2 * second)
            fourth = slope(path[-1] + step * third)
            path.append(path[-1] + step / 6 * (first + 2 * second + 2 * third + fourth))
        return np.array(path[:: self.STEPS_A_YEAR])


CLINICS = """
    parameters: {beta: 0.3, seeded: 0.02}
    compartments: {S: 1000 * (1 - seeded), I: 1000 * seeded}
    infected: [I]
    flows:
      - {to: S, rate: 30}
      - {from: S, to: I, rate: beta * S * I / (S + I), kind: infection}
      - {from: [S, I], per_person: 0.03}
      - {from: I, per_person: 0.1, kind: disease_death}
    observables: {clinic: I / (S + I)}
"""


def clinics_study(seed, steps=20, sites=6, visits=10, claimed_size=SURVEY_SIZE, **keys):
    """Thirty years of a random walk seen through clinics, and the truth, drawn from the priors.

    The truth's epidemic and its data are made without hivflow.
    """
    random, sigma = np.random.default_rng([seed, 2]), 0.5 / np.sqrt(steps)
    knots, years = np.linspace(0, 30, steps + 1), np.linspace(0, 30, visits + 1)[1:]
    walk = np.log(0.25) + np.cumsum(random.normal(0, [0.2, *[sigma] * steps]))
    seeded, site_sd = random.lognormal(np.log([0.02, 0.3]), 0.3)

    def slopes(time, state):
        new = np.exp(np.interp(time, knots, walk)) * state.prod() / state.sum()
        return 30 - new - 0.03 * state[0], new - 0.13 * state[1]

    start = 1000 * np.array([1 - seeded, seeded])
    well, ill = integrate.solve_ivp(slopes, (0, 30), start, t_eval=years, rtol=1e-8).y
    logits = np.log(ill / well) + random.normal(0, site_sd, (sites, 1))
    shares = special.expit(random.normal(logits, 3 / np.sqrt(SURVEY_SIZE)))
    errors = 3 / np.sqrt(claimed_size) * shares * (1 - shares)
    sites, times = np.meshgrid(np.arange(sites), years, indexing="ij")
    columns = {"time": times, "site": sites, "value": shares, "sd": errors}
    data = pd.DataFrame({name: each.ravel() for name, each in columns.items()})
    first = {"dist": "lognormal", "median": 0.25, "sigma": 0.2}
    priors = lognormal_priors({"seeded": 0.02, "site_sd": 0.3}, 0.3)
    priors["beta"] = {"dist": "random_walk", "start": first, "sigma": sigma, "every": 30 / steps}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "clinics.yaml")).write_text(CLINICS)
        study = hivflow.Study(
            path,
            data.assign(observable="clinic"),
            seed=seed,
            priors=priors,
            likelihoods={"clinic": {"dist": "logit_normal", "effects": {"site": "site_sd"}}},
            **keys,
        )._study
    names = sorted((n for n in study.sampled if n.startswith("beta")), key=lambda n: float(n[5:-1]))
    truth = dict(zip(names, np.exp(walk), strict=False)) | {"seeded": seeded, "site_sd": site_sd}
    return study, {name: np.array([value]) for name, value in truth.items()}


def cohorts_study(seed, by_cohort=True, **keys):
    """Four surveys by age, and the truth. Their epidemic is that of weekly cohorts in NumPy."""
    random, people = np.random.default_rng([seed, 3]), Population([15, 20, 25, 35, 50])
    medians, years = {"beta": 0.7, "delta": 0.1}, np.array([10, 14, 18, 22])
    truth = {name: median * random.lognormal(0, 0.2) for name, median in medians.items()}
    counts = people.weekly(22, **truth)[years * WEEKS, :3]
    positives = random.binomial(SURVEY_SIZE, counts[:, 1:].sum(axis=1) / counts.sum(axis=1))
    times, ages = np.meshgrid(years, people.labels, indexing="ij")
    data = pd.DataFrame({"time": times.flat, "age": ages.flat, "positives": positives.flat})
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "cohorts.yaml")
        path.write_text(people.text if by_cohort else people.text.replace("true", "false"))
        study = hivflow.Study(
            path,
            data.assign(observable="prevalence", n=SURVEY_SIZE),
            seed=seed,
            priors=lognormal_priors(medians, 0.2),
            long_run=False,
            **keys,
        )._study
    return study, {name: np.array([value]) for name, value in truth.items()}
