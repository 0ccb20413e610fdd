"""Expressions as a graph in which equal subexpressions are one object.

Sharing keeps a definition that is used a thousand times, and its derivative, the size of one.
Every walk is a loop over `ordered`, so no expression is too deep for Python's stack.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial, reduce
from graphlib import CycleError
from operator import attrgetter
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from hivflow._model import curves
from hivflow._types import Floats

_Result = TypeVar("_Result")

# What each operation means. In `div`, 0/0 is 0, as the prevalence of an empty group should be.
# `div_or_zero` is 0 wherever the divisor is, and serves the derivatives of such a ratio.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": lambda a, b: np.where(a == 0, 0.0, a / b),
    "div_or_zero": lambda a, b: np.where(b == 0, 0.0, a / b),
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "lesser": lambda a, b: np.where(a < b, a, b),  # for the solvers: faster, and may lose a NaN
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "step": lambda a: np.where(a >= 0, 1.0, 0.0),
    "choose": lambda test, a, b: np.where(test >= 0, a, b),
    "table": curves.value_at,  # of a curve's key and a time
    "table_slope": curves.slope_at,
    "passing": np.ones_like,  # the rate at which time passes, which is 0 in a `frozen` model
}
SWITCHES = frozenset({"min", "max", "abs", "step"})  # where an expression bends or jumps
# Integrals over time, which have a value only along a trajectory.
INTEGRALS = ("cumulative", "yearly", "count")
# Those over a window: from t for one unit of time, or over the period of a row of data.
WINDOWED = INTEGRALS[1:]
# Marks where the infected transmit. It has its operand's value, and `substitute` drops it.
INFECTIOUS = "infectious"


class Expr:
    """A number, a symbol, or an operation on other expressions. Equal means identical."""

    __slots__ = ("__weakref__", "args", "name", "op", "value")
    _known: WeakValueDictionary[tuple[object, ...], Expr] = WeakValueDictionary()
    op: str
    args: tuple[Expr, ...]
    name: str
    value: float

    def __new__(
        cls, op: str, args: tuple[Expr, ...] = (), name: str = "", value: float = 0.0
    ) -> Expr:
        key = (op, name, value, *map(id, args))
        node = cls._known.get(key)
        if node is None:
            node = cls._known[key] = super().__new__(cls)
            node.op, node.args, node.name, node.value = op, args, name, value
        return node

    def __reduce__(self) -> tuple[type[Expr], tuple[object, ...]]:
        return Expr, (self.op, self.args, self.name, self.value)

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("sub", 0.0, self)


Rewrite = Callable[[Expr], Expr]


def number(value: float) -> Expr:
    return Expr("number", value=float(value) + 0.0)  # adding 0.0 turns -0.0 into 0.0


def symbol(name: str) -> Expr:
    return Expr("symbol", name=name)


ZERO, ONE, TIME = number(0), number(1), symbol("t")


def apply(op: str, *operands: Expr | float) -> Expr:
    """The operation on its operands, with constants folded and zeros and ones dropped."""
    args = tuple([arg if isinstance(arg, Expr) else number(arg) for arg in operands])
    first, last = args[0], args[-1]
    if first.op == last.op == "number" and op in OPERATIONS and all(a.op == "number" for a in args):
        with np.errstate(all="ignore"):
            value = OPERATIONS[op](*(np.float64(arg.value) for arg in args))
        if np.isfinite(value):
            return number(value)
    if (op == "mul" and ZERO in args) or (op in {"div", "div_or_zero"} and first is ZERO):
        return ZERO
    if (op == "add" and first is ZERO) or (op == "mul" and first is ONE):
        return last
    if (op in {"add", "sub"} and last is ZERO) or (op in {"mul", "div", "pow"} and last is ONE):
        return first
    return Expr(op, args)


UNDEFINED = apply("log", -1)  # NaN, which as a number would not equal itself


def largest(values: Iterable[Expr]) -> Expr:
    return reduce(partial(apply, "max"), values)


def smallest(values: Iterable[Expr]) -> Expr:
    return reduce(partial(apply, "min"), values)


def if_nonnegative(test: Expr, then: Expr | float, otherwise: Expr | float) -> Expr:
    """`otherwise` if `test` is NaN. This is for the solvers, and has no notation."""
    return apply("choose", test, then, otherwise)


def total(terms: Iterable[Expr]) -> Expr:
    return reduce(operator.add, terms, ZERO)


def pairwise_total(terms: Iterable[Expr]) -> Expr:
    """As a balanced tree, through which the derivative for one of n terms takes log n steps."""
    level = [term for term in terms if term is not ZERO]
    while len(level) > 1:
        level = [total(level[index : index + 2]) for index in range(0, len(level), 2)]
    return total(level)


def ordered(roots: Iterable[Expr]) -> Sequence[Expr]:
    """Each node under `roots` once, operands before the operations that use them."""
    return _ordered(tuple(roots))


@lru_cache(maxsize=128)  # a fit evaluates the same expressions thousands of times
def _ordered(roots: tuple[Expr, ...]) -> tuple[Expr, ...]:
    done: dict[Expr, None] = {}
    path: list[Expr] = []
    left = [iter(roots)]  # of the roots, and of the operands of each node on the path
    while True:
        for node in left[-1]:
            if node not in done:
                if node.args:
                    path.append(node)
                    left.append(iter(node.args))
                    break
                done[node] = None
        else:
            left.pop()
            if not left:
                return tuple(done)
            done[path.pop()] = None


def fold(roots: Sequence[Expr], visit: Callable[..., _Result]) -> list[_Result]:
    """`visit(node, *results of its operands)` from the leaves up; the results at `roots`."""
    results: dict[Expr, _Result] = {}
    result_of = results.__getitem__
    for node in ordered(roots):
        results[node] = visit(node, *map(result_of, node.args))
    return [results[root] for root in roots]


def remembered(
    visit: Callable[..., _Result], operands: Callable[[Expr], Sequence[Expr]] = attrgetter("args")
) -> Callable[[Expr], _Result]:
    """As `fold`, for many roots in turn: no node is visited twice."""
    results: dict[Expr, _Result] = {}

    def result(root: Expr) -> _Result:
        stack, begun = [root], set()
        while stack:
            node = stack.pop()
            if node in results:
                continue
            inner = operands(node)
            if missing := [arg for arg in inner if arg not in results]:
                if node in begun:
                    raise CycleError(node.name)
                begun.add(node)
                stack += [node, *missing]
            else:
                results[node] = visit(node, *[results[arg] for arg in inner])
        return results[root]

    return result


def symbols(*roots: Expr) -> set[str]:
    return {node.name for node in ordered(roots) if node.op == "symbol"}


def substitute(
    roots: Sequence[Expr], replacements: Mapping[str, Expr], keep_marks: bool = False
) -> list[Expr]:
    """`roots` with the named symbols replaced, all at once."""
    return fold(roots, partial(_rebuilt, replacements, keep_marks))


def substitution(replacements: Mapping[str, Expr], keep_marks: bool = False) -> Rewrite:
    """As `substitute`, for many expressions in turn that have parts in common."""
    return remembered(partial(_rebuilt, replacements, keep_marks))


def inlining(definitions: Mapping[str, Expr], keep_marks: bool = False) -> Rewrite:
    """As `substitution`, for `definitions` that may use each other, though not in a circle."""

    def operands(node: Expr) -> Sequence[Expr]:
        return [definitions[node.name]] if node.name in definitions else node.args

    def visit(node: Expr, *args: Expr) -> Expr:
        return args[0] if node.name in definitions else _rebuilt({}, keep_marks, node, *args)

    return remembered(visit, operands)


def _rebuilt(replacements: Mapping[str, Expr], keep_marks: bool, node: Expr, *args: Expr) -> Expr:
    if node.op == INFECTIOUS and not keep_marks:
        return args[0]
    if not args:
        return replacements.get(node.name, node)
    return node if args == node.args else apply(node.op, *args)


def replace_operations(
    roots: Sequence[Expr], rules: Mapping[str, Callable[..., Expr]]
) -> list[Expr]:
    """`roots` with each of the named operations replaced by what its rule makes of the operands."""

    def rebuild(node: Expr, *args: Expr) -> Expr:
        return rules.get(node.op, partial(apply, node.op))(*args) if args else node

    return fold(roots, rebuild)


def uses(expression: Expr, *operations: str) -> bool:
    return any(node.op in operations for node in ordered([expression]))


def evaluate(roots: Sequence[Expr], values: Mapping[str, ArrayLike]) -> list[Floats]:
    """The values of `roots`, with numpy's broadcasting. What is undefined comes out as NaN."""
    results: dict[Expr, Floats] = {}
    with np.errstate(all="ignore"):
        for node, spent in _with_last_uses(tuple(roots)):
            results[node] = value_of(values, node, *[results[arg] for arg in node.args])
            for operand in spent:  # or a large model's would fill the memory
                del results[operand]
    return [results[root] for root in roots]


@lru_cache(maxsize=128)
def _with_last_uses(roots: tuple[Expr, ...]) -> list[tuple[Expr, list[Expr]]]:
    """Each node in order, with the operands that nothing after it needs."""
    needed, steps = set(roots), []
    for node in reversed(ordered(roots)):
        steps.append((node, list(set(node.args) - needed)))
        needed.update(node.args)
    return steps[::-1]


def value_of(values: Mapping[str, ArrayLike], node: Expr, *operands: Floats) -> Any:
    if operands:
        return OPERATIONS[node.op](*operands)
    return np.asarray(values[node.name] if node.name else node.value, dtype=np.float64)


def evaluate_columns(roots: Sequence[Expr], values: Mapping[str, ArrayLike], draws: int) -> Floats:
    """The values of `roots` as one array of shape (draws, roots)."""
    columns = np.empty((draws, len(roots)))
    for index, column in enumerate(evaluate(roots, values)):
        columns[:, index] = column
    return columns


def curves_in(*expressions: Expr) -> list[curves.Curve]:
    keys = (node.args[0].value for node in ordered(expressions) if node.op == "table")
    return [curves.CURVES[key] for key in dict.fromkeys(keys)]
