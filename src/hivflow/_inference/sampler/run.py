"""Independent ensembles, run until they agree or the cap is reached."""

import logging
import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hivflow._inference.sampler import guided
from hivflow._inference.sampler.checkpoints import Checkpoint, checkpoint_path
from hivflow._inference.sampler.diagnostics import (
    LEAST_ESS_PER_WALKER,
    Diagnostics,
    as_chain,
    varies,
)
from hivflow._inference.sampler.ensemble import POPULATION, Ensemble
from hivflow._inference.sampler.guided import GuidedEnsemble
from hivflow._inference.sampler.moves import Tally
from hivflow._inference.sampler.pace import Pace
from hivflow._inference.sampler.target import SmoothTarget, Target
from hivflow._seeds import derive_seed
from hivflow._study.sampler import SamplerSettings
from hivflow._types import Floats

_log = logging.getLogger(__name__)
_FEWEST_GUIDED = 16  # dimensions; with fewer, a mixture imitates the posterior well enough
_FIRST_THINNING, _FIRST_GUIDED_THINNING = 4, 1
_FIRST_PATIENCE, _FIRST_GUIDED_PATIENCE = 256, 32  # steps before the ensembles may start over
_MOST_RESTARTS = 4
_MARGIN = 1.1  # on the draws that seem to be needed, since the ESS is itself an estimate
_DISAGREEMENT = 1.1  # an R-hat that means different modes rather than slow mixing


@dataclass
class Run:
    """The ensembles after their first stretch, from where they advance together."""

    ensembles: list[Ensemble | GuidedEnsemble]
    thinning: int
    steps: int  # of each ensemble after warm-up, those that were discarded included
    records_due: int
    restarts: int = 0
    disagreed: bool = False


@dataclass(frozen=True)
class Sample:
    points: Floats  # (chain, draw, dimension)
    log_posterior: Floats  # (chain, draw), up to a constant
    diagnostics: Diagnostics
    shortfalls: list[str]
    run: Run
    is_out_of_time: bool = False


@dataclass(frozen=True)
class Sampler:
    target: Target
    settings: SamplerSettings
    seed: int
    checkpoints: Path | None = None
    key: str = ""  # stands for the target, in checkpoints
    _began: float = field(default_factory=time.monotonic)

    @cached_property
    def is_guided(self) -> bool:
        """By gradients, which needs ODEs that a fixed grid can follow."""
        if self.target.dimension < _FEWEST_GUIDED or not isinstance(self.target, SmoothTarget):
            return False
        _log.info("Progress: compiling the gradient")
        return guided.starting_points(self.target, self.seed, Tally())[2] < math.inf

    @property
    def walkers(self) -> int:
        """Few enough that each must move many times to reach the target, in whole SIMD blocks."""
        if self.is_guided:
            share = self.settings.target_ess / (LEAST_ESS_PER_WALKER * self.settings.ensembles)
            return min(max(8 * math.ceil(share / 8), guided.FEWEST_WALKERS), guided.MOST_WALKERS)
        share = min(self.settings.target_ess / (4 * self.settings.ensembles), POPULATION)
        return 16 * math.ceil(max(share, 4 * self.target.dimension, 64) / 16)

    @property
    def most_draws(self) -> int:
        return self.settings.ensembles * self.walkers * 4 * self._stretch

    @property
    def _stretch(self) -> int:
        """Records between two checks. A chain is thinned when it holds four stretches."""
        wanted = self.settings.target_ess / (self.settings.ensembles * self.walkers)
        most = self.settings.max_steps // (6 * _FIRST_THINNING) * 2
        return min(2 * math.ceil(max(wanted / (2 if self.is_guided else 4.5), 4)), most)

    @property
    def _first_thinning(self) -> int:
        return _FIRST_GUIDED_THINNING if self.is_guided else _FIRST_THINNING

    @property
    def _is_out_of_time(self) -> bool:
        return time.monotonic() - self._began > 60 * (self.settings.max_minutes or math.inf)

    def run_ensemble(self, index: int) -> Ensemble | GuidedEnsemble:
        """The part of an ensemble's work that needs no other: up to the first check."""
        pace = Pace()
        for ensemble in self._first_stretch(index):
            pace.note(ensemble.phase, len(ensemble.recorded), 3 * self._stretch)
        return ensemble

    def sample(self, threads: int = 1) -> Sample:
        checkpoint, pace = self._checkpoint(None), Pace()
        pool = ThreadPoolExecutor(threads)
        try:
            run = checkpoint.load(Run) or self._start(pool, pace)
            while self._catch_up(run, pool, checkpoint, pace):
                sample = self._judge(run, pace)
                if not sample.shortfalls or not self._extend(run, sample.diagnostics, pool):
                    return sample
            return self._judge(self._cut_short(run), pace, is_out_of_time=True)
        finally:
            pool.shutdown(cancel_futures=True)

    def _checkpoint(self, index: int | None) -> Checkpoint:
        settings = self.settings.model_dump_json(exclude={"max_minutes"})
        key = f"{self.key} {self.seed} {index} {settings}"
        if self.checkpoints is None:
            return Checkpoint(None, key)
        if index is None:
            return Checkpoint(self.checkpoints / "joint.npz", key)
        return Checkpoint(checkpoint_path(self.checkpoints, index), key)

    def _first_stretch(self, index: int) -> Iterator[Ensemble | GuidedEnsemble]:
        """Pauses after each short piece of work, since Ctrl-C has to wait for a thread's task."""
        checkpoint, records = self._checkpoint(index), 3 * self._stretch
        kind: Any = GuidedEnsemble if self.is_guided else Ensemble
        seed = derive_seed(self.seed, "ensemble", index)
        ensemble = checkpoint.load(kind) or kind.from_prior(self.target, seed, self.walkers)
        if len(ensemble.recorded) < records:
            while len(ensemble.recorded) < records and not self._is_out_of_time:
                checkpoint.save_if_due(ensemble)
                yield ensemble
                if ensemble.is_warm:
                    ensemble.record(self.target, self._first_thinning)
                else:
                    ensemble.prepare(self.target)
            checkpoint.save(ensemble)
            _log.info(
                "ensemble %d has %d of its first %d records", index, len(ensemble.recorded), records
            )
        yield ensemble

    def _start(self, pool: Executor, pace: Pace) -> Run:
        records = 3 * self._stretch
        tasks = [self._first_stretch(index) for index in range(self.settings.ensembles)]
        _log.info("Progress: searching for the best fits")
        ensembles = list(pool.map(lambda task: next(task), tasks))
        while any(list(pool.map(lambda task: next(task, None), tasks))):
            last = min(ensembles, key=lambda ensemble: len(ensemble.recorded))
            pace.note(last.phase, len(last.recorded), records)
        return Run(ensembles, self._first_thinning, records * self._first_thinning, records)

    def _catch_up(self, run: Run, pool: Executor, checkpoint: Checkpoint, pace: Pace) -> bool:
        """False if the time runs out first."""
        target: Any = self.target
        while behind := [one for one in run.ensembles if len(one.recorded) < run.records_due]:
            if self._is_out_of_time:
                return False
            if cold := [ensemble for ensemble in run.ensembles if not ensemble.is_warm]:
                list(pool.map(lambda ensemble: ensemble.prepare(target), cold))
            else:
                list(pool.map(lambda one: one.record(target, run.thinning), behind))
                run.steps += run.thinning
            pace.note((cold or behind)[0].phase, run.steps)
            checkpoint.save_if_due(run)
        return True

    def _cut_short(self, run: Run) -> Run:
        """With as many records in each ensemble, even if that is still warming up."""
        run, target = deepcopy(run), self.target
        records = max(min(len(one.recorded) for one in run.ensembles) // 2 * 2, 2)
        if run.thinning == self._first_thinning and not run.restarts:
            run.steps = records * run.thinning
        for ensemble in run.ensembles:
            while len(ensemble.recorded) < records:
                ensemble.record(target, 1)  # type: ignore[arg-type]
            ensemble.recorded = ensemble.recorded[:records]
        return run

    def _judge(self, run: Run, pace: Pace, is_out_of_time: bool = False) -> Sample:
        chains = np.array([as_chain(ensemble.recorded) for ensemble in run.ensembles])
        points = chains[..., :-1]
        flat = points.reshape(-1, points.shape[-1])
        watched = self.target.watched(flat)
        log_posterior = self.target.log_prior(flat) + chains[..., -1].ravel()
        if varies(log_posterior):
            watched["log posterior"] = log_posterior
        diagnostics = Diagnostics.of({k: v.reshape(len(chains), -1) for k, v in watched.items()})
        shortfalls = diagnostics.shortfalls(self.settings.target_ess, len(chains) * self.walkers)
        if not all(ensemble.is_warm for ensemble in run.ensembles):
            shortfalls.insert(0, "warm-up has not ended")
        shortfalls[:0] = guided.biases(run.ensembles)
        _log.info("step %d: %s", run.steps, "; ".join(shortfalls) or "converged")
        if shortfalls and not is_out_of_time:
            held = run.records_due * run.thinning
            share = diagnostics.share_done(self.settings.target_ess, len(chains) * self.walkers)
            goal = min(run.steps + held * (1 / share - 1), self.settings.max_steps)
            words = f"{diagnostics.least_ess:,.0f} effective draws of at least "
            words += f"{self.settings.target_ess:,}"
            least = self._records_lacking(run.records_due, diagnostics) * run.thinning
            pace.expect(words, run.steps, max(goal, run.steps + (least or held / 2)))
        else:
            _log.info(
                "Progress: %s, and checking the fit", "stopped" if shortfalls else "converged"
            )
        shape = len(chains), -1
        return Sample(
            points, log_posterior.reshape(shape), diagnostics, shortfalls, run, is_out_of_time
        )

    def _extend(self, run: Run, diagnostics: Diagnostics, pool: Executor) -> bool:
        """Set up the next stretch, unless it would pass the cap."""
        steps_left = self.settings.max_steps - run.steps
        if guided.biases(run.ensembles):  # more of the same draws would only confirm their bias
            if goes_on := run.restarts < _MOST_RESTARTS and steps_left > run.records_due:
                self._start_over(run, diagnostics, pool)
            return goes_on
        held = run.records_due * run.thinning
        is_full = run.records_due == 4 * self._stretch
        patience = _FIRST_GUIDED_PATIENCE if self.is_guided else _FIRST_PATIENCE
        is_due = is_full and patience * 8**run.restarts <= held <= steps_left / 2
        # Draws that meet the target are kept, though the diagnostics may need more to vouch for it.
        is_short = diagnostics.least_ess < self.settings.target_ess / (8 if self.is_guided else 1)
        if is_due and (is_short or diagnostics.rhat.max() > _DISAGREEMENT):
            self._start_over(run, diagnostics, pool)
            return True
        if self._stretch * run.thinning * (2 if is_full else 1) > steps_left:
            return False
        own = [one for one in run.ensembles if isinstance(one, GuidedEnsemble)]
        list(pool.map(lambda one: one.learn_from(own), own))
        if is_full:
            for ensemble in run.ensembles:
                ensemble.thin()
            run.thinning *= 2
        records = len(run.ensembles[0].recorded)
        run.records_due = records + self._records_lacking(records, diagnostics)
        return True

    def _records_lacking(self, records: int, diagnostics: Diagnostics) -> int:
        """A stretch, or less of one where gradients make that dear and the end is near."""
        most = min(self._stretch, 4 * self._stretch - records)
        share = diagnostics.share_done(
            self.settings.target_ess, self.settings.ensembles * self.walkers
        )
        lacking = 2 * math.ceil(records * (_MARGIN / share - 1) / 2)
        return min(lacking, most) if self.is_guided else most

    def _start_over(self, run: Run, diagnostics: Diagnostics, pool: Executor) -> None:
        """Let each ensemble reach what any has found, so that none stays in a poor mode."""
        _log.info("Progress: warming up again, with what all ensembles have found")
        run.restarts += 1
        run.disagreed |= bool(diagnostics.rhat.max() > _DISAGREEMENT)
        given: Any = self.target, deepcopy(run.ensembles), run.restarts
        list(pool.map(lambda one: one.start_over(*given), run.ensembles))
        run.thinning, run.records_due = math.ceil(run.thinning / 2), 3 * self._stretch
