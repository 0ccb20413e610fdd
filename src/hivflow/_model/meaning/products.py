"""The products that an expression's factors can form, in whatever order it has them."""

from collections.abc import Callable, Iterator
from itertools import combinations

from hivflow._model.expression import ONE, ZERO, Expr, apply, number

Factor = tuple[Expr, str]  # with `mul` or `div`
MOST_FACTORS = 8


def products(node: Expr, is_usable: Callable[[Expr], bool]) -> Iterator[tuple[Expr, list[Factor]]]:
    """Each product of usable factors, the largest first, with the factors that it leaves."""
    factors = factors_of(node)
    if len(factors) > MOST_FACTORS:
        factors = [(node, "mul")]
    usable = [index for index, (factor, _) in enumerate(factors) if is_usable(factor)]
    for size in range(len(usable), 0, -1):
        for chosen in combinations(usable, size):
            if size == 1 < len(factors) and factors[chosen[0]][1] == "mul":
                continue  # it is looked at as a node of its own
            kept = product([factors[index] for index in chosen])
            if kept.op != "number":
                yield kept, [f for index, f in enumerate(factors) if index not in chosen]


def product(factors: list[Factor]) -> Expr:
    result = ONE
    for factor, op in sorted(factors, key=lambda f: f[1] == "div"):
        result = apply(op, result, factor)
    return result


def inverted(factors: list[Factor]) -> list[Factor]:
    return [(factor, "div" if op == "mul" else "mul") for factor, op in factors]


def factors_of(node: Expr) -> list[Factor]:
    """The factors of a product. The list is cut short once it has over `MOST_FACTORS`."""
    factors: list[Factor] = []
    pending = [(node, "mul")]
    while pending and len(factors) <= MOST_FACTORS:
        factor, op = pending.pop()
        if factor.op in {"mul", "div"}:
            inverse = "div" if op == "mul" else "mul"
            pending += [
                (factor.args[1], op if factor.op == "mul" else inverse),
                (factor.args[0], op),
            ]
        elif factor.op == "sub" and factor.args[0] is ZERO:
            pending += [(factor.args[1], op), (number(-1), op)]
        elif factor is not ONE:
            factors.append((factor, op))
    return factors
