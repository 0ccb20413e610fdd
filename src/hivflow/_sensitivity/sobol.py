"""Sobol indices over independent inputs: the work of a chunk, and of the job that merges them.

The samples are independent scrambles of the Sobol sequence. Each is analysed by itself, so a chunk
is a set of scrambles, no order of rows has to survive a merger, and their spread gives intervals
that credit the sequence's evenness, as a bootstrap of rows would not. R0, endemic levels and
projections differ widely in cost, so each kind is sampled apart.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from hivflow._errors import ComputationError
from hivflow._sensitivity import outputs, planning
from hivflow._sensitivity.pooling import Pooled
from hivflow._sensitivity.scramble import Design, analyse_scramble
from hivflow._sensitivity.sobol_dataset import sobol_dataset, without_inputs
from hivflow._study.sensitivity import KINDS, SCRAMBLES, OutputKind
from hivflow._study.study import Study


def sobol_chunk(study: Study, index: int) -> xr.Dataset:
    """The analyses of every `chunks`-th scramble, with the plan that they follow."""
    if not study.sobol_inputs:
        return xr.Dataset()
    numbers = range(index, SCRAMBLES, study.settings.sensitivity.chunks)
    parts = []
    for kind in _kinds(study):
        design, pilot = planning.plan(study, kind)
        part = _scrambles(design, numbers, pilot)
        shape = (len(numbers), part.sizes["output"])
        part["planned"] = ("scramble", "output"), np.full(shape, design.samples * SCRAMBLES)
        screened = np.tile(design.screened.astype(np.int8), (*shape, 1))
        parts.append(part.assign(screened=(("scramble", "output", "parameter"), screened)))
    return xr.concat(parts, "output")


def merge_sobol(study: Study, chunks: Iterable[xr.Dataset]) -> xr.Dataset:
    """The contents of sobol.nc. Where the plan has fallen short, this makes up for it."""
    if not study.sobol_inputs:
        return without_inputs(study)
    whole = xr.concat(list(chunks), "scramble").sortby("scramble")
    if (found := whole["scramble"].values.tolist()) != list(range(SCRAMBLES)):
        raise ComputationError(
            f"the Sobol analysis has {SCRAMBLES} scrambles, but got those numbered {found}. "
            "Run it again."
        )
    finished, first = [], 0
    for kind in _kinds(study):
        last = first + len(outputs.labels(study, [kind]))
        part, first = whole.isel(output=slice(first, last)), last
        design = planning.unscreened(study, kind, int(part["planned"][0, 0]))
        design = planning.screening(design, part["screened"].values[0, 0] == 1)
        finished.append(_completed(Pooled(design, part.drop_vars(["planned", "screened"]))))
    return sobol_dataset(study, finished)


def _kinds(study: Study) -> list[OutputKind]:
    wanted = study.settings.sensitivity.kinds if study.has_long_run else KINDS
    return [kind for kind in wanted if outputs.labels(study, [kind])]


def _completed(pooled: Pooled) -> Pooled:
    while design := planning.revised(pooled):
        scrambles = _scrambles(design, range(SCRAMBLES), pooled.scrambles)
        pooled = Pooled(design, scrambles, is_second_look=True)
    return pooled


def _scrambles(design: Design, numbers: range, earlier: xr.Dataset | None = None) -> xr.Dataset:
    """`earlier` runs enter no index, but scramble 0 keeps their count, failures and least value."""
    parts = [analyse_scramble(design, number) for number in numbers]
    if earlier is not None and numbers[0] == 0:
        first = parts[0]
        for count in ("runs", "failed"):
            first[count] += earlier[count].sum("scramble")
        first["lowest"] = np.minimum(first["lowest"], earlier["lowest"].min("scramble"))
        for example in earlier["example"].values:
            first["example"] = first["example"].fillna(example)
    return xr.concat(parts, "scramble").assign_coords(scramble=list(numbers))
