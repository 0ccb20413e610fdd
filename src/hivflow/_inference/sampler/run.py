"""The driver: independent ensembles, run until they agree or the cap is reached."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hivflow._inference.sampler.checkpoints import Checkpoint, checkpoint_path
from hivflow._inference.sampler.choice import choose_moves
from hivflow._inference.sampler.diagnostics import Diagnostics, as_chain, varies
from hivflow._inference.sampler.ensemble import Ensemble, MoveSet, Schedule
from hivflow._inference.sampler.pace import Pace
from hivflow._inference.sampler.target import Target
from hivflow._inference.sampler.walkers import Walkers
from hivflow._seeds import derive_seed
from hivflow._study.sampler import SamplerSettings
from hivflow._types import Floats

_Map = Callable[..., Iterable[Any]]  # `map`, or that of a pool of threads
_log = logging.getLogger(__name__)
_MOST_RESTARTS = 4
_MARGIN = 1.1  # on the draws that seem to be needed, since the ESS is itself an estimate
_DISAGREEMENT = 1.1  # an R-hat that means different modes rather than slow mixing


@dataclass
class Run:
    """The ensembles, and when they are next checked."""

    ensembles: list[Ensemble]
    thinning: int  # steps between two records
    records_due: int
    discarded: int = 0  # steps, at restarts
    restarts: int = 0
    disagreed: bool = False

    @property
    def records(self) -> int:
        return min(len(ensemble.recorded) for ensemble in self.ensembles)

    @property
    def steps(self) -> int:
        """The steps of each ensemble after warm-up, including those that were discarded."""
        return self.discarded + self.records * self.thinning

    @property
    def peers(self) -> list[tuple[Walkers, Any]]:
        return [(ensemble.walkers, ensemble.moves) for ensemble in self.ensembles]

    @property
    def draws(self) -> list[Floats]:
        return [ensemble.draws for ensemble in self.ensembles]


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

    def sample(self, threads: int = 1) -> Sample:
        checkpoint, pace = self._checkpoint(None), Pace()
        pool = ThreadPoolExecutor(threads)
        try:
            everyone = range(self.settings.ensembles)
            run = checkpoint.load(Run) or self._first_run(everyone, pool.map, pace)
            while self._catch_up(run, pool.map, pace, [(checkpoint, run)]):
                sample = self._judge(run, pace)
                if not sample.shortfalls or not self._extend(run, sample.diagnostics, pool.map):
                    return sample
            return self._judge(self._cut_short(run), pace, is_out_of_time=True)
        finally:
            pool.shutdown(cancel_futures=True)

    def run_ensemble(self, index: int) -> Ensemble:
        """Do the part of an ensemble's work that needs no other, which is up to the first check."""
        return self._first_run([index], map, Pace()).ensembles[0]

    @property
    def most_draws(self) -> int:
        return self._walkers * 4 * self._stretch

    @cached_property
    def _moves(self) -> type[MoveSet[Any]]:
        return choose_moves(self.target, self.seed)

    @cached_property
    def _schedule(self) -> Schedule:
        ess = self.settings.target_ess / self.settings.ensembles
        return self._moves.schedule(self.target.dimension, ess)

    @property
    def _walkers(self) -> int:
        return self.settings.ensembles * self._schedule.walkers

    @property
    def _stretch(self) -> int:
        """Records between two checks. The first is after three stretches, and four are thinned."""
        wanted = self._schedule.first_draws * self.settings.target_ess / self._walkers
        # An even number, of which three at a thinning of 4 stay within the cap.
        return 2 * min(math.ceil(max(wanted / 6, 4)), self.settings.max_steps // 24)

    def _checkpoint(self, index: int | None) -> Checkpoint:
        """The checkpoint of one ensemble, or else that of the whole run."""
        settings = self.settings.model_dump_json(exclude={"max_minutes"})
        path = self.checkpoints and checkpoint_path(self.checkpoints, index)
        return Checkpoint(path, f"{self.key} {self.seed} {index} {settings}")

    def _first_run(self, indices: Sequence[int], each: _Map, pace: Pace) -> Run:
        """Bring ensembles to the first check. Each has a checkpoint, since it may be a job."""
        run = Run([], self._schedule.thinning, 3 * self._stretch)
        _log.info("Progress: searching for the best fits")
        saved = list(each(self._start, indices))
        run.ensembles += (ensemble for _, ensemble in saved)
        unfinished = [pair for pair in saved if len(pair[1].recorded) < run.records_due]
        self._catch_up(run, each, pace, unfinished)
        return run

    def _start(self, index: int) -> tuple[Checkpoint, Ensemble]:
        checkpoint, seed = self._checkpoint(index), derive_seed(self.seed, "ensemble", index)
        if not (ensemble := checkpoint.load(Ensemble)):
            ensemble = Ensemble.start(self._moves, self.target, seed, self._schedule.walkers)
            checkpoint.save(ensemble)
        return checkpoint, ensemble

    def _catch_up(
        self, run: Run, each: _Map, pace: Pace, saved: Sequence[tuple[Checkpoint, object]]
    ) -> bool:
        """Advance the ensembles to the next check. Returns False if the time runs out first.

        Each task is a short piece of work, since Ctrl-C has to wait for a thread's task.
        """
        while self._has_work(run):
            behind = [one for one in run.ensembles if len(one.recorded) < run.records_due]
            list(each(lambda one: one.advance(self.target, run.thinning), behind))
            last = min(behind, key=lambda one: (one.is_warm, one.walkers.power))
            pace.note(last.phase, run.steps, run.discarded + run.records_due * run.thinning)
            for checkpoint, state in saved:
                if checkpoint.is_due or not self._has_work(run):
                    checkpoint.save(state)
        return run.records == run.records_due

    def _has_work(self, run: Run) -> bool:
        is_late = time.monotonic() - self._began > 60 * (self.settings.max_minutes or math.inf)
        return run.records < run.records_due and not is_late

    def _cut_short(self, run: Run) -> Run:
        """A copy with as many records in each ensemble, even in one that is still warming up."""
        run, records = deepcopy(run), max(run.records // 2 * 2, 2)
        for ensemble in run.ensembles:
            while len(ensemble.recorded) < records:
                ensemble.record(self.target, 1)
            ensemble.truncate(records)
        return run

    def _judge(self, run: Run, pace: Pace, is_out_of_time: bool = False) -> Sample:
        chains = np.array([as_chain(ensemble.recorded) for ensemble in run.ensembles])
        points, shape, target_ess = chains[..., :-1], chains.shape[:2], self.settings.target_ess
        flat = points.reshape(-1, points.shape[-1])
        watched = self.target.watched(flat)
        log_posterior = self.target.log_prior(flat).reshape(shape) + chains[..., -1]
        if varies(log_posterior):
            watched["log posterior"] = log_posterior
        diagnostics = Diagnostics.of({name: each.reshape(shape) for name, each in watched.items()})
        shortfalls = self._moves.biases(run.peers, run.draws)
        if not all(ensemble.is_warm for ensemble in run.ensembles):
            shortfalls.append("warm-up has not ended")
        shortfalls += diagnostics.shortfalls(target_ess, self._walkers)
        _log.info("step %d: %s", run.steps, "; ".join(shortfalls) or "converged")
        if shortfalls and not is_out_of_time:
            share = diagnostics.share_done(target_ess, self._walkers)
            goal = min(run.discarded + run.records * run.thinning / share, self.settings.max_steps)
            words = f"{diagnostics.least_ess:,.0f} effective draws of at least {target_ess:,}"
            pace.expect(words, run.steps, goal)
        else:
            verdict = "stopped" if shortfalls else "converged"
            _log.info("Progress: %s, and checking the fit", verdict)
        return Sample(points, log_posterior, diagnostics, shortfalls, run, is_out_of_time)

    def _extend(self, run: Run, diagnostics: Diagnostics, each: _Map) -> bool:
        """Set up the next stretch or a restart. Returns False if that would pass the cap."""
        schedule, steps_left = self._schedule, self.settings.max_steps - run.steps
        if self._moves.biases(run.peers, run.draws):  # more such draws would only confirm the bias
            if goes_on := run.restarts < _MOST_RESTARTS and steps_left > run.records:
                self._restart(run, diagnostics, each)
            return goes_on
        is_full, held = run.records == 4 * self._stretch, run.records * run.thinning
        is_due = is_full and schedule.patience * 8**run.restarts <= held <= steps_left / 2
        # Draws that meet the target are kept, though the diagnostics may need more to vouch for it.
        is_short = diagnostics.least_ess < self.settings.target_ess * schedule.restart_below
        if is_due and (is_short or diagnostics.rhat.max() > _DISAGREEMENT):
            self._restart(run, diagnostics, each)
            return True
        if self._stretch * run.thinning * (2 if is_full else 1) > steps_left:
            return False
        draws = run.draws
        list(each(lambda one: one.moves.learn(one.walkers, draws), run.ensembles))
        if is_full:
            for ensemble in run.ensembles:
                ensemble.thin()
            run.thinning *= 2
        more = min(self._stretch, 4 * self._stretch - run.records)
        if not schedule.whole_stretches:
            share = diagnostics.share_done(self.settings.target_ess, self._walkers)
            more = min(more, 2 * math.ceil(run.records * (_MARGIN / share - 1) / 2))
        run.records_due = run.records + more
        return True

    def _restart(self, run: Run, diagnostics: Diagnostics, each: _Map) -> None:
        """Let each ensemble reach what any has found, so that none stays in a poor mode."""
        _log.info("Progress: warming up again, with what all ensembles have found")
        run.discarded, run.restarts, peers = run.steps, run.restarts + 1, deepcopy(run.peers)
        run.disagreed |= bool(diagnostics.rhat.max() > _DISAGREEMENT)
        list(each(lambda one: one.restart(self.target, peers, run.restarts), run.ensembles))
        run.thinning, run.records_due = math.ceil(run.thinning / 2), 3 * self._stretch
