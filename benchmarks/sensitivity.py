"""A million equilibria with their Sobol analysis, and sweeps at ten times the default size.

Each sweep job runs in a process of its own, which reads and writes files as in the workflow.
"""

import json
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr

from hivflow._files import datasets
from hivflow._study.load import load_config
from hivflow._study.study import Study
from hivflow._sweeps.sweep import merge_sweep, sweep_chunk

MEDIANS = {
    "beta_drivers": 0.43,
    "beta_sex_workers": 0.68,
    "mu_drivers": 0.035,
    "mu_sex_workers": 0.04,
    "delta_drivers": 0.116,
    "delta_sex_workers": 0.116,
}
SIGMA = 0.5
SWEEPS = {
    "Default": {},
    "Ten times, with costs": {
        "draws": 10_000,
        "costs": {"unit_costs": {"vaccine": 1}},
        "interventions": {"vaccine": {"coverage": np.linspace(0, 1, 60).tolist()}},
    },
}


def study_in(folder: Path, keys: dict[str, object]) -> Study:
    priors = {n: {"dist": "lognormal", "median": m, "sigma": SIGMA} for n, m in MEDIANS.items()}
    study = {"model": "trucking_switch", "priors": priors, **keys}
    (folder / "config.yaml").write_text(json.dumps({"studies": {"trucking": study}}))
    return load_config(folder / "config.yaml").studies["trucking"]


def sobol_job(folder: Path, samples: int) -> tuple[int, float]:
    from hivflow._sensitivity.sobol import merge_sobol, sobol_chunk

    study = study_in(folder, {"sensitivity": {"samples": samples, "projected": []}})
    start = time.process_time()
    result = merge_sobol(study, [sobol_chunk(study, 0)])
    assert not result["failed"].any()
    return result.attrs["evaluations"], time.process_time() - start


def chunk_job(folder: Path, size: str, index: int) -> None:
    random = np.random.default_rng(0)
    draws = {
        name: (("chain", "draw"), random.lognormal(np.log(median), SIGMA, (4, 2_500)))
        for name, median in MEDIANS.items()
    }
    posterior = xr.DataTree.from_dict({"posterior": xr.Dataset(draws)})
    chunk = sweep_chunk(study_in(folder, SWEEPS[size]), posterior, "vaccine", index)
    datasets.save(chunk, folder / f"{index}.nc", {})


def merge_job(folder: Path, size: str, count: int) -> None:
    chunks = (datasets.load(folder / f"{index}.nc").to_dataset() for index in range(count))
    result = merge_sweep(study_in(folder, SWEEPS[size]), "vaccine", chunks)
    datasets.save(result, folder / "vaccine.nc", {})


def measured(job, *arguments):
    """The job's result, and its process's CPU seconds and peak megabytes."""
    result = job(*arguments)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return result, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def alone(job, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, job, *arguments).result()


def main(folder: Path) -> None:
    print("| Sobol analysis of `trucking_switch` | CPU s | With start-up | Peak MB |")
    print("|---|---|---|---|")
    for samples in (8_192, 131_072):
        (runs, seconds), whole, peak = alone(sobol_job, folder, samples)
        print(f"| {runs:,} equilibria | {seconds:.1f} | {whole:.1f} | {peak:.0f} |", flush=True)
    print("\n| Vaccine sweep | Draws × grid | Chunks | CPU s in all | Chunk MB | Merger MB |")
    print("|---|---|---|---|---|---|")
    for size, keys in SWEEPS.items():
        study = study_in(folder, keys)
        count = study.chunk_count("vaccine")
        jobs = [alone(chunk_job, folder, size, index) for index in range(count)]
        jobs.append(alone(merge_job, folder, size, count))
        _, seconds, peaks = zip(*jobs, strict=True)
        shape = f"{study.settings.draws:,} × {study.settings.sweep('vaccine', study.model).size}"
        memory = f"{max(peaks[:-1]):.0f} | {peaks[-1]:.0f}"
        print(f"| {size} | {shape} | {count} | {sum(seconds):.0f} | {memory} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
