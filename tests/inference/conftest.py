import pytest
from ruamel.yaml import YAML

from hivflow._inference.sampler import tempered
from hivflow._study.load import load_config

# x(t) = level + slope t, so that normal priors and errors give a posterior in closed form.
LINE = """
parameters: {level: 100, slope: 1, idle: 1}
compartments: {x: level, other: idle}
flows: [{to: x, rate: slope}]
"""


@pytest.fixture
def brief_warm_up(monkeypatch):
    """For easy targets, and for tests of the machinery."""
    monkeypatch.setattr(tempered, "_POPULATION", 128)
    monkeypatch.setattr(tempered, "_STARTS", 2)
    monkeypatch.setattr(tempered, "_FIRST_THINNING", 2)


@pytest.fixture
def study(write, tmp_path, sis_file):
    """Load a study from its data files' text and its keys. Its model is `LINE` unless named."""
    write("line.yaml", LINE)

    def load(*data, seed=1, **keys):
        files = [str(write(f"data{index}.csv", text)) for index, text in enumerate(data)]
        keys = {"model": "line.yaml", "data": files, "sampler": {"target_ess": 400}} | keys
        YAML().dump({"seed": seed, "studies": {"test": keys}}, tmp_path / "config.yaml")
        return load_config(tmp_path / "config.yaml").studies["test"]

    return load
