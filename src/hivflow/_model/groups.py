"""Placeholders that repeat a declaration for each group: <g>, <h>, <other> and sum()."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from hivflow import _limits
from hivflow._errors import Place
from hivflow._model.dimensions import Cell

Binding = Mapping[str, str]
_SUM = re.compile(r"\bsum\s*\(")


@dataclass(frozen=True)
class Groups:
    labels: Mapping[str, str]
    beside_dimensions: bool = False  # then a sum() without <h> is over those

    def flow_bindings(self, template: str, place: Place) -> Iterator[Binding]:
        """Each group for <g>, and with it each other group for <h>."""
        if "<g>" not in template and "<h>" not in template:
            yield {}
            return
        if not self.labels:
            raise place.error("<g> and <h> stand for groups. Declare them under `groups`.")
        for group in self.labels:
            others = [other for other in self.labels if other != group]
            binding = {"<g>": group, **({"<other>": others[0]} if len(others) == 1 else {})}
            if "<h>" in template:
                yield from ({**binding, "<h>": other} for other in others)
            else:
                yield binding

    def bindings(self, template: str, place: Place) -> Iterator[Binding]:
        """As for flows, but a name with <g> and <h> is a whole matrix, diagonal included."""
        for binding in self.flow_bindings(template.replace("<h>", "<g>"), place):
            if "<h>" in template:
                yield from ({**binding, "<h>": group} for group in self.labels)
            else:
                yield binding

    def expression(self, text: str, binding: Binding, place: Place) -> str:
        """`text` with each sum() written out over <h>, and the other placeholders filled."""
        for call in reversed(list(_SUM.finditer(text))):
            if len(text) > _limits.EXPRESSION_CHARACTERS:
                break
            start, inside = call.span()
            end = _closing_bracket(text, inside, place)
            if self.beside_dimensions and "<h>" not in text[inside:end]:
                continue
            if "<h>" not in text[inside:end] or not self.labels:
                raise place.error(
                    "sum() runs over `dimensions`, or runs <h> over the `groups`. Declare "
                    "dimensions, or write it as sum(I_<h>)."
                )
            terms = (f"({fill(text[inside:end], {'<h>': group})})" for group in self.labels)
            text = f"{text[:start]}({' + '.join(terms)}){text[end + 1 :]}"
        return fill(text, binding)

    def cell(self, template: str, binding: Binding) -> Cell:
        """A name is of the group that ends it, or else of the one that fills its placeholder."""
        name, marks = fill(template, binding), [m for m in ("<g>", "<h>") if m in template]
        filled = [binding[mark] for mark in marks if mark in binding]
        if template.endswith(("_<g>", "_<h>")) and filled:
            group = binding[template[-3:]]
        else:
            endings = (group for group in self.labels if name.endswith(f"_{group}"))
            group = max(endings, key=len, default=next(iter(filled), ""))
        template = template if filled else group and f"{name[: -len(group)]}<g>"
        rival = next((other for other in filled if other != group), "")
        return Cell(name, group=group, template=template, rival=rival)

    def words(self, text: str, binding: Binding) -> str:
        return fill(text, {mark: self.labels[group] for mark, group in binding.items()})


def fill(text: str, binding: Binding) -> str:
    for mark, group in binding.items():
        text = text.replace(mark, group)
    return text


def _closing_bracket(text: str, start: int, place: Place) -> int:
    depth = 1
    for index in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(text[index], 0)
        if depth == 0:
            return index
    raise place.error("sum( is never closed. Add the missing bracket.")
