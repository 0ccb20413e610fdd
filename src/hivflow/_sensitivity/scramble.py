"""One scramble of the Sobol sequence, by the estimators of Saltelli et al. (2010) in SALib."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
import xarray as xr
from SALib.analyze import sobol as salib
from scipy.stats import qmc

from hivflow._distributions.joint import Joint
from hivflow._model.bounds import out_of_bounds
from hivflow._seeds import generator
from hivflow._sensitivity import outputs
from hivflow._study.draws import of_model
from hivflow._study.long_run import draws_to_check
from hivflow._study.sensitivity import SCRAMBLES, OutputKind
from hivflow._study.study import Study
from hivflow._types import Booleans, Floats, Integers

FRACTIONS = (8, 4, 2, 1)  # running estimates use one part in this many of the samples
_VALUES_AT_ONCE = 1_000_000
_MOMENTS = ("mean", "variance", "skewness", "kurtosis")


@dataclass(frozen=True, eq=False)
class Design:
    """The runs of each scramble, for the outputs of one kind."""

    study: Study
    kind: OutputKind
    samples: int  # base samples of one scramble
    alone: Booleans  # the factors that get indices of their own
    screened: Booleans  # those that get the indices of all of them together; the rest get zero
    pairs: bool = False

    @cached_property
    def inputs(self) -> Joint:
        return Joint(self.study.sobol_inputs)

    @cached_property
    def groups(self) -> Booleans:
        """The factors that are swapped together, (group, factor)."""
        single = np.eye(len(self.alone), dtype=bool)[self.alone]
        return np.vstack([single, self.screened]) if self.screened.any() else single

    @cached_property
    def members(self) -> Booleans:
        """As `groups`, over (group, input)."""
        factors = self.study.factors(self.inputs.priors).values()
        of_factor = np.array([[name in own for name in self.inputs.priors] for own in factors])
        return np.asarray(self.groups @ of_factor)

    @cached_property
    def has_hierarchy(self) -> bool:
        """Whether a factor's prior has another factor as a setting, and so varies given that."""
        priors = self.inputs.priors
        factors = self.study.factors(priors).values()
        return any(set(priors[name].named.values()) - set(own) for own in factors for name in own)

    @property
    def blocks(self) -> int:
        return 2 + (1 + self.pairs) * len(self.groups)


def analyse_scramble(design: Design, *key: str | int) -> xr.Dataset:
    """Moments and indices over (scale, ..., output), of the outputs and of their logarithms."""
    values, failed, example = _run(
        design, deepcopy(_sequence(design.study.seed, len(design.inputs.priors), key))
    )
    values[..., failed > 0] = 0.0
    step = max(1, _VALUES_AT_ONCE // values[..., 0].size)
    parts = [
        _on_both_scales(values[..., i : i + step], design) for i in range(0, len(failed), step)
    ]
    found = {name: np.concatenate([part[name] for part in parts], axis=2) for name in parts[0]}
    dims = ("scale", "fraction", "output")
    result = xr.Dataset(
        {name: (dims, found[name]) for name in _MOMENTS}
        | {name: ((*dims, "parameter"), found[name] @ design.groups) for name in ("S1", "ST")}
        | {
            "lowest": ("output", values.min(axis=(0, 1))),
            "failed": ("output", failed),
            "runs": ("output", np.full(len(failed), values[..., 0].size)),
            "example": (("output", "input"), example),
        }
    )
    if design.pairs:
        second = design.groups.T @ found["S2"][:, -1] @ design.groups
        second[..., np.eye(len(design.alone), dtype=bool)] = np.nan
        result["S2"] = ("scale", "output", "parameter", "other_parameter"), second
    return result


@lru_cache(maxsize=2 * SCRAMBLES)
def _sequence(seed: int, inputs: int, key: tuple[str | int, ...]) -> qmc.Sobol:
    """Kept for the next kind of output, since scrambling can take longer than the runs."""
    # At 30 bits a point can be exactly 0, where a quantile may be infinite.
    return qmc.Sobol(2 * inputs, rng=generator(seed, "sobol", *key), bits=52)


@lru_cache(maxsize=8)
def _draws_to_check(study: Study) -> int:
    return draws_to_check(study, study.sobol_inputs)


def _run(design: Design, sequence: qmc.Sobol) -> tuple[Floats, Integers, Floats]:
    """The outputs, (block, sample, output), and for each its failures and the inputs of one."""
    study, names = design.study, list(design.inputs.priors)
    count = len(outputs.labels(study, [design.kind]))
    values, done = np.empty((design.blocks, design.samples, count)), 0
    failed, example = np.zeros(count, dtype=np.int64), np.full((count, len(names)), np.nan)
    is_projected = design.kind == "projected"
    span = [study.start, outputs.projected(study)[1]] if is_projected else [study.present]
    is_steady = design.kind == "endemic" or (
        is_projected and study.settings.project_from != "start"
    )
    checked = _draws_to_check(study) if is_steady else 0
    for rows in _cross_samples(design, sequence):
        drawn = dict(zip(names, np.ascontiguousarray(rows.T), strict=True))
        parameters = of_model(study.model, drawn)
        found = outputs.evaluate_outputs(study, parameters, [design.kind], checked)
        found[out_of_bounds(study.model, parameters, span)] = np.nan
        lacking, size = ~np.isfinite(found), len(found) // design.blocks
        for output in np.flatnonzero(lacking.any(axis=0) & (failed == 0)):
            example[output] = rows[lacking[:, output].argmax()]
        failed += lacking.sum(axis=0)
        values[:, done : done + size] = found.reshape(design.blocks, size, count)
        done += size
    return values, failed, example


def _cross_samples(design: Design, sequence: qmc.Sobol) -> Iterator[Floats]:
    """Inputs: the rows of A, of B, of A with each group from B, and for pairs the reverse.

    This is SALib's design, without its Python loop over every number, and a part at a time.
    """
    count = len(design.inputs.priors)
    width = design.blocks * (count + len(design.study.model.outputs))
    size = min(design.samples, 1 << (_VALUES_AT_ONCE // width).bit_length())
    for _ in range(design.samples // size):
        levels = np.array(np.hsplit(sequence.random(size), 2))
        if design.has_hierarchy:
            yield _at_quantiles(design, _crossed(design, levels))
        else:  # the same rows, from far fewer quantiles
            yield _crossed(
                design, _at_quantiles(design, np.vstack([*levels])).reshape(levels.shape)
            )


def _crossed(design: Design, both: Floats) -> Floats:
    (a, b), swapped = both, design.members[:, None, :]
    reverse = np.where(swapped, a, b) if design.pairs else ()
    return np.vstack([a, b, *np.where(swapped, b, a), *reverse])


def _at_quantiles(design: Design, levels: Floats) -> Floats:
    drawn = design.inputs.at_quantiles(dict(zip(design.inputs.priors, levels.T, strict=True)))
    return np.column_stack([drawn[name] for name in design.inputs.priors])


def _on_both_scales(blocks: Floats, design: Design) -> dict[str, Floats]:
    """Over (scale, fraction, output, ...). A logarithm that is not taken is 0."""
    taken = (blocks > 0).all(axis=(0, 1)) & design.study.settings.sensitivity.allows_logarithm
    logarithms = np.log(blocks, out=np.zeros_like(blocks), where=taken)
    found = [
        [indices(scaled[:, : design.samples // part], len(design.groups)) for part in FRACTIONS]
        for scaled in (blocks, logarithms)
    ]
    return {name: np.array([[f[name] for f in own] for own in found]) for name in found[0][0]}


def indices(blocks: Floats, count: int) -> dict[str, Floats]:
    """From the outputs at one cross-sample of `count` groups, (block, sample, output)."""
    mean, sd = blocks[:2].mean(axis=(0, 1)), blocks[:2].std(axis=(0, 1))
    varying, has_pairs = (np.ptp(blocks[:2], axis=(0, 1)) > 0) & (sd > 0), len(blocks) > count + 2
    first, total = np.zeros((2, len(sd), count))
    second = np.zeros((len(sd), count * has_pairs, count * has_pairs))
    skewness, kurtosis = np.zeros((2, len(sd)))
    if varying.any():
        a, b, *mixed = standard = (blocks[..., varying] - mean[varying]) / sd[varying]
        squares = standard[:2] ** 2
        skewness[varying] = (squares * standard[:2]).mean(axis=(0, 1))
        kurtosis[varying] = (squares**2).mean(axis=(0, 1))
        if count:
            # Every group and output is a column of one call, since calls cost more than their sums.
            columns = np.tile(a, count), np.hstack(mixed[:count]), np.tile(b, count)
            first[varying] = salib.first_order(*columns).reshape(count, -1).T
            total[varying] = salib.total_order(*columns).reshape(count, -1).T
        for i, j in combinations(range(count * has_pairs), 2):
            pair = salib.second_order(a, mixed[i], mixed[j], mixed[count + i], b)
            second[varying, i, j] = second[varying, j, i] = pair
    moments = dict(zip(_MOMENTS, (mean, sd**2, skewness, kurtosis), strict=True))
    return moments | {"S1": first, "ST": total, "S2": second}
