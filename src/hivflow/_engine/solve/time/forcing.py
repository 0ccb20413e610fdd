"""The parts of a model's rates that do not depend on its state.

On a fixed grid of times they can be found beforehand. A curve through a hundred fitted values is
then one sparse product, and a step costs the same however many values there are.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hivflow._engine.solve.time.analysis import STEP, Terms, TimeAnalysis
from hivflow._engine.solve.time.hoisting import replaced, straight_pieces, table
from hivflow._model.derivatives import tangent
from hivflow._model.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    evaluate_columns,
    fold,
    symbol,
)
from hivflow._types import Floats


class Forcing:
    """Rates in terms of the states, and of symbols for the `timed`, `curves` and `constants`."""

    def __init__(self, rates: Sequence[Expr], analysis: TimeAnalysis) -> None:
        forms = analysis.forms(rates := _with_ramps(rates, analysis))
        self.timed: list[Expr] = []  # functions of the time alone
        self.constants: list[Expr] = []  # functions of the parameters alone
        self._curves: list[Terms] = []
        names = {}
        for part, terms in analysis.linear_parts(rates).items():
            if forms[part].inputs >= {"time", "parameter"}:
                names[part] = symbol(f"curve {len(self._curves)}")
                self._curves.append(_by_knot(part) or terms)
            elif "parameter" in forms[part].inputs:
                names[part] = symbol(f"constant {len(self.constants)}")
                self.constants.append(part)
            elif part.op != "number":
                names[part] = symbol(f"timed {len(self.timed)}")
                self.timed.append(part)
        self.rates, self.curves = replaced(rates, names), len(self._curves)
        # The constants that the curves are made of.
        self.knots = list(dict.fromkeys(knot for terms in self._curves for knot in terms))

    def on_grid(self, times: Floats, step: float) -> tuple[Floats, Floats]:
        """The timed values, (time, value), and the curves' matrix, (time and curve, knot)."""
        known = {"t": times, STEP: np.array(step)}
        column = {knot: index for index, knot in enumerate(self.knots)}
        matrix = np.zeros((len(times), self.curves, len(self.knots)))
        for row, terms in enumerate(self._curves):
            coefficients = evaluate_columns(list(terms.values()), known, len(times))
            matrix[:, row, [column[knot] for knot in terms]] = coefficients
        timed = evaluate_columns(self.timed, known, len(times))
        return timed, matrix.reshape(len(times) * self.curves, len(self.knots))


def _by_knot(curve: Expr) -> Terms:
    """A term for each knot of a curve that has straight pieces, so that two act at any time."""
    terms: Terms = defaultdict(lambda: ZERO)
    if pieces := straight_pieces(curve):
        for level, unit in zip(pieces[1], np.eye(len(pieces[0])), strict=True):
            terms[level] += table(pieces[0], unit)
    return terms


def _with_ramps(rates: Sequence[Expr], analysis: TimeAnalysis) -> list[Expr]:
    """A jump at a fitted time is spread over four steps, so that its time has a gradient."""
    forms = analysis.forms(rates)

    def visit(node: Expr, *args: Expr) -> Expr:
        if node.op != "step" or forms[node].inputs - {"table"} != {"time", "parameter"}:
            return apply(node.op, *args) if args else node
        width = 4 * symbol(STEP) * apply("abs", *tangent(args, {"t": ONE})) + 1e-300
        x = apply("min", 1, apply("max", 0, 0.5 + args[0] / width))
        return x * x * (3 - 2 * x)

    return fold(rates, visit)
