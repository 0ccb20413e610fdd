import os
import subprocess
import sys

import numpy as np
import pytest

from hivflow._engine.kernels.cache import kernel


@pytest.mark.system
def test_a_damaged_kernel_is_rebuilt_and_an_intact_one_is_reused(sis_file, tmp_path):
    cache = tmp_path / "kernel cache"
    command = [sys.executable, "-m", "hivflow", "simulate", sis_file, "--times", "0:9:3"]

    def start():
        environment = {**os.environ, "HIVFLOW_CACHE": str(cache)}
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    def finish(process):
        output = process.communicate()[0]
        assert process.returncode == 0
        return output

    first, racing = map(finish, [start(), start()])
    [code] = cache.rglob("*.kernel")
    content = code.read_bytes()
    code.write_bytes(content[:2_000] + bytes(2_000) + content[4_000:])
    rebuilt = finish(start())
    written = code.stat().st_mtime_ns
    assert first == racing == rebuilt == finish(start())
    assert code.stat().st_mtime_ns == written
    assert bytes(2_000) != code.read_bytes()[2_000:4_000]


@pytest.mark.parametrize("wrong", [np.ones(4)[::2], np.ones(2, int), np.ones((2, 1))])
def test_a_kernel_refuses_an_array_that_it_would_misread(wrong, tmp_path, monkeypatch):
    monkeypatch.setenv("HIVFLOW_CACHE", str(tmp_path))

    @kernel("f8, f8[:]")
    def scale(factor, values):
        for index in range(len(values)):
            values[index] *= factor

    scale(2.5, right := np.ones(2))
    assert right.tolist() == [2.5, 2.5]
    with pytest.raises(TypeError, match="C array of float64"):
        scale(2.5, wrong)
