"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari et al. 2017)."""

from collections.abc import Mapping

import numpy as np
import scipy
import xarray as xr

from hivflow._inference.predictor import Predictor
from hivflow._inference.sampler.diagnostics import varies
from hivflow._inference.summary import variable
from hivflow._types import Floats
from hivflow._wording import counted

_PARETO_LIMIT = 0.7
_FEW_ROWS = 20  # with fewer, the standard error of a sum over the rows is itself unreliable
COMPARED_GROUPS = ("loo", "constant_data", "observed_data")
_SMALL_DIFFERENCE = 4.0


def leave_one_out(predictor: Predictor, log_likelihood: Floats) -> xr.Dataset:
    """PSIS-LOO, from the pointwise log-likelihood over (chain, draw, row)."""
    by_row = np.moveaxis(log_likelihood, -1, 0)
    elpd, pareto_k = np.transpose([_one_row(row) for row in by_row])
    within = np.array([*map(scipy.special.logsumexp, by_row)]) - np.log(by_row[0].size)
    # No draw breaks a strict bound, so none shows what the fit would be without it.
    strict = (by_row == 0).all(axis=(1, 2)) & [bool(row.censored) for row in predictor.rows]
    unreliable = (pareto_k > _PARETO_LIMIT) | strict
    warnings = []
    if unreliable.any():
        warnings.append(
            f"Leave-one-out is unreliable for {unreliable.sum()} of "
            f"{counted(len(elpd), 'row')}: each "
            f"shapes the fit too much (Pareto k above {_PARETO_LIMIT}, or a strict bound)."
        )
    if len(elpd) < _FEW_ROWS:
        warnings.append(f"With fewer than {_FEW_ROWS} rows, its standard error is only rough.")
    return xr.Dataset(
        {
            "elpd": variable("row", elpd, "log probability of the row, given the others", "1"),
            "log_resolution": variable(
                "row", predictor.scoring.log_resolution, "log n of a count", "1"
            ),
            "pareto_k": variable("row", pareto_k, "Pareto k", "1"),
            "unreliable": variable("row", unreliable, "the row's elpd cannot be trusted"),
        },
        {"row": np.arange(len(elpd))},
        {
            "elpd_loo": float(elpd.sum()),
            "se": _standard_error(elpd),
            "p_loo": float((within - elpd).sum()),
            "warning": " ".join(warnings),
        },
    )


def compare(posteriors: Mapping[str, xr.DataTree]) -> xr.Dataset | None:
    """Rank the studies that were fitted to the same data; None if no two were."""
    by_data: dict[str, dict[str, xr.DataTree]] = {}
    for name, tree in sorted(posteriors.items()):
        if "loo" in tree:
            rows = (tree["constant_data"][key] for key in ("time", "observable", "censored"))
            key = repr(
                [np.asarray(column).tolist() for column in (*rows, tree["observed_data/value"])]
            )
            by_data.setdefault(key, {})[name] = tree
    rankings = [_rank(trees) for trees in by_data.values() if len(trees) > 1]
    return xr.concat(rankings, "study") if rankings else None


def _rank(trees: Mapping[str, xr.DataTree]) -> xr.Dataset:
    # A binomial gives the probability of a count, and a logit-normal the density of a share.
    elpd = {n: np.asarray(fit["loo/elpd"] + fit["loo/log_resolution"]) for n, fit in trees.items()}
    order = sorted(trees, key=lambda name: -elpd[name].sum())
    gaps = [elpd[name] - elpd[order[0]] for name in order]
    errors = [_standard_error(gap) for gap in gaps]
    doubts = [_doubts(trees[name]) for name in order]
    trusted = np.array([_is_trusted(trees[name]) for name in order])
    clear = -np.sum(gaps, axis=1) > np.maximum(_SMALL_DIFFERENCE, 2 * np.array(errors))
    columns = {
        "best": ([order[0]] * len(order), "the first study of those with the same data"),
        "rank": (np.arange(len(order)) + 1, "rank"),
        "elpd_loo": ([elpd[name].sum() for name in order], "expected log predictive density"),
        "se": ([_standard_error(elpd[name]) for name in order], "its standard error"),
        "p_loo": ([trees[name]["loo"].p_loo for name in order], "effective parameters"),
        "difference": (np.sum(gaps, axis=1), "elpd less that of the best"),
        "difference_se": (errors, "its standard error"),
        "clearly_worse": (clear & trusted & trusted[0], "the difference can be relied on"),
        "warning": (doubts, "reservations"),
    }
    return xr.Dataset({k: variable("study", *v) for k, v in columns.items()}, {"study": order})


def _is_trusted(tree: xr.DataTree) -> bool:
    return bool(tree.attrs["converged"]) and not np.asarray(tree["loo/unreliable"]).any()


def _doubts(tree: xr.DataTree) -> str:
    unconverged = "" if tree.attrs["converged"] else "The fit has not converged. "
    return f"{unconverged}{tree['loo'].attrs['warning']}".strip()


def _one_row(log_likelihood: Floats) -> tuple[float, float]:
    """The row's elpd and Pareto k, from (chain, draw)."""
    from arviz_stats.base import array_stats  # slow to import, and `compare` needs none of it

    draws = log_likelihood.ravel()
    if not varies(np.sort(draws)[: len(draws) // 100 + 2]):  # bounded weights have no tail to fit
        return float(np.log(len(draws)) - scipy.special.logsumexp(-draws)), np.nan
    with np.errstate(all="ignore"):
        efficiency = array_stats.ess(
            np.exp(log_likelihood - draws.max()), method="mean", relative=True
        )
        log_weights, pareto_k = array_stats.psislw(draws, r_eff=float(np.fmin(efficiency, 1)))
    return float(scipy.special.logsumexp(log_weights + draws)), float(
        np.nan_to_num(pareto_k, nan=np.inf)
    )


def _standard_error(pointwise: Floats) -> float:
    return float(np.sqrt(len(pointwise) * pointwise.var(ddof=1))) if len(pointwise) > 1 else np.nan
