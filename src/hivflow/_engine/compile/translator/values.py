"""The numbers and arrays of a kernel in LLVM's terms, and the operations on them."""

import ast
import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from hivflow._engine.compile.translator.calls import call, subtract_eight

# An operation on two of these gives the later one, so as in C a negative number wraps round
# beside an unsigned one.
_NUMBERS = BOOL, INT, UNSIGNED, FLOAT = tuple(map(np.dtype, ("?", "i8", "u8", "f8")))
WORD = ir.IntType(64)
_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div"}
_BITWISE = {ast.LShift: "shl", ast.RShift: "ashr", ast.BitXor: "xor"}
_ORDER = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


class Value(NamedTuple):
    code: Any  # of an array, a structure of its address and its lengths
    dtype: np.dtype
    axes: int = 0


def constant(number: object) -> Value:
    if not isinstance(number, int | float):
        raise TypeError(f"{number!r} is not a number")
    if isinstance(number, float):
        return Value(ir.Constant(ir.DoubleType(), number), FLOAT)
    dtype = BOOL if isinstance(number, bool) else INT
    return Value(ir.Constant(_in_registers(dtype), int(number)), dtype)


class Operations:
    """What a kernel can compute. Each method adds its instructions where the builder stands."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self._builder = builder
        self.functions: dict[object, Callable[..., Value | None]] = {
            len: lambda array: self.length(array, 0),
            abs: self._absolute,
            min: lambda *values: self._extreme(ast.Lt(), values),
            max: lambda *values: self._extreme(ast.Gt(), values),
            int: lambda value: self.cast(value, INT),
            float: lambda value: self.cast(value, FLOAT),
            np.int64: lambda value: self.cast(value, INT),
            np.uint64: lambda value: self.cast(value, UNSIGNED),
            np.isfinite: lambda x: self.compare(ast.Lt(), self._absolute(x), constant(math.inf)),
            call: self._call,
            subtract_eight: self._subtract_eight,
        }

    def argument(self, words: Iterator[Any], dtype: np.dtype, axes: int) -> Value:
        """A number from one word, or an array from its address and its lengths."""
        if not axes:
            return Value(self._builder.bitcast(next(words), _in_registers(dtype)), dtype)
        address = self._builder.inttoptr(next(words), _in_memory(dtype).as_pointer())
        return self._array(address, [*islice(words, axes)], dtype)

    def cast(self, value: Value, dtype: np.dtype) -> Value:
        builder, code, wanted = self._builder, _number(value).code, _in_registers(dtype)
        if value.dtype == dtype:
            return value
        if value.dtype == FLOAT:
            code = builder.fptosi(code, wanted)
        elif dtype == FLOAT:
            code = (builder.sitofp if value.dtype == INT else builder.uitofp)(code, wanted)
        elif value.dtype == BOOL:
            code = builder.zext(code, wanted)
        return Value(code, dtype)

    def widened(self, value: Value, dtype: np.dtype) -> Value:
        if _NUMBERS.index(value.dtype) > _NUMBERS.index(dtype):
            raise TypeError(f"{value.dtype} does not fit into {dtype}")
        return self.cast(value, dtype)

    def truth(self, value: Value) -> Any:
        return self.compare(ast.NotEq(), value, constant(0)).code

    def negative(self, value: Value) -> Value:
        if value.dtype == FLOAT:
            return Value(self._builder.fneg(_number(value).code), FLOAT)
        return self.binary(ast.Sub(), constant(0), value)

    def binary(
        self, operator: ast.operator, left: Value, right: Value, fused: bool = False
    ) -> Value:
        least = FLOAT if isinstance(operator, ast.Div) else INT
        dtype, codes = self._alike(left, right, least)
        name = (_ARITHMETIC if dtype == FLOAT else _ARITHMETIC | _BITWISE)[type(operator)]
        if dtype == FLOAT:
            flags = ["contract"] if fused else []
            return Value(getattr(self._builder, f"f{name}")(*codes, flags=flags), dtype)
        if dtype == UNSIGNED:
            return Value(getattr(self._builder, name.replace("ashr", "lshr"))(*codes), dtype)
        # An index does not overflow, and loops are only vectorised if LLVM knows that.
        flags = ["nsw"] if type(operator) in _ARITHMETIC else []
        return Value(getattr(self._builder, name)(*codes, flags=flags), dtype)

    def compare(self, operator: ast.cmpop, left: Value, right: Value) -> Value:
        (dtype, codes), order = self._alike(left, right, INT), _ORDER[type(operator)]
        of_floats = "fcmp_unordered" if order == "!=" else "fcmp_ordered"  # only != holds for NaN
        name = {INT: "icmp_signed", UNSIGNED: "icmp_unsigned", FLOAT: of_floats}[dtype]
        return Value(getattr(self._builder, name)(order, *codes), BOOL)

    def length(self, array: Value, axis: int) -> Value:
        return Value(self._lengths(array)[axis], INT)

    def item(self, array: Value, indices: Sequence[Value]) -> Value:
        """A number, or with fewer indices than axes a view."""
        address = self._address(array, indices)
        if len(indices) < array.axes:
            return self._array(address, self._lengths(array)[len(indices) :], array.dtype)
        code, dtype = self._builder.load(address), _loaded_as(array.dtype)
        if array.dtype.itemsize < 8:
            code = self._builder.zext(code, WORD)
        return Value(
            self._builder.trunc(code, _in_registers(BOOL)) if dtype == BOOL else code, dtype
        )

    def rows(self, array: Value, start: Value, stop: Value) -> Value:
        lengths = [self.binary(ast.Sub(), stop, start).code, *self._lengths(array)[1:]]
        return self._array(self._address(array, [start]), lengths, array.dtype)

    def store(self, array: Value, indices: Sequence[Value], value: Value) -> None:
        if len(indices) != array.axes:
            raise TypeError("only a single number can be stored")
        value = self.widened(value, _loaded_as(array.dtype))
        if array.dtype.itemsize < 8:
            narrow = self._builder.trunc(self.cast(value, INT).code, _in_memory(array.dtype))
            value = Value(narrow, array.dtype)
        self._builder.store(value.code, self._address(array, indices))

    def _alike(self, left: Value, right: Value, least: np.dtype) -> tuple[np.dtype, list[Any]]:
        dtype = max(left.dtype, right.dtype, least, key=_NUMBERS.index)
        return dtype, [self.cast(each, dtype).code for each in (left, right)]

    def _absolute(self, value: Value) -> Value:
        if value.dtype != FLOAT:
            return self._extreme(ast.Gt(), [value, self.negative(value)])
        function = self._builder.module.declare_intrinsic("llvm.fabs", [ir.DoubleType()])
        return Value(self._builder.call(function, [_number(value).code]), FLOAT)

    def _extreme(self, beats: ast.cmpop, values: Sequence[Value]) -> Value:
        """As in Python, the earlier value stays unless a later one beats it, which NaN cannot."""

        def better(best: Value, other: Value) -> Value:
            dtype, codes = self._alike(other, best, BOOL)
            return Value(self._builder.select(self.compare(beats, other, best).code, *codes), dtype)

        return reduce(better, values)

    def _array(self, address: Any, lengths: Sequence[Any], dtype: np.dtype) -> Value:
        return Value(self._structure([address, *lengths]), dtype, len(lengths))

    def _structure(self, fields: Sequence[Any]) -> Any:
        code = ir.Constant(ir.LiteralStructType([field.type for field in fields]), None)
        for position, field in enumerate(fields):
            code = self._builder.insert_value(code, field, position)
        return code

    def _lengths(self, array: Value) -> list[Any]:
        return [self._builder.extract_value(array.code, 1 + axis) for axis in range(array.axes)]

    def _address(self, array: Value, indices: Sequence[Value] = ()) -> Any:
        if not array.axes or len(indices) > array.axes:
            raise TypeError("there are more indices than axes")
        offset = constant(0)
        for axis, length in enumerate(self._lengths(array)):
            offset = self.binary(ast.Mult(), offset, Value(length, INT))
            if axis < len(indices):
                offset = self.binary(ast.Add(), offset, self.widened(indices[axis], INT))
        start = self._builder.extract_value(array.code, 0)
        return self._builder.gep(start, [offset.code], inbounds=True)

    def _call(self, callee: Value, inputs: Value, outputs: Value) -> None:
        """The callee is the address of a function's context, which begins with that of its code."""
        context = self._builder.inttoptr(callee.code, WORD.as_pointer())
        pointers = [self._address(inputs), self._address(outputs), context]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        entry = self._builder.inttoptr(self._builder.load(context), function.as_pointer())
        self._builder.call(entry, pointers)

    def _subtract_eight(
        self, target: Value, row: Value, factor: Value, source: Value, other: Value, column: Value
    ) -> None:
        builder, eight = self._builder, ir.VectorType(ir.DoubleType(), 8)
        written, read = (
            builder.bitcast(self._address(matrix, [index, column]), eight.as_pointer())
            for matrix, index in ((target, row), (source, other))
        )
        factors = ir.Constant(eight, None)
        for lane in range(8):
            factors = builder.insert_element(factors, factor.code, WORD(lane))
        product = builder.fmul(factors, builder.load(read, align=8))
        builder.store(builder.fsub(builder.load(written, align=8), product), written, align=8)


def _number(value: Value) -> Value:
    if value.axes:
        raise TypeError("an array stands where a number must")
    return value


def _loaded_as(dtype: np.dtype) -> np.dtype:
    return INT if dtype == np.uint32 else dtype


def _in_memory(dtype: np.dtype) -> Any:
    return ir.DoubleType() if dtype == FLOAT else ir.IntType(8 * dtype.itemsize)


def _in_registers(dtype: np.dtype) -> Any:
    return ir.IntType(1) if dtype == BOOL else _in_memory(dtype)
