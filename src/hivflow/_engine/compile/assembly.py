"""Expressions and programs as LLVM's assembly. A row of an array has a number for each lane.

Each becomes `void f(inputs, outputs, context)`. The context is a row of addresses: those of `f`,
of its work memory and of its tables. So the code holds no address and allocates nothing.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivflow._engine.compile.loops import (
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
from hivflow._model.curves import CURVES, Curve, Grid
from hivflow._model.expression import Expr, ordered

ENTRY = "f"  # the name of the function in all machine code
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul"}
_INTRINSICS = {"abs": "fabs", **{name: name for name in ("log", "sqrt", "sin", "cos", "pow")}}
_ROUNDER = 1.5 * 2**52  # added to a number, it leaves the nearest integer in the low bits
_LOG_2 = (0.693147180369123816490, 1.90821492927058770002e-10)  # the first times k is exact
_DEGREE = 13
_MULTIPLIED_POWERS = range(1, 17)  # the rounding error grows with the exponent
_ARGUMENTS = f"ptr noalias %{INPUTS}, ptr noalias %{OUTPUTS}, ptr noalias %context"
_OPERATION = """
  %a.in = getelementptr [3 x i32], ptr %table, i64 %turn, i64 0
  %b.in = getelementptr [3 x i32], ptr %table, i64 %turn, i64 1
  %c.in = getelementptr [3 x i32], ptr %table, i64 %turn, i64 2
  %a.row = load i32, ptr %a.in
  %b.row = load i32, ptr %b.in
  %c.row = load i32, ptr %c.in
  %a.at = getelementptr {v}, ptr %work, i32 %a.row
  %c.at = getelementptr {v}, ptr %work, i32 %c.row
  %a = load {v}, ptr %a.at
  %c = load {v}, ptr %c.at
  %divides = icmp slt i32 %b.row, 0
  br i1 %divides, label %divide, label %subtract
divide:
  %quotient = fdiv {v} %a, %c
  br label %store
subtract:
  %b.at = getelementptr {v}, ptr %work, i32 %b.row
  %b = load {v}, ptr %b.at
  %product = fmul contract {v} %b, %c
  %rest = fsub contract {v} %a, %product
  br label %store
store:
  %result = phi {v} [%quotient, %divide], [%rest, %subtract]
  store {v} %result, ptr %a.at
"""


class Assembly(NamedTuple):
    text: str
    tables: Sequence[np.ndarray]
    work: int = 0  # the numbers in its work memory


def of_expressions(
    inputs: Sequence[str], outputs: Sequence[Expr], lanes: int, fused: bool
) -> Assembly:
    reads = {name: Rows(INPUTS, row) for row, name in enumerate(inputs)}
    writes = [(Rows(OUTPUTS, row), value) for row, value in enumerate(outputs)]
    emitter = _Emitter(lanes, fused)
    return Assembly(defined(emitter.body(Loop(1, reads, writes))), emitter.tables)


def of_program(program: Program, lanes: int) -> Assembly:
    """Each loop and each block of a subroutine is a function of its own. Products are fused."""
    split = {each: program.blocks(each) for each in program.subroutines}
    loops = [block for blocks, _ in split.values() for block in blocks]
    loops += [step for step in program.steps if isinstance(step, Loop)]
    names, emitter = {loop: f"part{i}" for i, loop in enumerate(loops)}, _Emitter(lanes, fused=True)
    arguments = f"{_ARGUMENTS}, ptr noalias %{WORK}, ptr noalias %{RESULTS}"
    functions = [
        defined(repeated("turn", loop.count, emitter.body(loop)), name, arguments)
        for loop, name in names.items()
    ]
    operations = repeated("turn", "%count", _OPERATION.format(v=f"<{lanes} x double>"))
    functions += [
        defined(operations, "operate", "ptr noalias %work, ptr noalias %table, i64 %count")
    ]
    lines = [from_context(WORK)]
    for index, step in enumerate(program.steps):
        if not isinstance(step, Operations):
            row = step.results if isinstance(step, Call) else 0
            lines += [f"%at{index} = getelementptr double, ptr %{WORK}, i64 {row * lanes}"]
            called = split[step.subroutine][0] if isinstance(step, Call) else [step]
            given = f"ptr %{INPUTS}, ptr %{OUTPUTS}, ptr %context, ptr %{WORK}, ptr %at{index}"
            lines += [f"call void @{names[loop]}({given})" for loop in called]
        elif count := len(step.table):
            lines += [from_context(f"at{index}", emitter.position(step.table))]
            lines += [f"call void @operate(ptr %{WORK}, ptr %at{index}, i64 {count})"]
    work = lanes * max(rows for _, rows in split.values())
    return Assembly("\n".join([*functions, defined("\n".join(lines))]), emitter.tables, work)


def defined(body: str, name: str = ENTRY, arguments: str = _ARGUMENTS) -> str:
    return f"define void @{name}({arguments}) nounwind {{\n{body}\nret void\n}}"


def repeated(turn: str, count: int | str, body: str) -> str:
    """A loop that runs `count` times, and at least once, with `%turn` counting from 0."""
    return f"""
  br label %{turn}.before
{turn}.before:
  br label %{turn}.body
{turn}.body:
  %{turn} = phi i64 [0, %{turn}.before], [%{turn}.next, %{turn}.end]
  {body}
  br label %{turn}.end
{turn}.end:
  %{turn}.next = add i64 %{turn}, 1
  %{turn}.more = {"icmp ne i64 0, 0" if count == 1 else f"icmp ult i64 %{turn}.next, {count}"}
  br i1 %{turn}.more, label %{turn}.body, label %{turn}.after
{turn}.after:
"""


def from_context(name: str, table: int = -1) -> str:
    """Set `%name` to the address of the table at this position, or else of the work memory."""
    place = f"%{name}.in = getelementptr ptr, ptr %context, i64 {2 + table}"
    return f"{place}\n%{name} = load ptr, ptr %{name}.in"


def _is_multiplied(exponent: Expr) -> bool:
    return exponent.op == "number" and exponent.value in _MULTIPLIED_POWERS


class _Emitter:
    def __init__(self, lanes: int, fused: bool) -> None:
        self._lanes = lanes
        self._type = f"<{lanes} x double>"
        self._flags = "contract" if fused else ""
        self._lines: list[str] = []
        self._segments: dict[tuple[Grid, str], tuple[str, str]] = {}
        self._positions: dict[int, int] = {}  # in `tables`, by identity
        self.tables: list[np.ndarray] = []

    def position(self, table: np.ndarray) -> int:
        if id(table) not in self._positions:
            self._positions[id(table)] = len(self.tables)
            self.tables.append(table)
        return self._positions[id(table)]

    def body(self, loop: Loop) -> str:
        """One turn of the loop. A row that is not also read is stored early, to free a register."""
        self._lines, self._segments = [], {}
        stores: dict[Expr, list[Rows]] = {}
        for rows, value in loop.writes:
            stores.setdefault(value, []).append(rows)
        nodes, values = ordered(stores), dict[Expr, str]()
        read = {loop.reads[node.name] for node in nodes if node.op == "symbol"}
        for node in nodes:
            if node.op == "number":
                values[node] = self._constant(node.value)
            elif node.op == "symbol":
                pointer = self._row(loop.reads[node.name])
                values[node] = self._emit(f"load {self._type}, ptr {pointer}, align 8")
            elif node.op in {"table", "table_slope"}:
                key, time = node.args
                values[node] = self._looked_up(CURVES[key.value], values[time], node.op != "table")
            elif node.op in {"between", "between_slope"}:
                first, position = self._row(loop.reads[node.args[0].name]), values[node.args[1]]
                values[node] = self._between(first, position, node.op != "between")
            elif node.op == "pow" and _is_multiplied(node.args[1]):
                values[node] = self._whole_power(values[node.args[0]], int(node.args[1].value))
            else:
                values[node] = self._operation(node.op, *(values[arg] for arg in node.args))
            for rows in stores.get(node, ()):
                if rows not in read:
                    self._store(values[node], rows)
        for rows, value in loop.writes:
            if rows in read:
                self._store(values[value], rows)
        return "\n".join(self._lines)

    def _store(self, value: str, rows: Rows) -> None:
        pointer = self._row(rows)
        self._lines.append(f"store {self._type} {value}, ptr {pointer}, align 8")

    def _looked_up(self, curve: Curve, time: str, is_slope: bool) -> str:
        if (curve.grid, time) not in self._segments:
            self._segments[curve.grid, time] = self._segment(curve.grid, time)
        index, since = self._segments[curve.grid, time]
        slope = self._gather(curve.slopes, index)
        if is_slope:
            return slope
        rise = self._operation("mul", slope, since)
        return self._operation("add", self._gather(curve.values, index), rise)

    def _between(self, first: str, position: str, is_slope: bool) -> str:
        """Interpolation among the rows from `first` on, each lane at its own position."""
        lanes, whole = self._lanes, f"<{self._lanes} x i64>"
        row = self._emit(f"fptosi {self._type} {position} to {whole}")
        offsets = self._emit(f"mul {whole} {row}, splat (i64 {lanes})")
        ends = []
        for shift in (0, lanes):
            each = ", ".join(f"i64 {shift + lane}" for lane in range(lanes))
            ends.append(self._load(first, "double", self._emit(f"add {whole} {offsets}, <{each}>")))
        rise = self._operation("sub", ends[1], ends[0])
        if is_slope:
            return rise
        share = self._operation(
            "sub", position, self._emit(f"sitofp {whole} {row} to {self._type}")
        )
        return self._operation("add", ends[0], self._operation("mul", rise, share))

    def _segment(self, grid: Grid, time: str) -> tuple[str, str]:
        """The index of the last of the grid's times that has passed, and the time since then."""
        first, last = map(self._constant, grid.times[[0, -1]])
        time = self._choose("oge", time, first, time, first)  # which also replaces a NaN
        time = self._choose("ole", time, last, time, last)
        offset = self._emit(f"fsub {self._type} {time}, {first}")
        scaled = self._emit(f"fmul {self._type} {offset}, {self._constant(grid.scale)}")
        whole = f"<{self._lanes} x i64>"
        index = self._gather(grid.buckets, self._emit(f"fptosi {self._type} {scaled} to {whole}"))
        for _ in range(grid.steps):
            passed = self._emit(f"fcmp oge {self._type} {time}, {self._gather(grid.ends, index)}")
            one = self._emit(f"zext <{self._lanes} x i1> {passed} to {whole}")
            index = self._emit(f"add {whole} {index}, {one}")
        return index, self._operation("sub", time, self._gather(grid.times, index))

    def _gather(self, table: np.ndarray, index: str) -> str:
        name = f"table{len(self._lines)}"
        self._lines.append(from_context(name, self.position(table)))
        return self._load(f"%{name}", "double" if table.dtype == np.float64 else "i64", index)

    def _load(self, start: str, kind: str, index: str) -> str:
        lanes = self._lanes
        pointers = self._emit(f"getelementptr {kind}, ptr {start}, <{lanes} x i64> {index}")
        return self._emit(
            f"call <{lanes} x {kind}> @llvm.masked.gather(<{lanes} x ptr> {pointers}, i32 8, "
            f"<{lanes} x i1> splat (i1 true), <{lanes} x {kind}> poison)"
        )

    def _operation(self, op: str, *args: str) -> str:
        a, b, zero = args[0], args[-1], self._constant(0.0)
        if op in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[op]} {self._flags} {self._type} {a}, {b}")
        if op == "exp":
            return self._exponential(a)
        if op in _INTRINSICS:
            operands = ", ".join(f"{self._type} {arg}" for arg in args)
            return self._emit(f"call {self._type} @llvm.{_INTRINSICS[op]}({operands})")
        if op == "step":
            return self._choose("oge", a, zero, self._constant(1.0), zero)
        if op == "passing":
            return self._constant(1.0)
        if op == "choose":
            return self._choose("oge", a, zero, args[1], b)
        if op == "lesser":
            return self._choose("olt", a, b, a, b)
        if op in {"min", "max"}:
            # As in numpy, a NaN on either side comes through. Beside a number that costs nothing.
            a, b = (b, a) if b.startswith("splat") else (a, b)
            chosen = self._choose("olt" if op == "min" else "ogt", a, b, a, b)
            return self._choose("uno", a, a, a, chosen)
        quotient = self._emit(f"fdiv {self._type} {a}, {b}")
        return self._choose("oeq", b if op == "div_or_zero" else a, zero, zero, quotient)

    def _whole_power(self, base: str, exponent: int) -> str:
        """A power by repeated squaring. The C library's `pow` takes one lane at a time."""
        if exponent == 1:
            return base
        half = self._whole_power(base, exponent // 2)
        square = self._emit(f"fmul {self._type} {half}, {half}")
        return self._emit(f"fmul {self._type} {square}, {base}") if exponent % 2 else square

    def _exponential(self, x: str) -> str:
        """2^k e^r, with |r| at most log(2) / 2 (Cody and Waite 1980), to within two last places.

        The C library's `exp` takes one lane at a time, and most of a step with a logistic curve.
        """
        number, whole = self._constant, f"<{self._lanes} x i64>"

        def exact(op: str, a: str, b: str) -> str:
            return self._emit(f"{op} {self._type} {a}, {b}")

        x = self._choose("olt", x, number(-746.0), number(-746.0), x)
        x = self._choose("ogt", x, number(710.0), number(710.0), x)
        power = exact("fadd", exact("fmul", x, number(1 / math.log(2))), number(_ROUNDER))
        k = exact("fsub", power, number(_ROUNDER))
        for part in _LOG_2:
            x = exact("fsub", x, exact("fmul", k, number(part)))
        series = number(1 / math.factorial(_DEGREE))
        for degree in reversed(range(_DEGREE)):
            term = self._operation("mul", series, x)
            series = self._operation("add", term, number(1 / math.factorial(degree)))
        # In two halves, since 2^k may be out of range where the result is not.
        half = exact("fadd", exact("fmul", k, number(0.5)), number(_ROUNDER))
        for rounded in (half, exact("fadd", exact("fsub", power, half), number(_ROUNDER))):
            bits = self._emit(f"bitcast {self._type} {rounded} to {whole}")
            bits = self._emit(f"add {whole} {bits}, splat (i64 1023)")
            bits = self._emit(f"shl {whole} {bits}, splat (i64 52)")
            series = exact("fmul", series, self._emit(f"bitcast {whole} {bits} to {self._type}"))
        return series

    def _choose(self, comparison: str, left: str, right: str, then: str, otherwise: str) -> str:
        holds = self._emit(f"fcmp {comparison} {self._type} {left}, {right}")
        return self._emit(
            f"select <{self._lanes} x i1> {holds}, {self._type} {then}, {self._type} {otherwise}"
        )

    def _row(self, rows: Rows) -> str:
        first = self._emit(
            f"getelementptr double, ptr %{rows.array}, i64 {rows.first * self._lanes}"
        )
        if not rows.stride:
            return first
        each = f"[{rows.stride * self._lanes} x double]"
        return self._emit(f"getelementptr {each}, ptr {first}, i64 %turn")

    def _constant(self, value: float) -> str:
        return f"splat (double 0x{struct.pack('>d', value).hex()})"

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name
