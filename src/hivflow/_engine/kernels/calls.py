"""What kernels call: a model's machine code, and helpers."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir

_Function = TypeVar("_Function", bound=Callable[..., Any])


def helper(function: _Function, fused: bool = False) -> _Function:
    """Let kernels call a function that allocates nothing. `fused` joins products with sums."""
    options = {"fastmath": {"contract"} if fused else False, "error_model": "numpy"}
    numba.extending.register_jitable(forceinline=True, _nrt=False, **options)(function)
    return function


def _type_call(_: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[1:], args[1:], strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), pointers)
        return context.get_dummy_value()

    return numba.void(address, inputs, outputs), generate


# call(address, inputs, outputs) runs a `Native` function on two contiguous arrays.
call: Callable[[int, Any, Any], None] = numba.extending.intrinsic(_type_call)
