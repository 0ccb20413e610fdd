import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hivflow
from hivflow._engine.compile import machine_code, native
from hivflow._model.expression import apply, symbol, total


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


def test_a_models_code_is_kept_for_exactly_the_same_expressions(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVFLOW_CACHE", str(tmp_path))

    def series(rate):
        terms = (apply("exp", -rate * k * symbol("x")) for k in range(1, 40))
        return native.compiled.__wrapped__(("x",), (total(terms),))(np.array([2.0]))[0]

    def exact(rate):
        return pytest.approx(sum(np.exp(-2 * rate * np.arange(1, 40))), rel=1e-14)

    assert series(0.5) == exact(0.5)
    [first] = tmp_path.iterdir()
    written = first.stat().st_mtime_ns
    assert (series(0.5), series(0.5 + 1e-12)) == (exact(0.5), exact(0.5 + 1e-12))
    assert (len(list(tmp_path.iterdir())), first.stat().st_mtime_ns) == (2, written)
    first.write_bytes(first.read_bytes()[:-100])
    assert series(0.5) == exact(0.5)


def test_kept_code_reads_the_tables_of_whoever_loads_it(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVFLOW_CACHE", str(cache := tmp_path / "cache"))
    (tmp_path / "filling.yaml").write_text(
        "compartments: {X: 0}\nparameters: {inflow: {table: inflow.csv}}\n"
        "flows: [{to: X, rate: inflow}]\n"
    )
    kept = []
    for last in (14, 20):
        (tmp_path / "inflow.csv").write_text(f"time,value\n0,0\n7,{last}\n")
        run = hivflow.load_model(tmp_path / "filling.yaml").simulate([0, 7], outputs=["X"])
        assert run.X.values.ravel()[-1] == pytest.approx(3.5 * last)
        kept.append({file: file.stat().st_mtime_ns for file in cache.glob("*.model")})
    assert kept[0] == kept[1] != {}


def test_a_full_cache_loses_its_oldest_files_and_nothing_of_the_users(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVFLOW_CACHE", str(tmp_path))
    monkeypatch.setattr(machine_code, "_MOST_FILES", 4)
    (tmp_path / "mine.model").write_text("")
    for number in range(5):
        for file in tmp_path.iterdir():
            os.utime(file, (0, file.stat().st_mtime - 10))
        machine_code.cached("model", number, lambda: b"first")
    kept = [machine_code.cached("model", number, lambda: b"again") for number in (4, 3, 2, 1)]
    assert kept == [b"first"] * 3 + [b"again"]
    assert (tmp_path / "mine.model").exists()


def test_a_session_that_outlives_an_upgrade_puts_nothing_in_the_cache(tmp_path):
    shutil.copytree(Path(hivflow.__file__).parent, tmp_path / "hivflow")
    script = """
import hivflow, pathlib
model = hivflow.load_model("sir")
file = pathlib.Path("hivflow/_engine/solve/kernels/ode.py")
file.write_text("\\n" * 12 + file.read_text())
model.simulate([0, 1])
"""
    places = {"HIVFLOW_CACHE": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-c", script]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | places, capture_output=True, text=True
    )
    assert "Restart Python" in done.stderr
    assert not list(tmp_path.glob("cache/*.kernel"))
