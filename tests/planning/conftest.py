import json

import numpy as np
import pytest
import xarray as xr

from hivflow._config.load import load_config
from hivflow._interventions.sweep import merge_sweep, sweep_chunk


@pytest.fixture
def study(write, sis_file):
    """A checked study with these keys, by default of the SIS model. A model can be its text."""

    def load(model="sis.yaml", **keys):
        if "\n" in model:
            model = write("own.yaml", model).name
        config = json.dumps({"studies": {"test": {"model": model, **keys}}}, indent=1)
        return load_config(write("config.yaml", config)).studies["test"]

    return load


@pytest.fixture
def posterior():
    """A posterior that consists of the given draws."""

    def build(**draws):
        variables = {
            name: (("chain", "draw"), np.atleast_2d(np.asarray(values, float)))
            for name, values in (draws or {"r0": [1]}).items()
        }
        return xr.DataTree.from_dict({"posterior": xr.Dataset(variables)})

    return build


@pytest.fixture
def swept(study, posterior):
    """The last sweep of a study with these keys, over the given draws."""

    def run(draws=None, **keys):
        draws = draws or {}
        priors = {
            name: {"dist": "uniform", "lower": 0.99 * min(values), "upper": max(values)}
            for name, values in draws.items()
        }
        made = study(priors=priors, **keys)
        name = made.settings.sweep_names(made.model)[-1]
        indices = range(made.settings.chunk_count(name, made))
        chunks = (sweep_chunk(made, posterior(**draws), name, index) for index in indices)
        return merge_sweep(made, name, chunks)

    return run
