"""The default sampler on hard targets with known answers, and on the studies of config.yaml.

python benchmarks/sampler_accuracy.py [SEEDS]
"""

import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from sampler_studies import Oscillator
from sampler_targets import Funnel, Ridge, TwoModes, Wave

from hivflow._inference.fit import fit, needs_sampler, stored_draws
from hivflow._inference.sampler.run import Sampler
from hivflow._study.load import load_config
from hivflow._study.sampler import SamplerSettings


def known(target, seed):
    """Whether it converged, and the draws in coordinates where they should be standard normal."""
    sample = Sampler(target, SamplerSettings(), seed).sample()
    points = sample.points.reshape(-1, target.dimension)
    standard = target.standardise(points)
    if isinstance(target, TwoModes):  # the weights count as one more coordinate
        narrow, wide = target.weights
        standard = np.column_stack(
            [standard, ((points[:, 0] < 0) - narrow) / np.sqrt(narrow * wide)]
        )
    return not sample.shortfalls, standard


def oscillating(oscillator, mean, sd, seed):
    tree = fit(oscillator.study(seed))
    draws = stored_draws(tree)
    return tree.attrs["converged"], (np.log([draws[n] for n in oscillator.NAMES]).T - mean) / sd


def hard_targets(seeds):
    oscillator = Oscillator()
    cases = {
        "Parabolic ridges, 8 parameters": partial(known, Ridge(8)),
        "Sine-shaped ridges, 4": partial(known, Wave(4)),
        "Funnel, 8": partial(known, Funnel(8)),
        "A narrow and a wide mode, 10": partial(known, TwoModes(10)),
        "Predator-prey ODE, 8": partial(oscillating, oscillator, *oscillator.reference(200_000)),
    }
    print("| Target | Converged | Worst error of a mean, in sds | Sds ÷ true sds | CPU seconds |")
    print("|---|---|---|---|---|")
    for label, case in cases.items():
        began = time.process_time()
        converged, draws = zip(*map(case, range(seeds)), strict=True)
        seconds = (time.process_time() - began) / seeds
        error = max(abs(one.mean(axis=0)).max() for one in draws)
        sds = np.array([one.std(axis=0) for one in draws])
        cells = f"{error:.3f} | {sds.min():.3f} to {sds.max():.3f} | {seconds:.1f}"
        print(f"| {label} | {sum(converged)} of {seeds} | {cells} |", flush=True)


def default_studies(seeds):
    studies = load_config(Path(__file__).parents[1] / "config.yaml").studies
    print(
        "\n| Study | Converged | Least ESS | Scatter between seeds ÷ stated error | CPU seconds |"
    )
    print("|---|---|---|---|---|")
    for study in filter(needs_sampler, studies.values()):
        began = time.process_time()
        fits = [fit(replace(study, run_seed=seed)) for seed in range(seeds)]
        seconds = (time.process_time() - began) / seeds
        least = min(tree[f"diagnostics/ess_{k}"].min() for tree in fits for k in ("bulk", "tail"))
        summaries = [tree["summary"].sel(figure=list(study.sampled)) for tree in fits]
        scatter = np.var([one["estimate"] for one in summaries], axis=0, ddof=1)
        stated = np.mean([one["mcse"] ** 2 for one in summaries], axis=0)
        converged = sum(tree.attrs["converged"] for tree in fits)
        cells = f"{float(least):,.0f} | {np.sqrt((scatter / stated).mean()):.2f} | {seconds:.1f}"
        print(f"| `{study.name}` | {converged} of {seeds} | {cells} |", flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 4
    hard_targets(count)
    default_studies(count)
