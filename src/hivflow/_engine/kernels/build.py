"""A kernel as a C function in an object file. No other module imports numba."""

from collections.abc import Callable, Sequence
from itertools import count, islice
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.np.arrayobj import populate_array

from hivflow._engine.assembly import ENTRY
from hivflow._engine.kernels.calls import NEW_HELPERS, call, subtract_eight
from hivflow._engine.native import host

# Without numba's runtime, which allocates and counts references, the code stands alone.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def object_code(
    function: Callable[..., None], arguments: Sequence[tuple[np.dtype, int]]
) -> tuple[bytes, bool]:
    """The code, and whether it also runs where numba is not loaded.

    Each argument has a type and a number of axes. The code takes them as one row of 8-byte words,
    in which an array is its address, its shape and its strides.
    """
    while NEW_HELPERS:
        helper, fused = NEW_HELPERS.popitem()
        _inline(helper, fastmath={"contract"} if fused else False)
    kernel, unpack = _inline(function), _unpacker(arguments)
    signature = numba.void(numba.types.CPointer(numba.int64))
    compiled = numba.cfunc(signature, **_OPTIONS)(lambda words: kernel(*unpack(words)))
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = ENTRY
    needs = [each.name for each in module.functions if each.is_declaration]
    return host(3).emit_object(module), all(name.startswith("llvm.") for name in needs)


def _inline(function: Callable[..., Any], **options: Any) -> Any:
    return numba.extending.register_jitable(
        forceinline=True, no_cfunc_wrapper=True, **_OPTIONS, **options
    )(function)


def _unpacker(arguments: Sequence[tuple[np.dtype, int]]) -> Any:
    kinds = [
        numba.types.Array(numba.from_dtype(dtype), axes, "C") if axes else numba.from_dtype(dtype)
        for dtype, axes in arguments
    ]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = (builder.load(builder.gep(args[0], [ir.IntType(64)(i)])) for i in count())
        values = []
        for kind, (dtype, axes) in zip(kinds, arguments, strict=True):
            if not axes:
                values.append(builder.bitcast(next(words), context.get_value_type(kind)))
                continue
            array = context.make_array(kind)(context, builder)
            data = builder.inttoptr(next(words), array.data.type)
            shape, strides = [*islice(words, axes)], [*islice(words, axes)]
            populate_array(array, data, shape, strides, dtype.itemsize, None)
            values.append(array._getvalue())
        return context.make_tuple(builder, signature.return_type, values)

    return numba.extending.intrinsic(lambda _, words: (numba.types.Tuple(kinds)(words), generate))


def _type_call(_: Any) -> Any:
    return lambda address, inputs, outputs: numba.void


def _lower_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointers = [
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args[1:], args[1:], strict=True)
    ]
    function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    builder.call(builder.inttoptr(args[0], function.as_pointer()), pointers)
    return context.get_dummy_value()


def _type_subtract_eight(_: Any) -> Any:
    return lambda target, row, factor, source, other, column: numba.void


def _lower_subtract_eight(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    _, _, factor, _, _, column = args
    eight = ir.VectorType(ir.DoubleType(), 8)

    def address(at: int) -> Any:
        matrix = context.make_array(signature.args[at])(context, builder, args[at])
        start = builder.add(
            builder.mul(args[at + 1], builder.extract_value(matrix.shape, 1)), column
        )
        return builder.bitcast(builder.gep(matrix.data, [start]), eight.as_pointer())

    target, source = address(0), address(3)
    factors = ir.Constant(eight, None)
    for lane in range(8):
        factors = builder.insert_element(factors, factor, ir.IntType(32)(lane))
    product = builder.fmul(factors, builder.load(source, align=8))
    builder.store(builder.fsub(builder.load(target, align=8), product), target, align=8)
    return context.get_dummy_value()


_ROW = numba.types.Array, numba.int64
numba.extending.type_callable(subtract_eight)(_type_subtract_eight)
numba.extending.lower_builtin(subtract_eight, *_ROW, numba.float64, *_ROW, numba.int64)(
    _lower_subtract_eight
)
numba.extending.type_callable(call)(_type_call)
numba.extending.lower_builtin(call, numba.int64, numba.types.Array, numba.types.Array)(_lower_call)
