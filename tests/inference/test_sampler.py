import logging
from dataclasses import dataclass

import emcee
import numpy as np
import pytest
from sampler_targets import KnownTarget, Ridge, TwoModes, Wave
from scipy import stats

from hivflow._errors import ComputationError
from hivflow._inference.sampler import checkpoints, run, tempered
from hivflow._inference.sampler.approximation import Approximation
from hivflow._inference.sampler.diagnostics import Diagnostics, as_chain
from hivflow._inference.sampler.ensemble import MoveSet, Schedule
from hivflow._inference.sampler.mixture import fit_mixture
from hivflow._inference.sampler.moves.slide import slide
from hivflow._inference.sampler.run import Sampler
from hivflow._inference.sampler.target import Density
from hivflow._inference.sampler.walkers import Walkers
from hivflow._study.sampler import SamplerSettings

QUICK = SamplerSettings(target_ess=400)


def flat(sample):
    return sample.points.reshape(-1, sample.points.shape[-1])


def normal_after(move, steps):
    """Walkers that start at a standard normal, which a right move leaves them at."""
    target, points = KnownTarget(3), np.random.default_rng(1).standard_normal((1500, 3))
    walkers = Walkers(1, points, target.log_likelihood(points))
    walkers.walk(Density(target), [(move, 1)], steps)
    moved = walkers.points
    assert (moved != points).any(axis=1).mean() > 0.9
    return stats.kstest((moved**2).sum(axis=1), stats.chi2(3).cdf).pvalue


@pytest.mark.parametrize("name", ["jump", "slide", "evolution"])
def test_each_move_keeps_a_known_target_even_with_a_poor_mixture(name):
    skewed = np.random.default_rng(2).exponential(size=(500, 3)) * [0.7, 1, 2] - 1
    skewed[:, 1] += 0.2 * skewed[:, 0] ** 2 + 0.3 * skewed[:, 0] * skewed[:, 2]
    moves = tempered.TemperedMoves(0, Approximation.fitted_to(skewed), fit_mixture(skewed))
    move, _ = moves.weighted()[name]
    assert normal_after(move, steps=40) > 0.01


def test_the_check_of_moves_catches_a_missing_hastings_ratio():
    mixture = fit_mixture(np.random.default_rng(2).standard_normal((500, 3)))
    biased = emcee.moves.MHMove(lambda points, random: (slide(mixture, points, random, 0.7)[0], 0))
    assert normal_after(biased, steps=40) < 1e-6


@pytest.mark.parametrize("target", [Ridge(4), Wave(2)], ids=["parabola", "wave"])
def test_a_curved_ridge_is_sampled_along_its_length(target):
    sample = Sampler(target, SamplerSettings(), seed=1).sample()
    standard = target.standardise(flat(sample))
    assert not sample.shortfalls
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=0.05)
    np.testing.assert_allclose(standard.std(axis=0), 1, atol=0.04)


def test_a_narrow_and_a_wide_mode_get_their_weights():
    target = TwoModes(8)  # tempering alone loses the narrow one
    sample = Sampler(target, QUICK, seed=1).sample()
    assert not sample.shortfalls
    assert (sample.points[..., 0] < 0).mean(axis=1) == pytest.approx([0.25] * 4, abs=0.05)
    np.testing.assert_allclose(target.standardise(flat(sample)).std(axis=0), 1, atol=0.05)


class OneSided(TwoModes):
    def __init__(self, side):
        super().__init__(2)
        self.side = side

    def log_likelihood(self, points):
        return np.where(self.side * points[:, 0] > 0, super().log_likelihood(points), -np.inf)


@pytest.fixture
def in_different_modes(tmp_path, brief_warm_up):
    def sampler(**settings):
        settings = SamplerSettings(target_ess=400, **settings)
        for index, side in enumerate([-1, -1, -1, 1]):
            Sampler(OneSided(side), settings, 1, tmp_path).run_ensemble(index)
        return Sampler(TwoModes(2), settings, 1, tmp_path)

    return sampler


def test_ensembles_in_different_modes_are_unconverged_at_the_cap(in_different_modes):
    sample = in_different_modes(max_steps=130).sample()
    assert "R-hat" in sample.shortfalls[0]
    assert sample.run.steps <= 130
    assert len(flat(sample)) > 1000


def test_ensembles_in_different_modes_recover_and_say_so(in_different_modes):
    sample = in_different_modes().sample()
    assert not sample.shortfalls
    assert sample.run.disagreed
    assert (flat(sample)[:, 0] < 0).mean() == pytest.approx(0.25, abs=0.03)


def test_a_mixture_can_be_refitted_from_the_components_of_many_ensembles():
    random = np.random.default_rng(4)
    mixture = fit_mixture(random.standard_normal((1024, 6)), random.dirichlet([1] * 640, 1024).T)
    np.testing.assert_allclose(mixture.weights @ mixture.means, 0, atol=0.1)


def chains(memory, drift=0.0):
    """Four ensembles of 128 autoregressive walkers, 32 records each."""
    records = np.random.default_rng(3).standard_normal((32, 4, 128))
    for step in range(1, 32):
        records[step] = memory * records[step - 1] + np.sqrt(1 - memory**2) * records[step]
    records += np.linspace(0, drift, 32)[:, None, None]
    return Diagnostics.of({"x": np.array([as_chain(records[:, chain]) for chain in range(4)])})


def test_the_layout_of_a_chain_shows_autocorrelation_drift_and_stuck_walkers():
    assert chains(0.5).ess_bulk[0] == pytest.approx(32 * 512 / 3, rel=0.15)
    assert not chains(0.5).shortfalls(2000, 512)
    assert "R-hat" in chains(0.0, drift=1).shortfalls(2000, 512)[0]
    assert "bulk" in " ".join(chains(1.0).shortfalls(400, 512))


def test_diagnostics_that_cannot_be_computed_mean_unconverged():
    assert Diagnostics.of({"x": np.ones((4, 100))}).shortfalls(400, 8)


class Failing(KnownTarget):
    def __init__(self, above):
        super().__init__(1)
        self.above = above

    def log_likelihood(self, points):
        return np.where(points[:, 0] > self.above, np.nan, super().log_likelihood(points))


def test_failed_draws_are_rejected_and_counted(brief_warm_up):
    sample = Sampler(Failing(above=1), QUICK, seed=1).sample()
    assert flat(sample).max() <= 1
    assert flat(sample).mean() == pytest.approx(stats.truncnorm(-np.inf, 1).mean(), abs=0.05)
    tallies = [ensemble.walkers.sampling for ensemble in sample.run.ensembles]
    assert all(0 < tally.failures < tally.evaluations for tally in tallies)
    with pytest.raises(ComputationError, match="could not be solved"):
        Sampler(Failing(above=-np.inf), QUICK, seed=1).sample()


class Mortal(Wave):
    """Is killed after a number of calls."""

    def __init__(self, lifetime=np.inf):
        super().__init__(4)
        self.calls, self.lifetime = 0, lifetime

    def log_likelihood(self, points):
        self.calls += 1
        if self.calls > self.lifetime:
            raise KeyboardInterrupt
        return super().log_likelihood(points)


def test_split_threaded_and_resumed_runs_equal_an_unbroken_one(
    tmp_path, monkeypatch, brief_warm_up
):
    monkeypatch.setattr(tempered, "_FIRST_THINNING", 1)
    monkeypatch.setattr(tempered, "_PATIENCE", 32)
    monkeypatch.setattr(run, "_DISAGREEMENT", 0)
    settings = SamplerSettings(target_ess=400, max_steps=100)
    counted = Mortal()
    unbroken = Sampler(counted, settings, 1).sample()
    assert unbroken.run.restarts == 1

    for index in (2, 0):
        Sampler(Mortal(), settings, 1, tmp_path / "split").run_ensemble(index)
    split = Sampler(Mortal(), settings, 1, tmp_path / "split").sample(threads=3)
    np.testing.assert_array_equal(split.points, unbroken.points)

    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_SAVES", 0)
    resumed, kills = None, 0
    while resumed is None and kills < 12:
        try:
            resumed = Sampler(Mortal(counted.calls // 4), settings, 1, tmp_path / "killed").sample()
        except KeyboardInterrupt:
            kills += 1
    assert kills >= 4
    np.testing.assert_array_equal(resumed.points, unbroken.points)
    assert resumed.run.ensembles[0].walkers.warm_up == unbroken.run.ensembles[0].walkers.warm_up


def test_only_a_sound_checkpoint_of_the_same_inputs_is_reused(tmp_path, caplog, brief_warm_up):
    def work(key="a", seed=1):
        target = Mortal()
        points = Sampler(target, QUICK, seed, tmp_path, key).run_ensemble(0).walkers.points
        return target.calls, points.tobytes()

    first, path = work(), checkpoints.checkpoint_path(tmp_path, 0)
    assert work() == (0, first[1])
    content = path.read_bytes()
    flipped = bytearray(content)
    flipped[content.index(first[1][:16])] ^= 1
    for damaged in (content[: len(content) // 2], bytes(flipped), b""):
        path.write_bytes(damaged)
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            assert work() == first
        assert "damaged" in caplog.text
    assert work(key="b") == first
    assert work(key="b", seed=2)[1] != first[1]


def test_a_checkpoint_in_the_layout_of_69cbd57_is_never_read(tmp_path, brief_warm_up):
    """Its key differs in practice, since that holds a hash of the code. Here even the key fits."""
    fresh = Sampler(KnownTarget(2), QUICK, 1, tmp_path).sample()
    for index, kind in ((None, "Run"), (0, "Ensemble"), (1, "GuidedEnsemble")):
        key = Sampler(KnownTarget(2), QUICK, 1, tmp_path)._checkpoint(index).key
        older = {"state": kind, "state.ensembles": 1, "state.ensembles.0": "Ensemble"}
        older |= {"state.ensembles.0.points": np.ones((8, 2)), "state.thinning": 4}
        np.savez(checkpoints.checkpoint_path(tmp_path, index), key=key, **older)
    again = Sampler(KnownTarget(2), QUICK, 1, tmp_path).sample()
    np.testing.assert_array_equal(again.points, fresh.points)


@dataclass
class Stretches(MoveSet):
    """emcee's stretch move, which hivflow does not use."""

    @staticmethod
    def schedule(dimension, ess):
        return Schedule(32, 8, 10**6, first_draws=6, restart_below=0, whole_stretches=True)

    @classmethod
    def start(cls, target, seed, count):
        points = target.draw_prior(np.random.default_rng(seed), count)
        return Walkers(seed, points, target.log_likelihood(points)), cls(most_rounds=3)

    def tune(self, target, walkers, rounds):
        self.move(target, walkers, None, 30)
        return False

    def move(self, target, walkers, count, steps):
        walkers.walk(Density(target, walkers.sampling), [(emcee.moves.StretchMove(), 1)], steps)
        return np.zeros(len(walkers.points))

    def pool(self, target, walkers, peers, times):
        raise AssertionError("these moves never restart")


def test_another_set_of_moves_plugs_into_the_driver_and_its_checkpoints(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "choose_moves", lambda target, seed: Stretches)
    sample = Sampler(KnownTarget(2), QUICK, 1, tmp_path).sample()
    assert not sample.shortfalls
    np.testing.assert_allclose(flat(sample).std(axis=0), 1, atol=0.08)
    unsolvable = Failing(above=-np.inf)
    resumed = Sampler(unsolvable, QUICK, 1, tmp_path).sample()
    np.testing.assert_array_equal(resumed.points, sample.points)


def test_bending_undoes_straightening_and_both_know_the_jacobian():
    first, second, third = np.random.default_rng(0).normal(size=(3, 2000))
    points = np.column_stack([first, first**2 + 0.1 * second, np.exp(first / 2) * third])
    transport = Approximation.fitted_to(points).transport
    assert transport.quadratic.any()
    points = np.vstack([points[:20], 4 * points[:20]])  # also beyond the map's reach
    straight, log_jacobian = transport.straighten(points)
    returned, log_jacobian_there = transport.bend(straight)
    slopes = [
        (transport.straighten(points + step)[0] - straight) / 1e-7 for step in 1e-7 * np.eye(3)
    ]
    measured = np.linalg.slogdet(np.stack(slopes, axis=1)).logabsdet
    assert returned == pytest.approx(points, abs=1e-9)
    assert log_jacobian == pytest.approx(log_jacobian_there, abs=1e-9)
    assert log_jacobian == pytest.approx(measured, abs=1e-4)
