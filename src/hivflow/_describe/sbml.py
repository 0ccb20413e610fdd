"""A model as SBML level 3 version 2: compartments become species, and flows reactions."""

import re
from collections import Counter
from collections.abc import Iterator
from xml.sax.saxutils import quoteattr

from hivflow._model.curves import CURVES, Curve
from hivflow._model.expression import (
    WINDOWED,
    Expr,
    ordered,
    remembered,
    replace_operations,
    symbol,
    symbols,
    uses,
)
from hivflow._model.model import Flow, Model

_MATHML = "http://www.w3.org/1998/Math/MathML"
_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
_OPERATORS = {"add": "plus", "sub": "minus", "mul": "times", "div": "divide", "pow": "power"}
_OPERATORS |= {"log": "ln", "sqrt": "root"}
_LONGEST_REPEATED = 500  # characters of MathML; a longer part that recurs gets a rule of its own
_CONTAINER = "the population"


def sbml(model: Model) -> str:
    if model.ageing and model.ageing.by_cohort:
        raise model.ageing.place.error(
            "the SBML export has no cohorts, so its people would age at a constant rate. "
            "To export that model, remove `cohorts`."
        )
    return _Writer(model).document()


class _Writer:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._ids: dict[str, str] = {}
        self._taken = {"time"}
        # The model's own names go first, so that none of them has to give way to a made-up one.
        for name in sorted([*model.compartments, *model.parameters, *model.named], key=_altered):
            self._id(name)
        self._kept = (model.named.keys() - model.observables.keys()) | model.definitions.keys()
        self._counters: dict[Expr, str] = {}
        self._rules = dict(self._assigned())
        self._rates = self._inlined(*(flow.rate for flow in model.flows))
        initial = {**model.compartments, **model.parameters}.items()
        self._initial = {
            n: q.expression for n, q in initial if n in model.compartments or symbols(q.expression)
        }
        roots = [*self._initial.values(), *self._rules.values(), *self._counters, *self._rates]
        self._uses = Counter([*roots, *(a for node in ordered(roots) for a in _operands(node))])
        self._parts: dict[str, str] = {}  # the MathML of each
        self._written = remembered(self._shortened)
        for root in roots:  # which finds the parts, before the parameters are listed
            self._written(root)

    def document(self) -> str:
        model = self._model
        lists = {
            "Compartments": [
                f'<compartment id="{self._id(_CONTAINER)}" size="1" constant="true"/>'
            ],
            "Species": [
                f'<species {self._named(name)} compartment="{self._id(_CONTAINER)}" '
                'hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>'
                for name in model.compartments
            ],
            "Parameters": list(self._parameters()),
            "InitialAssignments": [
                self._formula("initialAssignment", "symbol", name, self._written(value))
                for name, value in self._initial.items()
            ],
            "Rules": list(self._all_rules()),
            "Reactions": [self._reaction(index, flow) for index, flow in enumerate(model.flows, 1)],
        }
        identifier, title = self._id(f"model {model.name}"), _quoted(model.title or model.name)
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">',
            f'<model id="{identifier}" name={title} substanceUnits="item" extentUnits="item">',
            *(_listed(kind, items) for kind, items in lists.items() if items),
            "</model>",
            "</sbml>",
        ]
        return "\n".join(lines) + "\n"

    def _assigned(self) -> Iterator[tuple[str, Expr]]:
        def counter(integrand: Expr) -> Expr:
            return symbol(self._counters.setdefault(integrand, f"total {len(self._counters) + 1}"))

        rules = {"cumulative": counter, **dict.fromkeys(WINDOWED, lambda rate: rate)}
        named = self._model.named
        for name, value in zip(named, self._inlined(*named.values()), strict=True):
            # SBML cannot look a year ahead, so a yearly count becomes a rate, and is named as one.
            [rule] = replace_operations([value], rules)
            yield f"{name} rate" if uses(value, *WINDOWED) else name, rule

    def _inlined(self, *expressions: Expr) -> list[Expr]:
        return self._model.inline(expressions, keep=self._kept)

    def _parameters(self) -> Iterator[str]:
        for name, [value] in self._model.resolve().items():
            yield f'<parameter {self._named(name)} value="{float(value)!r}" constant="true"/>'
        for name in (*self._rules, *self._parts):
            yield f'<parameter {self._named(name)} constant="false"/>'
        for name in self._counters.values():
            yield f'<parameter {self._named(name)} value="0" constant="false"/>'

    def _all_rules(self) -> Iterator[str]:
        assigned = {name: self._written(value) for name, value in self._rules.items()}
        for name, formula in (assigned | self._parts).items():
            yield self._formula("assignmentRule", "variable", name, formula)
        for integrand, name in self._counters.items():
            yield self._formula("rateRule", "variable", name, self._written(integrand))

    def _reaction(self, index: int, flow: Flow) -> str:
        rate, identifier = self._rates[index - 1], self._id(f"flow {index}")
        ends = {"Reactants": flow.source, "Products": flow.target}
        lists = {
            kind: [
                f'<speciesReference species="{self._id(end)}" stoichiometry="1" constant="true"/>'
            ]
            for kind, end in ends.items()
            if end
        }
        others = symbols(rate) & self._model.compartments.keys() - set(ends.values())
        if others:
            lists["Modifiers"] = [
                f'<modifierSpeciesReference species="{self._id(name)}"/>' for name in sorted(others)
            ]
        return "\n".join(
            [
                f'<reaction id="{identifier}" reversible="false">',
                *(_listed(kind, items) for kind, items in lists.items()),
                f"<kineticLaw>{_math(self._written(rate))}</kineticLaw>",
                "</reaction>",
            ]
        )

    def _formula(self, tag: str, attribute: str, name: str, formula: str) -> str:
        return f'<{tag} {attribute}="{self._id(name)}">{_math(formula)}</{tag}>'

    def _shortened(self, node: Expr, *args: str) -> str:
        """Expressions share their parts, and MathML cannot: written out they grow exponentially."""
        formula = self._node(node, *args)
        if self._uses[node] < 2 or len(formula) <= _LONGEST_REPEATED:
            return formula
        self._parts[name := f"shared part {len(self._parts) + 1}"] = formula
        return f"<ci>{self._id(name)}</ci>"

    def _node(self, node: Expr, *args: str) -> str:
        if node.op == "number":
            return f"<cn>{node.value!r}</cn>"
        if node.op == "symbol":
            return _TIME if node.name == "t" else f"<ci>{self._id(node.name)}</ci>"
        if node.op == "passing":
            return "<cn>1</cn>"
        if node.op in {"table", "table_slope"}:
            return _looked_up(CURVES[node.args[0].value], args[1], node.op == "table")
        if node.op == "div_or_zero" or (node.op == "div" and node.args[1].op != "number"):
            # 0 for a divisor of 0, as in the prevalence of an empty group. The quotient stays
            # outside the choice, since libroadrunner compiles anew all that a branch uses.
            guard = _piecewise("<infinity/>", f"<eq/>{args[1]}<cn>0</cn>", "<cn>0</cn>")
            return f"<apply><divide/>{args[0]}<apply><plus/>{args[1]}{guard}</apply></apply>"
        if node.op == "step":
            return _piecewise("<cn>1</cn>", f"<geq/>{args[0]}<cn>0</cn>", "<cn>0</cn>")
        return f"<apply><{_OPERATORS.get(node.op, node.op)}/>{''.join(args)}</apply>"

    def _named(self, name: str) -> str:
        model = self._model
        quantity = model.parameters.get(name) or model.outputs.get(name)
        label = model.label(name) if quantity and quantity.description else name
        return f'id="{self._id(name)}" name={_quoted(label)}'

    def _id(self, name: str) -> str:
        if name not in self._ids:
            identifier = re.sub(r"[^A-Za-z0-9_]", "_", name.removesuffix("]"))
            while identifier in self._taken:
                identifier += "_"
            self._taken.add(identifier)
            self._ids[name] = identifier
        return self._ids[name]


def _operands(node: Expr) -> tuple[Expr, ...]:
    """With the last one twice where MathML repeats it: a divisor, or the time in a table."""
    repeats = node.op in {"div", "div_or_zero", "table", "table_slope"}
    return (*node.args, node.args[-1]) if repeats else node.args


def _math(formula: str) -> str:
    return f'<math xmlns="{_MATHML}">{formula}</math>'


def _altered(name: str) -> bool:
    return not name.isascii() or name == "time"


def _quoted(text: str) -> str:
    return quoteattr("".join(filter(str.isprintable, text)))


def _listed(kind: str, items: list[str]) -> str:
    return "\n".join([f"<listOf{kind}>", *items, f"</listOf{kind}>"])


def _looked_up(curve: Curve, time: str, is_value: bool) -> str:
    times, values, slopes = (
        each.tolist() for each in (curve.grid.times, curve.values, curve.slopes)
    )

    def within(index: int) -> str:
        slope = f"<cn>{slopes[index]!r}</cn>"
        since = f"<apply><minus/>{time}<cn>{times[index]!r}</cn></apply>"
        line = (
            f"<apply><plus/><cn>{values[index]!r}</cn><apply><times/>{slope}{since}</apply></apply>"
        )
        return line if is_value else slope

    formulas = [
        f"<cn>{values[0] if is_value else slopes[0]!r}</cn>",
        *map(within, range(len(times))),
    ]
    pieces = "".join(
        f"<piece>{formula}<apply><lt/>{time}<cn>{end!r}</cn></apply></piece>"
        for formula, end in zip(formulas, times, strict=False)
    )
    return f"<piecewise>{pieces}<otherwise>{formulas[-1]}</otherwise></piecewise>"


def _piecewise(value: str, condition: str, otherwise: str) -> str:
    piece = f"<piece>{value}<apply>{condition}</apply></piece>"
    return f"<piecewise>{piece}<otherwise>{otherwise}</otherwise></piecewise>"
