"""A declared expression as an array: sums, contacts, balancing and the choice of strata."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from hivflow._errors import Place
from hivflow._model.dimensions import PARTNER, LabelError, Selection
from hivflow._model.expression import Expr, number, ordered, substitute, symbols
from hivflow._model.strata.arrays import Algebra, Array, varies

ARRAY_OPERATIONS = ("sum", "contacts", "partner", "same", "balanced", "at")


@dataclass(frozen=True)
class Mixing:
    """A matrix of contacts as it is used, which `balance` checks."""

    name: str
    matrix: Array
    place: Place
    compromise: Array | None = None  # if it goes into balanced()


@dataclass
class Asked:
    """The people whom an observable is asked about, and what its expression makes of that."""

    selection: Selection
    heeded: set[str] = field(default_factory=set)  # dimensions that a sum() was narrowed along
    limits: dict[str, set[str]] = field(default_factory=dict)  # labels that it names itself


class Evaluator:
    def __init__(self, algebra: Algebra, observables: Mapping[str, Expr]) -> None:
        self.algebra, self._observables = algebra, observables
        self.arrays: dict[str, Array] = {}  # what each name stands for, once it is written out
        self.timed: dict[str, Expr] = {}  # the inputs that change over time, in terms of `t`
        self.mixings: list[Mixing] = []

    def array(self, expression: Expr, place: Place, asked: Asked | None = None) -> Array:
        """An expression by stratum. An outermost sum() of no dimension is over those `asked`."""
        whole: dict[Expr, Array] = {}
        narrowed: dict[Expr, Array] = {}
        along: dict[Expr, set[str]] = {}  # the dimensions that each was narrowed along
        for node in ordered([expression]):
            whole[node] = self._node(node, [whole[arg] for arg in node.args], place, asked)
            if asked is None:
                continue
            if node.op == "sum" and len(node.args) == 1:
                inside = whole[node.args[0]]
                asked.heeded.update(inside.axes)
                chosen = self.algebra.masked(inside, asked.selection)
                narrowed[node] = self.algebra.summed(chosen, inside.axes)
                along[node] = asked.selection.keys() & inside.axes
            elif node.op == "symbol" and node.name in self._observables:
                inner = Asked(asked.selection, limits=asked.limits)
                narrowed[node] = self.array(self._observables[node.name], place, inner)
                along[node] = asked.selection.keys() & inner.heeded
                asked.heeded |= inner.heeded
            elif any(arg in narrowed for arg in node.args):
                operands = [narrowed.get(arg, whole[arg]) for arg in node.args]
                narrowed[node] = self._node(node, operands, place, None)
                along[node] = {axis for arg in node.args for axis in along.get(arg, ())}
                for arg, operand in zip(node.args, operands, strict=True):
                    left = along[node] - {*operand.axes, *along.get(arg, ()), *asked.limits}
                    # The late stage can be a share of all, though the uninfected have no stage.
                    if left and operand.degree and (arg not in along or node.op in {"add", "sub"}):
                        raise LabelError(_partly(arg, min(left)))
        return narrowed.get(expression, whole[expression])

    def _node(self, node: Expr, operands: list[Array], place: Place, asked: Asked | None) -> Array:
        algebra = self.algebra
        if node.op in {"sum", "at", "contacts", "balanced"} and operands[0].is_zero:
            return operands[0]
        match node.op:
            case "symbol":
                return self.arrays.get(node.name) or Array.of(node)
            case "number" | "labels":
                return Array.of(node)
            case "sum":
                if not operands[0].axes:
                    raise LabelError(
                        "sum() is of something that has no dimensions. Give that `over`, or "
                        "remove sum()."
                    )
                return algebra.summed(operands[0], _named(node) or operands[0].axes)
            case "at":
                return self._picked(operands[0], node.args[1].name[1:-1], asked)
            case "partner":
                return algebra.of_partners(operands[0])
            case "same":
                pairs = [
                    (axis, PARTNER + axis) for axis in algebra.dimensions.ordered(_named(node))
                ]
                axes = algebra.dimensions.ordered([axis for pair in pairs for axis in pair])
                return algebra.filled(axes, lambda s: number(all(s[a] == s[b] for a, b in pairs)))
            case "contacts":
                self.mixings.append(Mixing(node.args[0].name, operands[0], place))
                return self._contacts(*operands)
            case "balanced":
                compromise = operands[2] if len(operands) > 2 else Array.of(number(0.5))
                self.mixings.append(Mixing(node.args[0].name, operands[0], place, compromise))
                return self._balanced(operands[0], operands[1], compromise)
        return algebra.combined(node.op, *operands)

    def _picked(self, array: Array, text: str, asked: Asked | None) -> Array:
        items = []
        for item in text.split(","):
            key, _, time = (part.strip() for part in item.partition("="))
            if key == "time":
                array = self._at_time(array, time)
            else:
                items.append(item)
        if items and not array.axes:
            raise LabelError(f"[{text}] follows something that has no dimensions. Remove it.")
        selection = self.algebra.dimensions.selection(",".join(items), array.axes)
        for axis, labels in selection.items() if asked else ():
            assert asked
            asked.limits.setdefault(axis, set()).update(labels)
        return self.algebra.picked(array, selection)

    def _at_time(self, array: Array, text: str) -> Array:
        try:
            then = {"t": number(float(text))}
        except ValueError:
            raise LabelError(f'the time "{text}" is no number. Write [time=1990].') from None
        if symbols(*array.cells.flat).isdisjoint(self.timed) and array.degree:
            raise LabelError("[time=...] takes the value of an input, and not of a compartment.")
        return self.algebra.filled(
            array.axes,
            lambda s: substitute(substitute([self.algebra.at(array, s)], self.timed), then)[0],
        )

    def _contacts(self, matrix: Array, exposure: Array) -> Array:
        mixed = mixed_axes(matrix, "contacts")
        theirs = self.algebra.of_partners(exposure, mixed)
        each = self.algebra.combined("mul", matrix, theirs)
        return self.algebra.summed(each, [PARTNER + axis for axis in mixed])

    def _balanced(self, matrix: Array, people: Array, compromise: Array) -> Array:
        """Both sides settle on a geometric mean of what they want (Garnett and Anderson 1994)."""
        algebra, mixed = self.algebra, mixed_axes(matrix, "balanced")
        rows = [axis for axis in matrix.axes if not axis.startswith(PARTNER)]
        if not {*rows, *mixed} <= set(people.axes):
            raise LabelError(
                f"balanced() needs the people in each stratum of {', '.join(mixed)}, but its "
                f"second argument {varies(people.axes)}. Give it the head count, such as N."
            )
        combined = algebra.combined
        back, others = (algebra.of_partners(each, mixed) for each in (matrix, people))
        if compromise.axes or compromise.cells.item() is not number(0.5):
            ratio = combined("div", combined("mul", back, others), combined("mul", matrix, people))
            bounded = combined("min", ratio, Array.of(number(1e30)))  # where a stratum is empty
            settled = combined("mul", matrix, combined("pow", bounded, compromise))
        else:
            # In this order the roots of the state are taken once a stratum, and 0/0 is 0.
            mean = combined("sqrt", combined("mul", matrix, back))
            inverse = combined("div", combined("sqrt", people), people)
            settled = combined("mul", combined("mul", mean, combined("sqrt", others)), inverse)
        return replace(settled, degree=0)


def _partly(term: Expr, axis: str) -> str:
    return (
        f"this observable would take some of its people by {axis}, and {term.name or 'a sum'} "
        f"for every {axis}. Write each count in the observable itself as a plain sum(...) of "
        f"something that is over {axis}, or give this group an observable of its own."
    )


def mixed_axes(matrix: Array, function: str) -> list[str]:
    """The dimensions of the partners."""
    if mixed := [axis.removeprefix(PARTNER) for axis in matrix.axes if axis.startswith(PARTNER)]:
        return mixed
    raise LabelError(
        f"the first argument of {function}() {varies(matrix.axes)}, and none is the partners'. "
        "Give it a dimension such as partner_age."
    )


def _named(node: Expr) -> list[str]:
    return [arg.name for arg in node.args if arg.op == "labels"]
