"""The real kernels: beside their run in Python, on wrong shapes, and compiled for ARM."""

import importlib
import os
import pkgutil
import subprocess
import sys
from typing import Annotated

import llvmlite.binding as llvm
import numpy as np
import pytest

from hivflow._engine import (
    DifferentiableSolve,
    OutputAt,
    Status,
    equilibria,
    in_lanes,
    simulate_events,
    solve,
)
from hivflow._engine.compile import assembly, machine_code, native
from hivflow._engine.compile.loops import (
    DIVIDE,
    INPUTS,
    OUTPUTS,
    RESULTS,
    WORK,
    Call,
    Loop,
    Operations,
    Program,
    Rows,
)
from hivflow._engine.compile.translator import kernel
from hivflow._engine.compile.translator.build import object_code
from hivflow._engine.compile.translator.calls import call
from hivflow._engine.solve import kernels
from hivflow._engine.solve.linear import solved
from hivflow._model.curves import curve
from hivflow._model.expression import apply, symbol
from hivflow._model.load import load_model
from hivflow._types import Floats

KERNELS = {
    f"{module.name}.{name}": value
    for module in pkgutil.iter_modules(kernels.__path__)
    for name, value in vars(importlib.import_module(f"{kernels.__name__}.{module.name}")).items()
    if isinstance(value, kernel.Kernel)
}
MODEL = """
parameters: {beta: 0.5, binding: 1, leak: 0, care: {table: care.csv}}
compartments: {S: 95, I: 5, A: 0, unused: 0}
infected: [I, A]
flows:
  - {to: S, rate: 5 - leak}
  - {from: S, to: I, rate: beta * S * I / (S + I + A), kind: infection, name: new}
  - {from: I, to: A, rate: binding * care * step(t - 1.5) * I}
  - {from: A, to: I, rate: binding * A}
  - {from: [S, I, A, unused], per_person: 0.05}
observables: {cases: yearly(new)}
"""
BY_COHORT = """
dimensions: {age: [0-1, 2-4]}
ageing: {along: age, cohorts: true}
parameters: {beta: 0.5}
compartments: {P: {over: age, value: 10}}
flows: [{to: P, at: {age: 0-1}, rate: 5}, {from: P, per_person: beta}]
observables: {old: "P[2-4]"}
"""
BETAS = {"beta": np.linspace(0.02, 0.9, 11)}  # more draws than lanes


def trajectories(model, by_cohort):
    assert solve(by_cohort, [0, 1.2], BETAS).ok.all()
    run = solve(
        model, [0, 1, 4, 2.5], {"beta": [*BETAS["beta"], np.nan, 1], "leak": [0] * 12 + [900]}
    )
    assert run.status[-3:].tolist() == [Status.OK, Status.NOT_FINITE, Status.NEGATIVE]
    assert solve(model, [0, 3], {"binding": 1e5}).ok.all()  # which is stiff


def events(model, _):
    for runs in (2, 19):
        assert simulate_events(model, [0, 1, 2], runs=runs, seed=1).ok.all()


def steady_states(model, _):
    assert equilibria(model, BETAS, time=9).ok.all()
    for name in ("trucking_sis", "imperfect_vaccine"):  # whose systems need a change of rows
        assert equilibria(load_model(name)).ok.all()


def linear_systems(*_):
    matrices = np.random.default_rng(0).normal(size=(4, 9, 9))
    matrices[1, :, 2] = 0
    solved(matrices, np.eye(9))


def gradients(model, by_cohort):
    of_cohorts = DifferentiableSolve(by_cohort, ["beta"], [OutputAt("old", 1.2, 1.2)], 0)
    values, pull = of_cohorts(in_lanes(BETAS["beta"][:, None]), 0.5)
    assert pull(np.ones_like(values)).all()
    readings = [OutputAt("I", 2, 3), OutputAt("cases", 3, 4)]
    points = in_lanes(np.column_stack([BETAS["beta"], 2 * BETAS["beta"]]))
    values, pull = DifferentiableSolve(model, ["beta", "binding"], readings, 0)(points, 0.5)
    assert pull(np.ones_like(values)).all()


USES = {
    "ode.integrate": trajectories,
    "events.simulate": events,
    "steady.settle": steady_states,
    "linear.solve": linear_systems,
    **dict.fromkeys(["adjoint.forward", "adjoint.backward", "adjoint.add_product"], gradients),
}


@pytest.fixture
def model(declare, write):
    write("care.csv", "time,value\n0,0.1\n2,0.4\n3,0.3\n")
    return declare(MODEL)


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_gives_the_same_in_python_and_stays_inside_its_arrays(
    model, declare, monkeypatch, name
):
    run, calls = kernel.Kernel.__call__, []

    def both_ways(self, *values):
        copies = [value.copy() if isinstance(value, np.ndarray) else value for value in values]
        run(self, *values)
        if self is KERNELS[name]:
            with monkeypatch.context() as patch:
                patch.setattr(kernel, "IN_PYTHON", True)
                run(self, *copies)
            pairs = zip(copies, values, strict=True)
            calls.append([(a, b.copy()) for a, b in pairs if isinstance(a, np.ndarray)])

    monkeypatch.setattr(kernel, "IN_PYTHON", False)
    monkeypatch.setattr(kernel.Kernel, "__call__", both_ways)
    USES[name](model, declare(BY_COHORT))
    assert calls
    # Only the solver's interpolation fuses products, which Python cannot do.
    rounding = 1e-12 if name == "ode.integrate" else 0
    for arrays in calls:
        for in_python, compiled in arrays:
            np.testing.assert_allclose(in_python, compiled, rtol=rounding)


def test_a_debugger_stops_inside_a_kernel(tmp_path):
    (script := tmp_path / "run.py").write_text(
        "import hivflow\nhivflow.load_model('sir').simulate_stochastic([0, 1], runs=1, seed=1)"
    )
    orders = "from hivflow._engine.solve.kernels import events\nbreak events._record\ncontinue\n"
    done = subprocess.run(
        [sys.executable, "-m", "pdb", script],
        input=f"{orders}p 'times:', times[:2]\nquit\n",
        env=os.environ | {"HIVFLOW_KERNELS": "python"},
        capture_output=True,
        text=True,
    )
    assert "('times:', array([0., 1.]))" in done.stdout


def doubled(work=30):
    """A program that is too long to unroll: twice its input, by way of its work memory."""
    x = symbol("x")
    rows = [(Rows(RESULTS, row), x * 2 if row == 0 else x / x) for row in range(30)]
    steps = [
        Call(Loop(1, {"x": Rows(INPUTS, 0)}, rows), 0),
        Operations(np.array([[0, DIVIDE, 1]], np.int32)),
        Loop(1, {"x": Rows(WORK, 0)}, [(Rows(OUTPUTS, 0), x)]),
    ]
    return Program(("x",), 1, work, steps)


def test_work_memory_that_cannot_be_had_is_an_error():
    assert native.compiled_program(doubled())(np.arange(1.0, 9)).tolist() == [*range(2, 18, 2)]
    with pytest.raises(MemoryError):
        native.compiled_program(doubled(work=2**52))(np.ones(8))


@kernel.Kernel
def shifted(
    function: Annotated[native.Address, "size", "<= size"],
    first: int,
    row: int,
    source: Annotated[Floats, "rows", "size"],
    target: Annotated[Floats, "rows + 1", ">= size"],
):
    call(function, source[row], target[row][first:])


def arguments(inputs=2, outputs=2, first=0, row=0, source=(3, 2), target=(4, 2)):
    function = native.compiled(("x", "y", "z")[:inputs], (symbol("x") + 1,) * outputs)
    return function.address, first, row, np.ones(source), np.zeros(target)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"target": (3, 2)}, r"target has the shape \(3, 2\), but needs rows \+ 1, which is 4"),
        ({"target": (4, 1)}, "needs >= size, which is 2"),
        ({"inputs": 3}, "source has the shape"),
        ({"outputs": 3}, "function has the shape"),
        ({"source": (3, 2, 1)}, "source needs the axes"),
    ],
)
def test_shapes_that_do_not_fit_are_refused_at_the_call(wrong, message):
    shifted(*(right := arguments(outputs=1, target=(4, 3))))
    assert right[-1][0].tolist() == [2, 0, 0]
    with pytest.raises(ValueError, match=f"^shifted: .*{message}"):
        shifted(*arguments(**wrong))


@pytest.mark.parametrize("wrong", [np.ones((4, 4))[:, ::2], np.ones((4, 2), int)])
def test_an_array_that_would_be_misread_is_refused(wrong):
    with pytest.raises(TypeError, match="target is no writable C array of float64"):
        shifted(*arguments()[:-1], wrong)


@pytest.mark.parametrize("wrong", [{"row": -1}, {"row": 3}, {"first": -2}, {"first": 1}])
def test_in_python_an_index_outside_its_array_is_an_error(monkeypatch, wrong):
    monkeypatch.setattr(kernel, "IN_PYTHON", True)
    shifted(*arguments(row=2))
    with pytest.raises(IndexError):
        shifted(*arguments(**wrong))


@pytest.mark.parametrize(
    ("triple", "cpu", "place", "mark"),
    [
        ("aarch64-unknown-linux-gnu", "neoverse-n1", 18, b"\xb7\x00"),  # ELF's EM_AARCH64
        ("arm64-apple-darwin", "apple-m1", 4, b"\x0c\x00\x00\x01"),  # Mach-O's CPU_TYPE_ARM64
    ],
    ids=["linux", "macos"],
)
def test_the_kernels_and_a_models_code_compile_for_arm(triple, cpu, place, mark):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu=cpu, opt=2, jit=True)
    x = symbol("x")
    values = [apply(op, x) for op in ("exp", "log", "sqrt", "sin", "cos", "abs", "step")]
    values += [x**x, apply("between", x, apply("table", curve([0, 1], [0, 1]).key, x))]
    codes = assembly.of_expressions(["x"], values, 8, True), assembly.of_program(doubled(), 8)
    objects = [machine.emit_object(machine_code.parsed(code.text, machine)) for code in codes]
    objects += [object_code(each.function, machine) for each in KERNELS.values()]
    assert {each[place : place + len(mark)] for each in objects} == {mark}
