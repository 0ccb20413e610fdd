"""Simulation-based calibration (Talts et al. 2018) of three fits.

One is the trucking fit, one has a random walk and site effects, and one ages people by cohort.
Rates are drawn from the priors, data from those rates, and the data are fitted. If the fit is
right, the truth's rank among the posterior draws is uniform. The control claims surveys four times
as large as they were, and has to fail.

    python benchmarks/calibration.py [FITS [trucking|clinics|cohorts]]

The control for cohorts has the true surveys, but ages people at a constant rate.
"""

import sys

import numpy as np
from sampler_studies import (
    SURVEY_SIZE,
    TRUCKING_RATES,
    TRUCKING_SIGMA,
    clinics_study,
    cohorts_study,
    trucking_study,
)
from scipy import stats

from hivflow._inference.posterior import Posterior, with_r0
from hivflow._inference.sampler.run import Sampler

LEVEL = 0.01  # of the test of all quantities together


def trucking(seed, claimed_size, **keys):
    random = np.random.default_rng([seed, 1])
    truth = {
        name: median * random.lognormal(0, TRUCKING_SIGMA, 1)
        for name, median in TRUCKING_RATES.items()
    }
    return trucking_study(truth, seed, claimed_size, **keys), truth


def clinics(seed, claimed_size, **keys):
    return clinics_study(seed, claimed_size=claimed_size, **keys)


def cohorts(seed, claimed_size, **keys):
    return cohorts_study(seed, by_cohort=claimed_size == SURVEY_SIZE, **keys)


def ranks(fits, draw_points, claimed_size=SURVEY_SIZE, simulate=trucking, **keys):
    """By quantity, the share of each fit's draws that lie below the truth."""
    found = {}
    for seed in range(fits):
        study, truth = simulate(seed, claimed_size, **keys)
        posterior = Posterior(study)
        drawn = draw_points(Sampler(posterior, study.settings.sampler, study.seed))
        points = np.vstack([posterior.space.points(truth), drawn.reshape(-1, len(truth))])
        quantities = with_r0(study, posterior.space.values(points))
        # Parameters alone would pass a fit that ignores the data (Modrák et al. 2023).
        quantities["log-likelihood"] = posterior.log_likelihood(points)
        for name, values in quantities.items():
            found.setdefault(name, []).append((values[1:] < values[0]).mean())
    return {name: np.array(shares) for name, shares in found.items()}


def uniformity(shares):
    return stats.kstest(shares, "uniform").pvalue


def is_calibrated(by_quantity):
    return min(map(uniformity, by_quantity.values())) > LEVEL / len(by_quantity)


def converged_points(sampler):
    sample = sampler.sample()
    if sample.shortfalls:
        print(f"not converged: {sample.shortfalls}", file=sys.stderr)
    return sample.points


def main(fits="100", kind="trucking"):
    fits, simulate = int(fits), {"trucking": trucking, "clinics": clinics, "cohorts": cohorts}[kind]
    right = ranks(fits, converged_points, simulate=simulate)
    control = ranks(fits // 5, converged_points, 4 * SURVEY_SIZE, simulate)
    print(f"| Quantity | Truth in the 95% interval, {fits} fits | p of uniform ranks ", end="")
    print(f"| Control, {fits // 5} fits | p |\n|---|---|---|---|---|")
    for name in right:
        cells = (
            f"{(abs(shares - 0.5) < 0.475).mean():.1%} | {uniformity(shares):.2g}"
            for shares in (right[name], control[name])
        )
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"\nCalibrated: {is_calibrated(right)}. The control: {is_calibrated(control)}.")
    return 0 if is_calibrated(right) and not is_calibrated(control) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
