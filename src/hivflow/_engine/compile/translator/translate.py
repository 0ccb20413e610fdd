"""A kernel's Python as LLVM's instructions, with the functions that it calls inlined.

A kernel has numbers, C arrays and views of their rows, `if`, `while`, `for` over a `range`, and the
functions in `Operations`. A variable keeps the type of its first value, and must be set on every
way to where it is read. All else is refused, and this subset does not grow. As in C, indices and
slices are neither checked nor cut to fit, and none counts from the end.

numba makes code as fast, but takes ten times as long over it, which is a quarter of a first run.
"""

import ast
import builtins
import inspect
import textwrap
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from llvmlite import ir

from hivflow._engine.compile.translator.calls import FUSED
from hivflow._engine.compile.translator.values import INT, Operations, Value, constant

_Function = Callable[..., Any]
_RESULT = "return"  # no variable can have this name


def inline(builder: ir.IRBuilder, function: _Function, arguments: Sequence[Value]) -> Value | None:
    """Add the function's instructions where the builder stands, and give what it returns."""
    return _InlinedCall(builder, function).run(arguments)


@cache
def _definition(function: _Function) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]


class _InlinedCall:
    def __init__(self, builder: ir.IRBuilder, function: _Function) -> None:
        self._builder, self._function, self._do = builder, function, Operations(builder)
        self._is_fused = function in FUSED
        self._variables: dict[object, Value] = {}  # with the address of each as its code
        self._unset: set[object] = {*function.__code__.co_varnames, _RESULT}  # on some way to here
        self._may_return_nothing = False
        self._end = builder.append_basic_block()
        self._loops: list[Any] = []  # the block with which each enclosing loop goes on

    def run(self, arguments: Sequence[Value]) -> Value | None:
        definition = _definition(self._function)
        parameters = *definition.args.args, *definition.args.kwonlyargs
        for parameter, value in zip(parameters, arguments, strict=True):
            self._set(parameter.arg, value)
        self._statements(definition.body)
        self._continue_in(self._end)
        if _RESULT not in self._variables:
            return None
        if self._may_return_nothing or _RESULT in self._unset:
            raise TypeError(f"{self._function.__name__} may end without a result")
        return self._get(_RESULT)

    def _statements(self, nodes: Sequence[ast.stmt]) -> None:
        for node in nodes:
            try:
                self._statement(node)
            except (TypeError, LookupError) as error:
                line = ast.unparse(node).partition("\n")[0]
                raise NotImplementedError(f"{self._function.__name__}: {line}: {error}") from error

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant(str())):
                pass
            case ast.Expr(ast.Call() as called):
                self._call(called)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(sources)):
                for target, value in zip(targets, [*map(self._value, sources)], strict=True):
                    self._assign(target, value)
            case ast.Assign(targets, source):
                value = self._value(source)
                for target in targets:
                    self._assign(target, value)
            case ast.AugAssign(target, operator, source):
                self._assign(target, self._value(ast.BinOp(target, operator, source)))
            case ast.If(test, body, otherwise):
                self._choose(test, body, otherwise, self._statements)
            case ast.While(test, body, []):
                self._repeat(lambda: self._value(test), lambda: self._statements(body))
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), bounds), body, []):
                self._count(name, bounds, body)
            case ast.Continue():
                self._leave_for(self._loops[-1])
            case ast.Return(source):
                if source:
                    self._set(_RESULT, self._value(source))
                self._may_return_nothing |= not source
                self._leave_for(self._end)
            case _:
                raise TypeError("a kernel cannot have this statement")

    def _value(self, node: ast.expr) -> Value:
        do = self._do
        match node:
            case ast.Constant(number):
                return constant(number)
            case ast.Name(name) if name in self._unset:
                raise TypeError(f"{name} may be unset")
            case ast.Name(name) if name in self._variables:
                return self._get(name)
            case ast.Name() | ast.Attribute():
                return constant(self._global(node))
            case ast.UnaryOp(ast.USub(), operand):
                return do.negative(self._value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return do.compare(ast.Eq(), self._value(operand), constant(0))
            case ast.BinOp(left, operator, right):
                return do.binary(operator, self._value(left), self._value(right), self._is_fused)
            case ast.Compare(left, [order], [right]):
                return do.compare(order, self._value(left), self._value(right))
            case ast.BoolOp(junction, [first, *rest]):
                self._set(node, self._value(first))
                for later in rest:
                    has_held = do.truth(self._get(node))
                    is_open = (
                        has_held if isinstance(junction, ast.And) else self._builder.not_(has_held)
                    )
                    with self._builder.if_then(is_open):
                        self._set(node, self._value(later))
                return self._get(node)
            case ast.IfExp(test, chosen, other):
                self._choose(test, chosen, other, lambda arm: self._set(node, self._value(arm)))
                return self._get(node)
            case ast.Subscript(ast.Attribute(source, "shape"), ast.Constant(int(axis))):
                return do.length(self._value(source), axis)
            case ast.Subscript(source, ast.Slice(lower, upper, None)):
                array = self._value(source)
                start = self._index(lower) if lower else constant(0)
                stop = self._index(upper) if upper else do.length(array, 0)
                return do.rows(array, start, stop)
            case ast.Subscript():
                return do.item(*self._place(node))
            case ast.Call() if result := self._call(node):
                return result
        raise TypeError(f"a kernel cannot compute {ast.unparse(node)}")

    def _call(self, node: ast.Call) -> Value | None:
        function, arguments = self._global(node.func), [*map(self._value, node.args)]
        if node.keywords:
            raise TypeError("arguments are given by position")
        if known := self._do.functions.get(function):
            return known(*arguments)
        return inline(self._builder, function, arguments)

    def _global(self, node: ast.expr) -> Any:
        match node:
            case ast.Attribute(owner, name):
                return getattr(self._global(owner), name)
            case ast.Name(name) if name not in self._function.__code__.co_varnames:
                return (vars(builtins) | self._function.__globals__)[name]
        raise TypeError(f"{ast.unparse(node)} is not a constant or a function of the module")

    def _place(self, node: ast.Subscript) -> tuple[Value, list[Value]]:
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        return self._value(node.value), [*map(self._index, indices)]

    def _index(self, node: ast.expr) -> Value:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            raise TypeError("an index cannot count from the end")
        return self._value(node)

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self._set(name, value)
            case ast.Subscript():
                self._do.store(*self._place(target), value)
            case _:
                raise TypeError(f"a kernel cannot assign to {ast.unparse(target)}")

    def _get(self, key: object) -> Value:
        variable = self._variables[key]
        return variable._replace(code=self._builder.load(variable.code))

    def _set(self, key: object, value: Value) -> None:
        if key not in self._variables:
            # LLVM keeps a variable in a register only if its room is made in the first block.
            with self._builder.goto_entry_block():
                self._variables[key] = value._replace(code=self._builder.alloca(value.code.type))
        self._unset -= {key}
        variable = self._variables[key]
        if not variable.axes:
            value = self._do.widened(value, variable.dtype)
        elif (value.dtype, value.axes) != (variable.dtype, variable.axes):
            raise TypeError(f"{key} changes its type")
        self._builder.store(value.code, variable.code)

    def _choose(self, test: ast.expr, chosen: Any, other: Any, add: Callable[[Any], None]) -> None:
        with self._builder.if_else(self._do.truth(self._value(test))) as (then, otherwise):
            before = self._unset.copy()
            with then:
                add(chosen)
            self._unset, after_chosen = before, self._unset
            with otherwise:
                add(other)
        self._unset |= after_chosen

    def _count(self, name: str, bounds: Sequence[ast.expr], body: Sequence[ast.stmt]) -> None:
        given = [self._do.widened(self._value(bound), INT) for bound in bounds]
        start, stop = given[:2] if len(given) > 1 else (constant(0), given[0])
        step = given[2] if len(given) > 2 else constant(1)
        is_rising = self._do.compare(ast.Gt(), step, constant(0)).code
        self._set(counter := object(), start)

        def goes_on() -> Value:
            below, above = (
                self._do.compare(order, self._get(counter), stop) for order in (ast.Lt(), ast.Gt())
            )
            return below._replace(code=self._builder.select(is_rising, below.code, above.code))

        def one_round() -> None:
            self._set(name, self._get(counter))
            self._set(counter, self._do.binary(ast.Add(), self._get(counter), step))
            self._statements(body)

        self._repeat(goes_on, one_round)

    def _repeat(self, test: Callable[[], Value], body: Callable[[], None]) -> None:
        self._loops.append(head := self._builder.append_basic_block())
        self._continue_in(head)
        before = self._unset.copy()
        with self._builder.if_then(self._do.truth(test())):
            body()
            self._builder.branch(self._loops.pop())
        self._unset = before  # the body may never run

    def _continue_in(self, block: Any) -> None:
        self._builder.branch(block)
        self._builder.position_at_end(block)

    def _leave_for(self, block: Any) -> None:
        self._builder.branch(block)
        self._builder.position_at_end(self._builder.append_basic_block())  # which nothing reaches
        self._unset = set()
