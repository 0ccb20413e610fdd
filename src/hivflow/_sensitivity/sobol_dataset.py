"""The variables and notes of sobol.nc."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from hivflow._model.bounds import bounds_words, breaches
from hivflow._sensitivity import outputs
from hivflow._sensitivity.pooling import Pooled
from hivflow._sensitivity.scramble import FRACTIONS
from hivflow._study.draws import of_model
from hivflow._study.sensitivity import KINDS
from hivflow._study.study import Study

_ORDERS = {"S1": "first-order", "ST": "total", "S2": "second-order"}
_KIND_WORDS = {"r0": "R0", "endemic": "endemic levels", "projected": "projections"}
_LONG_NAMES = {
    "mean": "mean of the output",
    "sd": "sd of the output",
    "scale": "whether the indices are of the output (linear) or of its logarithm (log)",
    "base_samples": "base samples behind the indices",
    "runs": "model runs",
    "screened": "the factor's indices are only bounded, by screened_bound",
}
_SHARES = {
    "screened_bound": "upper end of the 95% interval of the screened factors' joint total index",
    **{name: f"{order} Sobol index" for name, order in _ORDERS.items()},
    **{f"{name}_running": f"{order} Sobol index by sample size" for name, order in _ORDERS.items()},
    **{
        f"{name}_conf": f"half-width of the 95% interval of the {order} Sobol index"
        for name, order in _ORDERS.items()
    },
}


def sobol_dataset(study: Study, kinds: Sequence[Pooled]) -> xr.Dataset:
    settings, factors = study.settings.sensitivity, list(study.factors(study.sobol_inputs))
    found = xr.concat([_variables(pooled) for pooled in kinds], "output", join="outer")
    status = np.concatenate([pooled.status for pooled in kinds])
    failed = np.concatenate([pooled.total("failed") for pooled in kinds])
    notes = list(_notes(study, kinds, found))
    result = outputs.frame(
        study, factors, status, failed, _distribution(study), notes, settings.kinds
    ).assign(found.data_vars)
    for name in found.data_vars:
        if name in _SHARES:
            result[name].attrs.update(long_name=_SHARES[str(name)], units="share")
        else:
            result[name].attrs.update(long_name=_LONG_NAMES[str(name)])
    stated = study.settings.priors | settings.ranges
    described = np.array([stated[key].describe() for key in factors], object)
    result["input"] = ("parameter", described, {"long_name": "input distribution"})
    if "S2" in result:
        result.coords["other_parameter"] = result["parameter"].values
    return result.assign_attrs(
        samples=int(found["base_samples"].max()), evaluations=int(found["runs"].max())
    )


def without_inputs(study: Study) -> xr.Dataset:
    kinds = study.settings.sensitivity.kinds
    failed = (~np.isfinite(outputs.evaluate_outputs(study, {}, kinds))).sum(axis=0)
    never = np.zeros(len(failed), dtype=bool)
    status = outputs.judged(failed, 1, never, never)
    result = outputs.frame(study, [], status, failed, "fixed values", kinds=kinds)
    nothing = ("output", "parameter"), np.empty((len(failed), 0))
    result = result.assign(dict.fromkeys(["S1", "ST", "S1_conf", "ST_conf"], nothing))
    return result.assign_attrs(samples=0, evaluations=0)


def _variables(pooled: Pooled) -> xr.Dataset:
    """A screened factor has indices of 0, with intervals that reach to the bound on its group."""
    screened, dims = pooled.design.screened, ("output", "parameter", "other_parameter")
    bound = pooled.chosen(np.add(*pooled.index("ST")))[:, screened].max(axis=1, initial=0)
    shares = xr.Dataset({"screened_bound": ("output", bound)})
    for name in (name for name in _ORDERS if name in pooled.scrambles):
        estimate, half_width = map(pooled.chosen, pooled.index(name))
        if name != "S2":
            estimate[:, screened], half_width[:, screened] = 0.0, bound[:, None]
            running = pooled.chosen(pooled.running(name).swapaxes(1, 2)).swapaxes(0, 1)
            shares[f"{name}_running"] = ("samples", *dims[:2]), np.where(screened, 0.0, running)
        shares[name] = dims[: estimate.ndim], estimate
        shares[f"{name}_conf"] = dims[: estimate.ndim], half_width
    failed = pooled.total("failed") > 0
    return (
        shares.where(xr.DataArray(pooled.has_indices, dims="output"))
        .assign_coords(samples=[pooled.samples // part for part in FRACTIONS])
        .assign(
            mean=("output", np.where(failed, np.nan, pooled.mean)),
            sd=("output", np.where(failed, np.nan, pooled.sd)),
            scale=("output", np.where(pooled.is_logarithm, "log", "linear").astype(object)),
            base_samples=("output", np.full(len(failed), pooled.samples)),
            runs=("output", pooled.total("runs")),
            screened=(dims[:2], np.tile(screened.astype(np.int8), (len(failed), 1))),
        )
    )


def _distribution(study: Study) -> str:
    ranges = study.settings.sensitivity.ranges
    kinds = {
        "priors": set(study.fitted) - study.sobol_ranges.priors.keys(),
        "stated ranges": ranges,
    }
    return " and ".join(kind for kind, names in kinds.items() if names)


def _notes(study: Study, kinds: Sequence[Pooled], found: xr.Dataset) -> Iterator[str]:
    settings = study.settings.sensitivity
    names = np.array(list(outputs.labels(study, settings.kinds)))
    if len(logarithms := names[found["scale"].values == "log"]):
        yield (
            "Because of heavy tails, the indices are those of the logarithm for "
            f"{', '.join(logarithms)}."
        )
    if any(pooled.design.has_hierarchy for pooled in kinds):
        yield (
            "Where a prior has a fitted setting, the value's index is only for how it varies "
            "around that setting. The rest of its effect is in the setting's index."
        )
    for pooled in kinds:
        yield from _screening_note(pooled)
    examples = (
        row
        for pooled in kinds
        for own in pooled.scrambles["example"].values
        for row in own[pooled.status == "failed_draws"]
        if not np.isnan(row).any()
    )
    if (example := next(examples, None)) is not None:
        values = dict(zip(study.sobol_inputs, example[:, None], strict=True))
        listing = ", ".join(f"{name} = {value[0]:.6g}" for name, value in values.items())
        broken = breaches(study.model, of_model(study.model, values), [study.start, study.end])
        cause = "".join(f", though {bounds_words(study.model, name)}" for name in [*broken][:1])
        yield f"One run without a value had {listing}{cause}. Narrow the ranges to avoid such runs."
    if spent := [pooled.samples for pooled in kinds if (pooled.status == "not_converged").any()]:
        yield (
            f"The budget of {min(spent):,} base samples is spent. A higher `max_samples` under "
            "`sensitivity`, or narrower ranges, may settle the indices that are too uncertain."
        )
        if settings.logarithm is None and not settings.allows_logarithm:
            yield "With `max_samples`, an output with heavy tails is also tried as its logarithm."
    if left_out := [_KIND_WORDS[kind] for kind in KINDS if kind not in settings.kinds]:
        yield f"`sobol_outputs` leaves out {' and '.join(left_out)}."


def _screening_note(pooled: Pooled) -> Iterator[str]:
    design, ranked = pooled.design, pooled.status == "ok"
    if design.screened.any() and ranked.any():
        factors = np.array(list(design.study.factors(design.inputs.priors)))[design.screened]
        bound = pooled.chosen(np.add(*pooled.index("ST")))[ranked][:, design.screened].max()
        yield (
            f"For {_KIND_WORDS[design.kind]}, these were screened, and together have a total index "
            f"of at most {np.ceil(1000 * bound) / 1000:g} in what is ranked: {', '.join(factors)}."
            " A factor that acts only in rare runs can escape that bound."
        )
