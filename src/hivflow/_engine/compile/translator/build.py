"""A kernel as a C function in an object file."""

from collections.abc import Callable, Sequence
from itertools import count

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from hivflow._engine.compile.assembly import ENTRY
from hivflow._engine.compile.machine_code import host, parsed
from hivflow._engine.compile.translator.translate import inline
from hivflow._engine.compile.translator.values import WORD, Operations


def object_code(function: Callable[..., None], arguments: Sequence[tuple[np.dtype, int]]) -> bytes:
    """Each argument has a type and a number of axes.

    The code takes them as one row of 8-byte words, in which an array is its address and its shape.
    """
    entry = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), [WORD.as_pointer()]), ENTRY)
    variables, start = entry.append_basic_block(), entry.append_basic_block()
    ir.IRBuilder(variables).branch(start)
    builder = ir.IRBuilder(start)
    words = (builder.load(builder.gep(entry.args[0], [WORD(index)])) for index in count())
    inline(builder, function, [Operations(builder).argument(words, *each) for each in arguments])
    builder.ret_void()

    module = parsed(str(entry.module), machine := host(2))
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # The loops are short, so these would only cost time, to compile and to run.
    tuning.loop_interleaving = tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    code: bytes = machine.emit_object(module)
    return code
