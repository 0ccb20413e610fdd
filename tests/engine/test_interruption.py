"""Ctrl-C ends compiled work, and leaves none of it running."""

import signal
import threading

import numpy as np
import pytest

import hivflow
from hivflow._engine.solve.kernels import events, ode

SWINGS = """
parameters: {speed: 1}
compartments: {A: 1000, B: 1000}
flows:
  - {from: A, to: B, rate: speed * A * (1 + sin(t))}
  - {from: B, to: A, rate: speed * B}
"""


@pytest.fixture(autouse=True)
def _heeding_ctrl_c():
    """A shell starts a background job with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("is_stochastic", [True, False])
def test_ctrl_c_halts_a_kernel_in_the_middle_of_its_work(write, monkeypatch, is_stochastic):
    module, name, place = (events, "simulate", 10) if is_stochastic else (ode, "integrate", 11)
    kernel, statuses = getattr(module, name), []

    def interrupted(*arguments):
        statuses.append(arguments[place])
        statuses[-1][:] = -1
        main = threading.main_thread().ident
        threading.Timer(0.05, signal.pthread_kill, [main, signal.SIGINT]).start()
        kernel(*arguments)

    model = hivflow.load_model(write("m.yaml", SWINGS))
    usual = model.simulate_stochastic([0, 1], runs=2, seed=1), model.simulate([0, 1])
    with monkeypatch.context() as patch:
        patch.setattr(module, name, interrupted)
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            if is_stochastic:
                model.simulate_stochastic([0, 100_000], runs=2, seed=1)
            else:
                model.simulate([0, 100_000], {"speed": np.linspace(1, 2, 2_000)})
    [status] = statuses
    assert status[-1] == -1
    assert model.simulate_stochastic([0, 1], runs=2, seed=1).equals(usual[0])
    assert model.simulate([0, 1]).equals(usual[1])
