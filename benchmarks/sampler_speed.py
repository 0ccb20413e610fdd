"""Effective samples per CPU second on the trucking fit, against emcee with SciPy's solve_ivp.

The baseline would need days, so it is extrapolated: its cost per step is timed with solve_ivp, and
its effective samples per step come from a long run of the same move with the batched solver.
It is charged nothing for warm-up. Each hivflow row is a whole fit, with warm-up and checks.
"""

import time

import emcee
import numpy as np
from sampler_studies import TRUCKING, TRUCKING_RATES, TRUCKING_YEARS, trucking_study
from scipy.integrate import solve_ivp
from scipy.special import xlog1py, xlogy

from hivflow._inference.fit import fit, stored_draws
from hivflow._inference.posterior import Posterior

WALKERS, TIMED_STEPS, LONG_STEPS = 32, 60, 12_000
GROUPS = list(TRUCKING.groups)


def plain_log_posterior(posterior):
    """The posterior as one would write it for emcee, one point at a time."""
    fixed = TRUCKING.resolve()
    jobs, pools, sizes = (
        [float(fixed[f"{key}_{group}"][0]) for group in GROUPS]
        for key in ("jobs", "pool", "initial")
    )
    start = [share * size for size in sizes for share in (0.99, 0.01)]
    rows = posterior.study.observations
    n, shares = rows[0].n, np.reshape([row.value for row in rows], (2, -1))

    def slopes(_, state, beta, delta, mu):
        change = []
        for g in (0, 1):
            susceptible, infected = state[2 * g], state[2 * g + 1]
            other = state[3 - 2 * g] / (state[2 - 2 * g] + state[3 - 2 * g])
            recruits = min(mu[g] * jobs[g] + delta[g] * infected, mu[g] * pools[g])
            cases = beta[g] * other * susceptible
            change += [
                recruits - cases - mu[g] * susceptible,
                cases - (mu[g] + delta[g]) * infected,
            ]
        return change

    medians = np.log([TRUCKING_RATES[name] for name in sorted(TRUCKING_RATES)])

    def log_posterior(point):
        rates = np.exp(point).reshape(3, 2).tolist()
        path = solve_ivp(slopes, (0, 50), start, t_eval=TRUCKING_YEARS, args=rates, rtol=1e-6).y
        prevalence = path[1::2] / (path[::2] + path[1::2])
        fit = xlogy(n * shares, prevalence) + xlog1py(n * (1 - shares), -prevalence)
        return fit.sum() - 2 * ((point - medians) ** 2).sum()

    return log_posterior


def baseline(study, draws):
    posterior = Posterior(study)
    walkers = np.random.default_rng(0).permutation(posterior.space.points(draws))[:WALKERS]
    start = emcee.State(walkers, random_state=np.random.RandomState(0).get_state())

    def batched(points):
        return posterior.log_prior(points) + posterior.log_likelihood(points)

    plain = plain_log_posterior(posterior)
    if np.ptp(batched(walkers) - [plain(point) for point in walkers]) > 0.05:
        raise SystemExit("The baseline's posterior is not hivflow's.")
    began = time.process_time()
    emcee.EnsembleSampler(*walkers.shape, plain).run_mcmc(start, TIMED_STEPS)
    seconds_per_step = (time.process_time() - began) / (TIMED_STEPS + 1)
    long_run = emcee.EnsembleSampler(*walkers.shape, batched, vectorize=True)
    long_run.run_mcmc(start, LONG_STEPS)
    return WALKERS / long_run.get_autocorr_time().max() / seconds_per_step


def main():
    study = trucking_study(TRUCKING_RATES, seed=1)
    rate = baseline(study, stored_draws(fit(study)))  # which also warms the cache of kernels
    print("| Fit | Least bulk ESS | CPU seconds | ESS per CPU second | Times the baseline |")
    print("|---|---|---|---|---|")
    print(f"| emcee, stretch move, solve_ivp (extrapolated) | 100,000 | {1e5 / rate:,.0f} ", end="")
    print(f"| {rate:.2f} | 1 |")
    for label, sampler in (("defaults", {}), ("`target_ess: 100000`", {"target_ess": 100_000})):
        began = time.process_time()
        tree = fit(trucking_study(TRUCKING_RATES, seed=1, sampler=sampler))
        seconds, ess = time.process_time() - began, float(tree["diagnostics/ess_bulk"].min())
        cells = f"{ess:,.0f} | {seconds:.1f} | {ess / seconds:,.0f} | {ess / seconds / rate:,.0f}"
        print(f"| hivflow, {label} | {cells} |")


if __name__ == "__main__":
    main()
