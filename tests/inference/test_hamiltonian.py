"""Hamiltonian moves, the time limit and the preview."""

import logging

import numpy as np
import pandas as pd
import pytest
from sampler_studies import clinics_study
from sampler_targets import Correlated, SmoothModes
from scipy import stats

import hivflow
from hivflow._inference.fit import fit
from hivflow._inference.sampler import checkpoints, hamiltonian, pace
from hivflow._inference.sampler.choice import choose_moves
from hivflow._inference.sampler.moves.ridge import Ridge
from hivflow._inference.sampler.moves.trajectory import Position
from hivflow._inference.sampler.run import Sampler
from hivflow._inference.sampler.search import Starts
from hivflow._inference.sampler.target import Effort, Tally
from hivflow._study.sampler import SamplerSettings

SETTINGS = SamplerSettings()


def flat(sample):
    return sample.points.reshape(-1, sample.points.shape[-1])


@pytest.mark.parametrize("off", [0, 0.4], ids=["exact", "a wrong surrogate"])
def test_forty_correlated_values_are_sampled_without_bias(off):
    target = Correlated(40, off)
    sample = Sampler(target, SETTINGS, seed=1).sample()
    standard = target.standardise(flat(sample))
    assert not sample.shortfalls
    assert sample.run.ensembles[0].walkers.sampling.gradients
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=0.07)
    np.testing.assert_allclose(standard.std(axis=0), 1, atol=0.05)


def test_two_modes_get_their_weights_in_twenty_dimensions():
    sample = Sampler(SmoothModes(20), SETTINGS, seed=1).sample()
    assert not sample.shortfalls
    assert (flat(sample)[:, 0] < 0).mean() == pytest.approx(0.25, abs=0.03)


@pytest.mark.filterwarnings("ignore::hivflow.HivflowWarning")
@pytest.mark.parametrize(("centre", "warns"), [(0.2, True), (3, False)])
def test_only_a_mode_with_some_mass_is_warned_of(write, centre, warns):
    """The data fix x² = 1, so the prior gives -1 a share of 1 / (1 + exp(2 centre))."""
    text = "dimensions: {k: [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p]}\n"
    text += "parameters: {x: 1, others: {over: k, value: 0}}\ncompartments: {Z: 0}\n"
    text += "flows: [{to: Z, rate: 'x^2 + sum(others)^2 / 1e6'}]"
    normal = {"dist": "normal", "mean": 0, "sd": 1}
    priors = {"x": normal | {"mean": centre}, "others": normal}
    rows = pd.DataFrame({"time": [1], "observable": "Z", "value": 1.0, "sd": 0.02})
    sampler = {"target_ess": 400, "max_steps": 24}
    study = hivflow.Study(write("mirror.yaml", text), rows, priors=priors, sampler=sampler)
    assert ("separate modes" in study.fit().attrs["warnings"]) == warns


def test_jumps_along_a_ridge_correct_a_proposal_that_is_too_wide():
    random = np.random.default_rng(0)

    def smooth(points):
        along, across = points.T / 5
        return -(along**2 + (across - along**2) ** 2) / 2, 0 * points

    along, across = random.standard_normal((2, 4_000))
    wrong = 5 * np.column_stack([1.4 * along + 0.5, 1.4 * across + (1.4 * along + 0.5) ** 2])
    [ridge] = Ridge.among(wrong, np.eye(2), random)
    position = Position(wrong, *smooth(wrong))
    for _ in range(5):
        position = ridge.jumps(smooth, position, random)
    along, across = position.points.T / 5
    np.testing.assert_allclose(position.density, smooth(position.points)[0])
    for scores in (along, across - along**2):
        assert stats.kstest(scores, "norm").pvalue > 0.01


class Mortal(Correlated):
    def __init__(self, life=np.inf):
        super().__init__(16)
        self.life, self.calls = life, 0

    def log_likelihood(self, points):
        self.calls += 1
        if self.calls > self.life:
            raise KeyboardInterrupt
        return super().log_likelihood(points)


def test_split_threaded_and_resumed_runs_equal_an_unbroken_one(tmp_path, monkeypatch):
    unbroken = Sampler(Mortal(), SETTINGS, 1).sample()
    Sampler(Mortal(), SETTINGS, 1, tmp_path / "split").run_ensemble(2)
    split = Sampler(Mortal(), SETTINGS, 1, tmp_path / "split").sample(threads=3)
    np.testing.assert_array_equal(split.points, unbroken.points)
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_SAVES", 0)
    for life in (12, 50):
        with pytest.raises(KeyboardInterrupt):
            Sampler(Mortal(life), SETTINGS, 1, tmp_path / "killed").sample()
    resumed = Sampler(Mortal(), SETTINGS, 1, tmp_path / "killed").sample()
    np.testing.assert_array_equal(resumed.points, unbroken.points)


def test_draws_that_meet_the_target_are_never_discarded(monkeypatch):
    monkeypatch.setattr(hamiltonian, "_PATIENCE", 1)
    monkeypatch.setattr("hivflow._inference.sampler.diagnostics.LEAST_ESS_PER_WALKER", 10**6)
    sample = Sampler(Correlated(16), SamplerSettings(max_steps=100), 1).sample()
    assert sample.shortfalls
    assert sample.run.restarts == 0


@pytest.mark.parametrize("steps", [2, 20], ids=["tempered", "hamiltonian"])
def test_a_fit_at_its_time_limit_keeps_unconverged_draws_and_can_go_on(tmp_path, steps):
    hurried, _ = clinics_study(0, steps, sampler={"target_ess": 400, "max_minutes": 1e-9})
    stopped = fit(hurried, tmp_path)
    assert not stopped.attrs["converged"]
    assert "time limit" in stopped.attrs["convergence"]
    assert np.isfinite(stopped["posterior"]["seeded"]).all()
    study, truth = clinics_study(0, steps, sampler={"target_ess": 400})
    resumed = fit(study, tmp_path)
    assert resumed.attrs["converged"]
    assert ("diverging" in resumed["sample_stats"]) == (steps == 20)
    low, high = resumed["posterior"]["seeded"].quantile([0.001, 0.999]).values
    assert low < truth["seeded"] < high
    seeded = resumed["posterior"]["seeded"].values
    np.testing.assert_allclose(
        resumed["log_prior"]["seeded"], stats.lognorm.logpdf(seeded, 0.3, scale=0.02)
    )


def test_a_fit_says_how_long_it_still_needs(caplog, monkeypatch):
    monkeypatch.setattr(pace, "_SECONDS_BETWEEN_LINES", 0)
    with caplog.at_level(logging.INFO, "hivflow"):
        Sampler(Correlated(16), SETTINGS, 1).sample()
    assert any(line.endswith(" s left") for line in caplog.messages)


LINE = """
parameters: {level: 1, rise: 1}
compartments: {X: level}
flows: [{to: X, rate: rise}]
"""


def test_a_preview_of_a_linear_model_is_its_exact_posterior(write):
    times, values = np.array([1.0, 2, 4]), np.array([31.0, 39, 62])
    rows = pd.DataFrame({"time": times, "observable": "X", "value": values, "sd": 2})
    priors = {name: {"dist": "normal", "mean": 15, "sd": 3} for name in ("level", "rise")}
    found = hivflow.Study(write("line.yaml", LINE), rows, priors=priors).preview()
    design = np.column_stack([np.ones(3), times])
    covariance = np.linalg.inv(design.T @ design / 4 + np.eye(2) / 9)
    best, lower, upper = found["estimate"].sel(quantity=["level", "rise"]).values.T
    np.testing.assert_allclose(best, covariance @ (design.T @ values / 4 + 15 / 9), atol=0.05)
    np.testing.assert_allclose(upper - lower, 3.92 * np.diag(covariance) ** 0.5, rtol=0.15)
    assert not found.attrs["converged"]


def test_the_command_draws_a_figure_and_calls_it_rough(cli, tmp_path, monkeypatch):
    cli("init", tmp_path, "--example", "clinic")
    monkeypatch.chdir(tmp_path)
    assert "Rough:" in cli("preview").stdout
    assert (tmp_path / "preview/clinic.png").stat().st_size
    assert not (tmp_path / "results").exists()
    assert 'Did you mean "clinic"' in cli("preview", "clinik").stderr


def padded(write, flows, rows, **priors):
    """A study with enough other values, which nothing informs, to be sampled by gradients."""
    text = "dimensions: {k: [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p]}\n"
    text += (
        "parameters: {speed: 1, others: {over: k, value: 1}}\ncompartments: {E: 1, Y: 0, Z: 0}\n"
    )
    text += f"flows: [{flows}, {{to: Z, rate: sum(others)}}]"
    priors["others"] = {"dist": "lognormal", "median": 1, "sigma": 1}
    study = hivflow.Study(write("padded.yaml", text), pd.DataFrame(rows), priors=priors)
    posterior = study.fit()
    assert posterior.attrs["converged"]
    assert posterior.attrs["gradients"]
    return posterior["posterior"]["speed"].values.ravel()


def test_the_grid_does_not_cut_off_the_tail_of_a_fast_rate(write):
    row = {"time": [20], "observable": "Y", "value": 1, "sd": 1}
    prior = {"dist": "lognormal", "median": 2, "sigma": 1}
    draws = padded(write, "{from: E, to: Y, rate: speed * E}", row, speed=prior)
    assert np.quantile(draws, 0.975) == pytest.approx(2 * np.exp(1.96), rel=0.15)


def test_a_strict_bound_that_binds_is_sampled_up_to_its_edge(write):
    row = {"time": [1], "observable": "Y", "value": "<5"}
    prior = {"dist": "lognormal", "median": 5, "sigma": 0.3}
    draws = padded(write, "{to: Y, rate: speed}", row, speed=prior)
    assert np.log(draws / 5).mean() == pytest.approx(-0.3 * (2 / np.pi) ** 0.5, rel=0.06)


@pytest.mark.filterwarnings("ignore::hivflow.HivflowWarning")
@pytest.mark.parametrize(("jump", "warns"), [(100, True), (0, False)])
def test_a_cliff_at_which_short_steps_diverge_too_is_named(write, jump, warns):
    text = "dimensions: {k: [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p]}\n"
    text += "parameters: {x: {over: k, value: 0}}\ncompartments: {Z: 0}\n"
    text += f"flows: [{{to: Z, rate: '1 + {jump} * step(x[a] - 1) + sum(x)^2 / 1e6'}}]"
    priors = {"x": {"dist": "normal", "mean": 0, "sd": 1}}
    rows = pd.DataFrame({"time": [1], "observable": "Z", "value": 1.0, "sd": 1.0})
    sampler = {"target_ess": 1000, "max_steps": 24}
    study = hivflow.Study(write("cliff.yaml", text), rows, priors=priors, sampler=sampler)
    assert ("short steps diverged" in study.fit().attrs["warnings"]) == warns


class UnstableAtItsPeak(Correlated):
    """A coarse grid is right at the prior's draws, and has a false peak where the true one is."""

    def smooth(self, points, steps, slopes=True):
        density, gradient = super().smooth(points, steps)
        is_near = (self.standardise(points) ** 2).sum(axis=1) < 1
        return density + (steps < 50) * is_near * 100, gradient


def test_the_search_refines_a_grid_that_fails_at_the_peak():
    assert Starts.drawn(UnstableAtItsPeak(16), 1, Tally()).modes_on_a_grid()[1] > 50


@pytest.mark.parametrize(
    ("dimension", "operations", "takes_gradients"),
    [(6, 50, False), (10, 70, False), (16, 50, True), (15, 3_000, True), (1, 20_000, True)],
)
def test_gradients_are_taken_where_they_save_much(dimension, operations, takes_gradients):
    target = Correlated(dimension)
    target.effort = Effort(operations, 100)
    assert (choose_moves(target, 0) is hamiltonian.HamiltonianMoves) == takes_gradients


def test_one_costly_value_is_sampled_with_gradients_and_without_bias():
    target = Correlated(1)
    target.effort = Effort(20_000, 100)
    sample = Sampler(target, SETTINGS, 1).sample()
    assert not sample.shortfalls
    assert sample.run.ensembles[0].walkers.sampling.gradients
    assert flat(sample).std() == pytest.approx(1, rel=0.04)
