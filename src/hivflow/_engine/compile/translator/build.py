"""A kernel as a C function in an object file."""

from collections.abc import Callable
from itertools import count

import llvmlite.binding as llvm
from llvmlite import ir

from hivflow._engine.compile.assembly import ENTRY
from hivflow._engine.compile.machine_code import parsed
from hivflow._engine.compile.translator.signature import Signature
from hivflow._engine.compile.translator.translate import inline
from hivflow._engine.compile.translator.values import WORD, Operations


def object_code(function: Callable[..., None], machine: llvm.TargetMachine) -> bytes:
    """The code takes one row of 8-byte words, in which an array is its address and its shape."""
    entry = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), [WORD.as_pointer()]), ENTRY)
    variables, start = entry.append_basic_block(), entry.append_basic_block()
    ir.IRBuilder(variables).branch(start)
    builder = ir.IRBuilder(start)
    words = (builder.load(builder.gep(entry.args[0], [WORD(index)])) for index in count())
    load, arguments = Operations(builder).argument, Signature(function).arguments
    inline(builder, function, [load(words, each.dtype, each.axes) for each in arguments])
    builder.ret_void()

    module = parsed(str(entry.module), machine)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # The loops are short, so these would only cost time, to compile and to run.
    tuning.loop_interleaving = tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    code: bytes = machine.emit_object(module)
    return code
