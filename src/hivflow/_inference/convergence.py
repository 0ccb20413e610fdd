"""How the sampling went, in datasets and in words."""

import numpy as np
import xarray as xr

from hivflow._engine import RTOL
from hivflow._inference.posterior import Posterior
from hivflow._inference.sampler.diagnostics import as_chain
from hivflow._inference.sampler.run import Sample
from hivflow._inference.sampler.target import Tally
from hivflow._inference.summary import variable

NOTABLE_FAILURES = 0.001  # as a share of the proposals after warm-up
_NOTABLE_SOLVER_ERROR = 0.1
_NOTABLE_DIVERGENCES = 0.002
_RESOLVED_DRAWS = 256

Attributes = dict[str, str | int | float]


def sampling_groups(sample: Sample) -> dict[str, xr.Dataset]:
    diagnostics, run = sample.diagnostics, sample.run
    records, walkers = run.ensembles[0].recorded.shape[:2]
    record, walker = (as_chain(index) for index in np.indices((records, walkers)))
    chains, draws = sample.log_posterior.shape
    diverging = {}
    if run.ensembles[0].walkers.sampling.trajectories:
        counts = np.array([as_chain(ensemble.diverged) for ensemble in run.ensembles])
        diverging["diverging"] = variable(("chain", "draw"), counts > 0, "a trajectory diverged")
    return {
        "sample_stats": xr.Dataset(
            {
                **diverging,
                "lp": variable(("chain", "draw"), sample.log_posterior, "log posterior", "1"),
                "step": variable("draw", (record + 1) * run.thinning, "step after warm-up", "1"),
                "walker": variable("draw", walker, "walker", "1"),
            },
            {"chain": np.arange(chains), "draw": np.arange(draws)},
        ),
        "diagnostics": xr.Dataset(
            {
                "rhat": variable("quantity", diagnostics.rhat, "rank-normalised R-hat", "1"),
                "ess_bulk": variable("quantity", diagnostics.ess_bulk, "bulk ESS", "draws"),
                "ess_tail": variable("quantity", diagnostics.ess_tail, "tail ESS", "draws"),
            },
            {"quantity": list(diagnostics.names)},
        ),
    }


def sampling_report(posterior: Posterior, sample: Sample) -> tuple[Attributes, list[str]]:
    """The fit's attributes, and its warnings."""
    ensembles = sample.run.ensembles
    sampling = sum((one.walkers.sampling for one in ensembles), Tally())
    whole = sum((one.walkers.warm_up for one in ensembles), sampling)
    failed, proposed = sampling.failures, sampling.evaluations
    solver_error = _solver_error(posterior, sample)
    warnings = []
    if failed > NOTABLE_FAILURES * proposed:
        warnings.append(
            f"{failed / proposed:.1%} of the proposals after warm-up could not be solved and were "
            "rejected, so the posterior leaves such values out. Check that they are implausible. "
            f"{posterior.remedy()}".strip()
        )
    # A place where only long steps diverge is still reached by the short ones.
    moves, diverged = sampling.short_trajectories, sampling.short_divergences
    if diverged > max(_NOTABLE_DIVERGENCES * moves, 2):
        warnings.append(
            f"{diverged:,} of {moves:,} trajectories with short steps diverged, so a narrow part "
            "of the posterior may be missing. Tighten the prior of any fitted scale, and check for "
            "values at which the model jumps or the data become impossible."
        )
    modes = [one.moves.separate_modes() for one in ensembles]
    if min(modes) > 1 or max(modes) > 2:
        warnings.append(
            f"The posterior has separate modes, of which the ensembles found up to {max(modes)}. "
            "It may have others that none found: fit again with more sampler.ensembles."
        )
    elif sample.run.disagreed:
        warnings.append(
            "The ensembles disagreed at first, and then shared what each had found. The posterior "
            "may have modes that none found: fit again with more sampler.ensembles."
        )
    if solver_error > _NOTABLE_SOLVER_ERROR:
        warnings.append(
            f"A solver 100 times as exact moves the log-likelihood by up to {solver_error:.2g}. "
            "Check whether the data are as precise as they say."
        )
    attributes: Attributes = {
        "converged": int(not sample.shortfalls),
        "convergence": _in_words(sample),
        "steps": sample.run.steps,
        "solves": whole.evaluations,
        "failed_solves": whole.failures,
        "failed_after_warm_up": failed,
        "solver_error": solver_error,
    }
    if sampling.trajectories:
        attributes["divergences"] = int(sum(one.diverged.sum() for one in ensembles))
        attributes["gradients"] = whole.gradients
    return attributes, warnings


def _in_words(sample: Sample) -> str:
    if sample.shortfalls and sample.is_out_of_time:
        return (
            f"Not converged at the time limit: {'; '.join(sample.shortfalls)}. Do not rely on "
            "these estimates. Raise sampler.max_minutes."
        )
    if sample.shortfalls:
        return (
            f"Not converged after {sample.run.steps:,} steps: {'; '.join(sample.shortfalls)}. "
            "Do not rely on these estimates. Raise sampler.max_steps, narrow the priors or fit "
            "fewer parameters."
        )
    diagnostics = sample.diagnostics
    return (
        f"Converged: {len(sample.points)} independent ensembles agree (R-hat at most "
        f"{diagnostics.rhat.max():.3f}), with at least {diagnostics.least_ess:,.0f} "
        "effective draws."
    )


def _solver_error(posterior: Posterior, sample: Sample) -> float:
    points = sample.points.reshape(-1, posterior.dimension)
    values = posterior.space.values(points[:: max(len(points) // _RESOLVED_DRAWS, 1)])
    predictor = posterior.predictor
    usual, exact = (
        predictor.log_likelihood(values, predictor.expected(values, rtol))
        for rtol in (RTOL, RTOL / 100)
    )
    difference = abs(usual - exact)
    return float(difference[np.isfinite(difference)].max(initial=0))
